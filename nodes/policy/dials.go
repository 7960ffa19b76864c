package policy

import (
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
)

// dials follow their parameters at a limited rate.
type dials struct {
	params  []*nodes.Value[float64]
	names   []string
	weights int     // where those of a blend start
	rate    float64 // a second; 0 is no limit

	mu       sync.Mutex
	accepted []float64 // the parameters' values, for refusing the one that would leave no weight

	// The rest belongs to the tick.
	position, target []float64
	setting          []msgs.Dial
	moved            time.Duration
	started          bool
}

func declareDials(s *nodes.Setup, steering policies.Steering, rate float64) (*dials, error) {
	start, err := steering.Start()
	if err != nil {
		return nil, err
	}
	d := &dials{weights: len(start) - len(steering.Blend), rate: rate, setting: start}
	for i, dial := range start {
		param := nodes.Param[float64]{
			Name:    dial.Name,
			Summary: "from the reference policy, at 0, to the tuned one, at 1",
			Max:     1,
		}
		if i >= d.weights {
			param.Summary = "weight of the policy " + dial.Name + ", as a share of all the weights"
			param.Apply = func(value float64) error { return d.accept(i, value) }
		}
		value := math.Round(1e6*float64(dial.Value)) / 1e6 // 0.3, rather than its nearest float32
		d.params, d.names = append(d.params, nodes.Declare(s, param, value)), append(d.names, dial.Name)
		d.accepted = append(d.accepted, value)
	}
	d.position, d.target = make([]float64, len(start)), make([]float64, len(start))
	d.aim(d.position)
	return d, nil
}

func (d *dials) accept(i int, value float64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	was := d.accepted[i]
	if d.accepted[i] = value; slices.Max(d.accepted[d.weights:]) == 0 {
		d.accepted[i] = was
		return errors.New("it is the last weight above 0; raise another first")
	}
	return nil
}

// aim reads the parameters, with the weights as shares. It fails only between two changes that race.
func (d *dials) aim(values []float64) bool {
	sum := 0.0
	for i, param := range d.params {
		if values[i] = param.Get(); i >= d.weights {
			sum += values[i]
		}
	}
	for i := d.weights; i < len(values); i++ {
		values[i] /= sum
	}
	return sum > 0 || d.weights == len(values)
}

// turn moves the dials for the time since the last tick. It is the shares that are limited, since a
// small change of small weights is a large change of the policy.
func (d *dials) turn(now time.Duration) []msgs.Dial {
	if !d.started {
		d.moved, d.started = now, true
	}
	reach := math.Inf(1)
	if d.rate > 0 {
		reach = d.rate * max(now-d.moved, 0).Seconds()
	}
	if d.moved = now; d.aim(d.target) {
		approach(d.position[:d.weights], d.target[:d.weights], reach)
		approach(d.position[d.weights:], d.target[d.weights:], reach)
	}
	for i, value := range d.position {
		d.setting[i].Value = float32(min(max(value, 0), 1))
	}
	return d.setting
}

// approach moves in a straight line, so that shares still add up to 1, and no value by more than reach.
func approach(position, target []float64, reach float64) {
	furthest := 0.0
	for i := range position {
		furthest = max(furthest, math.Abs(target[i]-position[i]))
	}
	if furthest <= reach+1e-12 {
		copy(position, target)
		return
	}
	for i := range position {
		position[i] += (target[i] - position[i]) * reach / furthest
	}
}

// preview sets a player that is off the tick to where the dials are going.
func (d *dials) preview(p *player.Player) error {
	values := make([]float64, len(d.params))
	if !d.aim(values) {
		return nil
	}
	setting := make([]msgs.Dial, len(values))
	for i, value := range values {
		setting[i] = msgs.Dial{Name: d.names[i], Value: float32(value)}
	}
	return p.Steer(setting)
}

// disputes counts mixed chunks on the tick, so that the log can tell when the dials have lost their grip.
type disputes struct{ disagreed, of atomic.Uint64 }

const disputePeriod = 10 * time.Second

// warnOfDisputes warns if a quarter of the chunks since its last call were not mixed after all.
func (n *node) warnOfDisputes() {
	if disagreed, of := n.disputes.disagreed.Swap(0), n.disputes.of.Swap(0); 4*disagreed > of {
		n.setup.Log().Warn("the policies often disagree by more than max_stray, and one then acts alone",
			"chunks", disagreed, "of", of)
	}
}

// act is the player's part of the tick.
func (n *node) act(p *player.Player, observation *msgs.Observation, setting []msgs.Dial) (err error) {
	a := &n.action
	if err := p.Steer(setting); err != nil {
		return err
	}
	disagreedBefore, before := p.Disagreements()
	a.Values, a.Latent, err = p.ActFrames(observation.Values, observation.Frames, observation.First)
	a.Dials = p.Dials()
	if disagreed, of := p.Disagreements(); of > before {
		n.disputes.of.Add(of - before)
		n.disputes.disagreed.Add(disagreed - disagreedBefore)
	}
	return err
}
