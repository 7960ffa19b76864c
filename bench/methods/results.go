package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/policies/methods"
)

// result holds one method's runs.
type result struct {
	// Defaults identifies the settings and the length of the runs.
	Defaults string `json:"defaults"`
	Runs     []run  `json:"runs"` // by seed
}

// run holds scores on episodes that the run never saw: success rates in percent, or mean returns.
type run struct {
	Pretrained float64 `json:"pretrained,omitempty"`
	Best       float64 `json:"best"`
	Last       float64 `json:"last"`
	Wall       float64 `json:"wall_seconds"`
	CPU        float64 `json:"cpu_seconds"`
}

// timing holds the mean time of an update, since some methods alternate long and short ones, and
// the median time of an action.
type timing struct {
	Update float64 `json:"update_us"`
	Act    float64 `json:"act_us"`
}

func (o options) resultFile(m methods.Method) string { return filepath.Join(o.results, m.Name+".json") }

func (o options) timingFile() string { return filepath.Join(o.results, "timings.json") }

// loadResult leaves out runs that were made with other defaults than today's.
func (o options) loadResult(m methods.Method) (result, error) {
	plan, err := methods.PlanFor(m.Name, nil)
	if err != nil {
		return result{}, err
	}
	described := fmt.Appendln(nil, plan.Offline, plan.Steps)
	for _, key := range m.Keys() {
		described = fmt.Appendln(described, key.Name, key.Default)
	}
	defaults := fmt.Sprintf("%.6x", sha256.Sum256(described))

	var r result
	if err := readJSON(o.resultFile(m), &r); err != nil || r.Defaults != defaults {
		return result{Defaults: defaults}, err
	}
	return r, nil
}

// readJSON leaves v as it is if there is no such file.
func readJSON(path string, v any) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal(text, v)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func writeJSON(path string, v any) error {
	text, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, append(text, '\n'))
}
