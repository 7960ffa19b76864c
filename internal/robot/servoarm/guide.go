package servoarm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

// What a person is asked to do.
const (
	AskToHold   = "The arm will go limp and fall. Hold it, and press Enter."
	AskToCentre = "Put each joint in the middle of its range, and press Enter."
	AskToSweep  = "Move each joint to both ends of its range, and then press Enter."
)

// Guide leads a person through the calibration of an arm.
type Guide struct {
	// File is written in LeRobot's format. An old one is kept as File.old.
	File string
	// Endless joints get a whole turn, with no sweep.
	Endless []string
	// Reverse lists the Dynamixels that count the other way. If it is nil, each stays as it is.
	Reverse []string
	// Ask shows a prompt. Its channel gets nil when the person has done that.
	Ask func(prompt string) <-chan error
	// Progress is told how far the joints have been swept.
	Progress io.Writer
}

// Check finds the mistakes that can be found without the arm.
func (g Guide) Check(joints []Joint) error {
	var names []string
	for _, j := range joints {
		names = append(names, j.Name)
	}
	for _, name := range slices.Concat(g.Endless, g.Reverse) {
		if name != "" && !slices.Contains(names, name) {
			return inputerr.Errorf("the arm has no joint %q%s", name, suggest.Hint(name, names))
		}
	}
	_, err := g.readOld()
	return err
}

func (g Guide) readOld() ([]byte, error) {
	old, err := os.ReadFile(g.File)
	if errors.Is(err, fs.ErrNotExist) {
		_, err = os.Stat(filepath.Dir(g.File))
	}
	if err != nil {
		return nil, inputerr.Errorf("cannot write %s: %w", g.File, errors.Unwrap(err))
	}
	return old, nil
}

// Calibrate changes the arm's offsets and ranges only at the end.
func (g Guide) Calibrate(ctx context.Context, arm *Arm) error {
	old, err := g.readOld()
	if err == nil {
		err = g.prepare(ctx, arm)
	}
	if err == nil {
		arm.Joints, err = g.sweep(ctx, arm)
	}
	if err == nil && old != nil {
		err = atomicfile.WriteBytes(g.File+".old", old)
	}
	if err == nil { // the file comes first, so that `stride servo restore` can finish what is cut short
		err = Save(g.File, arm.Joints)
	}
	if err != nil {
		return err
	}
	return arm.Store()
}

func (g Guide) await(ctx context.Context, prompt string) error {
	select {
	case err := <-g.Ask(prompt):
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g Guide) prepare(ctx context.Context, arm *Arm) error {
	if len(g.Reverse) > 0 && arm.Bus.Make != servobus.Dynamixel {
		return inputerr.Errorf("only a Dynamixel can be reversed; give the robot file a negative scale instead")
	}
	for i, held := range arm.Stored() {
		if arm.Joints[i].DriveMode = held.DriveMode; g.Reverse != nil {
			arm.Joints[i].DriveMode = min(slices.Index(g.Reverse, held.Name)+1, 1)
		}
	}
	if arm.Stiff() {
		if err := g.await(ctx, AskToHold); err != nil {
			return err
		}
		if err := arm.Limp(); err != nil {
			return err
		}
	}
	if err := g.await(ctx, AskToCentre); err != nil {
		return err
	}
	return arm.Prepare()
}

// sweep samples the arm until the person has finished, and every joint has been moved.
func (g Guide) sweep(ctx context.Context, arm *Arm) ([]Joint, error) {
	sweep, err := arm.BeginSweep()
	if err != nil {
		return nil, err
	}
	samples, reports := time.NewTicker(10*time.Millisecond), time.NewTicker(time.Second)
	defer samples.Stop()
	defer reports.Stop()
	done, reported := g.Ask(AskToSweep), ""
	for err == nil {
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case <-samples.C:
			err = sweep.Sample()
		case <-reports.C:
			var parts []string
			for i, j := range arm.Joints {
				if !slices.Contains(g.Endless, j.Name) {
					parts = append(parts, fmt.Sprintf("%s %d°", j.Name, sweep.Degrees(i)))
				}
			}
			if report := strings.Join(parts, ", "); report != reported {
				reported = report
				fmt.Fprintln(g.Progress, "swept:", report)
			}
		case err = <-done:
			joints, doubt := sweep.Result(g.Endless)
			if err != nil || !errors.Is(doubt, ErrUnmoved) {
				return joints, cmp.Or(err, doubt)
			}
			done = g.Ask(fmt.Sprintf("%v. %s", doubt, AskToSweep))
		}
	}
	return nil, err
}
