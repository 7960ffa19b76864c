package methods

import (
	"fmt"
	"math/rand/v2"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// phase is one compiled update. Most have a single stage.
type phase struct{ stages []stage }

// stage is one program of an update.
type stage struct {
	build  func(*Update)
	epochs int // passes over minibatches; 0 runs once, on the whole batch in its order

	*nn.Program
	rows    int
	metrics []string
	place   uint64   // among the update's stages
	kept    []column // by the stages before it

	views          []view
	trainsEncoders bool
}

// column holds values for every row of a batch, under the name of the input that takes them.
type column struct {
	name   string
	values []float32
}

// Then adds a stage to the update: a graph of its own, which runs on the whole batch after the
// stages before it.
func (u *Update) Then(build func(u *Update)) { u.Epochs(0, build) }

// Epochs adds a stage that goes through the batch n times, in shuffled minibatches of Common.Batch rows.
func (u *Update) Epochs(n int, build func(u *Update)) {
	u.later = append(u.later, stage{build: build, epochs: n})
}

// Keep hands a value for each row of the whole batch to later stages.
func (u *Update) Keep(name string, value *Node) {
	u.kept[name] = nn.Columns(value)
	u.Output(name, value)
}

// Kept returns this stage's rows of what an earlier one gave to Keep.
func (u *Update) Kept(name string) *Node { return u.Input(name, nn.Rows(u.Observation), u.kept[name]) }

func (l *Learner) compilePhase(p *phase, place int) error {
	var columns []column
	kept := map[string]int{}
	for queue := []stage{{build: l.update}}; len(queue) > 0; queue = queue[1:] {
		s := queue[0]
		if s.rows = l.plan.Batch.Rows; s.epochs > 0 {
			s.rows = min(s.rows, l.algorithm.common().Batch)
		}
		var u *Update
		var err error
		if s.Program, err = l.setup.Device.Compile(l.store, func(b *nn.Builder) {
			u = l.newUpdate(b, place, s.rows)
			u.kept = kept
			if s.build(u); len(u.later) > 0 {
				u.Output("count", u.Count) // it may have done nothing but add stages, and a graph needs an output
			}
		}); err != nil {
			return err
		}
		s.metrics, s.place, s.kept = u.metrics, uint64(len(p.stages)), columns
		s.views, s.trainsEncoders = l.views(s.Program), !u.encodersWait
		p.stages, queue = append(p.stages, s), append(queue, u.later...)
		for name := range kept {
			if values := s.Output(name); values != nil {
				columns = append(columns, column{name, values})
			}
		}
	}
	return nil
}

func (l *Learner) runStage(s stage, batch *msgs.Batch) error {
	run := func(rows []int) error {
		if err := l.feed(s, batch, rows); err != nil {
			return err
		}
		if err := s.Run(); err != nil {
			return err
		}
		return l.record(s)
	}
	if err := l.prepare(s, batch, l.state.Updates); err != nil {
		return err
	}
	if s.epochs == 0 {
		return run(nil)
	}
	rng := rand.New(rand.NewPCG(^l.setup.Seed+s.place, uint64(l.state.Updates)))
	for range s.epochs {
		for order := rng.Perm(l.plan.Batch.Rows); len(order) >= s.rows; order = order[s.rows:] {
			if err := run(order[:s.rows]); err != nil {
				return err
			}
		}
	}
	return nil
}

// prepare sets the schedules and the noise for the update that follows the given number of them.
func (l *Learner) prepare(s stage, batch *msgs.Batch, updates int) error {
	progress, online := l.progress(updates)
	s.Input("count")[0] = float32(updates)
	s.Input("progress")[0], s.Input("online_progress")[0] = float32(progress), float32(online)
	s.Input("trust")[0] = float32(l.trust(updates))
	// Noise that depends on the count alone lets a resumed run go on exactly as it would have.
	s.Seed(l.setup.Seed+s.place<<32, uint64(updates))
	l.shifts.Seed(l.setup.Seed+s.place<<32, ^uint64(updates))
	return l.askParent(s, batch, updates)
}

// feed copies the given rows of each column that the stage reads, or with nil all of them.
func (l *Learner) feed(s stage, batch *msgs.Batch, rows []int) error {
	columns := []column{
		{"observation", batch.Observation}, {"action", batch.Action}, {"valid", batch.Valid}, {"reward", batch.Reward},
		{"discount", batch.Discount}, {"next", batch.Next}, {"latent", batch.Latent}, {"ended", batch.Ended},
		{"proposed", batch.Proposed}, {"corrected", batch.Corrected}, {"rating", batch.Rating},
		{criticOnlyInput, l.criticOnly.now}, {nextCriticOnlyInput, l.criticOnly.next},
	}
	for _, c := range append(columns, s.kept...) {
		slot := s.Input(c.name)
		if slot == nil {
			continue
		}
		width := len(slot) / s.rows
		if want := len(slot) * l.plan.Batch.Rows / s.rows; len(c.values) != want {
			const format = "the batch has %d values of %s, but %s needs %d"
			return fmt.Errorf(format, len(c.values), c.name, l.setup.Method, want)
		}
		if rows == nil {
			copy(slot, c.values)
		}
		for i, row := range rows {
			copy(slot[i*width:(i+1)*width], c.values[row*width:])
		}
	}
	return l.feedFrames(s, batch, rows)
}
