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
	switch e := &b.episodes[slot]; mark.Verdict {
	case msgs.VerdictSuccess, msgs.VerdictNoSuccess:
		e.success, e.denied = mark.Verdict == msgs.VerdictSuccess, mark.Verdict == msgs.VerdictNoSuccess
		b.rewardSuccess(e)
	case msgs.VerdictUnrated:
		e.verdict, e.score = 0, 0
	case msgs.VerdictDiscard:
		b.setDiscarded(e, true)
	case msgs.VerdictKeep:
		b.setDiscarded(e, false)
		for ; len(e.aside) > 0; e.aside = e.aside[1:] {
			if err := b.reserve(o.storeOf(&e.aside[0])); err != nil {
				return err
			}
			b.keep(slot, &e.aside[0])
		}
	default:
		e.verdict, e.score = mark.Verdict, mark.Score
	}
	return nil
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
