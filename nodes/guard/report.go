package guard

import (
	"log/slog"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// event is a change of status, with a line for the log if it has text.
type event struct {
	text, key, value string
	warning          bool
}

// tell never waits. If the log is stuck, the status still tells the newest cause.
func (g *guard) tell(e event) {
	select {
	case g.news <- e:
	default:
	}
}

// report logs and publishes status on a goroutine of its own, where it can delay neither a tick
// nor the watchdog.
func (g *guard) report(stopped <-chan struct{}) {
	ticker := time.NewTicker(500 * time.Millisecond)
	defer ticker.Stop()
	published := -1.0 // the max_rate of the last limits
	for last := false; ; {
		g.mu.Lock()
		status, rate := g.status, g.maxRate.Get()
		var limits msgs.Limits
		changed := g.shaper != nil && !g.robot.Simulated && rate != published
		if changed {
			limits, published = g.limits(), rate
		}
		g.mu.Unlock()
		if changed {
			g.limited.Publish(&limits)
		}
		g.statuses.Publish(&status)
		if last && len(g.news) == 0 {
			return
		}
		select {
		case e := <-g.news:
			g.log(e)
		case <-ticker.C:
		case <-stopped:
			last = true
		}
	}
}

func (g *guard) log(e event) {
	if e.text == "" {
		return
	}
	level, details := slog.LevelInfo, []any{}
	if e.warning {
		level = slog.LevelWarn
	}
	if e.key != "" {
		details = append(details, e.key, e.value)
	}
	g.setup.Log().Log(g.setup.Context(), level, e.text, details...)
}
