package mujoco

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/sim/mujoco/internal/raster"
)

// filmedModel puts a task around a model, with one of its cameras. STRIDE_RENDER_MODEL names another model,
// which must have a camera named "front".
func filmedModel(t testing.TB, camera string, width, height int) *env {
	mjtest.Open(t)
	path, _ := filepath.Abs(cmp.Or(os.Getenv("STRIDE_RENDER_MODEL"), "testdata/gallery.xml"))
	model, err := mj.LoadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	defer model.Close()
	text := fmt.Sprintf("model = %q\nrate = 10\nmax_steps = 9\naction = [{actuators = [%q]}]\n"+
		"camera = [{name = %q, size = [%d, %d]}]", path, model.Names(mj.Actuator)[0], camera, width, height)
	file := filepath.Join(t.TempDir(), "task.toml")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	task, err := Open(file)
	if err != nil {
		t.Fatal(err)
	}
	made, _ := task.New()
	t.Cleanup(func() { made.Close() })
	if _, err = made.Reset(0); err == nil {
		_, err = made.Step([]float32{1})
	}
	if err != nil {
		t.Fatal(err)
	}
	return made.(*env)
}

// theirSample is what testdata/render.py writes.
type theirSample struct {
	Geom, Depth float32
	Colour      [3]float32
}

func TestCamerasSeeWhatMuJoCoDraws(t *testing.T) {
	const width, height, n = 128, 96, raster.Samples
	cameras := []string{"front", "calibrated", "rider"}
	if os.Getenv("STRIDE_RENDER_MODEL") != "" {
		cameras = cameras[:1]
	}
	first := filmedModel(t, cameras[0], width, height)
	qpos, _ := json.Marshal(first.data.Qpos)
	args := []string{"testdata/render.py", first.def.Model, strconv.Itoa(n * width), strconv.Itoa(n * height)}
	out := testpeer.Output(t, testpeer.Python(t, "mujoco", "OpenGL"), append(append(args, string(qpos)), cameras...)...)

	for _, camera := range cameras {
		theirs := make([]theirSample, n*n*width*height)
		read, err := binary.Decode(out, binary.LittleEndian, theirs)
		if err != nil {
			t.Fatal(err)
		}
		out = out[read:]
		e := filmedModel(t, camera, width, height)
		var depthErrors []float64
		shown, shared := map[int]int{}, map[int]int{}
		colours := make([]float32, 3*width*height)
		for i, their := range theirs {
			column, row := i%(n*width), i/(n*width)
			object, depth := e.film.renderer.Seen(column, row)
			geom := e.film.set.Geom(object)
			if shown[geom]++; geom != int(their.Geom) {
				shown[int(their.Geom)]++
			} else if shared[geom]++; geom >= 0 {
				depthErrors = append(depthErrors, math.Abs(float64(depth/their.Depth-1)))
			}
			for c, value := range their.Colour {
				colours[3*(row/n*width+column/n)+c] += value / (n * n)
			}
		}
		worst, agreed, colourError := 1.0, 0, 0.0
		for geom, union := range shown {
			if agreed += shared[geom]; union >= 200 {
				worst = min(worst, float64(shared[geom])/float64(union))
			}
		}
		for i, ours := range e.Frames()[0].Pixels() {
			colourError += math.Abs(float64(colours[i])-float64(ours)) / float64(len(colours))
		}
		slices.Sort(depthErrors)
		agreement, depthError := float64(agreed)/float64(len(theirs)), depthErrors[len(depthErrors)*99/100]
		report := t.Logf
		if agreement < 0.995 || worst < 0.95 || depthError > 0.005 || colourError > 4 || len(shown) < 5 {
			report = t.Errorf
		}
		report("%s: the same geom of %d at %.2f%% of samples, and the worst silhouette's overlap is %.1f%%; "+
			"99%% of depths are within %.3f%%; colours are off by %.1f of 255",
			camera, len(shown), 100*agreement, 100*worst, 100*depthError, colourError)
	}
}

func BenchmarkRender(b *testing.B) {
	run := func(name string, e *env) {
		b.Run(name, func(b *testing.B) {
			fastest := time.Hour // which other work on the machine does not disturb
			for b.Loop() {
				began := time.Now()
				e.film.shoot(e.data)
				fastest = min(fastest, time.Since(began))
			}
			b.ReportMetric(float64(fastest), "fastest-ns")
		})
	}
	run("128x128", filmedModel(b, "front", 128, 128))
	arm, err := newShipped("arm-pick-pixels")
	if err != nil {
		b.Fatal(err)
	}
	defer arm.Close()
	if _, err = arm.Reset(0); err != nil {
		b.Fatal(err)
	}
	run("arm-pick-pixels", arm)
}
