package endtoend

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/policies"
)

// transports lists how to reach the stand-in. Each entry starts its peers and returns the robot
// file's transport table. An isolated one runs in a network namespace of its own.
var transports = []struct {
	name     string
	isolated bool
	start    func(site) string
}{
	{"mqtt-json", false, func(s site) string { return mqttTable(brokertest.Start(s, "127.0.0.1"), "arm") }},
	{"mqtt-cdr", false, func(s site) string {
		return mqttTable(brokertest.Start(s, "127.0.0.1"), "arm") + "\nencoding = \"cdr\""
	}},
	{"ros1", false, func(s site) string { return ros1Table(s, mastertest.Start(s)) }},
	{"ros2", true, ros2Table},
}

func mqttTable(b *brokertest.Broker, prefix string) string {
	return fmt.Sprintf("kind = \"mqtt\"\nbroker = %q\nprefix = %q", b.Address(), prefix)
}

func TestOnePolicyDrivesAndFineTunesTheStandIn(t *testing.T) {
	for _, transport := range transports {
		t.Run(transport.name, func(t *testing.T) {
			if transport.isolated && !testpeer.Isolate(t) {
				return
			}
			s := newSite(t)
			mjtest.Open(t)
			t.Setenv("STRIDE_MUJOCO_LIBRARY", mjtest.Library(t))
			policy, data := s.pretrain()
			robot := s.robotFile("arm-push.toml", transport.start(s), time.Minute)
			s.launch(s.including(examples+"stand-in.toml", "", "robot", robot))

			driver := s.launch(s.including(examples+"drive.toml", patientGuard,
				"robot", robot, "policy", policy, "episodes", "1", "record", s.path("driven")))
			driver.await("state is coming in")
			status := newest[bridge.Status](s, "bridge_status", driver.graph())
			if driver.guard().Armed || status.Sent > 0 {
				t.Fatalf("before it was armed, the bridge was at %+v", status)
			}
			driver.arm()
			driver.wait()
			checkEpisode(s, s.steps(s.path("driven"))["arm"])

			const smallCritic = `"critic/settings" = {hidden = [16, 16], batch = 16, publish_every = 10}`
			tuner := s.launch(s.including(examples+"fine-tune.toml", patientGuard+smallCritic,
				"robot", robot, "policy", policy, "data", data, "steps", "80", "out", s.path("tuned")))
			tuner.arm()
			tuner.wait()
			checkTuning(s, policy, s.steps(s.path("tuned/replay"))["arm"])
		})
	}
}

func checkEpisode(s site, steps []msgs.Step) {
	if len(steps) < 3 || len(steps) > 70 || !steps[len(steps)-1].Terminated && !steps[len(steps)-1].Truncated {
		s.Fatalf("want one whole episode, not %d steps", len(steps))
	}
	var commanded, moved [2][]float64
	var progress float64
	for i, step := range steps {
		if step.Source != msgs.SourcePolicy || i > 0 && !slices.Equal(step.Observation, steps[i-1].Next) {
			s.Fatalf("step %d is not the policy's, or does not follow the last: %+v", i, step)
		}
		for joint := range 2 {
			commanded[joint] = append(commanded[joint], float64(step.Action[joint]))
			moved[joint] = append(moved[joint], float64(step.Next[2+joint]))
		}
		progress += float64(step.RewardTerms[0])
	}
	for joint := range 2 {
		// Later on, the untrained policy holds the elbow against its stop. A busy machine may be late throughout.
		const early, latest = 15, 2
		n, gain := min(len(steps)-latest, early), 0.0
		for late := range latest + 1 {
			u := commanded[joint][:n]
			gain = max(gain, floats.Dot(u, moved[joint][late:][:n])/floats.Dot(u, u))
		}
		if !(gain > 0.4 && gain < 1.5) {
			s.Errorf("joint %d does not follow its commands: its gain is %.2f", joint, gain)
		}
	}
	gap := func(o []float32) float64 { return math.Hypot(float64(o[8]), float64(o[9])) }
	if want := 20 * (gap(steps[0].Observation) - gap(steps[len(steps)-1].Next)); math.Abs(progress-want) > 1e-3 {
		s.Errorf("the progress rewards add up to %v, not %v", progress, want)
	}
}

