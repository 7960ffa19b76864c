package mujoco

import (
	"cmp"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
)

// The task is played without its noise. Its states reach the bridge's observer as a robot's messages would.
func TestTheQuadrupedsRobotFileObservesAndActsAsItsTaskDoes(t *testing.T) {
	mjtest.Open(t)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	task, taskErr := newShipped("quadruped-walk")
	r, robotErr := robot.Load("../../launch/examples/robots/quadruped.toml", robot.Options{Offline: true})
	must(cmp.Or(taskErr, robotErr))
	defer task.Close()
	task.noise = nil
	binding, err := task.spec.Deployed().Bind(r.Spec)
	must(err)
	low, high := r.Spec.Action.Bounds()
	for i, a := range task.actuators {
		at, gains := binding.Action[i], r.Gains(msgs.Standing)
		got := [4]float32{low[at], high[at], gains[at], gains[len(low)+at]}
		own, their := task.spec.Action[0], r.Spec.Action[0]
		stated := [4]float32{own.KP[i], own.KD[i], their.KP[at], their.KD[at]}
		if stated != [4]float32{got[2], got[3], got[2], got[3]} {
			t.Errorf("the two Specs give %s the gains %v, and it is sent %v", a.name, stated, got[2:])
		}
		if want := [4]float32{float32(a.low), float32(a.high), float32(a.pd.kp), float32(a.pd.kd)}; got != want {
			t.Errorf("%s has the bounds and gains %v in the robot file, and %v in the task", a.name, got, want)
		}
	}

	sensors, observer := &bareRobot{env: task}, r.NewObserver()
	writer, err := r.State.NewWriter()
	must(cmp.Or(err, sensors.findTrunk()))
	field := func(fields msgs.Fields, values []float32, name string) []float32 {
		at := slices.IndexFunc(fields, func(f msgs.Field) bool { return f.Name == name })
		return values[fields[:at].Size():][:fields[at].Size()]
	}
	send := func(observation []float32) {
		var state []float32
		for _, f := range r.State.Fields {
			if f.Name == "command" {
				state = append(state, field(task.spec.Observation, observation, f.Name)...)
				continue
			}
			name := cmp.Or(map[string]string{"joint_velocity": "velocity"}[f.Name], f.Name)
			state = append(state, field(sensors.Spec().Observation, sensors.observe(), name)...)
		}
		for i, m := range writer.Write(state, 0) {
			must(observer.State.Read(r.State.Topics[i].Name, m, 0))
		}
		must(observer.Sample(0))
	}

	want, err := task.Reset(3)
	must(err)
	send(want)
	got, err := observer.Start()
	must(err)
	random, labels, action := rand.New(rand.NewPCG(1, 2)), task.spec.Observation.Labels(), make([]float32, len(low))
	for step := range 50 {
		for i, at := range binding.Observation {
			if math.Abs(float64(got[at]-want[i])) > 1e-5 {
				t.Fatalf("at step %d, %s is %v on the robot, and %v in the task", step, labels[i], got[at], want[i])
			}
		}
		for i := range action {
			action[i] = low[i] + (high[i]-low[i])*random.Float32()
		}
		simulated, err := task.Step(action)
		must(err)
		send(simulated.Observation)
		bridged, err := observer.Step(action)
		must(err)
		got, want = bridged.Observation, simulated.Observation
	}
}

func TestABareRobotWarnsOnceOfDampingThatChatters(t *testing.T) {
	mjtest.Open(t)
	task, err := newShipped("quadruped-walk")
	if err != nil {
		t.Fatal(err)
	}
	defer task.Close()
	bare, err := task.BareRobot(1)
	if err != nil {
		t.Fatal(err)
	}
	defer bare.Close()
	var log strings.Builder
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	for i, damping := range []float32{5, 50, 50} {
		action := append(make([]float32, 24), slices.Repeat([]float32{damping}, 12)...)
		if _, err := bare.Step(action); err != nil || strings.Count(log.String(), "chatter") != min(i, 1) {
			t.Errorf("a damping of %v gives %v, and the log %q", damping, err, &log)
		}
		p := bare.(*bareRobot).env.actuators[0].pd
		if *p.velocity = 1; p.control()*p.perControl != -float64(damping) {
			t.Errorf("a damping of %v resists 1 rad/s with %v", damping, p.control()*p.perControl)
		}
	}
}
