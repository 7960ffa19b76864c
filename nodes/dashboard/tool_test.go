package dashboard_test

import (
	"math"
	"slices"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// armDriver is a scripted operator who watches the arm, and has only the default keys.
type armDriver struct {
	*session
	steps Recorder[msgs.Step]
	spec  msgs.Spec
}

func (d *armDriver) sees(label string) float64 {
	return float64(d.steps.Last().Next[slices.Index(d.spec.Observation.Labels(), label)])
}

// aim is a quantity to bring to zero, with the keys that lower and raise it.
type aim struct {
	off          func() float64
	within       float64
	lower, raise string
}

func (d *armDriver) steer(all ...aim) {
	d.t.Helper()
	for range 150 {
		keys := []string{"Space"}
		for _, s := range all {
			if off := s.off(); off > s.within {
				keys = append(keys, s.lower)
			} else if off < -s.within {
				keys = append(keys, s.raise)
			}
		}
		// The page lists keys in the order in which they went down.
		held := d.inputs.Last().Keys
		kept := slices.DeleteFunc(slices.Clone(held), func(key string) bool { return !slices.Contains(keys, key) })
		keys = append(kept, slices.DeleteFunc(keys, func(key string) bool { return slices.Contains(held, key) })...)
		if d.drive(1, keys...); len(keys) == 1 && len(held) == 1 {
			return
		}
	}
	d.t.Fatalf("the arm does not get there: %+v", d.steps.Last())
}

// to is the aim of bringing an observation to a value.
func (d *armDriver) to(label string, value, within float64, lower, raise string) aim {
	return aim{func() float64 { return d.sees(label) - value }, within, lower, raise}
}

func TestTheDefaultKeysPickUpTheCubeInChromium(t *testing.T) {
	mjtest.Open(t)
	browser := chromium(t)
	if browser == nil {
		return
	}
	d := new(armDriver)
	d.session = operateTask(t, browser, onALaptop(), "arm-pick", t.TempDir(), false,
		Node("eyes", func(s *nodes.Setup) {
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, d.steps.Add)
			nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, func(robot *msgs.Robot) error {
				d.spec = nodes.Clone(robot).Spec
				return nil
			})
		}))
	for key, does := range map[string]string{
		"ArrowRight": "tool x +", "KeyQ": "tool z -", "KeyJ": "tool yaw +", "KeyU": "gripper -",
	} {
		d.tab.awaitText("#pads [data-key="+key+"]", does)
	}

	d.startEpisode()
	d.drive(1, "Space", "KeyO")
	// The jaws must point down, and face the cube, whose heading is known to a quarter turn.
	askew := func() float64 {
		jaws := math.Atan2(d.sees("tool_orientation.z_axis.y"), d.sees("tool_orientation.z_axis.x"))
		return math.Remainder(4*jaws-math.Atan2(d.sees("cube_heading.sin"), d.sees("cube_heading.cos")), 2*math.Pi) / 4
	}
	over := func(field string, within float64) []aim {
		return []aim{d.to(field+".x", 0, within, "KeyD", "KeyA"), d.to(field+".y", 0, within, "KeyW", "KeyS")}
	}
	height := func(z float64) aim { return d.to("tool_position.z", z, 0.005, "KeyQ", "KeyE") }
	d.steer(append(over("tool_to_cube", 0.003), height(0.06), aim{askew, 0.06, "KeyL", "KeyJ"},
		d.to("tool_orientation.x_axis.x", 0, 0.06, "KeyK", "KeyI"),
		d.to("position.gripper", 0.6, 0.1, "KeyU", "KeyO"))...)
	d.steer(height(0.012))
	d.drive(20, "Space", "KeyU")
	d.steer(height(0.07))
	d.steer(over("cube_to_bowl", 0.01)...)
	d.steer(height(0.035))
	d.drive(15, "Space", "KeyO")
	d.drive(15, "Space")

	last := d.steps.Last()
	if !last.Success || len(last.Action) != 6 || last.Source != msgs.SourceOperator {
		t.Errorf("the episode ends with %+v", last)
	}
	t.Logf("it took %d steps", last.Sequence+1)
}