func checkTuning(s site, start string, steps []msgs.Step) {
	before, err := policies.Load(start)
	s.must(err)
	after, err := policies.Load(s.path("tuned/policy.safetensors"))
	s.must(err)
	if len(steps) < 80 || after.Provenance.Parent != before.ID() || after.ID() == before.ID() {
		s.Fatalf("after %d steps the policy has the provenance %+v", len(steps), after.Provenance)
	}
	if first, last := steps[0], steps[len(steps)-1]; last.Episode == first.Episode || last.Weights <= first.Weights {
		s.Errorf("it ended in episode %d with weights %d, and began in %d with %d",
			last.Episode, last.Weights, first.Episode, first.Weights)
	}
}

// TestPlainScript also kills the broker, the script and the driver in turn.
func TestPlainScript(t *testing.T) {
	s := newSite(t)
	python, broker := testpeer.Python(t, "paho"), brokertest.Start(t, "127.0.0.1")
	policy := s.swinger()
	robot := s.robotFile("pendulum.toml", mqttTable(broker, "pendulum"), 3*time.Second)
	driver := s.launch(s.including(examples+"drive.toml", patientGuard, "robot", robot, "policy", policy))
	driver.await("nothing is published on pendulum/state")
	s.want(1, "not armed: node /bridge: nothing has come on /state", "topic", "pub", "arm", "armed=true")

	play := func() *process { return s.start(python, examples+"pendulum.py", broker.Host, broker.Port) }
	script := play()
	driver.arm()
	script.await("following commands")
	s.until("the policy's steps are recorded", func() bool {
		step := newest[msgs.Step](s, "step")
		return step.Sequence > 5 && step.Source == msgs.SourcePolicy && step.Reward < 0
	})

	s.want(0, "pressed /estop", "topic", "pub", "estop")
	script.await("motor off")
	s.want(1, "the e-stop is pressed", "topic", "pub", "arm", "armed=true")
	s.want(0, "", "topic", "pub", "estop", "release=true")
	s.want(0, "", "param", "set", "guard/max_rate", "50")
	s.want(0, "50", "param", "get", "guard/max_rate")
	s.want(2, `did you mean "/observation"`, "topic", "echo", "obsevration")
	s.want(2, "its own publisher only", "topic", "pub", "command", "values=[2]")
	s.want(0, " Hz", "topic", "hz", "observation", "-n", "1")
	s.want(0, "/bridge_status", "topic", "list")

	recovers := func(cause string) {
		t.Helper()
		driver.await("state is coming in")
		if status := driver.guard(); status.Armed || status.Cause == "" {
			t.Fatalf("after %s the guard is at %+v", cause, status)
		}
		driver.arm()
		script.await("following commands")
	}
	driver.arm()
	script.await("following commands")
	broker.Kill()
	driver.await("lost the broker")
	script.await("motor off")
	s.must(broker.Restart())
	recovers("the broker's death")

	script.kill()
	driver.await("its publisher has stopped")
	script = play()
	recovers("the robot's death")

	driver.kill()
	script.await("motor off")
}

func TestASecondStrideRefusesToArm(t *testing.T) {
	for _, transport := range transports[1:] {
		t.Run(transport.name, func(t *testing.T) {
			if transport.isolated && !testpeer.Isolate(t) {
				return
			}
			s := newSite(t)
			mjtest.Open(t)
			t.Setenv("STRIDE_MUJOCO_LIBRARY", mjtest.Library(t))
			robot := s.robotFile("arm-push.toml", transport.start(s), time.Minute)
			s.launch(s.including(examples+"stand-in.toml", "", "robot", robot))
			start := func(name string) *process {
				return s.launch(s.write(name+".toml", fmt.Sprintf(`clock = "realtime"
node = [{type = "bridge", file = %q, robot = %q}, {type = "guard", observation_timeout = "1m"}]`, robot, name)))
			}
			first, second := start("first"), start("second")
			first.arm()
			second.await("another Stride")
			s.want(1, "checks.rivals = false", "topic", "pub", "arm", "armed=true", second.graph())
			if !first.guard().Armed {
				t.Errorf("the first is at %+v", first.guard())
			}
			s.want(0, "disarmed", "topic", "pub", "arm", "armed=false", first.graph())
			second.arm()
		})
	}
}
