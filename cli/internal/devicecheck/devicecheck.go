// Package devicecheck compares a device with the cpu, on one update and one action of a method.
package devicecheck

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/stride-rl/stride/internal/compute/synthetic"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// The limits on a Result. Float32 in another order stays far below them, and TF32 or a wrong
// operation does not.
const (
	updateLimit = 1e-3
	actionLimit = 1e-4
)

// history is the number of updates before the one that is compared.
const history = 12

// Result says how far a device is from the cpu.
type Result struct {
	// Update is the largest difference in a metric, as a share of its size, or in a network's
	// weights or optimiser state, as a share of what the update changed. Worst names its place.
	Update float64
	Worst  string
	// Action is the largest difference in an action, as a share of its range.
	Action float64
}

func (r Result) String() string {
	return fmt.Sprintf("differs from the cpu by %.0e of an update and %.0e of the action range", r.Update, r.Action)
}

// Err is nil if the differences are no more than rounding.
func (r Result) Err() error {
	switch {
	case !(r.Update <= updateLimit):
		return fmt.Errorf("%s differs from the cpu's by %.1e of an update; the limit is %.0e",
			r.Worst, r.Update, updateLimit)
	case !(r.Action <= actionLimit):
		return fmt.Errorf("an action differs from the cpu's by %.1e of its range; the limit is %.0e",
			r.Action, actionLimit)
	}
	return nil
}

func (r *Result) note(place string, difference float64) {
	if difference > r.Update || math.IsNaN(difference) {
		r.Update, r.Worst = difference, place
	}
}

// Compare runs a method with small networks on both devices, from the same weights, batch and
// noise. A method that pretrains and then goes online has the update of each stage compared.
func Compare(device *nn.Device, method methods.Method) (Result, error) {
	var result Result
	cpu, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		return result, err
	}
	defer cpu.Close()
	reference, err := newLearner(cpu, method)
	if err != nil {
		return result, err
	}
	defer reference.Close()
	tested, err := newLearner(device, method)
	if err != nil {
		return result, err
	}
	defer tested.Close()

	reference.FitStatistics(synthetic.Statistics(synthetic.Spec()))
	if method.Family != methods.FamilyOnline {
		err = result.compareUpdate(reference, tested)
	}
	if err == nil && method.Family != methods.FamilyImitation {
		if err = reference.GoOnline(); err == nil {
			err = result.compareUpdate(reference, tested)
		}
	}
	if err != nil {
		return result, err
	}
	result.Action, err = compareAction(tested.Policy(), device)
	return result, err
}

func newLearner(device *nn.Device, method methods.Method) (*methods.Learner, error) {
	settings := map[string]any{"hidden": "16", "batch": 16}
	if plan, _ := methods.PlanFor(method.Name, nil); plan.Rollout > 0 {
		// One minibatch: over many, rounding errors would feed on one another.
		settings["rollout"], settings["envs"], settings["epochs"] = 4, 4, 1
	}
	return methods.NewLearner(methods.Setup{
		Method: method.Name, Settings: settings, Spec: synthetic.Spec(), Seed: 1, Device: device,
		Offline: 100, Steps: 100, // so that the schedules are under way
	})
}

func update(l *methods.Learner) error {
	return l.Update(synthetic.Batch(synthetic.Spec(), l.Plan().Batch, uint64(l.Updates())))
}

// compareUpdate first lets the reference learn alone, so that the optimiser has a history.
func (r *Result) compareUpdate(reference, tested *methods.Learner) error {
	for range history {
		if err := update(reference); err != nil {
			return err
		}
	}
	before := reference.Checkpoint()
	if err := tested.Restore(before); err != nil {
		return err
	}
	reference.Metrics()
	tested.Metrics()
	// A Periodic method's update is its whole cycle.
	for range reference.Period() {
		if err := errors.Join(update(reference), update(tested)); err != nil {
			return err
		}
	}

	got := tested.Metrics()
	for name, want := range reference.Metrics() {
		const floor = 0.01 // a metric can be a small difference of larger terms
		r.note("the metric "+name, math.Abs(got[name]-want)/max(math.Abs(want), floor))
	}
	return r.compareVariables(before, reference.Checkpoint(), tested.Checkpoint())
}

func compareAction(p *policies.Policy, device *nn.Device) (float64, error) {
	var actions [2][]float32
	for i, on := range []*nn.Device{nil, device} {
		const rows = 4
		actor, err := policies.NewActor(p, policies.ActorOptions{Device: on, Rows: rows, Seed: 2})
		if err != nil {
			return 0, err
		}
		observation := make([]float32, rows*p.Spec.Observation.Size())
		synthetic.Observe(p.Spec, rand.New(rand.NewPCG(3, 0)), observation)
		actions[i] = make([]float32, rows*p.Chunk*p.Spec.Action.Size())
		err = actor.Act(observation, actions[i])
		actor.Close()
		if err != nil {
			return 0, err
		}
	}
	low, high := p.Spec.Action.Bounds()
	worst := 0.0
	for i, want := range actions[0] {
		worst = max(worst, math.Abs(float64((actions[1][i]-want)/(high[i%len(low)]-low[i%len(low)]))))
	}
	return worst, nil
}
