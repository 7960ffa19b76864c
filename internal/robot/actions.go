package robot

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

// trajectoryType is commanded with one point. A stamp would be its start time, so it gets none.
const trajectoryType = "trajectory_msgs/JointTrajectory"

func (b *builder) readActions() error {
	b.Commands = new(Layout)
	if len(b.config.Action) == 0 {
		return b.file.Errorf("action", "it needs at least one [[action]]")
	}
	for i, c := range b.config.Action {
		if err := b.addAction(c); err != nil {
			return b.file.Locate(fmt.Sprintf("action.%d", i), err)
		}
	}
	b.Commands.calibrate(nil)
	b.checkTrajectories()
	return b.file.Locate("action", b.Commands.checkCover())
}

func (b *builder) addAction(c actionConfig) error {
	b.fillGripper(&c)
	control, err := parseQuantity("control", c.Control, c.Field)
	switch {
	case err != nil:
		return err
	case control == "":
		return keyError("control",
			`it needs a control, which decides how it is stopped: "position", "velocity" or "effort"`)
	case len(c.Topic) > 1:
		return keyError("topic", "an action has one topic; add an [[action]] for each")
	}
	l, p := b.Commands, port{quantity: control, timeout: b.StateTimeout, paces: true}
	topics := len(l.Topics)
	field, err := b.place(l, &p, c.portConfig)
	if err != nil {
		return err
	}
	if t := l.Topics[p.topics[0]].Type; t.Result != nil {
		if err := checkGoal(t.Name, p); err != nil {
			return err
		}
		p.latched, p.paces = true, false // a goal stands until the next one
	}
	field.Control = control
	if field.Low, field.High, err = bounds(c.portConfig, p.size); len(c.Reach) > 0 {
		field.Low, field.High, err = reachBounds(c, p.size)
	}
	if err != nil {
		return err
	}
	if err := b.limit(&field, p.joints); err != nil {
		return err
	}
	if err := b.checkDirect(l.Topics[p.topics[0]], field, c); err != nil {
		return err
	}
	if err := b.addSafe(field, c.Safe); err != nil {
		return err
	}
	l.Fields, l.ports = append(l.Fields, field), append(l.ports, p)

	at := p.topics[0]
	if len(l.Topics) > topics && l.Topics[at].Type.Name == trajectoryType {
		// Controllers refuse a point that is due at once.
		due := map[string]any{"points[0].time_from_start": b.Period().String()}
		if err := l.addConstants(at, "type", "", due); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Set)) {
		paths, _ := expand(name, p.size) // the size has been checked
		for _, path := range paths {
			if err := l.addConstants(at, "set", "", map[string]any{path: c.Set[name]}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *builder) addSafe(field msgs.Field, given []float64) error {
	safe, err := spread("safe", given, field.Size())
	if err != nil {
		return err
	}
	for i, label := range (msgs.Fields{field}).Labels() {
		var value *float32
		if safe != nil {
			value = new(float32(safe[i]))
		}
		switch low, high := field.Low[i], field.High[i]; {
		case safe != nil && !(*value >= low && *value <= high):
			return keyError("safe", "the safe value of %s is %v, outside its limits [%v, %v]", label, *value, low, high)
		case safe == nil && field.Control != msgs.Position && (low > 0 || high < 0):
			return keyError("low", "the limits of %s leave out 0, so it needs a safe value that stops it", label)
		}
		b.Drives = append(b.Drives, msgs.Drive{Safe: value})
	}
	return nil
}

// checkTrajectories warns of what ros2_control's joint_trajectory_controller would reject.
func (b *builder) checkTrajectories() {
	for at, topic := range b.Commands.Topics {
		if topic.Type.Name != trajectoryType {
			continue
		}
		written, named := map[string]bool{}, false
		for i, p := range b.Commands.ports {
			if p.topics[0] == at {
				written[lastPart(p.paths[0])] = true
				named = named || p.namePath != "" || b.config.Action[i].Set["joint_names"] != nil
			}
		}
		warn := func(applies bool, flaw string) {
			if applies {
				b.Warnings = append(b.Warnings,
					fmt.Sprintf("joint_trajectory_controller would reject the messages on %s: %s", topic.Name, flaw))
			}
		}
		warn(!named, "they name no joints")
		warn(!written["positions"], "they have no positions; see its allow_integration_in_goal_trajectories")
		warn(written["velocities"], "they end with a velocity; see its allow_nonzero_velocity_at_trajectory_end")
		warn(written["effort"], "they have efforts, which it takes only with an effort interface")
	}
}

// checkCover refuses commands that two actions would write, or that would leave a named joint
// with no value in an array.
func (l *Layout) checkCover() error {
	for at, topic := range l.Topics {
		written := map[string]bool{}
		var arrays, joints []string
		for i, p := range l.ports {
			if p.topics[0] != at {
				continue
			}
			places := p.paths
			if p.namePath != "" {
				arrays, joints, places = append(arrays, p.paths[0]), append(joints, l.Fields[i].Names...), nil
				for _, joint := range l.Fields[i].Names {
					places = append(places, p.paths[0]+" of "+joint)
				}
			}
			for _, place := range places {
				if written[place] {
					return fmt.Errorf("two actions write %s on %s", place, topic.Name)
				}
				written[place] = true
			}
		}
		for _, array := range arrays {
			for _, joint := range joints {
				if !written[array+" of "+joint] {
					return fmt.Errorf("messages on %s would name %q but have no %s for it; "+
						"send them on separate topics",
						topic.Name, joint, array)
				}
			}
		}
	}
	return nil
}

// addConstants reads a table of fixed values. Its keys are paths, or lead to further tables.
func (l *Layout) addConstants(topic int, key, prefix string, values map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if table, nested := values[name].(map[string]any); nested {
			if err := l.addConstants(topic, key, prefix+name+".", table); err != nil {
				return err
			}
			continue
		}
		t := l.Topics[topic].Type
		path, err := t.Path(prefix + name)
		if err != nil {
			return keyError(key, "%w", err)
		}
		c := constant{topic, path, func(target rosmsg.Value) error { return setConstant(target, values[name]) }}
		if err := c.set(path.Make(t.New())); err != nil {
			return keyError(key, "%s: %s", prefix+name, strings.TrimPrefix(err.Error(), "value "))
		}
		l.constants = append(l.constants, c)
	}
	return nil
}

func setConstant(target rosmsg.Value, value any) error {
	switch kind := target.Kind(); {
	case target.IsArray():
		items, err := as[[]any](value)
		if err == nil {
			err = target.Resize(len(items))
		}
		for i := 0; err == nil && i < len(items); i++ {
			err = setConstant(target.Index(i), items[i])
		}
		return err
	case target.IsTime():
		return setAs(target.SetTime, value)
	case kind == rosmsg.String:
		return setAs(target.SetText, value)
	case kind == rosmsg.Bool:
		return setAs(target.SetBool, value)
	case kind.Numeric():
		return setAs(target.SetFloat, value)
	}
	return fmt.Errorf("it is a message; set its fields one by one")
}

func setAs[T time.Duration | string | bool | float64](set func(T), value any) error {
	converted, err := as[T](value)
	set(converted)
	return err
}

// as reads a TOML value as a T, with the usual complaints.
func as[T any](value any) (T, error) {
	var into struct {
		Value T `toml:"value"`
	}
	err := tomlfile.Apply(map[string]any{"value": value}, &into)
	return into.Value, err
}
