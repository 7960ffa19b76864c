package classifier

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"

	. "github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/stat"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// DefaultUpdates is how long a classifier is trained.
const DefaultUpdates = 1500

const (
	leastSuccesses = 3
	heldOutShare   = 0.2
	batchRows      = 64
	positiveRows   = batchRows / 4
	learningRate   = 2e-3
	stateNoise     = 0.1 // in standard deviations
	maxShift       = 2   // pixels
	maxGain        = 0.2 // the share by which a picture's brightness varies
	// maxBytes is about the most that the examples of failure may take. Beyond it they are thinned.
	maxBytes = 1 << 29
)

var hidden = []int{128, 128}

// Inputs says what a classifier looks at.
type Inputs string

// The choices of inputs. The default is the cameras if there are any: from the joints, a classifier learns
// where the arm was at each success, which it can also be without one.
const (
	Cameras Inputs = "cameras"
	State   Inputs = "state"
	Both    Inputs = "both"
)

// Training says how to train a classifier.
type Training struct {
	Data    []Data // the first one's Spec names the inputs
	Inputs  Inputs
	Updates int
	Seed    uint64
	Rule    robot.SuccessRule // for the report
	Device  *nn.Device
	// Progress, if set, is told the number of updates so far.
	Progress func(updates int)
}

// Run trains a classifier on most of the episodes, and reports how it does on the rest.
func (t Training) Run(ctx context.Context) (*Classifier, Report, error) {
	d, err := designFor(t.Data[0].Header().Spec, t.Inputs)
	if err != nil {
		return nil, Report{}, err
	}
	episodes, err := readEpisodes(ctx, t.Data)
	if err != nil {
		return nil, Report{}, err
	}
	if count := countSuccesses(episodes); count < leastSuccesses {
		const format = "%d of the %d episodes are successes, and a classifier needs at least %d; " +
			"mark them as you record, or with `stride data mark`"
		return nil, Report{}, inputerr.Errorf(format, count, len(episodes), leastSuccesses)
	}
	random := rand.New(rand.NewPCG(t.Seed, 1))
	taught, held := split(episodes, heldOutShare, random)
	successes, failures, err := d.collect(ctx, t.Data, taught)
	if err != nil {
		return nil, Report{}, err
	}
	c := &Classifier{design: d}
	if c.tensors, err = t.fit(ctx, d, successes, failures, random); err != nil {
		return nil, Report{}, err
	}
	report, err := c.evaluate(ctx, t.Data, held, t.Rule)
	report.Taught = len(taught)
	return c, report, err
}

func countSuccesses(episodes []*episode) int {
	return len(slices.DeleteFunc(slices.Clone(episodes), func(e *episode) bool { return !e.succeeded() }))
}

func designFor(spec msgs.Spec, inputs Inputs) (design, error) {
	d, filmed := design{Hidden: hidden}, len(spec.Cameras) > 0
	if inputs == State || inputs == Both || inputs == "" && !filmed {
		if d.State = spec.Observation; d.State.Size() == 0 {
			return d, inputerr.Errorf("the data has no state, only cameras")
		}
	}
	if inputs == Cameras || inputs == Both || inputs == "" && filmed {
		if d.Cameras, d.Encoder = spec.Cameras, policies.EncoderSmall; !filmed {
			return d, inputerr.Errorf("the data has no cameras")
		}
	}
	return d, nil
}

// examples are the frames of one class, to be drawn by weight.
type examples struct {
	sights []sight
	sums   []float64 // of the weights so far
}

func (x *examples) add(s sight, weight float64) {
	x.sights, x.sums = append(x.sights, s), append(x.sums, x.total()+weight)
}

func (x *examples) total() float64 {
	if len(x.sums) == 0 {
		return 0
	}
	return x.sums[len(x.sums)-1]
}

func (x *examples) draw(random *rand.Rand) sight {
	return x.sights[sort.SearchFloat64s(x.sums, random.Float64()*x.total())]
}

