package standin

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/wiretest"
)

func init() { realtime.Sleep = time.Sleep }

// pendulum is the config of a stand-in whose robot file has these fields.
func pendulum(t *testing.T, fields string) Config {
	config := DefaultConfig()
	config.Task, config.File = "pendulum", filepath.Join(t.TempDir(), "robot.toml")
	if err := os.WriteFile(config.File, []byte("rate = 20\ntransport.kind = 'wire'"+fields), 0o644); err != nil {
		t.Fatal(err)
	}
	return config
}

func TestStandInRefusesCommandsThatWereHeldUp(t *testing.T) {
	config := pendulum(t, `
[[observation]]
name = "joint_velocity"
topic = "/speed"
type = "std_msgs/Float32"
joints = ["pivot"]
[[action]]
name = "torque"
topic = "/torque"
type = "sensor_msgs/JointState"
field = "effort"
joints = ["pivot"]
low = -2
high = 2`)
	synctest.Test(t, func(t *testing.T) {
		wire := wiretest.New()
		var log graphtest.Log
		graphtest.Start(t, nodes.Options{RealTime: true, Log: log.Logger()}, nodes.Entry{Type: Type, Config: config})
		time.Sleep(120 * time.Millisecond)
		followed := 0
		for _, c := range []struct {
			late    time.Duration
			follows int
		}{{0, 1}, {400 * time.Millisecond, 0}, {100 * time.Millisecond, 1}} {
			stamp := wiretest.Now() - time.Hour - c.late // by a clock that is an hour slow
			header := fmt.Sprintf(`"header": {"stamp": {"sec": %d, "nanosec": %d}}`,
				stamp/time.Second, stamp%time.Second)
			wire.Deliver("/torque", `{`+header+`, "name": ["pivot"], "effort": [1]}`)
			time.Sleep(time.Second)
			if followed += c.follows; strings.Count(log.String(), "stopped by itself") != followed {
				t.Errorf("after a command that was %v late, the log is:\n%s", c.late, log.String())
			}
		}
	})
}

func TestActuatorHasThePlantedDelayAndLag(t *testing.T) {
	const period, delay, lag = 0.05, 0.12, 0.2
	action := msgs.Fields{{Shape: []int{1}, Low: []float32{-1}, High: []float32{1}, Control: msgs.Velocity}}
	flaws := Flaws{Delay: 120 * time.Millisecond, Lag: 200 * time.Millisecond}
	a := newActuator(flaws, 50*time.Millisecond, action, []float32{1})
	area := func(t float64) float64 { t = max(t-delay, 0); return t - lag*(1-math.Exp(-t/lag)) }
	for tick := range 20 {
		want := (area(float64(tick+1)*period) - area(float64(tick)*period)) / period
		if got := float64(a.respond([]float32{1})[0]); math.Abs(got-want) > 0.005 {
			t.Errorf("tick %d: got %v, want %v", tick, got, want)
		}
	}
}

func TestStandInShowsItsFlawsAndStopsByItself(t *testing.T) {
	config := pendulum(t, `
[[observation]]
name = "joint_velocity"
topic = "/speed"
type = "std_msgs/Float32"
joints = ["pivot"]
measures = "position"
[[action]]
name = "torque"
topic = "/torque"
type = "std_msgs/Float32"
joints = ["pivot"]
control = "effort"
low = -2
high = 2`)
	play := func(flaws Flaws, torque string) (speeds []float32) {
		synctest.Test(t, func(t *testing.T) {
			wire := wiretest.New()
			var log graphtest.Log
			config.Flaws = flaws
			options := nodes.Options{RealTime: true, Log: log.Logger()}
			g := graphtest.Start(t, options, nodes.Entry{Type: Type, Config: config})
			time.Sleep(120 * time.Millisecond)
			wire.Deliver("/torque", torque)
			time.Sleep(time.Second)
			if g.Stop() != nil || !strings.Contains(log.String(), "stopped by itself") {
				t.Errorf("log: %s", log.String())
			}
			for _, s := range wire.Sent.All() {
				speeds = append(speeds, s.Value)
			}
		})
		return speeds
	}
	sound, pushedBack := play(Flaws{}, "2"), play(Flaws{}, "-2")
	flawed := play(Flaws{Offset: map[string]float64{"pivot": 3}, Reversed: []string{"pivot"}}, "-2")
	noisy := play(Flaws{Noise: map[string]float64{"joint_velocity": 0.01}}, "2")
	if slices.Equal(sound, pushedBack) || slices.Equal(sound, noisy) {
		t.Fatal("commands or noise have no effect")
	}
	for i, speed := range sound {
		if math.Abs(float64(flawed[i]-(3-speed))) > 1e-5 || math.Abs(float64(noisy[i]-speed)) > 0.06 {
			t.Fatalf("tick %d: %v, but %v when flawed and %v with noise", i, speed, flawed[i], noisy[i])
		}
	}
}
