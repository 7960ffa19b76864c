package builtin

import (
	"math"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

const (
	pendulumName      = "pendulum"
	pendulumPeriod    = 0.05 // s
	pendulumSteps     = 200
	pendulumMaxSpeed  = 8  // rad/s
	pendulumMaxTorque = 2  // N m
	pendulumGravity   = 10 // m/s^2, on a rod of 1 kg and 1 m
)

type pendulumState struct {
	Angle, Speed float64 // the angle is 0 when upright
	Steps        int64
}

type pendulum struct {
	pendulumState
	started     bool
	random      envkit.Random
	observation [3]float32
	terms       [3]float32
}

func (*pendulum) MaxSteps() int { return pendulumSteps }

func (p *pendulum) Spec() msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{
			envkit.Vector("angle", "", "cos", "sin"),
			envkit.Vector("joint_velocity", "rad/s", "pivot"),
		},
		Action: msgs.Fields{
			envkit.Command(envkit.Vector("torque", "N m", "pivot"), msgs.Effort, pendulumMaxTorque),
		},
		Rate:        1 / pendulumPeriod,
		RewardTerms: []string{"angle", "speed", "effort"},
	}
}

func (p *pendulum) Reset(seed uint64) ([]float32, error) {
	p.random.Seed(seed, pendulumName)
	p.pendulumState = pendulumState{Angle: p.random.Uniform(-math.Pi, math.Pi), Speed: p.random.Uniform(-1, 1)}
	p.started = true
	return p.observe(), nil
}

func (p *pendulum) Step(action []float32) (sim.Result, error) {
	if !p.started {
		return sim.Result{}, envkit.ErrNotReset
	}
	if err := envkit.CheckAction(action, 1); err != nil {
		return sim.Result{}, err
	}
	// Gymnasium keeps products of the torque in single precision, and rewards the state before the step.
	torque := min(max(action[0], -pendulumMaxTorque), pendulumMaxTorque)
	tilt := math.Remainder(p.Angle, 2*math.Pi)
	angleCost, speedCost, effortCost := tilt*tilt, 0.1*p.Speed*p.Speed, float64(0.001*(torque*torque))
	p.terms = [3]float32{float32(-angleCost), float32(-speedCost), float32(-effortCost)}

	acceleration := 1.5*pendulumGravity*math.Sin(p.Angle) + float64(3*torque)
	p.Speed = clamp(p.Speed+acceleration*pendulumPeriod, -pendulumMaxSpeed, pendulumMaxSpeed)
	p.Angle += p.Speed * pendulumPeriod
	p.Steps++
	return sim.Result{
		Observation: p.observe(),
		Reward:      float32(-(angleCost + speedCost + effortCost)),
		RewardTerms: p.terms[:],
		Truncated:   p.Steps >= pendulumSteps,
	}, nil
}

func (p *pendulum) observe() []float32 {
	sin, cos := math.Sincos(p.Angle)
	p.observation = [3]float32{float32(cos), float32(sin), float32(p.Speed)}
	return p.observation[:]
}

func (p *pendulum) Save() ([]byte, error) {
	if !p.started {
		return nil, envkit.ErrNotReset
	}
	return envkit.Save(pendulumName, p.pendulumState)
}

func (p *pendulum) Restore(state []byte) ([]float32, error) {
	if err := envkit.Restore(pendulumName, state, &p.pendulumState); err != nil {
		return nil, err
	}
	p.started = true
	return p.observe(), nil
}

func (p *pendulum) Scene(shapes []sim.Shape) []sim.Shape {
	const height = 1.2
	sin, cos := math.Sincos(p.Angle)
	return append(shapes,
		sim.Shape{Name: "floor", Kind: sim.Plane, Size: [3]float32{1.5, 1.5}, Orientation: upright, Colour: pale},
		rod("stand", [3]float64{0, 0.12, 0}, [3]float64{0, 0.12, height}, 0.03, grey),
		rod("axle", [3]float64{0, 0.12, height}, [3]float64{0, -0.06, height}, 0.03, grey),
		rod("pole", [3]float64{0, 0, height}, [3]float64{-sin, 0, height + cos}, 0.05, blue),
	)
}

func (p *pendulum) Close() error { return nil }
