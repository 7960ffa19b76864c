package fleet

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const (
	maxStreams    = 1 << 16
	maxStreamName = 100
)

// receiver turns batches into steps and marks, each stream in order and once. It belongs to the hub's Run.
type receiver struct {
	setup    *nodes.Setup
	spec     msgs.Spec
	admitted json.RawMessage // the last Spec that was found to fit
	codec    *replaylog.Codec
	contents contents
	refusals *bridges.Refusals
	steps    *nodes.Publisher[msgs.Step]
	marks    *nodes.Publisher[msgs.Mark]
	store    *nodes.Client[struct{}, struct{}]

	// streams holds the offset that each is next read from. When it is full it becomes older, which is forgotten next.
	streams, older  map[string]int64
	due             map[string]receipt // by sender
	unstored        int
	stored, repeats uint64
}

func newReceiver(s *nodes.Setup, spec msgs.Spec, refusals *bridges.Refusals) (*receiver, error) {
	codec, err := replaylog.NewCodec(spec)
	return &receiver{
		setup:    s,
		spec:     spec,
		codec:    codec,
		refusals: refusals,
		steps:    nodes.Advertise(s, nodes.StepTopic),
		marks:    nodes.Advertise(s, nodes.MarkTopic),
		store:    nodes.Connect(s, nodes.StoreService),
		streams:  map[string]int64{},
		due:      map[string]receipt{},
	}, err
}

// hasRoom reports whether replay's queue can take another batch before awaitStore.
func (r *receiver) hasRoom() bool {
	frames := r.unstored * r.spec.Cameras.Size()
	return r.unstored < nodes.QueueLimit/4 && frames < nodes.QueueBytes/4 && len(r.due) < maxArrivals
}

func (r *receiver) take(topic string, payload []byte) {
	var p upload
	batch, err := unseal(payload, &p)
	if err == nil && (p.Stream == "" || len(p.Stream) > maxStreamName || p.Stored < 0 || p.Offset < p.Stored) {
		err = errors.New("its header makes no sense")
	}
	if err != nil {
		r.refusals.Malformed(topic, err)
		return
	}

	answer := receipt{Stream: p.Stream, Stored: max(r.streams[p.Stream], r.older[p.Stream], p.Stored)}
	if p.Offset < answer.Stored {
		r.repeats++
	} else if p.Offset > answer.Stored {
		return // one before it was lost, and the actor will go back to that
	} else if err := r.publish(batch); err != nil {
		r.refusals.Malformed(topic, err)
		answer.Refused = err.Error()
	} else {
		answer.Stored += int64(len(batch))
	}
	if len(r.streams) >= maxStreams {
		r.streams, r.older = map[string]int64{}, r.streams
	}
	r.streams[p.Stream], r.due[path.Base(topic)] = answer.Stored, answer
}

// publish passes on all of a batch, or none of it.
func (r *receiver) publish(batch []byte) error {
	var spec json.RawMessage
	body, err := unseal(batch, &spec)
	if err == nil && !bytes.Equal(spec, r.admitted) {
		err = r.admit(spec)
	}
	if err == nil {
		err = r.contents.decode(body, r.codec)
	}
	if err != nil {
		return err
	}
	for i := range r.contents.steps {
		if terms := len(r.contents.steps[i].RewardTerms); terms != 0 && terms != len(r.spec.RewardTerms) {
			return fmt.Errorf("a step has %d reward terms, not %d", terms, len(r.spec.RewardTerms))
		}
	}
	for i := range r.contents.steps {
		r.steps.Publish(&r.contents.steps[i])
	}
	for i := range r.contents.marks {
		r.marks.Publish(&r.contents.marks[i])
	}
	r.unstored += len(r.contents.steps)
	return nil
}

func (r *receiver) admit(text json.RawMessage) error {
	var spec msgs.Spec
	err := json.Unmarshal(text, &spec)
	if err == nil {
		err = spec.Validate()
	}
	if err == nil {
		err = replaylog.Header{Spec: r.spec}.Admits(replaylog.Header{Spec: spec})
	}
	if err != nil {
		return fmt.Errorf("the learner's Spec does not fit the actor's: %w", err)
	}
	r.admitted = text
	return nil
}

// awaitStore waits until replay has stored what was published, and returns the receipts that are due.
func (r *receiver) awaitStore(ctx context.Context) map[string]receipt {
	due, steps := r.due, r.unstored
	r.due, r.unstored = map[string]receipt{}, 0
	if err := r.store.Call(ctx, new(struct{}), new(struct{})); err != nil {
		if ctx.Err() == nil {
			r.setup.Log().Warn("replay has not stored some experience, so the actors will send it again", "cause", err)
		}
		r.streams, r.older = map[string]int64{}, nil
		return nil
	}
	r.stored += uint64(steps)
	return due
}
