package standin

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// This file plays a robot with legs. Its driver follows the targets and the gains that it is sent.

// lieDownIn is how long it is left to sink before anybody sees it.
const lieDownIn = 5 * time.Second

// legged is a task that can give its robot alone, with none of the task's pushes, noise or bounds. That robot
// takes the fields position, kp and kd, and its observation starts with its joints' positions, their velocities,
// and its orientation.
type legged interface {
	BareRobot(mass float64) (sim.Env, error)
}

// takeLegs puts the task's robot in the place of the task.
func (n *node) takeLegs() error {
	switch {
	case n.robot.Legs == nil && n.config.Mass != 0 && n.config.Mass != 1:
		return tomlfile.KeyErrorf("mass", "mass needs a robot file that has [legs]")
	case n.robot.Legs == nil:
		return nil
	case n.config.hasOperator():
		return tomlfile.KeyErrorf("operator", "there is no scripted operator for a robot with legs")
	}
	whole := n.task.New
	n.task.New = func() (sim.Env, error) {
		env, err := whole()
		if err != nil {
			return nil, err
		}
		defer env.Close()
		bare, err := env, errors.New("it is no task file")
		if task, is := env.(legged); is {
			bare, err = task.BareRobot(cmp.Or(n.config.Mass, 1))
		}
		if err != nil {
			return nil, tomlfile.KeyErrorf("task", "task %s cannot play a robot with legs: %w", n.config.Task, err)
		}
		return bare, nil
	}
	return nil
}

// nameLegs gives the robot's sensors the names that the robot file has for them.
func (n *node) nameLegs(offered msgs.Fields) {
	at := slices.IndexFunc(n.robot.Drives, func(d msgs.Drive) bool { return d.PositionField != "" })
	drive := n.robot.Drives[at] // every joint of a leg is measured
	for i, name := range []string{drive.PositionField, drive.VelocityField, n.robot.Legs.Orientation} {
		offered[i].Name = cmp.Or(name, offered[i].Name)
	}
}

// legsAction is what the robot file sends, under the names that the task's robot has for it.
func (n *node) legsAction() (msgs.Fields, error) {
	fields := slices.Clone(n.robot.Outgoing.Fields)
	for i := range fields {
		switch f := &fields[i]; f.Control {
		case msgs.Position:
			f.Name = string(msgs.Position)
		case "":
			f.Name = f.Name[strings.LastIndexByte(f.Name, '_')+1:]
		default:
			return nil, fmt.Errorf("a stand-in with legs takes only positions, unlike %q", f.Name)
		}
	}
	return fields, nil
}

// damp is what a driver's watchdog must do.
func (n *node) damp() {
	for i, gain := range n.robot.Gains(msgs.Damped) {
		n.action[n.actionTo[n.robot.Spec.Action.Size()+i]] = gain
	}
}

// lieDown follows a reset. From then on its time runs, whether commands come or not.
func (n *node) lieDown() error {
	n.damp()
	for range int(lieDownIn / n.robot.Period()) {
		if _, err := n.scene.step(n.action); err != nil {
			return err
		}
	}
	n.actuator, n.started = newActuator(n.config.Flaws, n.robot.Period(), n.spec.Action, n.action), true
	return nil
}
