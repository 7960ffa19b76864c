package cli

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/stride-rl/stride/cli/internal/checkup"
	"github.com/stride-rl/stride/internal/commands/bench"
	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/internal/native/wheels"
)

type doctorCommand struct {
	Project  string        `arg:"" optional:"" help:"${doctor_project}"`
	StandIn  bool          `help:"Start the project's stand-in, and check that in place of the robot."`
	Patience time.Duration `default:"5s" help:"How long the robot may take to be heard."`
	Device   string        `placeholder:"D" help:"${doctor_device}"`
	jsonFlag
}

func (*doctorCommand) Help() string {
	return `It fails only for what is broken. What is merely not installed is listed with the way to get it.
Of a project it checks the ports, servos, calibration, topics, cameras and rates, and moves nothing.

Examples:

  stride doctor
  stride doctor my-arm
  stride doctor --device xla:cuda`
}

// finding is the result of one check.
type finding struct {
	Name   string `json:"name"`
	State  string `json:"state"`
	Detail string `json:"detail"`
}

const healthy, absent, broken = checkup.Healthy, checkup.Absent, checkup.Broken

// examine makes a finding of a check whose failure leaves things in the given state.
func examine(name, detail string, err error, otherwise string) finding {
	if err != nil {
		return finding{name, otherwise, err.Error()}
	}
	return finding{name, healthy, detail}
}

func examineBundle(bundle wheels.Bundle) []finding {
	var findings []finding
	for _, part := range bundle.Status() {
		otherwise := broken
		if errors.Is(part.Err, wheels.ErrNotInstalled) {
			otherwise = absent
		}
		found := examine(part.Title, part.Path, part.Err, otherwise)
		found.Detail = strings.TrimPrefix(found.Detail, part.Title+": ") // the name is beside it
		findings = append(findings, found)
	}
	return findings
}

func (c *doctorCommand) Run(s *session) error {
	switch {
	case c.Project != "" && c.Device != "":
		return inputerr.Errorf("--device checks the machine, so it takes no project")
	case c.Project != "":
		return c.examineProject(s)
	case c.StandIn:
		return inputerr.Errorf("--stand-in needs a project's folder")
	}
	processor := fmt.Sprintf("%d threads, %s kernels", runtime.GOMAXPROCS(0), engine.Kernels())
	if peak := engine.PeakFLOPS(0); peak > 0 {
		processor += fmt.Sprintf(", a multiply-add peak of %.0f GFLOP/s", peak/1e9)
	}
	cache, cacheErr := wheels.CacheDir()
	interpreter, pythonErr := python.Find()
	hdf5Library, hdf5Err := hdf5.Load()
	findings := []finding{
		{"build", healthy, version()},
		examine("processor", processor, engine.CheckKernels(), broken),
		examine("learning", "a small network updates and acts", bench.Try(s.ctx), broken),
		examine("cache folder", cache, cacheErr, absent),
		examine("Python", interpreter+" (for `stride setup` and gym: tasks)", pythonErr, absent),
		examine("HDF5 library", hdf5Library, hdf5Err, absent),
	}
	for _, bundle := range bundles {
		findings = append(findings, briefly(bundle, examineBundle(bundle))...)
	}
	if c.Device != "" {
		compared, err := s.examineDevice(c.Device)
		if err != nil {
			return err
		}
		findings = append(findings, compared...)
	}
	return c.print(s, findings)
}

func (c *doctorCommand) examineProject(s *session) error {
	found, err := checkup.Examine(s.ctx, c.Project, checkup.Options{StandIn: c.StandIn, Patience: c.Patience})
	if err != nil {
		return err
	}
	var findings []finding
	for _, f := range found {
		findings = append(findings, finding(f))
	}
	return c.print(s, findings)
}

func (c *doctorCommand) print(s *session, findings []finding) error {
	if c.JSON {
		return errors.Join(s.printJSON(findings), verdict(findings))
	}
	return s.printFindings(findings)
}

func (s *session) printFindings(findings []finding) error {
	var rows [][]string
	for _, f := range findings {
		rows = append(rows, []string{f.State, f.Name, f.Detail})
	}
	return errors.Join(s.printTable(rows), verdict(findings))
}

func verdict(findings []finding) error {
	for _, f := range findings {
		if f.State == broken {
			return fmt.Errorf("%s: %s", f.Name, f.Detail)
		}
	}
	return nil
}
