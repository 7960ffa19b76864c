package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/calibration/response"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/chirp"
	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/replay"
	"github.com/stride-rl/stride/sim/tasks"
)

type calibrateResponseCommand struct {
	Robot     string        `arg:"" optional:"" help:"The file of a robot to move with a chirp."`
	Data      string        `placeholder:"DIR" help:"Fit a replay folder instead, and move nothing."`
	Task      string        `placeholder:"T" help:"${calibrate_response_task}"`
	Joint     []string      `placeholder:"NAME" help:"Fit only these joints."`
	Duration  time.Duration `placeholder:"T" help:"Of each joint's chirp (default: 15s)."`
	Amplitude float64       `placeholder:"X" help:"${calibrate_response_amplitude}"`
	From      float64       `placeholder:"HZ" help:"The first frequency (default: 0.3)."`
	To        float64       `placeholder:"HZ" help:"The last frequency (default: 3, or a sixth of the control rate)."`
	Record    string        `placeholder:"DIR" help:"Keep the chirp in a new replay folder."`
	Even      bool          `help:"${calibrate_response_even}"`
	Plot      string        `placeholder:"PNG" help:"Where to draw the fit (default: beside the calibration file)."`
	calibrationOut
}

func (*calibrateResponseCommand) Help() string {
	return `The robot moves only after you have typed "arm".

Examples:

  stride calibrate response arm.toml --task arm-push --out arm.calibration.toml
  stride calibrate response --data runs/arm/replay --task arm-push`
}

func (c *calibrateResponseCommand) Run(s *session) error {
	if (c.Robot == "") == (c.Data == "") {
		return inputerr.Errorf("give either a robot file or --data")
	}
	if c.Data != "" && (c.Record != "" || c.Duration != 0 || c.Amplitude != 0 || c.From != 0 || c.To != 0) {
		return inputerr.Errorf("--record, --duration, --amplitude, --from and --to are for a chirp, not for --data")
	}
	if c.Plot != "" {
		if err := checkPNG("--plot", c.Plot); err != nil {
			return err
		}
	}
	file, err := c.open()
	if err != nil {
		return err
	}
	if c.Data == "" {
		return c.fitRobot(s, file)
	}
	recording, err := readRecording(c.Data, c.Joint)
	if err != nil {
		return err
	}
	own, err := c.fitSimulator(s, recording.Joints())
	if err != nil {
		return err
	}
	return c.fit(s, file, recording, own)
}

// fitRobot finds all the mistakes that it can before the robot moves.
func (c *calibrateResponseCommand) fitRobot(s *session, file *calibration.File) error {
	r, err := robot.Load(c.Robot, robot.Options{})
	if err != nil {
		return err
	}
	wanted := response.Chirp{Joints: c.Joint, Duration: c.Duration, Amplitude: c.Amplitude, From: c.From, To: c.To}
	signal, err := wanted.Plan(r.Spec)
	if err != nil {
		return err
	}
	if err := checkRestsAtZero(r); err != nil {
		return err
	}
	own, err := c.fitSimulator(s, signal.Joints)
	if err != nil {
		return err
	}
	dir := c.Record
	if dir == "" {
		if dir, err = os.MkdirTemp("", "stride-chirp-"); err != nil {
			return err
		}
		defer os.RemoveAll(dir)
	} else if held, _ := os.ReadDir(dir); len(held) > 0 {
		return inputerr.Errorf("--record: %s is not empty", dir)
	}
	if err := c.play(s, r, len(file.Joints) > 0, signal, dir); err != nil {
		return err
	}
	recording, err := readRecording(dir, signal.Joints)
	if err != nil {
		return err
	}
	return c.fit(s, file, recording, own)
}

// checkRestsAtZero refuses a robot that a velocity or an effort of 0 does not stop.
func checkRestsAtZero(r *robot.Robot) error {
	element := 0
	for _, field := range r.Spec.Action {
		for range field.Size() {
			if safe := r.Drives[element].Safe; field.Control != msgs.Position && safe != nil && *safe != 0 {
				return inputerr.Errorf(
					"a chirp swings about 0, but the safe value of %s is %v; fit a recording with --data",
					r.Spec.Action.Labels()[element], *safe)
			}
			element++
		}
	}
	return nil
}

func (c *calibrateResponseCommand) fitSimulator(s *session, joints []string) (map[string]*response.Fit, error) {
	if c.Task == "" {
		s.log.Info("without --task the response is the whole of the robot's, " +
			"and a simulator's own will come on top of it")
		return nil, nil //nolint:nilnil // no joint has a response of its own
	}
	task, err := tasks.Open(c.Task)
	if err != nil {
		return nil, err
	}
	return response.Rehearse(task, response.Chirp{Joints: joints})
}

