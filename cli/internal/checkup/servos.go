package checkup

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

type arm struct {
	servoarm.Wiring
	title  string
	bus    *servo.Config
	leader bool
}

// examineServos reports whether the followers are fit to be read as a robot. Either config may be nil.
func (e *exam) examineServos(followers, leaders *servo.Config) (usable bool) {
	var arms []arm
	for i, bus := range []*servo.Config{followers, leaders} {
		if bus == nil {
			continue
		}
		for _, wiring := range bus.Wiring() {
			title := strings.ReplaceAll(wiring.Prefix, "_", " ") + []string{"follower", "leader"}[i]
			arms = append(arms, arm{wiring, title, bus, i == 1})
		}
	}
	usable = true
	for _, a := range arms {
		calibrated, err := e.examineArm(a, arms)
		if err != nil {
			e.note(a.title, Broken, "%v", err)
		}
		usable = usable && (a.leader || calibrated && err == nil)
	}
	return usable
}

func (e *exam) examineArm(a arm, all []arm) (calibrated bool, err error) {
	joints, calibrated, err := a.Joints(e.robot.CommandedJoints())
	if err != nil {
		return false, err
	}
	e.uncalibrated = e.uncalibrated || !calibrated
	bus, err := servobus.Open(a.Port, a.Make, a.bus.Baud)
	if ports := servobus.Ports(); err != nil && !ondisk.Exists(a.Port) && len(ports) > 0 {
		return false, fmt.Errorf("there is no port %s; the USB serial ports are %s", a.Port, strings.Join(ports, ", "))
	} else if err != nil {
		return false, err
	}
	defer func() { err = errors.Join(err, bus.Close()) }()
	bus.Timeout = a.bus.Timeout
	servos, err := servoarm.Find(bus, joints)
	if err != nil {
		return false, err
	}
	e.note(a.title, Healthy, "%d %s servos answer on %s", len(joints), a.Make.Name, a.Port)
	if a.leader && servos.Stiff() {
		e.note(a.title, Doubtful, "its torque is on; `stride servo limp %s` frees it", runfolder.ShellWord(a.Port))
	}
	if !calibrated {
		e.note(a.title, Absent, "there is no calibration file %s", a.Calibration)
		return false, nil
	}
	for _, other := range all {
		theirs, _ := servoarm.Load(other.Calibration) // its own turn reports a bad file
		if held := servos.Stored(); slices.Equal(held, theirs) && !slices.Equal(held, joints) {
			const swapped = "the arm on %s holds the %s's calibration, so the ports are swapped"
			return true, fmt.Errorf(swapped, a.Port, other.title)
		}
	}
	servos.Warn = func(err error) { e.note(a.title, Doubtful, "%v", err) }
	if err := servos.Check(); err != nil {
		return true, err
	}
	e.note(a.title, Healthy, "its servos are healthy, and hold the calibration in %s", a.Calibration)
	return true, nil
}
