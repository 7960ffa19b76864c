package classifier

import (
	"bytes"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

var update = flag.Bool("update", false, "train the golden files again")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A slider succeeds once it is past 1, where it also lights a lamp.
var (
	slider = msgs.Spec{
		Rate:        20,
		Observation: msgs.Fields{{Name: "position", Shape: []int{1}, Type: msgs.Float32, Names: []string{"a"}}},
		Cameras:     msgs.Cameras{{Name: "top", Width: 4, Height: 4}},
	}
	rule = robot.DefaultSuccessRule
)

func lamp(position float32) []msgs.Frame {
	colour := []byte{40, 40, 200}
	if position > 1 {
		colour = []byte{200, 40, 40}
	}
	return []msgs.Frame{msgs.NewFrame(4, 4, bytes.Repeat(colour, 16))}
}

type recording struct {
	steps []msgs.Step
	marks []msgs.Mark
}

func (*recording) Header() replaylog.Header { return replaylog.Header{Spec: slider} }

func (r *recording) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) (err error) {
	for i := 0; onStep != nil && err == nil && i < len(r.steps); i++ {
		err = onStep(&r.steps[i])
	}
	for i := 0; onMark != nil && err == nil && i < len(r.marks); i++ {
		err = onMark(r.marks[i])
	}
	return err
}

// slide adds an episode that ends half a second after it has come to a position.
func (r *recording) slide(to float32, verdicts ...msgs.Verdict) {
	episode := uint64(len(r.steps) / 50)
	for i := range 50 {
		position := 0.8 * float32(i) / 40
		if i >= 40 {
			position = to
		}
		step := msgs.Step{Episode: episode, Sequence: uint32(i), Next: []float32{position}, NextFrames: lamp(position)}
		r.steps = append(r.steps, step)
	}
	for _, verdict := range verdicts {
		r.marks = append(r.marks, msgs.Mark{Episode: episode, Verdict: verdict})
	}
}

func train(t *testing.T, inputs Inputs) (*Classifier, Report) {
	r := new(recording)
	for i := range 10 {
		r.slide(1.5+0.02*float32(i), msgs.VerdictSuccess)
		r.slide(0.9)
	}
	device := must(nn.OpenDevice("cpu", 1))
	defer device.Close()
	training := Training{Data: []Data{{Source: r}}, Inputs: inputs, Updates: 150, Rule: rule, Device: device}
	c, report, err := training.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return c, report
}

func TestItLearnsFromMarks(t *testing.T) {
	for _, inputs := range []Inputs{State, "", Both} {
		c, report := train(t, inputs)
		if diff := cmp.Diff(Report{Taught: 16, Successes: 2, Failures: 2, Mistakes: []Mistake{}}, report); diff != "" {
			t.Errorf("%q: %s", inputs, diff)
		}
		path := filepath.Join(t.TempDir(), "c")
		must(0, c.Save(path))
		if again := must(Load(path)); !cmp.Equal(again.design, c.design) || !cmp.Equal(again.tensors, c.tensors) {
			t.Errorf("%q: the file differs", inputs)
		}
	}
}

// golden was trained as in train, with a head of 4.
func golden(t *testing.T, inputs Inputs) *Classifier {
	path := "testdata/v1-" + string(inputs) + ".safetensors"
	if *update {
		wide := hidden
		hidden = []int{4}
		c, _ := train(t, inputs)
		hidden = wide
		must(0, c.Save(path))
	}
	return must(Load(path))
}

func TestAFileOfVersion1(t *testing.T) {
	for _, inputs := range []Inputs{State, Both} {
		d := must(golden(t, inputs).NewDetector(slider, rule))
		for position, want := range map[float32]float64{0.2: 0, 1.6: 1} {
			if got := must(d.See([]float32{position}, lamp(position))).Probability; math.Abs(got-want) > 0.25 {
				t.Errorf("%s: at %v the probability is %v", inputs, position, got)
			}
		}
		d.Close()
	}
}

