package robot

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// This file reads what a robot file says of legs.

// Legs is a robot file's [legs], with what its actions add.
type Legs struct {
	msgs.Legs
	// Orientation names the input that holds the trunk's quaternion.
	Orientation string
	// CommandTimeout is the age at which an operator's command no longer counts.
	CommandTimeout time.Duration

	maxTilt              float64
	orientation, command *port // the second may be nil
	// What follows a command among the Outgoing values, while the legs carry the robot and while they damp.
	stiff, damped []float32
}

const warnNoWatchdog = "if its commands cease, as when the link is cut, this robot's own driver must damp its legs, " +
	"since Stride cannot; once you have tested that it does, set legs.watchdog = true in the robot file"

const (
	defaultRise     = 3 * time.Second
	defaultMaxTilt  = 0.8
	defaultMaxError = 0.7

	maxCommandTimeout = 2 * time.Second
)

// repeat is spread for a list that may also give one leg's numbers for all the legs.
func repeat(key string, values []float64, size int) ([]float64, error) {
	if n := len(values); n > 1 && size%n == 0 {
		values = slices.Repeat(values, size/n)
	}
	return spread(key, values, size)
}

// reachBounds gives the limits of an action that is an offset from a pose.
func reachBounds(c actionConfig, size int) (low, high []float32, err error) {
	pose, poseErr := repeat("pose", c.Pose, size)
	reach, reachErr := repeat("reach", c.Reach, size)
	switch {
	case poseErr != nil || reachErr != nil:
		return nil, nil, cmp.Or(poseErr, reachErr)
	case pose == nil || len(c.Low)+len(c.High) > 0:
		return nil, nil, keyError("reach", "reach goes with a pose, in place of low and high")
	case slices.Min(reach) <= 0:
		return nil, nil, keyError("reach", "reach must be above 0")
	}
	for i := range pose {
		low, high = append(low, float32(pose[i]-reach[i])), append(high, float32(pose[i]+reach[i]))
	}
	return low, high, nil
}

func (c actionConfig) isForLegs() bool {
	return len(c.Pose)+len(c.Crouch)+len(c.Damping)+len(c.KP.Value)+len(c.KD.Value) > 0 ||
		c.KP.Topic+c.KP.Field+c.KD.Topic+c.KD.Field != ""
}

func (b *builder) readLegs() error {
	b.Outgoing = b.Commands
	c := b.config.Legs
	if c == nil {
		if at := slices.IndexFunc(b.config.Action, actionConfig.isForLegs); at >= 0 {
			return b.file.Errorf(fmt.Sprintf("action.%d", at), "pose, crouch, kp, kd and damping need a [legs] table")
		}
		return nil
	}
	if err := cmp.Or(b.file.Locate("legs", b.readLegsTable(c)), b.refuseWithLegs()); err != nil {
		return err
	}
	b.Outgoing = b.Commands.clone()
	for i, action := range b.config.Action {
		if err := b.addLegAction(action, &b.Commands.Fields[i], b.Commands.ports[i]); err != nil {
			return b.file.Locate(fmt.Sprintf("action.%d", i), err)
		}
	}
	if len(b.Legs.stiff) == 0 {
		return b.file.Errorf("legs", "legs need an [[action]] of positions")
	}
	if slices.Equal(b.Legs.Crouch, b.Legs.Pose) {
		b.Legs.Crouch = nil
	}
	if !c.Watchdog && !b.StandIn {
		b.Warnings = append(b.Warnings, warnNoWatchdog)
	}
	b.Outgoing.calibrate(nil)
	return b.file.Locate("action", b.Outgoing.checkCover())
}

