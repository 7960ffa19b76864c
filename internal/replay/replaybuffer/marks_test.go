package replaybuffer

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/msgs"
)

func TestMarksThatAreTakenBackLeaveNoTrace(t *testing.T) {
	fill := func(verdicts ...msgs.Verdict) (*msgs.Batch, []any) {
		b := newBuffer(t, spec, Options{NoRewards: true})
		addEpisode(b, 0, 3, msgs.SourcePolicy)
		for i := range 5 {
			if i == 3 { // as a discard by key comes before the episode's last step
				for _, verdict := range verdicts {
					must(0, b.Mark(msgs.Mark{Episode: 1, Verdict: verdict}))
				}
			}
			s := step(1, i, msgs.SourceOperator)
			s.Proposed, s.Truncated = []float32{1}, i == 4
			must(b.Add(s))
		}
		for _, verdict := range verdicts {
			for range 2 { // a mark may come twice
				must(0, b.Mark(msgs.Mark{Episode: 1, Verdict: verdict.Undo()}))
			}
		}
		batch := msgs.NewBatch(spec, msgs.BatchShape{Rows: 64, Chunk: 2, Horizon: 3, Gamma: 0.5})
		must(0, b.Sample(batch, 0.5))
		better, _ := b.Rated()
		return batch, []any{b.Counts(), b.Corrections(), b.Demonstrations(), better}
	}
	want, wantCounts := fill()
	got, counts := fill(msgs.VerdictSuccess, msgs.VerdictGood, msgs.VerdictDiscard)
	if diff := cmp.Diff(wantCounts, counts) + cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestBadEpisodesAreLeftOutWhileTheyAreMarkedSo(t *testing.T) {
	b := newBuffer(t, spec, Options{})
	addEpisode(b, 0, 3, msgs.SourceOperator)
	addEpisode(b, 1, 5, msgs.SourceOperator)
	addEpisode(b, 2, 7, msgs.SourceOperator)
	must(0, b.Mark(msgs.Mark{Episode: 1, Verdict: msgs.VerdictBad}))
	if before, count := b.Len(), b.DiscardBad(); before != 15 || count != 1 || b.Len() != 10 {
		t.Fatalf("leaving out %d episodes takes %d steps to %d", count, before, b.Len())
	}
	for _, c := range []struct {
		episode uint64
		verdict msgs.Verdict
		steps   int
	}{
		{1, msgs.VerdictKeep, 10},
		{2, msgs.VerdictBad, 3},
		{2, msgs.VerdictDiscard, 3},
		{2, msgs.VerdictGood, 3},
		{1, msgs.VerdictUnrated, 8},
	} {
		if must(0, b.Mark(msgs.Mark{Episode: c.episode, Verdict: c.verdict})); b.Len() != c.steps {
			t.Errorf("%d steps after %+v", b.Len(), c)
		}
	}
}
