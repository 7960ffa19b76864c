package dashboard_test

import (
	"fmt"
	"slices"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestAGamepadAxisThatRestsAtAnEndMovesNothingInChromium(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	var commands Recorder[msgs.Command]
	s := operate(t, browser, onALaptop(), t.TempDir(), false,
		Node("motors", func(s *nodes.Setup) { nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, commands.Add) }))
	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	s.drive(0)
	hold := func(id string, deadman bool, x, y float32) {
		t.Helper()
		evaluate[bool](s.tab, fmt.Sprintf(`(navigator.getGamepads = () => [{connected: true, index: 0, id: %q,
			mapping: "", axes: [%v, %v],
			buttons: [false, false, false, false, %v].map((pressed) => ({pressed}))}], true)`,
			id, x, y, deadman))
		Until(t, "the gamepad is heard", func() bool {
			pad := s.inputs.Last()
			return slices.Equal(pad.Axes, []float32{x, y}) && slices.Contains(pad.Buttons, true) == deadman
		})
		s.turn(2)
	}
	wantMoving := func(x, y bool) {
		t.Helper()
		if c := commands.Last(); c.Source != msgs.SourceOperator || (c.Values[0] != 0) != x || (c.Values[1] != 0) != y {
			t.Fatalf("the command is %+v", c)
		}
	}

	hold("wheel and pedals", false, 0, -1)
	hold("wheel and pedals", true, 0, -1)
	wantMoving(false, false)
	s.tab.awaitText("#drive-hint", "PadAxis1 does not rest at its centre")
	hold("wheel and pedals", true, 0.5, -1)
	wantMoving(true, false)
	hold("another gamepad", true, -1, 0)
	wantMoving(false, false)
}