func (b *builder) readLegsTable(c *legsConfig) (err error) {
	l := &Legs{Orientation: strings.TrimSpace(c.Orientation), maxTilt: cmp.Or(c.MaxTilt, defaultMaxTilt)}
	l.Rise, l.MaxError = cmp.Or(c.Rise, defaultRise), cmp.Or(c.MaxError, defaultMaxError)
	switch b.Legs = l; {
	case l.Rise < 500*time.Millisecond || l.Rise > time.Minute:
		return keyError("rise", "rise must be from 500ms to 1m")
	case !(l.maxTilt > 0 && l.maxTilt <= math.Pi):
		return keyError("max_tilt", "max_tilt must be above 0, and at most 3.14, as it is in radians")
	case !(l.MaxError > 0 && l.MaxError <= 2*math.Pi):
		return keyError("max_error", "max_error must be above 0, and at most 6.28, as it is in radians")
	case l.Orientation == "":
		return keyError("orientation", "it needs an orientation, which names the input that has the IMU's quaternion")
	}
	if _, l.orientation, err = b.findInput("orientation", l.Orientation); err != nil {
		return err
	}
	if err := b.checkQuaternion(l.orientation); err != nil || c.Command == "" {
		return err
	}
	if l.Command, l.command, err = b.findInput("command", strings.TrimSpace(c.Command)); err != nil {
		return err
	}
	l.CommandTimeout = l.command.timeout
	return l.checkCommand()
}

// checkCommand makes sure that the robot stands soon after whoever steers it is lost.
func (l *Legs) checkCommand() error {
	switch p := l.command; {
	case p.size != 3 || p.fallback == nil || len(l.Command.Low) == 0:
		return keyError("command", "the command must hold 3 numbers (forward, to the left, and turning left), "+
			"and have a low, a high and a fallback")
	case [3]float64(p.fallback) != [3]float64{}:
		return keyError("command", "the command's fallback must be 0, or the robot would walk while nobody steers it")
	case slices.Max(l.Command.Low) > 0 || slices.Min(l.Command.High) < 0:
		return keyError("command", "the command's low and high must allow 0, or an operator could not make it stand")
	case p.timeout > maxCommandTimeout:
		return keyError("command", "the command's timeout can be at most %v, "+
			"as the robot walks on for that long after its sender is lost", maxCommandTimeout)
	}
	return nil
}

func (b *builder) findInput(key, name string) (*msgs.Field, *port, error) {
	var names []string
	for i, field := range b.State.Fields {
		if names = append(names, field.Name); field.Name == name {
			return &b.State.Fields[i], &b.State.ports[i], nil
		}
	}
	return nil, nil, keyError(key, "no observation or signal named %q is read from a topic%s",
		name, suggest.Hint(name, names))
}

// checkQuaternion refuses ROS's order of x, y, z and w, in which a robot would seem upright until it turned.
func (b *builder) checkQuaternion(p *port) error {
	first, _ := b.State.Topics[p.topics[0]].Type.Path(p.paths[0]) // place has checked it
	switch whole := strings.TrimSuffix(p.paths[0], ".x"); {
	case first.Field.Name == "x", first.Field.Type != nil && first.Field.Type.Name == "geometry_msgs/Quaternion":
		return keyError("orientation", `the orientation needs w first: give it `+
			`field = ["%[1]s.w", "%[1]s.x", "%[1]s.y", "%[1]s.z"]`, whole)
	case p.size != 4:
		return keyError("orientation", "the orientation must hold 4 numbers, w first, and has %d", p.size)
	case p.latched || p.event || p.fallback != nil:
		return keyError("orientation", "the orientation cannot be latched, be an event or have a fallback")
	}
	return nil
}

// refuseWithLegs refuses what moves joints in an arm's way.
func (b *builder) refuseWithLegs() error {
	moves := func(step stepConfig) bool { return len(step.Positions) > 0 }
	switch c := &b.config; {
	case c.Tool != nil:
		return b.file.Errorf("tool", "a robot with [legs] cannot have a [tool]")
	case len(c.Reset.Home) > 0 || slices.ContainsFunc(c.Reset.Step, moves):
		return b.file.Errorf("reset", "a robot with [legs] rises to its pose, so its reset takes no home or positions")
	case isServos(c.Transport):
		return b.file.Errorf("legs", "legs need gains, which a servo bus does not take")
	}
	return nil
}

