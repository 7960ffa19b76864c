package methods

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// ErrDiverged says that a loss is no longer finite. The Learner's weights are then of no use.
var ErrDiverged = errors.New("training diverged")

// Setup says what a Learner learns, and where.
type Setup struct {
	Method string
	// Settings override the method's defaults. Values may be text, as from a command line.
	Settings map[string]any
	Spec     msgs.Spec
	Seed     uint64
	// Device is where updates run. With nil, the Learner opens the cpu on all processors.
	Device *nn.Device
	// Offline and Steps are the planned updates on data and environment steps, which schedules follow.
	Offline, Steps int
	// Data, if it is given, decides the defaults that follow the data: sizes, lengths and horizons.
	Data Data
	// NoRobot says that the Spec comes from data, whose bounds may be only the range that was recorded.
	NoRobot bool
	// From, if set, is a policy to fine-tune.
	From *policies.Policy
	// Distill trains a one-step student beside the method's own policy, and makes it the Learner's Policy.
	Distill bool

	teacher *policies.Policy // of a distiller
}

// Learner holds a method's networks and runs its updates. It is not safe for concurrent use.
type Learner struct {
	setup     Setup
	ownDevice bool
	algorithm Algorithm
	update    func(*Update)   // the algorithm's, but for checks that run a part of it
	design    policies.Design // as updates build it
	deployed  policies.Design // the same, for features without those for critics only
	student   *bc             // nil without one
	plan      Plan
	store     *nn.Store
	phases    []*phase // the compiled cycle of updates
	state     state
	metrics   map[string]*mean
	shifts    rand.PCG     // of frames
	pictures  [][]byte     // that are being fed
	trunk     *frozenTrunk // nil without one

	criticOnly criticOnly // which the setup's Spec is without

	inheritsCritics bool            // from its parent
	clonesParent    bool            // whose sampler is of another kind
	parent          *policies.Actor // which it clones; nil until needed
}

// state is what a checkpoint holds beside the variables.
type state struct {
	Method  string `json:"method"`
	Updates int    `json:"updates"`
	Steps   int    `json:"steps"`
	Online  bool   `json:"online"`
	Parent  string `json:"parent,omitempty"`
	Lineage string `json:"family,omitempty"`

	OnlineFrom int            `json:"online_from,omitempty"` // the updates at which interaction began
	Frame      policies.Frame `json:"frame,omitzero"`

	IgnoresRewards bool `json:"ignores_rewards,omitempty"` // which are only noise
}

type mean struct{ sum, count float64 }

// NewLearner builds a method's networks and compiles its update.
func NewLearner(setup Setup) (*Learner, error) {
	c, err := setup.Configure()
	if err != nil {
		return nil, err
	}
	return c.NewLearner(setup.Offline, setup.Steps)
}

func checkSpec(spec msgs.Spec) error {
	if err := spec.Validate(); err != nil {
		return inputerr.Errorf("cannot learn with this spec: %w", err)
	}
	return nil
}

