package guard_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/guard"
)

// The rig's wheel is at 9, well inside this range, until atTheEnd puts it on the limit.
func wheelInRange(t *testing.T) guard.Config {
	t.Helper()
	config := guard.DefaultConfig()
	config.Calibration, config.PositionField = filepath.Join(t.TempDir(), "calibration.toml"), "position"
	ranges := "version = 1\n[[joint]]\nname = \"wheel\"\nrange = [0.0, 10.0]\n"
	if err := os.WriteFile(config.Calibration, []byte(ranges), 0o600); err != nil {
		t.Fatal(err)
	}
	return config
}

func (r *rig) atTheEnd(action ...float32) {
	time.Sleep(period)
	now := r.setup.Clock().Now()
	r.observations.Publish(&msgs.Observation{Time: now, Values: []float32{10, r.elbow}})
	r.actions.Publish(&msgs.Action{Time: now, Values: action})
}

func TestARateLimitDoesNotCarryAJointOutOfRange(t *testing.T) {
	config := wheelInRange(t)
	config.MaxRates = map[string]float64{"wheel": 25}
	withRig(t, true, config, func(r *rig) {
		for range 4 {
			r.tick(0.5, 1)
		}
		r.want(msgs.SourcePolicy, 0.5, 1)
		r.atTheEnd(0.5, 1)
		r.want(msgs.SourcePolicy, 0.5, 0)
		r.atTheEnd(0.5, -1)
		r.want(msgs.SourcePolicy, 0.5, -0.25)
	})
}

func TestAHandbackDoesNotCarryAJointOutOfRange(t *testing.T) {
	withRig(t, true, wheelInRange(t), func(r *rig) {
		r.operator.Publish(&msgs.Action{Values: []float32{0.5, 1}})
		r.tick(0.5, 0)
		r.want(msgs.SourceOperator, 0.5, 1)
		r.operator.Publish(&msgs.Action{})
		r.atTheEnd(0.5, 0)
		r.want(msgs.SourcePolicy, 0.5, 0)
	})
}

func TestAReleasedEStopIsNotSaidToBePressed(t *testing.T) {
	withRig(t, true, guard.DefaultConfig(), func(r *rig) {
		r.tick(1, 1)
		r.send("estop", `{}`)
		r.send("estop", `{"release": true}`)
		synctest.Wait()
		status := r.statuses.Last()
		if status.Armed || status.Cause == "" || strings.Contains(status.Cause, "pressed") {
			r.t.Errorf("got %+v", status)
		}
	})
}