func (d design) collect(ctx context.Context, sets []Data, episodes []*episode) (yes, no *examples, err error) {
	bytes := 0
	for _, e := range episodes {
		bytes += (e.last + 1) * (d.Cameras.Size() + 4*d.State.Size())
	}
	every := bytes/maxBytes + 1
	wanted := func(e *episode, step *msgs.Step) bool {
		success, weight := e.label(step)
		return success || weight > 0 && (e.last-int(step.Sequence))%every == 0
	}
	classes := map[bool]*examples{true: {}, false: {}}
	for i, set := range sets {
		binding, err := d.bind(set.Header().Spec)
		if err != nil {
			return nil, nil, inputerr.Errorf("%s does not fit %s: %w", set.Name, sets[0].Name, err)
		}
		err = eachStep(ctx, sets, i, episodes, wanted, func(e *episode, step *msgs.Step) error {
			var s sight
			s.take(binding, step.Next, step.NextFrames)
			success, weight := e.label(step)
			classes[success].add(s, weight)
			return nil
		})
		if err != nil {
			return nil, nil, err
		}
	}
	if yes, no = classes[true], classes[false]; min(yes.total(), no.total()) == 0 {
		const format = "the data needs frames of success, and frames from over %g s before any; it lacks one kind"
		return nil, nil, inputerr.Errorf(format, reaction)
	}
	return yes, no, nil
}

// standardise returns the statistics of the state.
func standardise(sights []sight) map[string]nn.Tensor {
	size := len(sights[0].state)
	if size == 0 {
		return nil
	}
	mean := nn.Tensor{Shape: []int{1, size}, Data: make([]float32, size)}
	std := nn.Tensor{Shape: []int{1, size}, Data: make([]float32, size)}
	column := make([]float64, len(sights))
	for j := range size {
		for i, s := range sights {
			column[i] = float64(s.state[j])
		}
		centre, spread := stat.PopMeanStdDev(column, nil)
		if !(spread > 1e-6) { // a constant
			spread = 1
		}
		mean.Data[j], std.Data[j] = float32(centre), float32(spread)
	}
	return map[string]nn.Tensor{policies.ObservationMean: mean, policies.ObservationStd: std}
}

// update is one step of logistic regression, whose rows start with the successes.
func (d design) update(b *nn.Builder) {
	sign := slices.Repeat([]float32{1}, batchRows)
	copy(sign, slices.Repeat([]float32{-1}, positiveRows))
	wrongness := Mul(Reshape(d.logits(b, batchRows, stateNoise), 1, batchRows), b.Row(sign))
	softplus := Add(MaxScalar(wrongness, 0), Log(AddScalar(Exp(Neg(Abs(wrongness))), 1)))
	scopes := []string{headScope}
	if len(d.Cameras) > 0 {
		scopes = append(scopes, policies.EncoderScope)
	}
	adam := nn.Adam{Rate: learningRate, Scale: Reshape(b.Input("schedule", 1)), ClipNorm: 1}
	adam.Minimize(b, ReduceAllMean(softplus), scopes...)
}

func (t Training) fit(
	ctx context.Context, d design, yes, no *examples, random *rand.Rand,
) (map[string]nn.Tensor, error) {
	store := nn.NewStore(t.Seed)
	if err := store.Set(standardise(slices.Concat(yes.sights, no.sights))); err != nil {
		return nil, err
	}
	program, err := t.Device.Compile(store, d.update)
	if err != nil {
		return nil, err
	}
	defer program.Close()
	program.Seed(t.Seed, 0)
	shift := func() int { return random.IntN(2*maxShift+1) - maxShift }
	updates := cmp.Or(t.Updates, DefaultUpdates)
	for done := range updates {
		for row := range batchRows {
			class := no
			if row < positiveRows {
				class = yes
			}
			d.feed(program, row, class.draw(random), shift)
		}
		d.varyLight(program, random)
		program.Input("schedule")[0] = float32(1+math.Cos(math.Pi*float64(done)/float64(updates))) / 2
		if err := cmp.Or(program.Run(), ctx.Err()); err != nil {
			return nil, err
		}
		if t.Progress != nil {
			t.Progress(done + 1)
		}
	}
	tensors := store.Get(func(name string) bool { return !strings.HasPrefix(name, "adam") })
	for _, tensor := range tensors {
		if !finite.All(tensor.Data) {
			return nil, errors.New("the training diverged; look for wild values with `stride data info`")
		}
	}
	return tensors, nil
}

// varyLight makes each picture brighter or darker, as daylight and a camera's own exposure do.
func (d design) varyLight(p *nn.Program, random *rand.Rand) {
	for _, c := range d.Cameras {
		for image := range slices.Chunk(p.Input(frameInputs+c.Name), c.Size()) {
			gain := 1 + maxGain*(2*random.Float32()-1)
			for i := range image {
				image[i] *= gain
			}
		}
	}
}
