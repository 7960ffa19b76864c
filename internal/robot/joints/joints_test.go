package joints

import (
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestASpeedIsKnownByItsControlUnitOrName(t *testing.T) {
	for _, f := range []msgs.Field{{Control: msgs.Velocity}, {Unit: "rad/s"}, {Name: "qvel"}} {
		if !IsSpeed(f) {
			t.Errorf("%+v is no speed", f)
		}
	}
	if IsSpeed(msgs.Field{Name: "position", Unit: "rad"}) || IsSpeed(msgs.Field{Name: "water_level"}) {
		t.Error("a position is a speed")
	}
}
