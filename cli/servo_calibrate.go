package cli

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot/servoarm"
)

// withArm finds the servos of some joints, of whichever make answers.
func (p servoPort) withArm(joints []servoarm.Joint, use func(*servoarm.Arm) error) (silent error) {
	for _, m := range p.makes() {
		bus, err := p.open(m, servobus.DefaultBaud)
		if err != nil {
			return err
		}
		arm, err := servoarm.Find(bus, joints)
		if err == nil {
			err = use(arm)
		}
		if err = errors.Join(err, bus.Close()); !errors.Is(err, servoarm.ErrSilent) {
			return err
		}
		silent = err
	}
	return silent
}

func printJoints(s *session, arm *servoarm.Arm) error {
	rows := [][]string{{"JOINT", "ID", "OFFSET", "RANGE", "POSITION"}}
	for i, j := range arm.Stored() {
		ends := fmt.Sprintf("%d to %d", j.Min, j.Max)
		rows = append(rows, []string{j.Name, fmt.Sprint(j.ID), fmt.Sprint(j.Offset), ends, fmt.Sprint(arm.Position(i))})
	}
	return s.printTable(rows)
}

type servoCheckCommand struct {
	servoPort
	File string `arg:"" help:"The calibration file, Stride's or LeRobot's."`
}

func (*servoCheckCommand) Help() string {
	return `It changes nothing, and exits with 1 if the arm could not be used.

Example:

  stride servo check /dev/ttyACM0 follower.json`
}

func (c *servoCheckCommand) Run(s *session) error {
	joints, err := servoarm.Load(c.File)
	if err != nil {
		return err
	}
	return c.withArm(joints, func(arm *servoarm.Arm) error {
		arm.Warn = func(err error) { s.log.Warn(err.Error()) }
		return errors.Join(arm.Check(), printJoints(s, arm))
	})
}

type servoRestoreCommand struct {
	servoPort
	File string `arg:"" help:"The calibration file that was made for this arm."`
}

func (*servoRestoreCommand) Help() string {
	return `It writes the file's offsets and ranges to the servos of a limp arm.

Example:

  stride servo restore /dev/ttyACM0 follower.json`
}

func (c *servoRestoreCommand) Run(s *session) error {
	joints, err := servoarm.Load(c.File)
	if err != nil {
		return err
	}
	return c.withArm(joints, func(arm *servoarm.Arm) error {
		if err := arm.Store(); err != nil {
			return err
		}
		return errors.Join(arm.Check(), printJoints(s, arm))
	})
}

type servoCalibrateCommand struct {
	servoPort
	File    string   `arg:"" help:"The calibration file to write, in LeRobot's format. An old one is kept as FILE.old."`
	Joints  []string `placeholder:"NAME" help:"The joints with the ids 1, 2 and so on (default: an SO-101's)."`
	Endless []string `placeholder:"NAME" help:"Joints that get a whole turn with no sweep (default: wrist_roll)."`
	Reverse []string `placeholder:"NAME" help:"Dynamixels that count the other way, as a Koch leader's elbow_flex."`
}

func (*servoCalibrateCommand) Help() string {
	return `The arm goes limp, and you move it by hand. Its offsets and ranges change only at the end.

Example:

  stride servo calibrate /dev/ttyACM0 follower.json`
}

func (c *servoCalibrateCommand) Run(s *session) error {
	if c.Joints == nil {
		c.Joints = []string{"shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper"}
	}
	joints, err := servoarm.Named(c.Joints)
	if err != nil {
		return err
	}
	if c.Endless == nil && slices.Contains(c.Joints, "wrist_roll") {
		c.Endless = []string{"wrist_roll"}
	}
	lines := bufio.NewScanner(os.Stdin)
	guide := servoarm.Guide{
		File: c.File, Endless: c.Endless, Reverse: c.Reverse, Progress: s.stderr,
		Ask: func(prompt string) <-chan error { return confirm(s, lines, prompt) },
	}
	if err := guide.Check(joints); err != nil {
		return err
	}
	return c.withArm(joints, func(arm *servoarm.Arm) error {
		if err := guide.Calibrate(s.ctx, arm); err != nil {
			return err
		}
		s.log.Info("saved", "file", c.File)
		return errors.Join(arm.Check(), printJoints(s, arm))
	})
}
