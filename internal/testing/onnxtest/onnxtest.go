// Package onnxtest runs ONNX files in the real ONNX Runtime, for tests.
package onnxtest

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

//go:embed run.py
var script string

// Values is a flat array.
type Values []float32

// Job is a file, and the inputs of each run.
type Job struct {
	File  []byte
	Feeds []map[string]Values
}

// Together returns one feed that has the rows of all.
func Together(feeds []map[string]Values) map[string]Values {
	joined := map[string]Values{}
	for _, feed := range feeds {
		for name, values := range feed {
			joined[name] = append(joined[name], values...)
		}
	}
	return joined
}

// Result is what ONNX Runtime says of a file, and the outputs of each run.
type Result struct {
	Inputs, Outputs map[string][]int // a batch of any size is -1
	Metadata        map[string]string
	Runs            []map[string]Values
}

// Run passes every file through onnx.checker and runs it, all in one Python process.
func Run(t *testing.T, jobs []Job) []Result {
	t.Helper()
	python, dir := testpeer.Python(t, "numpy", "onnx", "onnxruntime"), t.TempDir()
	write := func(name string, data []byte) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	var list []map[string]any
	for i, job := range jobs {
		list = append(list, map[string]any{"path": write(fmt.Sprintf("%d.onnx", i), job.File), "feeds": job.Feeds})
	}
	text, err := json.Marshal(list)
	if err != nil {
		t.Fatal(err)
	}
	var results []Result
	if err := json.Unmarshal(testpeer.Output(t, python, "-c", script, write("jobs.json", text)), &results); err != nil {
		t.Fatal(err)
	}
	if len(results) != len(jobs) {
		t.Fatalf("%d results for %d files", len(results), len(jobs))
	}
	return results
}

// MarshalJSON writes the bits of each value, since JSON has no NaN.
func (v Values) MarshalJSON() ([]byte, error) {
	bits := make([]uint32, len(v))
	for i, x := range v {
		bits[i] = math.Float32bits(x)
	}
	return json.Marshal(bits)
}

// UnmarshalJSON undoes MarshalJSON.
func (v *Values) UnmarshalJSON(text []byte) error {
	var bits []uint32
	err := json.Unmarshal(text, &bits)
	for _, b := range bits {
		*v = append(*v, math.Float32frombits(b))
	}
	return err
}
