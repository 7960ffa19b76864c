package replaybuffer

import (
	"maps"
	"slices"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestHeldOutEpisodesAreSurveyedAndNeverDrawn(t *testing.T) {
	b := newBuffer(t, spec, Options{Capacity: 100})
	for episode := range 10 {
		addEpisode(b, episode, 5, msgs.SourceScripted)
	}
	b.HoldOut(0.2)
	for _, share := range []float64{0, 1} {
		got := slices.Sorted(maps.Keys(rowsByEpisode(b, 2000, share)))
		if !slices.Equal(got, []float32{0, 1, 3, 4, 5, 6, 8, 9}) {
			t.Errorf("with a demo share of %v, rows come from the episodes %v", share, got)
		}
	}

	batch := msgs.NewBatch(spec, msgs.BatchShape{Rows: 12, Chunk: 1, Horizon: 1})
	must(0, b.SurveyHeldOut(batch))
	if want := []float32{200, 201, 202, 203, 204, 700, 701, 702, 703, 704}; !slices.Equal(batch.Action[:10], want) ||
		slices.Index(batch.Valid, 0) != 10 {
		t.Errorf("the survey has the actions %v, valid as %v", batch.Action, batch.Valid)
	}
	if b.HoldOut(0); len(rowsByEpisode(b, 2000, 0)) != 10 {
		t.Error("the episodes were not released")
	}
}

func TestAHistoryStaysWithinItsEpisode(t *testing.T) {
	b := newBuffer(t, spec, Options{Capacity: 100})
	for i := range 12 { // two robots' steps alternate, and an operator takes over now and then
		must(b.Add(step(i%2, i/2, []msgs.Source{msgs.SourcePolicy, msgs.SourceOperator}[i/4%2])))
	}
	batch := draw(b, msgs.BatchShape{Rows: 200, Chunk: 1, Horizon: 1, History: 3}, 0)
	for row := range batch.Rows {
		got, next := batch.Observation[6*row:][:6], batch.Next[6*row:][:6]
		e, s := got[0], got[1]
		want := []float32{e, s, e, max(s-1, 0), e, max(s-2, 0)}
		if !slices.Equal(got, want) || !slices.Equal(next, append([]float32{e, s + 1}, got[:4]...)) {
			t.Fatalf("a row goes from %v to %v", got, next)
		}
	}
}
