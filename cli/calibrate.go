package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/guard"
)

type calibrateCommand struct {
	Joints   calibrateJointsCommand   `cmd:"" help:"Find each joint's zero, direction and range, as you move it."`
	Import   calibrateImportCommand   `cmd:"" help:"Take zeros, directions and ranges from a LeRobot calibration file."`
	Response calibrateResponseCommand `cmd:"" help:"Fit each drive's delay, lag, gain and deadband."`
}

func (*calibrateCommand) Help() string {
	return `Examples:
  stride calibrate joints arm.toml
  stride calibrate response arm.toml --task arm-push`
}

// calibrationOut is embedded by the commands that write a calibration file.
type calibrationOut struct {
	Out string `default:"calibration.toml" placeholder:"FILE" help:"${calibration_out} (default: ${default})."`
}

// open reads the file, if there is one, and makes sure that work on it will not be lost.
func (o calibrationOut) open() (*calibration.File, error) {
	trial, err := os.CreateTemp(filepath.Dir(o.Out), ".stride-*")
	if err != nil {
		return nil, inputerr.Errorf("cannot write %s: %w", o.Out, errors.Unwrap(err))
	}
	if err := errors.Join(trial.Close(), os.Remove(trial.Name())); err != nil {
		return nil, err
	}
	if _, err := os.Stat(o.Out); errors.Is(err, fs.ErrNotExist) {
		return new(calibration.File), nil
	}
	return calibration.Load(o.Out)
}

// saveJoints saves the file, and prints the joints that were changed.
func (o calibrationOut) saveJoints(s *session, file *calibration.File, names []string) error {
	if err := file.Save(o.Out); err != nil {
		return err
	}
	s.log.Info("saved", "file", o.Out)
	rows := [][]string{{"JOINT", "ZERO", "DIRECTION", "RANGE"}}
	for _, name := range names {
		j := file.Joint(name)
		ends := "none"
		if j.Range != nil {
			ends = fmt.Sprintf("%.4f to %.4f", j.Range[0], j.Range[1])
		}
		rows = append(rows, []string{name, fmt.Sprintf("%.4f", j.Zero), fmt.Sprintf("%+d", j.Direction), ends})
	}
	return s.printTable(rows)
}

type calibrateImportCommand struct {
	File     string   `arg:"" help:"LeRobot's JSON file."`
	Readings string   `required:"" enum:"ticks,centred,degrees,percent" placeholder:"KIND" help:"${import_readings}"`
	Scale    *float64 `placeholder:"X" help:"${import_scale}"`
	Motors   string   `enum:",feetech,dynamixel" default:"" placeholder:"MAKE" help:"${import_motors}"`

	AllowNarrow bool `help:"Accept a joint that was hardly moved while LeRobot calibrated."`
	calibrationOut
}

func (*calibrateImportCommand) Help() string {
	return `Example:

  stride calibrate import follower_arm.json --readings ticks --out arm.calibration.toml`
}

func (c *calibrateImportCommand) Run(s *session) error {
	file, err := c.open()
	if err != nil {
		return err
	}
	options := calibration.LeRobot{Scale: 2 * math.Pi / 4096, Centred: c.Readings == "centred", Motors: c.Motors}
	options.AllowNarrow = c.AllowNarrow
	if c.Readings == "degrees" || c.Readings == "percent" {
		if options.Normalised = c.Readings; c.Scale != nil {
			return inputerr.Errorf("--readings %s has a scale of its own: leave --scale out", c.Readings)
		}
	}
	if c.Scale != nil {
		options.Scale = *c.Scale
	}
	names, err := file.Import(c.File, options)
	if err != nil {
		return err
	}
	for _, name := range names {
		if file.Joint(name).Range == nil {
			s.log.Warn("a joint gets no range, as it turns fully; if it cannot, its sweep wrapped round",
				"joint", name)
		} else if options.Centred && strings.Contains(name, "gripper") {
			s.log.Warn("a gripper gets a range of angles; if LeRobot drives it, it reads from 0 to 100: "+
				"give --readings degrees or percent", "joint", name)
		}
	}
	return c.saveJoints(s, file, names)
}

