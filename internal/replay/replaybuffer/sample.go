package replaybuffer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// ErrEmpty is the error for drawing from a buffer that has no steps.
var ErrEmpty = errors.New("replay holds no steps to learn from")

// row is one row of a batch while it is being filled.
type row struct {
	last *record // the latest step that the row covers
	open bool    // the row may yet cover more
}

// Sample fills a batch made by msgs.NewBatch, and allocates only when batches grow.
//
// With a demoShare of 0, every step is as likely as any other. Otherwise that share of the rows,
// the first ones, start in demonstrations and the rest in new experience, while there are both.
// Any rows of feedback come before all these.
//
// The work goes in passes over all the rows. Within a pass no read waits for another, so the
// processor overlaps their cache misses, and a large buffer costs little more than a small one.
func (b *Buffer) Sample(batch *msgs.Batch, demoShare float64) error {
	if err := b.check(batch, demoShare); err != nil {
		return err
	}
	b.rows = slices.Grow(b.rows[:0], batch.Rows)[:batch.Rows]
	if err := b.chooseFeedback(batch); err != nil {
		return err
	}
	b.choose(b.rows[batch.FeedbackRows():], demoShare)
	b.fill(batch)
	return nil
}

// fill writes the rows, whose first steps have been chosen.
func (b *Buffer) fill(batch *msgs.Batch) {
	observed := len(batch.Observation) / batch.Rows
	b.warm(b.action + b.observation)
	for i, r := range b.rows {
		b.history(batch.Observation[i*observed:][:observed], r.last)
		batch.Reward[i], batch.Discount[i] = 0, 1
	}
	b.fillFrames(batch.Frames, false)
	for k := range max(batch.Horizon, batch.Chunk) {
		if k > 0 {
			b.advance(k >= batch.Chunk)
		}
		b.take(batch, k)
		b.takeProposals(batch, k)
	}
	b.fillFrames(batch.NextFrames, true)
	b.warm(b.width())
	for i, r := range b.rows {
		next := batch.Next[i*observed:][:observed]
		b.history(next[copy(next, r.last.values(b.width())[b.action+b.observation:]):], r.last)
	}
}

// history fills a row with a step's observation and those before it. Where the episode or the
// memory of it begins, the oldest repeats.
func (b *Buffer) history(row []float32, r *record) {
	for len(row) > 0 {
		if row = row[copy(row, r.values(b.action + b.observation)[b.action:]):]; len(row) > 0 {
			r = cmp.Or(b.find(r.previous), r)
		}
	}
}

func (b *Buffer) check(batch *msgs.Batch, demoShare float64) error {
	rows, chunk, fed := batch.Rows, batch.Chunk, batch.FeedbackRows()
	observed := rows * max(batch.History, 1) * b.observation
	switch {
	case b.Len() == 0:
		return ErrEmpty
	case !(demoShare >= 0 && demoShare <= 1):
		return fmt.Errorf("the share of demonstrations is %v; it must be from 0 to 1", demoShare)
	case rows < 1 || chunk < 1 || len(batch.Observation) != observed || len(batch.Next) != observed ||
		len(batch.Action) != rows*chunk*b.action || len(batch.Valid) != rows*chunk ||
		len(batch.Reward) != rows || len(batch.Discount) != rows ||
		len(batch.Proposed) != fed*chunk*b.action || len(batch.Corrected) != fed*chunk || len(batch.Rating) != fed:
		return fmt.Errorf("a batch of %d rows and %d actions a row was not made for this Spec", rows, chunk)
	}
	return b.checkFrames(batch)
}

// choose picks the first step of each row.
func (b *Buffer) choose(rows []row, demoShare float64) {
	demoSteps, all := b.stores[demos].kept-b.holdOut.steps, b.Len()-b.holdOut.steps
	mixed := demoShare > 0 && demoSteps > 0 && demoSteps < all
	demoRows := int(math.Round(demoShare * float64(len(rows))))
	for i := range rows {
		s := &b.stores[fresh]
		if mixed && i < demoRows || !mixed && b.random.IntN(all) < demoSteps {
			s = &b.stores[demos]
		}
		held := s.held()
		r := s.nth(b.random.Uint64N(held))
		for (uint64(s.kept) < held || b.holdOut.steps > 0) && b.episodes[r.episode].leftOut() {
			r = s.nth(b.random.Uint64N(held))
		}
		rows[i] = row{r, true}
	}
}

// warm reads from the first cache lines of each row's step. The processor fetches any more itself.
func (b *Buffer) warm(values int) {
	const perLine = cacheLine / 4
	values = min(values, 4*perLine)
	var sum float32
	for _, r := range b.rows {
		sum += r.last.reward
		data := r.last.values(values)
		for i := values - 1; i >= 0; i -= perLine {
			sum += data[i]
		}
	}
	b.warmed = sum
}

// advance moves each open row on by a step, or closes it if its episode goes no further. Past its
// actions a row also ends where an operator takes over: the rescue must not count for the policy's mistake.
func (b *Buffer) advance(pastActions bool) {
	for i := range b.rows {
		if r := &b.rows[i]; r.open {
			if next := b.find(r.last.next); next != nil && (!pastActions || !next.takesOver(r.last)) {
				r.last = next
			} else {
				r.open = false
			}
		}
	}
	b.warm(b.action)
}

func (r *record) takesOver(previous *record) bool {
	return r.operated && !previous.operated && !previous.unchosen
}

// take adds step k of each row to the batch.
func (b *Buffer) take(batch *msgs.Batch, k int) {
	for i, r := range b.rows {
		if at := i*batch.Chunk + k; k < batch.Chunk {
			copy(batch.Action[at*b.action:], r.last.values(b.action))
			if batch.Valid[at] = 0; r.open && !r.last.unchosen {
				batch.Valid[at] = 1
			}
		}
		if r.open {
			batch.Reward[i] += batch.Discount[i] * r.last.totalReward()
			if batch.Discount[i] *= batch.Gamma; r.last.terminated || r.last.succeeded {
				batch.Discount[i] = 0
			}
		}
	}
}

// totalReward is the step's reward, with that for a success mark.
func (r *record) totalReward() float32 {
	if r.succeeded {
		return r.reward + 1
	}
	return r.reward
}
