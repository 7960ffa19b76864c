package replaybuffer

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/msgs"
)

func feedbackShape(kind msgs.Feedback, rows, chunk int) msgs.BatchShape {
	return msgs.BatchShape{Rows: 2 * rows, Chunk: chunk, Horizon: chunk, Gamma: 1, Feedback: kind}
}

func wantNoFeedback(t *testing.T, b *Buffer, kind msgs.Feedback) {
	t.Helper()
	if err := b.Sample(msgs.NewBatch(spec, feedbackShape(kind, 2, 1)), 0); !errors.Is(err, ErrNoFeedback) {
		t.Errorf("got %v, want ErrNoFeedback", err)
	}
}

func TestCorrectionsPairActionsWithProposals(t *testing.T) {
	b := newBuffer(t, spec, Options{})
	addEpisode(b, 0, 5, msgs.SourceOperator) // a demonstration, with no policy running
	wantNoFeedback(t, b, msgs.FeedbackCorrections)

	sources := []msgs.Source{
		msgs.SourcePolicy, msgs.SourceOperator, msgs.SourceOperator,
		msgs.SourcePolicy, msgs.SourceGuard, msgs.SourceOperator,
	}
	for episode := 1; episode <= 2; episode++ {
		for i, source := range sources {
			s := step(episode, i, source)
			if s.Proposed = []float32{-s.Action[0]}; i == 5 {
				s.Proposed[0] = float32(math.NaN())
			}
			must(b.Add(s))
		}
	}
	must(0, b.Mark(msgs.Mark{Episode: 2, Verdict: msgs.VerdictDiscard}))
	batch := draw(b, feedbackShape(msgs.FeedbackCorrections, 20, 2), 0)
	got := map[float32][]float32{}
	for i := range batch.FeedbackRows() {
		action := batch.Action[2*i:][:2]
		got[action[0]] = slices.Concat(action, batch.Proposed[2*i:][:2], batch.Corrected[2*i:][:2])
	}
	want := map[float32][]float32{101: {101, 102, -101, -102, 1, 1}, 102: {102, 103, -102, 103, 1, 0}}
	if diff := cmp.Diff(want, got); diff != "" || b.Corrections() != 2 {
		t.Errorf("%d corrections, and rows:\n%s", b.Corrections(), diff)
	}
	if !slices.ContainsFunc(batch.Action[40:], func(a float32) bool { return a < 100 }) {
		t.Error("the second half is not drawn from all of replay")
	}
	must(0, b.Mark(msgs.Mark{Episode: 1, Verdict: msgs.VerdictDiscard}))
	wantNoFeedback(t, b, msgs.FeedbackCorrections)
}

// ratedRows returns the rating of each episode that is drawn, and its share of the rows.
func ratedRows(b *Buffer) (margins, shares map[float32]float32) {
	const rows = 4000
	margins, shares = map[float32]float32{}, map[float32]float32{}
	batch := draw(b, feedbackShape(msgs.FeedbackRatings, rows, 1), 0)
	for i, margin := range batch.Rating {
		margins[batch.Observation[2*i]] = margin
		shares[batch.Observation[2*i]] += 1.0 / rows
	}
	return margins, shares
}

func TestScoresAreSplitBetweenTwoLevels(t *testing.T) {
	nan := float32(math.NaN())
	for _, c := range []struct {
		scores []float32
		want   map[float32]float32
	}{
		{[]float32{0.1, 0.4, 0.6, 0.9}, map[float32]float32{0: -0.5, 1: -0.125, 2: 0.125, 3: 0.5}},
		{[]float32{0, 0, 0, 1, nan}, map[float32]float32{0: -0.5, 1: -0.5, 2: -0.5, 3: 0.5}},
		{[]float32{5, 5, 5, 4, 1}, map[float32]float32{0: 0.125, 1: 0.125, 2: 0.125, 3: -0.125, 4: -0.875}},
		{[]float32{3, 3}, nil},
	} {
		b := newBuffer(t, spec, Options{})
		for episode, score := range c.scores {
			addEpisode(b, episode, 2, msgs.SourcePolicy)
			must(0, b.Mark(msgs.Mark{Episode: uint64(episode), Verdict: msgs.VerdictScore, Score: score}))
		}
		if c.want == nil {
			wantNoFeedback(t, b, msgs.FeedbackRatings)
		} else if got, _ := ratedRows(b); !cmp.Equal(c.want, got, cmpopts.EquateApprox(0, 1e-6)) {
			t.Errorf("scores %v gave %v, want %v", c.scores, got, c.want)
		}
	}
}

func TestRatedEpisodesCountAlike(t *testing.T) {
	b := newBuffer(t, spec, Options{Capacity: 50})
	want := func(shares map[float32]float32) {
		t.Helper()
		if _, got := ratedRows(b); !cmp.Equal(shares, got, cmpopts.EquateApprox(0, 0.03)) {
			t.Errorf("the episodes' shares are %v, want %v", got, shares)
		}
	}
	for episode, length := range []int{2, 30, 5, 3} {
		addEpisode(b, episode, length, msgs.SourcePolicy)
	}
	for episode := range uint64(3) {
		must(0, b.Mark(msgs.Mark{Episode: episode, Verdict: msgs.VerdictBad}))
	}
	must(0, b.Mark(msgs.Mark{Episode: 4, Verdict: msgs.VerdictGood})) // before its steps
	wantNoFeedback(t, b, msgs.FeedbackRatings)

	must(0, b.Mark(msgs.Mark{Episode: 2, Verdict: msgs.VerdictGood})) // the later mark holds
	want(map[float32]float32{0: 0.25, 1: 0.25, 2: 0.5})
	addEpisode(b, 4, 4, msgs.SourceOperator)
	want(map[float32]float32{0: 0.25, 1: 0.25, 2: 0.25, 4: 0.25})
	addEpisode(b, 5, 30, msgs.SourcePolicy) // evicts episode 0, and most of 1
	must(0, b.Mark(msgs.Mark{Episode: 2, Verdict: msgs.VerdictDiscard}))
	want(map[float32]float32{1: 0.5, 4: 0.5})
	addEpisode(b, 6, 12, msgs.SourcePolicy)
	wantNoFeedback(t, b, msgs.FeedbackRatings)
}

func TestASuccessStandsForAReward(t *testing.T) {
	b := newBuffer(t, spec, Options{NoRewards: true})
	s := step(0, 0, msgs.SourcePolicy)
	s.Reward = 0
	must(b.Add(s))
	got := []bool{b.Rewarded()}
	for _, verdict := range []msgs.Verdict{msgs.VerdictGood, msgs.VerdictSuccess, msgs.VerdictDiscard} {
		must(0, b.Mark(msgs.Mark{Verdict: verdict}))
		got = append(got, b.Rewarded())
	}
	if want := []bool{false, false, true, false}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