func TestTheReportNamesEachMistake(t *testing.T) {
	r := new(recording)
	r.slide(1.6, msgs.VerdictSuccess)
	r.slide(1.6, msgs.VerdictSuccess, msgs.VerdictNoSuccess)
	r.slide(0.3, msgs.VerdictSuccess)
	r.slide(1.6, msgs.VerdictDiscard)
	r.slide(1.6, msgs.VerdictSuccess)
	copy(r.steps[205:], r.steps[240:245])
	for i := range r.steps[200:] {
		r.steps[200+i].Sequence = uint32(i)
	}
	c, _ := train(t, State)
	got := must(c.Evaluate(t.Context(), []Data{{"d", r}}, rule))
	want := Report{Successes: 3, Failures: 1, FalsePositives: 1, Early: 1, Missed: 1, Mistakes: []Mistake{
		{"d", replaylog.EpisodeID{Episode: 1}, "false positive", 42},
		{"d", replaylog.EpisodeID{Episode: 2}, "missed", 49},
		{"d", replaylog.EpisodeID{Episode: 4}, "early", 7},
	}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if bound := UpperBound(0, 10); math.Abs(bound-(1-math.Pow(0.05, 0.1))) > 1e-6 {
		t.Errorf("the bound for none in ten is %v", bound)
	}
}

func TestASuccessNeedsNewFramesInARow(t *testing.T) {
	c, _ := train(t, Cameras)
	d := must(c.NewDetector(slider, rule))
	defer d.Close()
	// The lamp is lit at + and dark at -, and = is the last picture, grown older.
	for seen, want := range map[string]int{"-++-++-+++": 9, "+++++-+++": 8, "-+==+==+": 7, "++++": -1} {
		d.Begin()
		var frames []msgs.Frame
		got := slices.IndexFunc([]byte(seen), func(sign byte) bool {
			if sign == '=' {
				frames[0].Age += time.Second / 20
			} else {
				frames = lamp(map[byte]float32{'+': 2}[sign])
			}
			return must(d.See(nil, frames)).Success
		})
		if got != want {
			t.Errorf("%s succeeds at %d, want %d", seen, got, want)
		}
	}
}

func TestATickNeverWaitsForAVerdict(t *testing.T) {
	c, _ := train(t, State)
	d := must(c.NewDetector(slider, rule))
	defer d.Close()
	synctest.Test(t, func(t *testing.T) {
		w, solved := NewWatcher(d), []float32{1.6}
		tick := func() {
			w.Offer(solved, nil, false, 0)
			w.Verdict()
		}
		if allocations := testing.AllocsPerRun(10, tick); allocations > 0 { // with nothing to take them
			t.Errorf("a tick makes %v allocations", allocations)
		}
		go func() { must(0, w.Run(t.Context())) }()
		for range rule.Frames {
			tick()
			synctest.Wait()
		}
		if verdict, fresh := w.Verdict(); !verdict.Success || !fresh {
			t.Errorf("got %+v", verdict)
		}
		time.Sleep(maxAge + 1)
		if verdict, fresh := w.Verdict(); verdict.Success || fresh {
			t.Errorf("an old verdict stands: %+v", verdict)
		}
	})
}

func TestBadFilesAndData(t *testing.T) {
	c := golden(t, Both)
	other := slider
	other.Cameras = nil
	encode := func(version, design string) error {
		metadata := map[string]string{"format": formatName, "version": version, "design": design}
		_, err := decode(safetensors.Encode(metadata, c.tensors))
		return err
	}
	few := new(recording)
	few.slide(1.6, msgs.VerdictSuccess)
	_, _, fewErr := Training{Data: []Data{{Source: few}}}.Run(t.Context())
	c.design.Hidden = []int{5}
	_, shapeErr := c.NewDetector(slider, rule)
	for want, err := range map[string]error{
		"needs the camera top":  c.Fits(other),
		"version":               encode("2", "{}"),
		"design is damaged":     encode("1", "{}"),
		"1 of the 1 episodes":   fewErr,
		"do not fit its design": shapeErr,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	file, random := must(os.ReadFile("testdata/v1-state.safetensors")), rand.New(rand.NewPCG(1, 2))
	for range 300 {
		damaged := slices.Clone(file[:1+random.IntN(len(file))])
		damaged[random.IntN(len(damaged))] ^= 1 << random.IntN(8)
		if _, err := decode(damaged); err == nil {
			t.Fatalf("it took %q", damaged)
		}
	}
}
