// Package lerobotmotors reads LeRobot's calibration files, which give each motor's range in encoder ticks.
package lerobotmotors

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
)

const (
	// LastTick ends a turn. LeRobot gives 0 to LastTick to a motor that turns without end.
	LastTick = 4095
	// Narrowest is the fewest ticks, about 4 degrees, that count as a sweep.
	Narrowest = 50

	maxFileSize = 1 << 20
)

// Motor is one entry. Only a driver needs its ID and its Offset, so they may be nil.
type Motor struct {
	Name                string
	ID, Offset          *float64
	DriveMode, Min, Max float64
}

// IsGripper goes by a motor's name, as LeRobot does.
func IsGripper(name string) bool { return strings.Contains(name, "gripper") }

// CheckName refuses a name that could not be a joint's.
func CheckName(name string) error {
	if name == "" || name != strings.TrimSpace(name) {
		return errors.New("its name is empty, or has spaces around it")
	}
	return nil
}

// Read returns a file's motors in the order of their ids. Check may refuse each in turn.
func Read(path string, check func(Motor) error) ([]Motor, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, check)
}

type entry struct {
	ID        *float64 `json:"id"`
	DriveMode *float64 `json:"drive_mode"`
	Offset    *float64 `json:"homing_offset"`
	Min       *float64 `json:"range_min"`
	Max       *float64 `json:"range_max"`
}

// Parse is Read for a file's text.
func Parse(path string, text []byte, check func(Motor) error) (motors []Motor, err error) {
	entries, err := decode(path, text)
	if err != nil {
		return nil, err
	}
	id := func(name string) float64 { return *cmp.Or(entries[name].ID, new(0.0)) }
	byID := func(a, b string) int { return cmp.Or(cmp.Compare(id(a), id(b)), cmp.Compare(a, b)) }
	for _, name := range slices.SortedFunc(maps.Keys(entries), byID) {
		e := entries[name]
		if err = cmp.Or(CheckName(name), e.check()); err == nil {
			motors = append(motors, Motor{name, e.ID, e.Offset, *e.DriveMode, *e.Min, *e.Max})
			err = check(motors[len(motors)-1])
		}
		if err != nil {
			return nil, inputerr.Errorf("%s: motor %q: %w", path, name, err)
		}
	}
	return motors, nil
}

func decode(path string, text []byte) (entries map[string]entry, err error) {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n")) }
	err = json.Unmarshal(text, &entries)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, inputerr.Errorf("%s:%d: it is not JSON: %w", path, line(syntax.Offset), err)
	}
	if _, old := entries["motor_names"]; old {
		return nil, inputerr.Errorf("%s is in LeRobot's old format, which holds no ranges; calibrate again "+
			"with a newer LeRobot, `stride servo calibrate` or `stride calibrate joints`", path)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, inputerr.Errorf("%s:%d: unexpected %s; "+
			"a LeRobot calibration maps each motor's name to an object of numbers",
			path, line(wrong.Offset), wrong.Value)
	}
	if err == nil && len(entries) == 0 {
		return nil, inputerr.Errorf("%s lists no motors", path)
	}
	return entries, inputerr.Mark(err)
}

func (e entry) check() error {
	switch {
	case e.Min == nil || e.Max == nil || e.DriveMode == nil:
		return errors.New("it needs range_min, range_max and drive_mode")
	case *e.Min >= *e.Max:
		return fmt.Errorf("range_min (%v) must be below range_max (%v)", *e.Min, *e.Max)
	case *e.DriveMode != 0 && *e.DriveMode != 1:
		return fmt.Errorf("drive_mode must be 0 or 1, not %v", *e.DriveMode)
	}
	return nil
}