// NewLearner builds the Learner, for a run of the given length in place of the Setup's. Call it once.
func (c *Configured) NewLearner(offline, steps int) (_ *Learner, err error) {
	setup, method := c.setup, c.method
	setup.Offline, setup.Steps = offline, steps
	if err := checkSpec(setup.Spec); err != nil {
		return nil, err
	}
	l := &Learner{
		setup:     setup,
		algorithm: c.algorithm,
		update:    c.algorithm.Update,
		plan:      c.Plan(),
		store:     nn.NewStore(setup.Seed),
		state:     state{Method: method.Name},
		metrics:   map[string]*mean{},
	}
	l.setup.Spec.Observation, l.criticOnly.offered = setup.Spec.Observation.Split()
	l.buildDesign()
	l.state.Frame.History = l.plan.Batch.History
	if len(setup.Spec.Cameras) > 0 {
		l.state.Frame.Encoder = l.algorithm.common().Encoder
	}
	if setup.From != nil {
		if err := l.startFrom(method, setup.From); err != nil {
			return nil, inputerr.Errorf("%s cannot start from this %s policy: %w", method.Name, setup.From.Method, err)
		}
	}
	if err := l.enrol(); err != nil {
		return nil, err
	}
	if l.ownDevice = setup.Device == nil; l.ownDevice {
		if l.setup.Device, err = nn.OpenDevice("cpu", 0); err != nil {
			return nil, err
		}
	}
	if err = l.openTrunk(); err == nil {
		err = l.compile()
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Learner) compile() error {
	l.closePhases()
	period := 1
	if periodic, ok := l.algorithm.(Periodic); ok {
		period = periodic.Period()
	}
	for i := range period {
		p := &phase{}
		l.phases = append(l.phases, p)
		if err := l.compilePhase(p, i); err != nil {
			return fmt.Errorf("cannot build the update of %s: %w", l.setup.Method, err)
		}
	}
	return l.checkEncodersLearn()
}

// Plan says what to feed the Learner.
func (l *Learner) Plan() Plan { return l.plan }

// Settings returns every setting with its value.
func (l *Learner) Settings() map[string]any { return tomlfile.Values(l.algorithm) }

// GoOnline ends pretraining.
func (l *Learner) GoOnline() error {
	if l.state.Online {
		return nil
	}
	l.state.Online, l.state.OnlineFrom = true, l.state.Updates
	return l.compile()
}

// SetSteps tells the schedules how many environment steps have been taken.
func (l *Learner) SetSteps(steps int) { l.state.Steps = steps }

// Updates is the number of updates so far.
func (l *Learner) Updates() int { return l.state.Updates }

// FLOPs is the mean number of operations in the matrix products of an update.
func (l *Learner) FLOPs() int64 {
	var total int64
	for _, p := range l.phases {
		for _, s := range p.stages {
			total += s.FLOPs() * int64(max(s.epochs, 1)*(l.plan.Batch.Rows/s.rows))
		}
	}
	return total / int64(len(l.phases))
}

// Update learns from one batch of the Plan's shape.
func (l *Learner) Update(batch *msgs.Batch) error {
	batch, err := l.split(batch)
	if err != nil {
		return err
	}
	p := l.phases[l.state.Updates%len(l.phases)]
	for _, s := range p.stages {
		if len(p.stages) > 1 {
			s.Refresh() // a stage that only reads the weights has yet to see the newest
		}
		if err := l.runStage(s, batch); err != nil {
			return err
		}
	}
	l.state.Updates++
	return nil
}

// record adds the metrics of a stage's last run to their means.
func (l *Learner) record(s stage) error {
	for _, name := range s.metrics {
		value := float64(s.Output(name)[0])
		if !finite.Is(value) {
			const format = "%w: %s is %v at update %d; try a lower learning_rate"
			return fmt.Errorf(format, ErrDiverged, name, value, l.state.Updates+1)
		}
		if l.metrics[name] == nil {
			l.metrics[name] = &mean{}
		}
		l.metrics[name].sum += value
		l.metrics[name].count++
	}
	return nil
}

// progress returns the shares of the whole run, and of its online part, that have passed.
func (l *Learner) progress(updates int) (whole, online float64) {
	if !l.state.Online {
		planned := float64(l.setup.Offline) + l.plan.UpdatesPerStep*float64(l.setup.Steps)
		return float64(updates) / cmp.Or(planned, float64(l.plan.Offline), 1), 0
	}
	// A run with no planned end follows the method's own length, and then stays as that ends.
	steps := float64(cmp.Or(l.setup.Steps, l.plan.Steps, 1))
	online = float64(l.state.Steps) / steps
	pretraining := float64(l.setup.Offline) / max(float64(l.setup.Offline)+l.plan.UpdatesPerStep*steps, 1)
	return pretraining + (1-pretraining)*online, online
}

// Metrics returns the mean of each metric since the last call.
func (l *Learner) Metrics() map[string]float64 {
	means := make(map[string]float64, len(l.metrics))
	for name, m := range l.metrics {
		if m.count > 0 {
			means[name] = m.sum / m.count
		}
		*m = mean{}
	}
	return means
}

// Teacher is OwnPolicy.
//
// Deprecated: Use OwnPolicy. A method's policy is a teacher only when there is a student.
func (l *Learner) Teacher() *policies.Policy { return l.OwnPolicy() }

// OwnPolicy returns a copy of the method's own policy as it stands. Without a student, that is Policy.
func (l *Learner) OwnPolicy() *policies.Policy {
	// The optimiser's state, slow copies and networks that only serve training belong to checkpoints alone.
	trainingScopes := []string{"adam", studentScope, jacobianScope, probeScope, stateValueScope}
	needed := func(name string) bool {
		scope, _, _ := strings.Cut(name, "/")
		return !strings.Contains(name, ":") && !slices.Contains(trainingScopes, scope)
	}
	p := &policies.Policy{
		Method: l.setup.Method,
		Spec:   l.setup.Spec,
		Chunk:  l.plan.Batch.Chunk,
		Replan: l.algorithm.common().Replan,
		Frame:  l.state.Frame,
		Design: trusted(l.deployed, l.trust(l.state.Updates)),
		Provenance: policies.Provenance{
			Seed: l.setup.Seed, Updates: l.state.Updates, Steps: l.state.Steps,
			Parent: l.state.Parent, Family: l.state.Lineage, Settings: l.Settings(),
		},
	}
	if l.state.Updates < l.lead() {
		return l.standIn(p)
	}
	p.Tensors = l.store.Get(needed)
	if p.Design.Critic != nil {
		p.CriticOnly = l.criticOnly.read
	}
	return p
}

// Close frees the Learner's share of its device.
func (l *Learner) Close() {
	l.closePhases()
	if l.parent != nil {
		l.parent.Close()
	}
	if l.trunk != nil {
		l.trunk.close()
	}
	if l.ownDevice {
		l.setup.Device.Close()
	}
}

func (l *Learner) closePhases() {
	for _, p := range l.phases {
		for _, s := range p.stages {
			s.Close()
		}
	}
	l.phases = nil
}
