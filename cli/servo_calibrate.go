package cli

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/internal/system/atomicfile"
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
	return c.withArm(joints, func(arm *servoarm.Arm) error { return storeCalibration(s, arm) })
}

func storeCalibration(s *session, arm *servoarm.Arm) error {
	if err := arm.Store(); err != nil {
		return err
	}
	return errors.Join(arm.Check(), printJoints(s, arm))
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
	for _, name := range slices.Concat(c.Endless, c.Reverse) {
		if name != "" && !slices.Contains(c.Joints, name) {
			return inputerr.Errorf("the arm has no joint %q%s", name, suggest.Hint(name, c.Joints))
		}
	}
	if c.Endless == nil {
		c.Endless = []string{"wrist_roll"}
	}
	old, err := os.ReadFile(c.File)
	if errors.Is(err, fs.ErrNotExist) {
		_, err = os.Stat(filepath.Dir(c.File))
	}
	if err != nil {
		return inputerr.Errorf("cannot write %s: %w", c.File, errors.Unwrap(err))
	}
	return c.withArm(joints, func(arm *servoarm.Arm) error {
		lines := bufio.NewScanner(os.Stdin)
		err := c.prepare(s, lines, arm)
		if err == nil {
			arm.Joints, err = c.sweep(s, lines, arm)
		}
		if err == nil && old != nil {
			err = atomicfile.WriteBytes(c.File+".old", old)
		}
		if err == nil { // the file comes first, so that `stride servo restore` can finish what is cut short
			err = servoarm.Save(c.File, arm.Joints)
		}
		if err != nil {
			return err
		}
		s.log.Info("saved", "file", c.File)
		return storeCalibration(s, arm)
	})
}

func (c *servoCalibrateCommand) prepare(s *session, lines *bufio.Scanner, arm *servoarm.Arm) error {
	if len(c.Reverse) > 0 && arm.Bus.Make != servobus.Dynamixel {
		return inputerr.Errorf("only a Dynamixel can be reversed; give the robot file a negative scale instead")
	}
	for i, held := range arm.Stored() {
		if arm.Joints[i].DriveMode = held.DriveMode; c.Reverse != nil {
			arm.Joints[i].DriveMode = min(slices.Index(c.Reverse, held.Name)+1, 1)
		}
	}
	if arm.Stiff() {
		if err := awaitEnter(s, lines, aboutToFall); err != nil {
			return err
		}
		if err := arm.Limp(); err != nil {
			return err
		}
	}
	if err := awaitEnter(s, lines, "Put each joint in the middle of its range, and press Enter."); err != nil {
		return err
	}
	return arm.Prepare()
}

// sweep samples the arm until the user has finished, and every joint has been moved.
func (c *servoCalibrateCommand) sweep(s *session, lines *bufio.Scanner, arm *servoarm.Arm) ([]servoarm.Joint, error) {
	sweep, err := arm.BeginSweep()
	if err != nil {
		return nil, err
	}
	samples, reports := time.NewTicker(10*time.Millisecond), time.NewTicker(time.Second)
	defer samples.Stop()
	defer reports.Stop()
	done, reported := confirm(s, lines, "Move each joint to both ends of its range, and then press Enter."), ""
	for err == nil {
		select {
		case <-s.ctx.Done():
			err = s.ctx.Err()
		case <-samples.C:
			err = sweep.Sample()
		case <-reports.C:
			var parts []string
			for i, j := range arm.Joints {
				if !slices.Contains(c.Endless, j.Name) {
					parts = append(parts, fmt.Sprintf("%s %d°", j.Name, sweep.Degrees(i)))
				}
			}
			if report := strings.Join(parts, ", "); report != reported {
				reported = report
				fmt.Fprintln(s.stderr, "swept:", report)
			}
		case err = <-done:
			joints, doubt := sweep.Result(c.Endless)
			if err != nil || !errors.Is(doubt, servoarm.ErrUnmoved) {
				return joints, cmp.Or(err, doubt)
			}
			done = confirm(s, lines, fmt.Sprintf("%v. Move it to both ends, and press Enter.", doubt))
		}
	}
	return nil, err
}
