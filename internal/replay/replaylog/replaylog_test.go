package replaylog

import (
	"bufio"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

var update = flag.Bool("update", false, "write the golden file")

const childFolder = "STRIDE_TEST_REPLAY_FOLDER"

func TestMain(m *testing.M) {
	if dir := os.Getenv(childFolder); dir != "" {
		recordUntilKilled(dir)
	}
	goleak.VerifyTestMain(m)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func testHeader() Header {
	return Header{Task: "test", Spec: msgs.Spec{
		Observation: msgs.Fields{
			{Name: "Joint.State", Shape: []int{2}, Type: msgs.Float32, Names: []string{"a", "b"}, Unit: "rad"},
			{Name: "2D", Shape: []int{1}, Type: msgs.Float32},
		},
		Action: msgs.Fields{
			{Name: "target", Shape: []int{1}, Type: msgs.Float32, Low: []float32{0}, High: []float32{4}},
		},
		Rate: 10, RewardTerms: []string{"reach"},
	}}
}

// testStep is step i of a run whose episodes have five steps. An operator drives every other step.
func testStep(i int) *msgs.Step {
	x := float32(i)
	s := &msgs.Step{
		Robot: "arm", Episode: uint64(i / 5), Sequence: uint32(i % 5), Time: time.Duration(i),
		Observation: []float32{x, -x, 0.5}, Action: []float32{float32(i % 5)}, Next: []float32{x + 1, -x - 1, 0.25},
		Source: msgs.SourceOperator, Reward: 2, RewardTerms: []float32{1},
		Terminated: i%10 == 4, Truncated: i%10 == 9, Success: i == 4,
	}
	if i%2 == 1 {
		s.Source, s.Proposed, s.Latent, s.Weights = msgs.SourcePolicy, []float32{3}, []float32{0.1}, 7
		s.Dials = []msgs.Dial{{Name: "deradiff", Value: 1}, {Name: "fast", Value: 0.25}}
	}
	return s
}

var testMark = msgs.Mark{Robot: "arm", Episode: 1, Time: time.Hour, Verdict: msgs.VerdictScore, Score: 0.5}

func record(dir string, from, to int, marks ...msgs.Mark) {
	w := must(Create(dir, testHeader()))
	for i := from; i < to; i++ {
		must(0, w.Step(testStep(i)))
	}
	for _, m := range marks {
		must(0, w.Mark(m))
	}
	must(0, w.Close())
}

// verify returns how many steps a folder has, all of which must be right.
func verify(t *testing.T, path string) (count int, marks []msgs.Mark) {
	t.Helper()
	must(0, must(Open(path)).Read(func(s *msgs.Step) error {
		if want := testStep(count); s.Time != want.Time || count < 50 && !cmp.Equal(want, s, cmpopts.EquateEmpty()) {
			t.Fatalf("step %d is %+v", count, s)
		}
		count++
		return nil
	}, func(m msgs.Mark) error { marks = append(marks, m); return nil }))
	return count, marks
}

func wantInputError(t *testing.T, err error, text string) {
	t.Helper()
	if !inputerr.Is(err) || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want bad input with %q", err, text)
	}
}

func TestGoldenFiles(t *testing.T) {
	const newest = "testdata/v2.mcap"
	dir, undone := t.TempDir(), msgs.Mark{Robot: "arm", Episode: 1, Verdict: msgs.VerdictUnrated}
	record(dir, 0, 10, testMark, undone)
	written := must(os.ReadFile(filepath.Join(dir, fileName(0))))
	if *update {
		must(0, os.WriteFile(newest, written, 0o644))
	}
	if !bytes.Equal(written, must(os.ReadFile(newest))) {
		t.Error("the same steps no longer give the same bytes")
	}
	for golden, want := range map[string][]msgs.Mark{"testdata/v1.mcap": {testMark}, newest: {testMark, undone}} {
		if count, marks := verify(t, golden); count != 10 || !cmp.Equal(marks, want) {
			t.Errorf("%s has %d steps and marks %v", golden, count, marks)
		}
		if diff := cmp.Diff(testHeader(), must(Open(golden)).Header()); diff != "" {
			t.Error(diff)
		}
	}
}

func TestPythonReadsSeveralChunks(t *testing.T) {
	dir := t.TempDir()
	record(dir, 0, 10000, testMark)
	python := testpeer.Python(t, "mcap", "mcap_ros2")
	got := testpeer.Output(t, python, "testdata/read.py", filepath.Join(dir, fileName(0)), "9998")
	const want = `2 10001 10001
arm 1999 3 [9998.0, -9998.0] [0.25] [3.0] [] [1.0] 2.0 False 1
arm 1999 4 [9999.0, -9999.0] [0.25] [4.0] [[3.0]] [1.0] 2.0 True 0
arm 1 5 0.5
`
	if string(got) != want {
		t.Errorf("Python read\n%s", got)
	}
}

// recordUntilKilled never flushes or closes. It says so once a reader can see all its steps.
func recordUntilKilled(dir string) {
	w := must(Create(dir, testHeader()))
	for i := range 12 {
		must(0, w.Step(testStep(i)))
	}
	for must(Summarise(must(Open(dir)))).Transitions < 12 {
		time.Sleep(10 * time.Millisecond)
	}
	fmt.Println("visible")
	time.Sleep(time.Minute)
	os.Exit(1)
}

func TestKillAndResume(t *testing.T) {
	dir, clean := t.TempDir(), t.TempDir()
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env = append(os.Environ(), childFolder+"="+dir)
	out := must(child.StdoutPipe())
	must(0, child.Start())
	must(bufio.NewReader(out).ReadString('\n'))
	_, err := Create(dir, testHeader())
	wantInputError(t, err, "already being recorded to")
	must(0, child.Process.Kill())
	_ = child.Wait()

	if next := must(NextEpisode(dir)); next != 3 {
		t.Errorf("the next episode is %d", next)
	}
	record(dir, 12, 20)
	if count, _ := verify(t, dir); count != 20 {
		t.Errorf("%d steps after resuming", count)
	}
	record(clean, 0, 12)
	recovered := must(os.ReadFile(filepath.Join(dir, fileName(0))))
	if !bytes.Equal(recovered, must(os.ReadFile(filepath.Join(clean, fileName(0))))) {
		t.Error("the killed file was not finished as Close would have finished it")
	}
}

func TestResumeAfterACutAnywhere(t *testing.T) {
	whole := must(os.ReadFile("testdata/v1.mcap"))
	kept := 0
	for size := 0; size < len(whole); size += 211 {
		dir := t.TempDir()
		must(0, os.WriteFile(filepath.Join(dir, fileName(0)), whole[:size], 0o644))
		if _, err := Open(dir); !errors.Is(err, ErrEmpty) {
			kept, _ = verify(t, dir)
		}
		record(dir, kept, 12)
		if count, _ := verify(t, dir); count != 12 {
			t.Fatalf("cut at %d: %d steps", size, count)
		}
	}
	if kept != 10 {
		t.Errorf("a cut in the summary kept %d steps", kept)
	}
}

func TestLongRunsSpanFiles(t *testing.T) {
	dir := t.TempDir()
	w := must(Create(dir, testHeader()))
	w.fileSize = 4000
	for i := range 40 {
		must(0, w.Step(testStep(i)))
	}
	must(0, w.Close())
	if count, _ := verify(t, dir); count != 40 || len(must(listFiles(dir))) < 3 {
		t.Errorf("%d steps in %v", count, must(listFiles(dir)))
	}
	if err := w.Step(testStep(40)); !errors.Is(err, os.ErrClosed) {
		t.Errorf("a step after Close gave %v", err)
	}
}

// fullDisk takes a number of bytes, and then no more.
type fullDisk struct {
	*os.File
	room int
}

func (d *fullDisk) Write(p []byte) (int, error) {
	n := must(d.File.Write(p[:min(len(p), d.room)]))
	if d.room -= n; n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestFullDisk(t *testing.T) {
	dir := t.TempDir()
	w := must(Create(dir, testHeader()))
	w.mu.Lock()
	must(0, w.file.Truncate(0))
	must(w.file.Seek(0, 0))
	w.out = mcap.NewWriter(&fullDisk{w.file, 4000}, fileHeader, chunkSize)
	must(0, errors.Join(w.out.Write(w.metadata), w.declare(stepChannel, stepTopic, w.codec.step.Type)))
	w.mu.Unlock()

	flushed := 0
	for w.Step(testStep(flushed)) == nil && w.Flush() == nil {
		flushed++
	}
	err := w.Close()
	if err == nil || !strings.Contains(err.Error(), "the disk is full") || !strings.Contains(err.Error(), dir) {
		t.Errorf("got %v", err)
	}
	if count, _ := verify(t, dir); count != flushed || count == 0 {
		t.Errorf("%d of %d flushed steps are left", count, flushed)
	}
}

func TestRefusals(t *testing.T) {
	dir := t.TempDir()
	_, err := Open(dir)
	wantInputError(t, err, "no replay files")
	record(dir, 0, 10)

	other := testHeader()
	other.Spec.Observation[0].Names = []string{"b", "a"}
	_, err = Create(dir, other)
	wantInputError(t, err, `"Joint.State.a", not "Joint.State.b"`)

	w := must(Create(dir, testHeader()))
	short := testStep(0)
	short.Next = short.Next[:2]
	if err := w.Step(short); err == nil || !strings.Contains(err.Error(), "2 values in its next observation") {
		t.Errorf("a short step gave %v", err)
	}
	must(0, w.Close())

	path := filepath.Join(dir, fileName(0))
	good := must(os.ReadFile(path))
	changed := func(old, to string) []byte { return bytes.Replace(good, []byte(old), []byte(to), 1) }
	const version = "version\x01\x00\x00\x00"
	for want, data := range map[string][]byte{
		"version 4, and this Stride reads up to version 3": changed(version+"2", version+"4"),

		"not a Stride replay file": changed("stride", "others"),
		"not an MCAP file":         []byte("time,x\n"),
		"fails its checksum":       changed("arm\x00", "leg\x00"),
	} {
		must(0, os.WriteFile(path, data, 0o644))
		_, err := NextEpisode(dir)
		wantInputError(t, err, want)
		wantInputError(t, err, path)
	}
}

func TestInfo(t *testing.T) {
	dir := t.TempDir()
	record(dir, 0, 17,
		msgs.Mark{Robot: "arm", Episode: 2, Verdict: msgs.VerdictDiscard},
		msgs.Mark{Robot: "arm", Episode: 1, Verdict: msgs.VerdictSuccess})
	w, broken := must(Create(dir, testHeader())), testStep(17)
	broken.Reward = float32(math.Inf(1))
	must(0, errors.Join(w.Step(broken), w.Close()))

	info := must(Summarise(must(Open(dir))))
	want := &Info{
		Task: "test", Rate: 10, Episodes: 3, Transitions: 13, Terminated: 1, Truncated: 1, Successes: 2, Discarded: 1,
		HasRewards: true, RewardSum: 24,
		Return: Spread{8, math.Sqrt(8), 4, 10}, Length: Spread{13.0 / 3, math.Sqrt(8) / 3, 3, 5},
		Sources: map[string]int{"operator": 6, "policy": 7}, TakeoverShare: 6.0 / 13, NotFinite: 1, NextEpisode: 4,
		Action: []Range{{Name: "target", Max: 4, Mean: 21.0 / 12, Bounds: []float32{0, 4}, Saturation: 5.0 / 12}},
	}
	options := cmp.Options{
		cmpopts.IgnoreFields(Info{}, "List", "Observation", "Review"),
		cmpopts.IgnoreUnexported(Range{}),
		cmpopts.EquateApprox(1e-9, 0),
	}
	if diff := cmp.Diff(want, info, options); diff != "" {
		t.Error(diff)
	}
	var text strings.Builder
	must(0, errors.Join(info.Print(&text), info.PrintEpisodes(&text)))
	for _, part := range []string{
		"3 (1 terminated, 1 truncated, 1 open; 1 more discarded)",
		"Joint.State.b  rad",
		"terminated, discarded",
	} {
		if !strings.Contains(text.String(), part) {
			t.Errorf("%q is not in\n%s", part, &text)
		}
	}
}

// BenchmarkStep writes steps of HalfCheetah's size.
func BenchmarkStep(b *testing.B) {
	h, step := testHeader(), testStep(1)
	h.Spec.Observation = msgs.Fields{{Name: "state", Shape: []int{17}, Type: msgs.Float32}}
	low, high := make([]float32, 6), []float32{1, 1, 1, 1, 1, 1}
	h.Spec.Action = msgs.Fields{{Name: "torque", Shape: []int{6}, Type: msgs.Float32, Low: low, High: high}}
	step.Observation, step.Next = make([]float32, 17), make([]float32, 17)
	step.Action, step.Proposed, step.Latent = make([]float32, 6), make([]float32, 6), make([]float32, 6)
	w := must(Create(b.TempDir(), h))
	b.ReportAllocs()
	for b.Loop() {
		must(0, w.Step(step))
	}
	must(0, w.Close())
}
