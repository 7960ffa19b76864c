package response_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/calibration/response"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
)

const ms = time.Millisecond

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// plant is one drive at 50 Hz, integrated in steps of a millisecond, with a noisy sensor.
type plant struct {
	sim.Env
	sim.Response
	control, sensor msgs.Control
	noise           float64

	random          *rand.Rand
	sent            []float64 // at each millisecond
	level, integral float64
}

func (p *plant) Spec() msgs.Spec {
	names := []string{"j"}
	return msgs.Spec{
		Rate:        50,
		Observation: msgs.Fields{{Name: string(p.sensor), Shape: []int{1}, Names: names}},
		Action: msgs.Fields{
			{Shape: []int{1}, Names: names, Control: p.control, Low: []float32{-2}, High: []float32{2}},
		},
	}
}

func (p *plant) Reset(uint64) ([]float32, error) {
	p.random, p.sent, p.level = rand.New(rand.NewPCG(1, 2)), make([]float64, 1+p.Delay/ms), p.Offset
	return []float32{0}, nil
}

func (p *plant) Step(action []float32) (sim.Result, error) {
	command, neutral := float64(action[0]), 0.0
	if p.control == msgs.Position {
		neutral = p.sent[len(p.sent)-1]
	}
	if math.Abs(command-neutral) < p.Deadband {
		command = neutral
	}
	for range 20 {
		p.sent = append(p.sent, command)
		delayed := p.sent[len(p.sent)-1-int(p.Delay/ms)]
		p.level -= (p.Gain*delayed + p.Offset - p.level) * math.Expm1(-0.001/p.Lag.Seconds())
		p.integral += p.level / 1000
	}
	value := p.level
	if p.sensor != p.control {
		value = p.integral
	}
	return sim.Result{Observation: []float32{float32(value + p.noise*p.random.NormFloat64())}}, nil
}

func recovered(t *testing.T, fit *response.Fit, want sim.Response) {
	t.Helper()
	t.Logf("%s: %+v, ± %v, %v", fit.Joint, fit.Response, fit.DelayError, fit.LagError)
	if (fit.Delay-want.Delay).Abs() > 10*ms || (fit.Lag-want.Lag).Abs() > max(want.Lag/10, 5*ms) ||
		math.Abs(fit.Gain/want.Gain-1) > 0.03 ||
		math.Abs(fit.Deadband-want.Deadband) > want.Deadband/4 || math.Abs(fit.Offset-want.Offset) > 0.002 {
		t.Errorf("got %+v, want %+v", fit.Response, want)
	}
}

func TestPlantedResponsesAreRecovered(t *testing.T) {
	for name, p := range map[string]*plant{
		"ideal": {
			control: msgs.Velocity, sensor: msgs.Position, noise: 0.002, Response: sim.Response{Gain: 1},
		},
		"velocity": {
			control: msgs.Velocity, sensor: msgs.Velocity, noise: 0.02,
			Response: sim.Response{Delay: 70 * ms, Lag: 120 * ms, Gain: 0.8, Deadband: 0.15},
		},
		"by its position": {
			control: msgs.Velocity, sensor: msgs.Position, noise: 0.002,
			Response: sim.Response{Delay: 400 * ms, Lag: 60 * ms, Gain: 1.2, Deadband: 0.2},
		},
		"position": {
			control: msgs.Position, sensor: msgs.Position, noise: 0.001,
			Response: sim.Response{Delay: 30 * ms, Lag: 90 * ms, Gain: 0.95, Offset: 0.03},
		},
		"sticky position": {
			control: msgs.Position, sensor: msgs.Position, noise: 0.001,
			Response: sim.Response{Delay: 30 * ms, Lag: 90 * ms, Gain: 1, Deadband: 0.02},
		},
		"effort": {
			control: msgs.Effort, sensor: msgs.Effort, noise: 0.005,
			Response: sim.Response{Delay: 10 * ms, Lag: 40 * ms, Gain: 1},
		},
	} {
		t.Run(name, func(t *testing.T) {
			recording, err := response.Play(p, response.Chirp{})
			check(t, err)
			fit, err := recording.Fit("j", nil)
			check(t, err)
			recovered(t, fit, p.Response)
		})
	}
}

func TestPoorExcitationIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		gain, noise float64
		command     func(t float64) float64
		want        string
	}{
		"still":         {1, 0.01, func(float64) float64 { return 0.5 }, "changes in 0 steps"},
		"lost in noise": {1, 0.01, func(t float64) float64 { return 0.01 * math.Sin(t*t) }, "explain only"},
		"one slow sine": {1, 0.01, func(t float64) float64 { return math.Sin(t / 2) }, "poor excitation"},
		"blocked":       {0, 0, func(t float64) float64 { return math.Sin(t * t) }, "explain only 0%"},
		"backwards":     {-1, 0.01, func(t float64) float64 { return math.Sin(t * t) }, "against its command"},
	} {
		planted := sim.Response{Delay: 60 * ms, Lag: 100 * ms, Gain: c.gain}
		p := &plant{control: msgs.Velocity, sensor: msgs.Velocity, noise: c.noise, Response: planted}
		recording, err := response.NewRecording(p.Spec(), nil)
		check(t, err)
		_, _ = p.Reset(0)
		for i := range 400 {
			action := []float32{float32(c.command(float64(i) / 50))}
			result, _ := p.Step(action)
			recording.Add(&msgs.Step{Sequence: uint32(i), Action: action, Next: result.Observation})
		}
		if fit, err := recording.Fit("j", nil); !inputerr.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: want %q, got %v and %+v", name, c.want, err, fit)
		}
	}
}

func TestMistimedStepsAreRefused(t *testing.T) {
	for want, timeOf := range map[string]func(step time.Duration) time.Duration{
		"":                    func(step time.Duration) time.Duration { return step*20*ms + step%3*3*ms },
		"early or late by 5.": func(step time.Duration) time.Duration { return (step + step/20) * 20 * ms },
		"early or late by 12.5": func(step time.Duration) time.Duration {
			return step*20*ms + min(step/200, 1)*time.Second
		},
		"at 40 Hz, not 50 Hz": func(step time.Duration) time.Duration { return step * 25 * ms },
	} {
		planted := sim.Response{Delay: 60 * ms, Lag: 100 * ms, Gain: 1}
		p := &plant{control: msgs.Velocity, sensor: msgs.Velocity, noise: 0.01, Response: planted}
		recording, err := response.NewRecording(p.Spec(), nil)
		check(t, err)
		_, _ = p.Reset(0)
		for i := range 400 {
			action := []float32{float32(math.Sin(float64(i*i) / 2500))}
			result, _ := p.Step(action)
			elapsed := timeOf(time.Duration(i+1)) - timeOf(1)
			recording.Add(&msgs.Step{Sequence: uint32(i), Time: elapsed, Action: action, Next: result.Observation})
		}
		_, err = recording.Fit("j", nil)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
		recording.Even = true
		fit, err := recording.Fit("j", nil)
		check(t, err)
		recovered(t, fit, p.Response)
	}
}

func TestASimulatorsOwnResponseIsNotCountedTwice(t *testing.T) {
	mjtest.Open(t)
	chirp := response.Chirp{Joints: []string{"shoulder"}}
	own, err := response.Rehearse(mujoco.ArmPush(), chirp)
	check(t, err)
	if servo := own["shoulder"]; servo.Delay+servo.Lag < 2*ms {
		t.Errorf("the model's servo seems instant: %+v", servo)
	}
	planted, want := new(calibration.File), sim.Response{Delay: 60 * ms, Lag: 80 * ms, Gain: 0.8}
	planted.Joint("shoulder").Response = &calibration.Response{Response: want}
	env, err := planted.Simulate(mujoco.ArmPush()).New()
	check(t, err)
	defer env.Close()
	recording, err := response.Play(env, chirp)
	check(t, err)
	beyond, err := recording.Fit("shoulder", own["shoulder"])
	check(t, err)
	recovered(t, beyond, want)
	whole, err := recording.Fit("shoulder", nil)
	check(t, err)
	late := func(f *response.Fit) time.Duration { return f.Delay + f.Lag }
	if (late(whole) - late(beyond) - late(own["shoulder"])).Abs() > ms {
		t.Errorf("beyond the simulator: %+v; the whole: %+v", beyond.Response, whole.Response)
	}
}
