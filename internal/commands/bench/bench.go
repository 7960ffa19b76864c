// Package bench times the real Learner and the real Actor, on made-up data.
package bench

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

const (
	maxSize = 1 << 16
	// inputs is how many different batches or observations take turns, so that none stays in cache
	// any more than it would in use.
	inputs = 8
)

// peakFLOPS is a variable for tests, as a busy machine has no peak to measure.
var peakFLOPS = engine.PeakFLOPS

// Options say what to time.
type Options struct {
	Method                string
	Settings              map[string]any
	Observations, Actions int
	// Cameras adds two of 64x64.
	Cameras bool
	// Rows is the batch of an update, or the observations of one action. 0 is the default.
	Rows int
	// Replay, if set, is the size of a replay that each update draws its batch from, in the time measured.
	Replay int
	// Mode is the way to act, as in policies.ActorOptions.
	Mode string
	// Rate, if set, is the actions in a second. The caches are emptied between them.
	Rate   float64
	Device string
	// Threads of 0 means all for an update, and one for an action, as in the nodes.
	Threads int
	Time    time.Duration
}

func (o Options) check() error {
	switch {
	case min(o.Observations, o.Actions) < 1 || max(o.Observations, o.Actions, o.Rows) > maxSize:
		return inputerr.Errorf("--obs, --act and --batch must be from 1 to %d", maxSize)
	case o.Rate != 0 && !(o.Rate >= 1 && o.Rate <= 100):
		return inputerr.Errorf("--rate must be from 1 to 100 Hz, not %v", o.Rate)
	case o.Threads < 0 || o.Time < 0:
		return inputerr.Errorf("--threads and --time cannot be negative")
	}
	return nil
}

// BoxSpec has unbounded observations, and actions in [-1, 1].
func BoxSpec(observations, actions int) msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "state", Shape: []int{observations}, Type: msgs.Float32}},
		Action: msgs.Fields{{
			Name: "action", Shape: []int{actions}, Type: msgs.Float32,
			Low: slices.Repeat([]float32{-1}, actions), High: slices.Repeat([]float32{1}, actions),
		}},
	}
}

var twoCameras = msgs.Cameras{{Name: "scene", Width: 64, Height: 64}, {Name: "wrist", Width: 64, Height: 64}}

func (o Options) spec() msgs.Spec {
	spec := BoxSpec(o.Observations, o.Actions)
	if o.Cameras {
		spec.Cameras = twoCameras
	}
	return spec
}

// RandomBatch returns a batch for a plan, filled with values in [-1, 1].
func RandomBatch(spec msgs.Spec, plan methods.Plan, seed uint64) *msgs.Batch {
	batch := plan.NewBatch(spec)
	fill(seed, batch.Observation, batch.Action, batch.Reward, batch.Next, batch.Latent)
	random := rand.NewChaCha8([32]byte{byte(seed)})
	for _, frames := range slices.Concat(batch.Frames, batch.NextFrames) {
		_, _ = random.Read(frames.Pixels) // it never fails
	}
	copy(batch.Valid, slices.Repeat([]float32{1}, len(batch.Valid)))
	copy(batch.Discount, slices.Repeat([]float32{batch.Gamma}, len(batch.Discount)))
	return batch
}

func fill(seed uint64, lists ...[]float32) {
	random := rand.New(rand.NewPCG(seed, 1))
	for _, values := range lists {
		for i := range values {
			values[i] = 2*random.Float32() - 1
		}
	}
}

// withLearner opens the device and a fresh Learner on it.
func (o Options) withLearner(use func(*nn.Device, *methods.Learner) error) error {
	if err := o.check(); err != nil {
		return err
	}
	device, err := nn.OpenDevice(o.Device, o.Threads)
	if err != nil {
		return err
	}
	defer device.Close()
	learner, err := methods.NewLearner(methods.Setup{
		Method:   o.Method,
		Settings: o.Settings,
		Spec:     o.spec(),
		Device:   device,
	})
	if err != nil {
		return err
	}
	defer learner.Close()
	return use(device, learner)
}

// Update times Learner.Update. One sample is a whole cycle of a method whose updates differ, divided
// by its length, so that a delayed actor update is not left out of the median.
func Update(ctx context.Context, o Options) (result Result, err error) {
	o.Threads = cmp.Or(o.Threads, runtime.GOMAXPROCS(0))
	if o.Rows > 0 {
		settings := map[string]any{}
		maps.Copy(settings, o.Settings)
		settings["batch"], o.Settings = o.Rows, settings
	}
	err = o.withLearner(func(device *nn.Device, learner *methods.Learner) error {
		result, err = o.timeUpdates(ctx, learner)
		result.describe("update", o, device, learner, learner.Plan().Batch.Rows)
		result.GFLOPS = float64(learner.FLOPs()) / result.Median / 1e3
		return err
	})
	if err == nil && result.Device != "xla:cuda" {
		if result.Peak = peakFLOPS(o.Threads) / 1e9; result.Peak > 0 {
			result.Share = result.GFLOPS / result.Peak
		}
	}
	return result, err
}

func (o Options) timeUpdates(ctx context.Context, learner *methods.Learner) (Result, error) {
	if !learner.Plan().NeedsData {
		if err := learner.GoOnline(); err != nil {
			return Result{}, err
		}
	}
	u, err := o.newUpdater(ctx, learner)
	if err != nil {
		return Result{}, err
	}
	defer u.close()
	return measure(ctx, o.Time, learner.Period()*u.inARow, u.update, func() {})
}

// Act times Actor.Act, from an observation to an action in robot units.
func Act(ctx context.Context, o Options) (result Result, err error) {
	o.Threads, o.Rows = cmp.Or(o.Threads, 1), cmp.Or(o.Rows, 1)
	err = o.withLearner(func(device *nn.Device, learner *methods.Learner) error {
		policy := learner.Policy()
		options := policies.ActorOptions{Device: device, Rows: o.Rows, Mode: policies.Mode(o.Mode)}
		actor, err := policies.NewActor(policy, options)
		if err != nil {
			return err
		}
		defer actor.Close()
		size := o.Rows * o.Observations
		observations, action := make([]float32, inputs*size), make([]float32, o.Rows*policy.Chunk*o.Actions)
		fill(0, observations)
		cameras := policy.Spec.Cameras
		filmed := RandomBatch(policy.Spec, methods.Plan{Batch: msgs.BatchShape{Rows: inputs * o.Rows, Chunk: 1}}, 0)
		frames, seen := pixels.Frames(cameras, filmed.Frames), o.Rows*len(cameras)
		act := func(i int) error {
			return actor.ActFrames(observations[i%inputs*size:][:size], frames[i%inputs*seen:][:seen], action)
		}
		result, err = measure(ctx, o.Time, 1, act, coldPause(o.Rate))
		result.describe("act", o, device, learner, o.Rows)
		return err
	})
	return result, err
}

// Try runs a few updates and actions of a small network, to see that they work at all.
func Try(ctx context.Context) error {
	o := Options{Method: "fql", Settings: map[string]any{"hidden": "32,32"}, Observations: 3, Actions: 2, Rows: 16}
	if _, err := Update(ctx, o); err != nil {
		return err
	}
	_, err := Act(ctx, o)
	return err
}
