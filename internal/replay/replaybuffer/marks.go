package replaybuffer

import (
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

func (b *Buffer) mark(o *origin, mark msgs.Mark) error {
	known := mark.Verdict >= msgs.VerdictDiscard && mark.Verdict <= msgs.VerdictUnrated
	if !known || mark.Verdict == msgs.VerdictScore && !finite.Is(mark.Score) {
		return nil
	}
	b.demonstrations, b.ratings.stale = nil, true
	slot := b.slot(o, replaylog.EpisodeID{Robot: mark.Robot, Episode: mark.Episode})
	e := &b.episodes[slot]
	switch mark.Verdict {
	case msgs.VerdictSuccess, msgs.VerdictNoSuccess:
		e.success, e.denied = mark.Verdict == msgs.VerdictSuccess, mark.Verdict == msgs.VerdictNoSuccess
		b.rewardSuccess(e)
	case msgs.VerdictUnrated:
		e.verdict, e.score = 0, 0
	case msgs.VerdictDiscard, msgs.VerdictKeep:
		e.markedDiscard = mark.Verdict == msgs.VerdictDiscard
	default:
		e.verdict, e.score = mark.Verdict, mark.Score
	}
	b.setDiscarded(e, e.markedDiscard || b.discardBad && e.verdict == msgs.VerdictBad)
	for ; !e.discarded && len(e.aside) > 0; e.aside = e.aside[1:] {
		if err := b.reserve(o.storeOf(&e.aside[0])); err != nil {
			return err
		}
		b.keep(slot, &e.aside[0])
	}
	return nil
}

// DiscardBad treats episodes as discarded for as long as they are marked bad, and returns how many that is now.
func (b *Buffer) DiscardBad() (count int) {
	b.discardBad, b.demonstrations, b.ratings.stale = true, nil, true
	for i := range b.episodes {
		if e := &b.episodes[i]; e.verdict == msgs.VerdictBad && !e.markedDiscard && e.held != [2]int{} {
			b.setDiscarded(e, true)
			count++
		}
	}
	return count
}

func (b *Buffer) setDiscarded(e *episode, discarded bool) {
	if e.discarded == discarded {
		return
	}
	b.HoldOut(0) // which episodes to hold out is decided anew
	sign := 1
	if e.discarded = discarded; discarded {
		sign = -1
	}
	b.corrections.kept += sign * e.corrections
	b.stores[fresh].kept += sign * e.held[fresh]
	b.stores[demos].kept += sign * e.held[demos]
}
