package fleet

import (
	"context"
	"path"
	"strings"
	"time"

	"github.com/stride-rl/stride/msgs"
)

func (h *hub) onWeights(w *msgs.Weights) error {
	h.cache.add(w)
	h.announce()
	select {
	case <-h.setup.Context().Done():
	case <-time.After(h.config.WeightsEvery):
	}
	return nil
}

func (h *hub) announce() {
	_ = h.client.Publish(h.config.Topic(newestTopic), seal(h.cache.announcement(), nil)) // it is repeated
}

func (h *hub) onPull(topic string, payload []byte, retained bool) {
	const maxPull = 1 << 10
	if retained || len(payload) > maxPull {
		return
	}
	offer(h.pulls, arrival{topic, payload})
	name := path.Base(topic)
	h.mu.Lock()
	defer h.mu.Unlock()
	if a := h.actors[strings.TrimSuffix(name, path.Ext(name))]; a != nil {
		a.pulls = true
	}
}

// serveWeights announces the newest weights, and answers pulls.
func (h *hub) serveWeights(ctx context.Context) error {
	ticker := time.NewTicker(statusEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			h.announce()
		case message := <-h.pulls:
			var p pull
			if _, err := unseal(message.payload, &p); err != nil {
				h.refusals.Malformed(message.topic, err)
			} else if answer := h.cache.part(p); answer != nil {
				_ = h.client.Publish(h.config.Topic(partTopic+path.Base(message.topic)), answer) // it will ask again
			}
		}
	}
}

// hasOlderActor is called only while there are weights to pull.
func (h *hub) hasOlderActor() (found bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, a := range h.actors {
		if a.offered.IsZero() {
			a.offered = time.Now()
		}
		found = found || !a.pulls && time.Since(a.offered) > quietFor
	}
	return found
}
