package replaybuffer

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// holdOut describes the demonstrations that are kept for validation, and so are not drawn.
type holdOut struct {
	share float64
	steps int
}

// leftOut says that learning must not see the episode.
func (e *episode) leftOut() bool { return e.discarded || e.heldOut }

// HoldOut keeps a share of the demonstrated episodes out of Sample: at least one, but never all.
// They are spread evenly over the data, whose first episodes are often unlike its last. Episodes that
// come later are not held out until the share changes, and a share of 0 releases them all.
func (b *Buffer) HoldOut(share float64) {
	if share == b.holdOut.share {
		return
	}
	b.holdOut = holdOut{share: share}
	var demonstrated []*episode
	for i := range b.episodes {
		e := &b.episodes[i]
		if e.heldOut = false; e.demonstrated() {
			demonstrated = append(demonstrated, e)
		}
	}
	count := HeldOut(len(demonstrated), share)
	for i := range count {
		e := demonstrated[(2*i+1)*len(demonstrated)/(2*count)]
		e.heldOut = true
		b.holdOut.steps += e.held[demos]
	}
}

// HeldOut is how many of some demonstrated episodes a share holds out.
func HeldOut(episodes int, share float64) int {
	if !(share > 0) || episodes < 2 {
		return 0
	}
	return min(max(int(math.Round(min(share, 1)*float64(episodes))), 1), episodes-1)
}

// SurveyHeldOut is Survey for the steps that are held out.
func (b *Buffer) SurveyHeldOut(batch *msgs.Batch) error {
	return b.survey(batch, b.holdOut.steps, func(e *episode) bool { return e.heldOut })
}

// Survey fills a batch with evenly spaced demonstrated steps: all of them, if it has room. Rows that
// are left over have no Valid action.
func (b *Buffer) Survey(batch *msgs.Batch) error {
	return b.survey(batch, b.stores[demos].kept, func(e *episode) bool { return !e.discarded })
}

func (b *Buffer) survey(batch *msgs.Batch, steps int, wanted func(*episode) bool) error {
	if steps == 0 {
		return ErrEmpty
	}
	if err := b.check(batch, 0); err != nil {
		return err
	}
	b.rows = slices.Grow(b.rows[:0], batch.Rows)
	s, seen, count := &b.stores[demos], 0, min(steps, batch.Rows)
	for slot := range s.held() {
		if r := s.slot(slot); wanted(&b.episodes[r.episode]) {
			if len(b.rows) < count && seen == len(b.rows)*steps/count {
				b.rows = append(b.rows, row{r, true})
			}
			seen++
		}
	}
	for len(b.rows) < batch.Rows {
		b.rows = append(b.rows, row{b.rows[0].last, false})
	}
	b.fill(batch)
	return nil
}