func (b *builder) addLegAction(c actionConfig, field *msgs.Field, p port) error {
	l := b.Legs
	if p.quantity != msgs.Position { // such as wheels
		if c.isForLegs() {
			return keyError("", "pose, crouch, kp, kd and damping go with positions")
		}
		for i := range p.size {
			rest := b.Drives[p.offset+i].Rest(field.Low[i], field.High[i])
			l.Pose, l.Crouch = append(l.Pose, rest), append(l.Crouch, rest)
		}
		return nil
	}
	switch {
	case len(c.Pose) == 0 || len(c.KP.Value) == 0 || len(c.KD.Value) == 0 || len(c.Damping) == 0:
		return keyError("", "the positions of a robot with [legs] need a pose, kp, kd and damping")
	case len(c.Safe) > 0:
		return keyError("safe", "a stop damps the legs, so they take no safe positions")
	case !p.joints || !p.paces:
		return keyError("", "the positions of legs need joints, and a topic that is no action's")
	case field.Unit != "" && field.Unit != "rad":
		return keyError("unit", `legs are in "rad", not %q; scale converts the message's unit`, field.Unit)
	}
	pose, poseErr := readPosture("pose", c.Pose, field, 0)
	crouch, crouchErr := readPosture("crouch", c.Crouch, field, joints.FoldedBy)
	if crouch == nil {
		crouch = pose
	}
	l.Pose, l.Crouch = appendFloats(l.Pose, pose), appendFloats(l.Crouch, crouch)
	return cmp.Or(poseErr, crouchErr, b.checkCrouch(crouch, field.Names), b.addGains(c, field))
}

// checkCrouch refuses to press a joint into its stop, which the action's limits do not prevent for a crouch.
func (b *builder) checkCrouch(crouch []float64, names []string) error {
	for i, position := range crouch {
		joint, found := b.urdf[names[i]]
		if !found {
			continue
		}
		if low, high, err := joint.Limits(msgs.Position); err == nil && (position < low || position > high) {
			return keyError("crouch", "%v is beyond the URDF's limits of %q, [%v, %v]", position, names[i], low, high)
		}
	}
	return nil
}

// readPosture allows positions that are a margin outside an action's limits.
func readPosture(key string, given []float64, field *msgs.Field, margin float32) ([]float64, error) {
	positions, err := repeat(key, given, field.Size())
	for i, position := range positions {
		if low, high := field.Low[i]-margin, field.High[i]+margin; float32(position) < low || float32(position) > high {
			return nil, keyError(key, "%v is outside the limits of %q in a %s, [%v, %v]",
				position, field.Names[i], key, low, high)
		}
	}
	return positions, err
}

// checkLegSensors follows describeDrives.
func (b *builder) checkLegSensors() error {
	for i, p := range b.Commands.ports {
		for at := 0; b.Legs != nil && p.quantity == msgs.Position && at < p.size; at++ {
			name := b.Commands.Fields[i].Names[at]
			if sensor := b.sensor(name, msgs.Position); sensor.Name == "" || sensor.Unit != b.Commands.Fields[i].Unit {
				const problem = "to rise, the robot needs an [[observation]] that reads the position of %q " +
					"from a topic, in this action's unit; the policy need not use it"
				return b.file.Errorf(fmt.Sprintf("action.%d.joints", i), problem, name)
			}
		}
	}
	b.checkLegOrder()
	return nil
}

// checkLegOrder warns of what could give a policy one leg's numbers for another's.
func (b *builder) checkLegOrder() {
	order := b.CommandedJoints()
	for _, field := range b.Spec.Observation {
		sorted := slices.Sorted(slices.Values(field.Names))
		switch {
		case b.Legs == nil || field.Size() != len(order) || len(order) <= 3: // or it may be any vector
		case len(field.Names) == 0:
			b.Warnings = append(b.Warnings, fmt.Sprintf("the observation %q has no names, so a policy takes it "+
				"to be in its own order of the joints; give it theirs", field.Name))
		case !slices.Equal(field.Names, order) && slices.Equal(sorted, slices.Sorted(slices.Values(order))):
			b.Warnings = append(b.Warnings, fmt.Sprintf("the observation %q has the joints in another order "+
				"than action and pose do, so an expression cannot combine them", field.Name))
		}
	}
}