// connection is a running graph around a disarmed robot, and the person beside it.
type connection struct {
	graph *nodes.Graph
	// ctx ends with the graph, or at Ctrl-C.
	ctx     context.Context
	cancel  context.CancelFunc
	ended   chan struct{}
	err     error // the graph's, once it has ended
	answers chan string
}

// robotPatience is how long a robot may take to be heard.
const robotPatience = time.Minute

// connect runs a bridge, a guard and further nodes. The robot is never reset.
func (s *session) connect(r *robot.Robot, robotFile, calibrationFile string, more ...nodes.Entry) (*connection, error) {
	bridging, guarding := bridge.DefaultConfig(), guard.DefaultConfig()
	bridging.File, bridging.Calibration, bridging.Endless, bridging.Priority = robotFile, calibrationFile, true, false
	bridging.Joints = true
	guarding.ObservationTimeout, guarding.ActionTimeout = r.StateTimeout, r.StateTimeout

	log := s.log
	if !log.Enabled(s.ctx, slog.LevelDebug) {
		log = newLog(os.Stderr, slog.LevelWarn) // the nodes' advice on arming would contradict the prompts
	}
	c := &connection{graph: nodes.NewGraph(nodes.Options{RealTime: true, Log: log}), ended: make(chan struct{})}
	entries := []nodes.Entry{{Type: bridge.Type, Config: bridging}, {Type: guard.Type, Config: guarding}}
	for _, entry := range append(entries, more...) {
		if err := c.graph.Add(entry); err != nil {
			return nil, err
		}
	}
	if err := c.graph.Check(); err != nil {
		return nil, inputerr.Mark(err)
	}
	c.ctx, c.cancel = context.WithCancel(s.ctx)
	go func() {
		c.err = c.graph.Run(c.ctx)
		c.cancel()
		close(c.ended)
	}()
	return c, nil
}

// close ends the graph. Its failure, if it had one, is the cause of err and takes its place.
func (c *connection) close(err error) error {
	c.cancel()
	if <-c.ended; c.err != nil {
		return c.err
	}
	return err
}

// listen passes on the messages of a topic until it has had enough.
func listen[T any](c *connection, topic nodes.Topic[T], enough func(*T) bool) error {
	const depth = 1024
	tap, err := c.graph.Tap("/"+topic.Name, depth)
	if err != nil {
		return err
	}
	defer tap.Close()
	ctx, cancel := context.WithTimeout(c.ctx, robotPatience)
	defer cancel()
	for {
		message, err := tap.Next(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("gave up on the robot after %v; the log says why", robotPatience)
		} else if err != nil {
			return err
		}
		if typed, ok := message.(*T); ok && enough(typed) {
			return nil
		}
	}
}

// observe returns the next few observations.
func (c *connection) observe(count int) (seen []*msgs.Observation, err error) {
	err = listen(c, nodes.ObservationTopic, func(o *msgs.Observation) bool {
		seen = append(seen, o)
		return len(seen) == count
	})
	return seen, err
}

// await returns once the robot is heard, and the bridge has withdrawn the fault that it starts with.
func (c *connection) await() error {
	if _, err := c.observe(3); err != nil {
		return err
	}
	return listen(c, bridge.StatusTopic, func(status *bridge.Status) bool { return status.Trouble == "" })
}

// ask prompts on standard error, however quiet the log is, and returns a line of standard input.
func (c *connection) ask(format string, args ...any) (string, error) {
	if c.answers == nil {
		c.answers = make(chan string)
		go c.readAnswers()
	}
	fmt.Fprintf(os.Stderr, format+"\n", args...)
	select {
	case answer, open := <-c.answers:
		if !open {
			return "", inputerr.Errorf("standard input ended before the answer")
		}
		return answer, nil
	case <-c.ctx.Done():
		return "", c.ctx.Err()
	}
}

func (c *connection) readAnswers() {
	defer close(c.answers)
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		select {
		case c.answers <- strings.TrimSpace(lines.Text()):
		case <-c.ctx.Done():
			return
		}
	}
}