// play sends the chirp through the guard, and records it in dir.
func (c *calibrateResponseCommand) play(
	s *session, r *robot.Robot, calibrated bool, signal *response.Signal, dir string,
) error {
	recorder, calibrationFile := replay.DefaultConfig(), ""
	if recorder.Dir = dir; calibrated {
		calibrationFile = c.Out
	}
	link, err := s.connect(r, c.Robot, calibrationFile,
		nodes.Entry{Type: chirp.Type, Config: signal.Chirp}, nodes.Entry{Type: replay.Type, Config: recorder})
	if err != nil {
		return err
	}
	if stop, err := console.Serve(link.graph); err == nil {
		defer stop()
	} else {
		s.log.Warn("`stride topic pub estop` cannot reach this graph", "cause", err)
	}
	if err := arm(link, signal); err != nil {
		return link.close(err)
	}
	s.log.Info("swinging", "joints", len(signal.Swings), "for", signal.Duration*time.Duration(len(signal.Swings)))
	<-link.ended
	return link.close(s.ctx.Err())
}

// arm says what will happen, and arms the guard if the user agrees.
func arm(link *connection, signal *response.Signal) error {
	if err := link.await(); err != nil {
		return err
	}
	var swings strings.Builder
	for _, swing := range signal.Swings {
		fmt.Fprintf(&swings, "  %s: its %s, by up to ±%.3g %s\n",
			swing.Joint, swing.Control, swing.Amplitude, swing.Unit)
	}
	answer, err := link.ask("These will swing in turn about where they are now, each for %v, from %g to %.3g Hz:\n%s"+
		`Clear the space around the robot. Ctrl-C stops it. Type "arm" to start.`,
		signal.Duration, signal.From, signal.To, &swings)
	if err != nil {
		return fmt.Errorf("the robot was not armed: %w", err)
	}
	if !strings.EqualFold(answer, "arm") {
		return inputerr.Errorf(`the robot was not armed: the answer was %q, not "arm"`, answer)
	}
	if err := link.graph.PublishJSON("/"+nodes.ArmTopic.Name, []byte(`{"armed": true, "by": "the user"}`)); err != nil {
		return err
	}
	refused := false
	err = listen(link, nodes.CommandTopic, func(command *msgs.Command) bool {
		refused = command.Stopped
		return true
	})
	if refused {
		return errors.New("the guard would not arm the robot; its log says why")
	}
	return err
}

func readRecording(dir string, joints []string) (*response.Recording, error) {
	folder, err := replaylog.Open(dir)
	if err != nil {
		return nil, err
	}
	recording, err := response.NewRecording(folder.Header().Spec, joints)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	verdicts, err := replaylog.ReadVerdicts(folder)
	if err != nil {
		return nil, err
	}
	return recording, folder.Read(func(step *msgs.Step) error {
		if !verdicts.Discarded[replaylog.EpisodeID{Robot: step.Robot, Episode: step.Episode}] {
			recording.Add(step)
		}
		return nil
	}, nil)
}

// fit saves the joints that can be fitted, and returns the refusals of the rest.
func (c *calibrateResponseCommand) fit(
	s *session, file *calibration.File, recording *response.Recording, own map[string]*response.Fit,
) error {
	recording.Even = c.Even
	var drawn []*response.Fit
	var failures []error
	rows := [][]string{{"JOINT", "DELAY", "LAG", "GAIN", "DEADBAND", "FIT", "RESIDUAL"}}
	for _, joint := range recording.Joints() {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		f, err := recording.Fit(joint, own[joint])
		if failures = append(failures, err); f != nil {
			drawn = append(drawn, f)
		}
		if err == nil {
			file.Joint(joint).Response = &f.Response
			rows = append(rows, []string{
				joint,
				fmt.Sprintf("%v ± %v", f.Delay, f.DelayError),
				fmt.Sprintf("%v ± %v", f.Lag, f.LagError),
				fmt.Sprintf("%.3f ± %.3f", f.Gain, f.GainError),
				fmt.Sprintf("%.3g", f.Deadband),
				fmt.Sprintf("%.1f%%", 100*f.Fit),
				fmt.Sprintf("%.2g %s", f.Residual, f.Unit),
			})
		}
	}
	if len(rows) > 1 {
		if err := file.Save(c.Out); err != nil {
			return err
		}
		s.log.Info("saved", "file", c.Out)
		failures = append(failures, s.printTable(rows))
	}
	if len(drawn) > 0 {
		path := cmp.Or(c.Plot, strings.TrimSuffix(c.Out, filepath.Ext(c.Out))+".png")
		if err := response.Plot(path, drawn); err != nil {
			return errors.Join(append(failures, err)...)
		}
		s.log.Info("drew the fit", "file", path)
	}
	return errors.Join(failures...)
}
