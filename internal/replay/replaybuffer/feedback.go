package replaybuffer

import (
	"errors"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// ErrNoFeedback is the error for drawing feedback of a kind that the buffer does not hold.
var ErrNoFeedback = errors.New("replay holds no such feedback")

// corrections lists the steps on which an operator overrode a policy. They are demonstrations, and
// so are never evicted.
type corrections struct {
	steps     []ref
	proposals []float32 // an action for each
	kept      int       // those that are not discarded
}

// ratings sorts the rated episodes into better and worse.
type ratings struct {
	sides   [2][]rating // the better, and the worse
	stale   bool        // sides must be worked out again
	indexed bool        // every episode lists its steps
}

type rating struct {
	episode uint32
	margin  float32 // as in msgs.Batch.Rating
}

// noteFeedback is told of each step once it has been stored.
func (b *Buffer) noteFeedback(e *episode, r *record, at ref, step *msgs.Step) {
	overrode := step.Source == msgs.SourceOperator || step.Source == msgs.SourceScripted
	if c := &b.corrections; overrode && len(step.Proposed) == b.action && finite.All(step.Proposed) {
		c.steps, c.proposals = append(c.steps, at), append(c.proposals, step.Proposed...)
		r.correction = uint32(len(c.steps))
		c.kept++
		e.corrections++
	}
	if b.ratings.indexed {
		e.steps[at.store()] = append(e.steps[at.store()], at)
	}
	if e.verdict != 0 && e.held[fresh]+e.held[demos] == 1 { // the mark came first
		b.ratings.stale = true
	}
}

// Corrections is the number of steps on which an operator overrode a policy's proposal.
func (b *Buffer) Corrections() int { return b.corrections.kept }

// Rated counts the episodes that were rated above a middling one, and below it.
func (b *Buffer) Rated() (better, worse int) {
	b.sortRatings()
	return len(b.ratings.sides[0]), len(b.ratings.sides[1])
}

// Rewarded reports whether any episode has earned a reward other than 0.
func (b *Buffer) Rewarded() bool {
	return slices.ContainsFunc(b.episodes, func(e episode) bool {
		return e.drawable() && (e.rewarded || e.success && e.origin.noRewards)
	})
}

func (e *episode) drawable() bool { return !e.discarded && e.held != [2]int{} }

func (b *Buffer) sortRatings() {
	if !b.ratings.stale {
		return
	}
	var scores []float64
	for i := range b.episodes {
		if e := &b.episodes[i]; e.drawable() && e.verdict == msgs.VerdictScore {
			scores = append(scores, float64(e.score))
		}
	}
	middle, span := threshold(scores)

	var sides [2][]rating
	for i := range b.episodes {
		var margin float32
		switch e := &b.episodes[i]; {
		case !e.drawable():
		case e.verdict == msgs.VerdictGood:
			margin = 0.5
		case e.verdict == msgs.VerdictBad:
			margin = -0.5
		case e.verdict == msgs.VerdictScore && span > 0:
			margin = float32((float64(e.score) - middle) / span)
		}
		if margin > 0 {
			sides[0] = append(sides[0], rating{uint32(i), margin})
		} else if margin < 0 {
			sides[1] = append(sides[1], rating{uint32(i), margin})
		}
	}
	b.ratings.sides, b.ratings.stale = sides, false
}

// threshold returns the median of the scores, and their range. The median is moved into the nearest
// gap between two levels: on a level, it would call all of that level better, perhaps every episode.
func threshold(scores []float64) (middle, span float64) {
	slices.Sort(scores)
	nearest := math.Inf(1)
	for i := 1; i < len(scores); i++ {
		if off := math.Abs(float64(2*i - len(scores))); scores[i] > scores[i-1] && off < nearest {
			nearest, middle, span = off, (scores[i-1]+scores[i])/2, scores[len(scores)-1]-scores[0]
		}
	}
	return middle, span
}

// index makes each episode list its steps from now on. Only drawing by episode needs that memory.
func (b *Buffer) index() {
	if b.ratings.indexed {
		return
	}
	for which, bit := range [...]ref{fresh: 0, demos: demoBit} {
		s := &b.stores[which]
		for serial := s.added - s.held(); serial < s.added; serial++ {
			e := &b.episodes[s.find(serial).episode]
			e.steps[which] = append(e.steps[which], bit|ref(serial))
		}
	}
	b.ratings.indexed = true
}

// chooseFeedback picks the first step of each of a batch's rows of feedback.
func (b *Buffer) chooseFeedback(batch *msgs.Batch) error {
	rows := b.rows[:batch.FeedbackRows()]
	switch batch.Feedback {
	case msgs.FeedbackNone:
		return nil
	case msgs.FeedbackCorrections:
		return b.chooseCorrections(rows)
	case msgs.FeedbackRatings:
		return b.chooseRated(rows, batch.Rating)
	}
	return ErrNoFeedback
}

func (b *Buffer) chooseCorrections(rows []row) error {
	if b.corrections.kept == 0 {
		return ErrNoFeedback
	}
	for i := 0; i < len(rows); {
		if r := b.find(b.corrections.steps[b.random.IntN(len(b.corrections.steps))]); !b.episodes[r.episode].discarded {
			rows[i] = row{r, true}
			i++
		}
	}
	return nil
}

func (b *Buffer) chooseRated(rows []row, margins []float32) error {
	if better, worse := b.Rated(); better == 0 || worse == 0 {
		return ErrNoFeedback
	}
	b.index()
	for i := range rows {
		side := b.ratings.sides[i%2]
		chosen := side[b.random.IntN(len(side))]
		e := &b.episodes[chosen.episode]
		steps, at := e.steps[fresh], b.random.IntN(e.held[fresh]+e.held[demos])
		if at >= len(steps) {
			steps, at = e.steps[demos], at-len(steps)
		}
		rows[i], margins[i] = row{b.find(steps[at]), true}, chosen.margin
	}
	return nil
}

// takeProposals adds what the policy had asked for at step k of each row of feedback.
func (b *Buffer) takeProposals(batch *msgs.Batch, k int) {
	if k >= batch.Chunk {
		return
	}
	for i, r := range b.rows[:batch.FeedbackRows()] {
		at, proposed := i*batch.Chunk+k, r.last.values(b.action)
		if batch.Corrected[at] = 0; r.open && r.last.correction > 0 {
			batch.Corrected[at], proposed = 1, b.corrections.proposals[int(r.last.correction-1)*b.action:][:b.action]
		}
		copy(batch.Proposed[at*b.action:], proposed)
	}
}
