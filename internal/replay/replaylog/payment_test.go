package replaylog

import (
	"fmt"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestSummariesAndStepsFollowTheLastWordOnASuccess(t *testing.T) {
	dir, header := t.TempDir(), testHeader()
	header.Spec.RewardTerms = []string{"effort", msgs.SuccessTerm}
	w := must(Create(dir, header))
	for episode, found := range []bool{true, true, false, false} {
		s := testStep(0)
		s.Episode, s.Reward, s.RewardTerms = uint64(episode), -1, []float32{-1, 0}
		must(0, w.Step(s))
		if s.Sequence, s.Success, s.Terminated, s.Truncated = 1, found, found, !found; found {
			s.Reward, s.RewardTerms = 9, []float32{-1, 10}
		}
		must(0, w.Step(s))
	}
	for episode := range uint64(4) {
		must(0, w.Mark(msgs.Mark{Robot: "arm", Episode: episode, Verdict: msgs.VerdictSuccess}))
		if episode%2 == 1 {
			must(0, w.Mark(msgs.Mark{Robot: "arm", Episode: episode, Verdict: msgs.VerdictNoSuccess}))
		}
	}
	must(0, w.Close())
	wantCatalog(t, dir, 0)

	folder := must(Open(dir))
	info, read := must(Summarise(folder)), 0
	must(0, info.EachEpisode(folder, func(steps []msgs.Step) error {
		e, s := info.List[read], steps[1]
		want := [...]string{"8 10 true true false", "-2 0 false false true"}[read%2]
		summed := fmt.Sprint(e.Return, e.Terms[msgs.SuccessTerm], e.Success, e.Terminated, e.Truncated)
		stepped := fmt.Sprint(steps[0].Reward+s.Reward, s.RewardTerms[1], s.Success, s.Terminated, s.Truncated)
		if read++; summed != want || stepped != want {
			t.Errorf("episode %d sums up to %q, and its steps to %q; want %q", e.Episode, summed, stepped, want)
		}
		return nil
	}))
	if read != 4 {
		t.Errorf("%d episodes were read", read)
	}
}

func TestARecordingWithNoTaskKeepsTheFolders(t *testing.T) {
	dir, header := t.TempDir(), testHeader()
	record(dir, 0, 5)
	header.Task = ""
	w := must(Create(dir, header))
	must(0, w.Step(testStep(5)))
	must(0, w.Close())
	if got := must(Open(dir)).Header().Task; got != "test" {
		t.Errorf("the task is %q", got)
	}
}
