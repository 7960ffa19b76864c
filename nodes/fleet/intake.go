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

// intake turns batches into steps and marks, each stream in order and once. It belongs to the hub's Run.
type intake struct {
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
	owed            map[string]receipt // by sender
	unstored        int
	stored, repeats uint64
}

func newIntake(s *nodes.Setup, spec msgs.Spec, refusals *bridges.Refusals) (*intake, error) {
	codec, err := replaylog.NewCodec(spec)
	return &intake{
		setup: s, spec: spec, codec: codec, refusals: refusals, streams: map[string]int64{}, owed: map[string]receipt{},
		steps: nodes.Advertise(s, nodes.StepTopic), marks: nodes.Advertise(s, nodes.MarkTopic), store: nodes.Connect(s, nodes.StoreService),
	}, err
}

func (in *intake) take(topic string, payload []byte) {
	var p parcel
	batch, err := unseal(payload, &p)
	if err == nil && (p.Stream == "" || len(p.Stream) > maxStreamName || p.Stored < 0 || p.Offset < p.Stored) {
		err = errors.New("its header makes no sense")
	}
	if err != nil {
		in.refusals.Malformed(topic, err)
		return
	}

	r := receipt{Stream: p.Stream, Stored: max(in.streams[p.Stream], in.older[p.Stream], p.Stored)}
	if p.Offset < r.Stored {
		in.repeats++
	} else if p.Offset > r.Stored {
		return // one before it was lost, and the actor will go back to that
	} else if err := in.publish(batch); err != nil {
		in.refusals.Malformed(topic, err)
		r.Refused = err.Error()
	} else {
		r.Stored += int64(len(batch))
	}
	if len(in.streams) >= maxStreams {
		in.streams, in.older = map[string]int64{}, in.streams
	}
	in.streams[p.Stream], in.owed[path.Base(topic)] = r.Stored, r
}

// publish passes on all of a batch, or none of it.
func (in *intake) publish(batch []byte) error {
	var spec json.RawMessage
	body, err := unseal(batch, &spec)
	if err == nil && !bytes.Equal(spec, in.admitted) {
		err = in.admit(spec)
	}
	if err == nil {
		err = in.contents.decode(body, in.codec)
	}
	if err != nil {
		return err
	}
	for i := range in.contents.steps {
		if terms := len(in.contents.steps[i].RewardTerms); terms != 0 && terms != len(in.spec.RewardTerms) {
			return fmt.Errorf("a step has %d reward terms, not %d", terms, len(in.spec.RewardTerms))
		}
	}
	for i := range in.contents.steps {
		in.steps.Publish(&in.contents.steps[i])
	}
	for i := range in.contents.marks {
		in.marks.Publish(&in.contents.marks[i])
	}
	in.unstored += len(in.contents.steps)
	return nil
}

func (in *intake) admit(text json.RawMessage) error {
	var spec msgs.Spec
	err := json.Unmarshal(text, &spec)
	if err == nil {
		err = spec.Validate()
	}
	if err == nil {
		err = replaylog.Header{Spec: in.spec}.Admits(replaylog.Header{Spec: spec})
	}
	if err != nil {
		return fmt.Errorf("the learner's Spec does not fit the actor's: %w", err)
	}
	in.admitted = text
	return nil
}

// settle waits until replay has stored what was published, and returns the receipts that are due.
func (in *intake) settle(ctx context.Context) map[string]receipt {
	owed, steps := in.owed, in.unstored
	in.owed, in.unstored = map[string]receipt{}, 0
	if err := in.store.Call(ctx, new(struct{}), new(struct{})); err != nil {
		if ctx.Err() == nil {
			in.setup.Log().Warn("replay has not stored some experience, so the actors will send it again", "cause", err)
		}
		in.streams, in.older = map[string]int64{}, nil
		return nil
	}
	in.stored += uint64(steps)
	return owed
}
