package datasets

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

func playHeader(low, high float32) Header {
	return Header{Task: "reach", GoalIsTerminal: true, Spec: msgs.Spec{
		Observation: msgs.Fields{{Name: "x", Shape: []int{1}, Type: msgs.Float32, Unit: "m"}},
		Action: msgs.Fields{
			{Name: "v", Shape: []int{1}, Type: msgs.Float32, Low: []float32{low}, High: []float32{high}},
		},
		Rate: 10, RewardTerms: []string{"near"}, Cameras: msgs.Cameras{{Name: "top", Width: 8, Height: 8}},
	}}
}

func grey(level float32) msgs.Frame {
	return msgs.NewFrame(8, 8, bytes.Repeat([]byte{byte(level)}, 8*8*3))
}

// twoEpisodes records episodes 5 and 6, with that reward, and gives the second a verdict.
func twoEpisodes(t *testing.T, header Header, reward float32, verdict msgs.Verdict) string {
	dir, zero := t.TempDir(), []float32{0}
	w := must(replaylog.Create(dir, header))
	step := msgs.Step{Observation: zero, Action: zero, Next: zero, RewardTerms: zero, Reward: reward, Truncated: true}
	step.Frames = []msgs.Frame{grey(reward)}
	step.NextFrames = step.Frames
	for step.Episode = 5; step.Episode < 7; step.Episode++ {
		must(0, w.Step(&step))
	}
	must(0, errors.Join(w.Mark(msgs.Mark{Episode: 6, Verdict: verdict}), w.Close()))
	return dir
}

func TestMergeKeepsMarksFramesAndTheHeader(t *testing.T) {
	vague := playHeader(-2, 1)
	vague.Task, vague.Spec.Rate, vague.Spec.Observation[0].Unit = "", 0, ""
	a := twoEpisodes(t, vague, 1, msgs.VerdictDiscard)
	b := twoEpisodes(t, playHeader(-1, 3), 2, msgs.VerdictBad)
	out := filepath.Join(t.TempDir(), "both")
	must(0, Import(must(Merge(t.Context(), []string{a, b}, nil)), out))

	folder := must(replaylog.Open(out))
	if got, want := folder.Header(), playHeader(-2, 3); !reflect.DeepEqual(got, want) {
		t.Errorf("the header is %+v, not %+v", got, want)
	}
	list := must(replaylog.Summarise(folder)).List
	if len(list) != 4 {
		t.Fatalf("the episodes are %+v", list)
	}
	for i, e := range list {
		if e.Episode != uint64(i) || e.Return != float64(1+i/2) || e.Discarded != (i == 1) || e.Bad != (i == 3) {
			t.Errorf("episode %d is %+v", i, e)
		}
	}
	must(0, folder.Read(func(s *msgs.Step) error {
		if !s.Frames[0].SamePicture(grey(s.Reward)) {
			t.Errorf("episode %d has another's frame", s.Episode)
		}
		return nil
	}, nil))

	chosen := must(replaylog.Summarise(must(Open(t.Context(), out, Options{Where: "return > 1"}))))
	if chosen.Episodes != 2 || chosen.Discarded != 0 || chosen.Bad != 1 || chosen.List[0].Episode != 2 {
		t.Errorf("the chosen episodes are %+v", chosen.List)
	}
}

func TestFramesAreSparedThroughEveryOption(t *testing.T) {
	a, b := twoEpisodes(t, playHeader(-1, 1), 1, msgs.VerdictBad), twoEpisodes(t, playHeader(-1, 1), 2, msgs.VerdictBad)
	for want, source := range map[string]Source{
		"5:0 6:1 ":         must(Open(t.Context(), a, Options{Rate: 5, Where: "steps > 0", Episodes: "5-6"})),
		"0:1 1:0 2:0 3:1 ": must(Merge(t.Context(), []string{a, b}, nil)),
	} {
		got := ""
		must(0, replaylog.FramesOnlyFor(source, func(s *msgs.Step) bool { return s.Episode%3 == 0 }).Read(
			func(s *msgs.Step) error {
				got += fmt.Sprintf("%d:%d ", s.Episode, min(len(s.Frames), len(s.NextFrames)))
				return nil
			}, nil))
		if got != want {
			t.Errorf("the episodes have %q frames, not %q", got, want)
		}
	}
}

func TestMergeKeepsEachEpisodesTask(t *testing.T) {
	push := playHeader(-1, 1)
	push.Task = "push"
	paths := []string{twoEpisodes(t, playHeader(-1, 1), 1, msgs.VerdictBad), twoEpisodes(t, push, 2, msgs.VerdictBad)}
	out := filepath.Join(t.TempDir(), "both")
	must(0, Import(must(Merge(t.Context(), paths, nil)), out))
	must(0, must(replaylog.Create(out, playHeader(-1, 1))).Close()) // a later recording knows nothing of them
	all := must(replaylog.Summarise(must(Open(t.Context(), out, Options{}))))
	if got := fmt.Sprint(all.Tasks); got != "map[push:2 reach:2]" || all.Task != "" {
		t.Errorf("the tasks are %s and %q", got, all.Task)
	}
	pushes := must(replaylog.Summarise(must(Open(t.Context(), out, Options{Where: "task('push')"}))))
	if pushes.Task != "push" || pushes.Episodes != 2 || pushes.RewardSum != 4 {
		t.Errorf("the chosen episodes are %+v", pushes.List)
	}
	wantInputError(t, readAll(t, out, Options{Where: "task('psuh')"}), `did you mean "push"`)
}

func TestMergeRefusesWhatDoesNotBelongTogether(t *testing.T) {
	episodic, slow := playHeader(-1, 1), playHeader(-1, 1)
	episodic.GoalIsTerminal, slow.Spec.Rate = false, 5
	first := twoEpisodes(t, playHeader(-1, 1), 0, msgs.VerdictGood)
	for second, want := range map[string]string{
		first + "/.": "given twice",
		twoEpisodes(t, episodic, 0, msgs.VerdictGood): "play data",
		twoEpisodes(t, slow, 0, msgs.VerdictGood):     "Hz",
	} {
		_, err := Merge(t.Context(), []string{first, second}, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
