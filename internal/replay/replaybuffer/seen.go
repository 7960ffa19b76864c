package replaybuffer

import (
	"cmp"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// maxSpans bounds the memory for one robot. Past it, the lowest episodes are forgotten.
const maxSpans = 1 << 16

// position orders the steps of one robot.
type position struct {
	episode  uint64
	sequence uint32
}

func (p position) compare(q position) int {
	return cmp.Or(cmp.Compare(p.episode, q.episode), cmp.Compare(p.sequence, q.sequence))
}

func (p position) precedes(q position) bool {
	if p.sequence == math.MaxUint32 {
		return q == position{p.episode + 1, 0}
	}
	return q == position{p.episode, p.sequence + 1}
}

// span is a run of steps, with both its ends. An episode's last step stands for all that could
// follow it, so a robot's finished episodes join into one span, however many they are.
type span struct{ from, to position }

// Seen remembers which steps have come, in any order. The zero value is ready.
type Seen struct{ robots map[string]*[]span }

// Add notes a step, and reports whether it is new.
func (s *Seen) Add(step *msgs.Step) bool {
	list := s.robots[step.Robot]
	if list == nil {
		if s.robots == nil {
			s.robots = map[string]*[]span{}
		}
		list = new([]span)
		s.robots[step.Robot] = list
	}
	spans := *list
	at := position{step.Episode, step.Sequence}
	i, _ := slices.BinarySearchFunc(spans, at, func(s span, p position) int { return s.to.compare(p) })
	if i < len(spans) && spans[i].from.compare(at) <= 0 {
		return false
	}

	added, from, to := span{at, at}, i, i
	if (step.Terminated || step.Truncated) && (i == len(spans) || spans[i].from.episode != at.episode) {
		added.to.sequence = math.MaxUint32
	}
	if i > 0 && spans[i-1].to.precedes(at) {
		added.from, from = spans[i-1].from, i-1
	}
	if i < len(spans) && added.to.precedes(spans[i].from) {
		added.to, to = spans[i].to, i+1
	}
	if spans = slices.Replace(spans, from, to, added); len(spans) > maxSpans {
		spans = slices.Delete(spans, 0, maxSpans/4)
	}
	*list = spans
	return true
}
