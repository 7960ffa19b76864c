// Package robot reads robot files, which map a robot's topics and message fields to a Spec, and
// turns messages into observations and actions into messages. It uses no network.
package robot

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/format/urdf"
	"github.com/stride-rl/stride/internal/robot/transports"
	"github.com/stride-rl/stride/msgs"
)

const (
	defaultMaxMessage = 1 << 20
	maxRate           = 10_000
)

// Robot is a robot file.
type Robot struct {
	Name string
	Spec msgs.Spec
	// State is what the robot publishes: the observations that are not computed, then the signals.
	State *Layout
	// Commands is what it subscribes to. Its fields are the Spec's action.
	Commands *Layout
	// Outgoing is what is sent for a command: the fields of Commands, and then any Gains.
	Outgoing *Layout
	// Legs is nil if it has none.
	Legs *Legs
	// Cameras are the sources of the Spec's cameras.
	Cameras []Camera
	// Drives has an entry for each element of the action.
	Drives []msgs.Drive
	Checks Checks
	// Dialect is that of its transport's common types.
	Dialect bridges.Dialect
	// Warnings says what in the file is allowed, but unlikely to work.
	Warnings []string
	// FollowState says that a tick waits for new state, rather than for the clock alone.
	FollowState bool
	// StateTimeout is the age at which the robot's state counts as lost.
	StateTimeout time.Duration
	HasSuccess   bool
	Reset        Reset
	// Classifier is nil if the file has none.
	Classifier *Classifier
	// Leader is the transport of the servos that an operator moves, or nil.
	Leader bridges.Config
	// StandIn says that the file was read with that option.
	StandIn bool

	file      *tomlfile.File
	config    config
	transport bridges.Config
	tool      *tool // nil without a [tool]
}

// Options change how a robot file is read.
type Options struct {
	// Transport overrides keys of the file's transport table, or all of it if it names another kind.
	Transport map[string]any
	// Offline passes over the transport table, for a reader that will not connect to the robot.
	Offline bool
	// Endless passes over the file's resets and ends of episodes.
	Endless bool
	// Joints keeps the action in the joints' space, whatever the [tool] table says.
	Joints bool
	// StandIn gives the robot the private ports, cameras and network of its stand-in, in place of its own.
	StandIn bool
	// Types are used ahead of the file's own and those built in, as when a bag brings its types.
	Types []*bridges.Type
}

// Load reads a robot file. Its errors name the file and the line.
func Load(path string, options Options) (*Robot, error) {
	file, err := tomlfile.Open(path)
	if err != nil {
		return nil, err
	}
	return read(file, options)
}

func read(file *tomlfile.File, options Options) (*Robot, error) {
	if err := file.CheckVersion(Version); err != nil {
		return nil, err
	}
	defaults := config{MaxMessage: defaultMaxMessage, Reset: resetConfig{Timeout: defaultResetTimeout}}
	r := &Robot{file: file, config: defaults}
	r.config.Checks = Checks{Range: true, Jumps: true, Stamps: true, Clock: true, Rivals: true}
	r.config.Classifier.SuccessRule = DefaultSuccessRule
	if err := file.Decode(&r.config); err != nil {
		return nil, err
	}
	if options.Endless {
		r.config.MaxSteps, r.config.Terminate, r.config.Reset = 0, "", resetConfig{Timeout: defaultResetTimeout}
	}
	if options.Joints && r.config.Tool != nil {
		r.config.Tool.Control = ""
	}
	if r.StandIn = options.StandIn; r.StandIn {
		r.config.useStandIn()
	}
	r.Dialect = bridges.ROS2
	b := &builder{Robot: r, options: options}
	for _, stage := range []func() error{
		b.readSettings, b.readTransport, b.readTypes, b.readURDF, b.readGroups, b.readState, b.readActions,
		b.readLegs, b.readTool, b.readCameras, b.readLeader, b.readReset, b.readClassifier, b.readSpec,
		b.describeDrives, b.checkLegSensors, b.boundReadings,
	} {
		if err := stage(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// NoRewards says that the file has no reward terms, so that a success stands for a reward.
func (r *Robot) NoRewards() bool { return len(r.Spec.RewardTerms) == 0 }

// Period is the time between two control ticks.
func (r *Robot) Period() time.Duration { return time.Duration(float64(time.Second)/r.Spec.Rate + 0.5) }

// CheckTransport reports a file that has no transport table, which is enough only to read bags.
func (r *Robot) CheckTransport() error {
	if r.transport == nil {
		return r.file.Errorf("transport", `it needs a [transport] table, such as kind = "mqtt"`)
	}
	return nil
}

// Connect opens the robot's transport under a name, such as that of a node.
func (r *Robot) Connect(name string, log *slog.Logger, refusals *bridges.Refusals) (bridges.Transport, error) {
	if err := r.CheckTransport(); err != nil {
		return nil, err
	}
	return r.transport.Open(bridges.Options{
		Name: transports.PeerName(name),
		Log:  log, MaxMessage: r.config.MaxMessage, Refusals: refusals, Rate: r.Spec.Rate,
	})
}

// builder holds what is needed only while a file is read.
type builder struct {
	*Robot
	options Options
	library *rosmsg.Library
	urdf    map[string]urdf.Joint // nil without a URDF
}

// path resolves a path that the file gives.
func (b *builder) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(b.file.Path), name)
}

func (b *builder) readSettings() error {
	c := &b.config
	switch {
	case !(c.Rate >= 0.01 && c.Rate <= maxRate):
		return b.file.Errorf("rate", "it needs a control rate from 0.01 to %d Hz, such as rate = 20", maxRate)
	case c.StateTimeout < 0:
		return b.file.Errorf("state_timeout", "state_timeout cannot be negative")
	case c.MaxMessage < 1 || c.MaxMessage > rosmsg.MaxSize:
		return b.file.Errorf("max_message", "max_message must be from 1 to %d bytes", rosmsg.MaxSize)
	case c.Checks.SameClock && !c.Checks.Stamps:
		return b.file.Errorf("checks.same_clock", "same_clock goes by the stamps, so it needs checks.stamps")
	case c.MaxSteps < 0:
		return b.file.Errorf("max_steps", "max_steps cannot be negative")
	}
	stem := strings.TrimSuffix(filepath.Base(b.file.Path), filepath.Ext(b.file.Path))
	b.Name = cmp.Or(strings.TrimSpace(c.Name), stem)
	b.Checks = c.Checks
	b.Spec.Rate, b.FollowState, b.HasSuccess = c.Rate, c.FollowState, c.Success != ""
	b.StateTimeout = cmp.Or(c.StateTimeout, max(100*time.Millisecond, 3*b.Period())) // as the guard's watchdog
	if c.FollowState && b.StateTimeout <= b.Period() {
		return b.file.Errorf("state_timeout",
			"with follow_state, state_timeout must be above the control period, %v", b.Period())
	}
	return nil
}

func (b *builder) readTransport() error {
	table, overrides := map[string]any{}, b.options.Transport
	if kind, given := overrides["kind"]; !given || fmt.Sprint(kind) == fmt.Sprint(b.config.Transport["kind"]) {
		maps.Copy(table, b.config.Transport)
	}
	if maps.Copy(table, overrides); len(table) == 0 || b.options.Offline {
		return nil
	}
	if b.options.StandIn {
		table = standInTransport(table, "follower")
	}
	var err error
	b.Dialect, b.transport, err = transports.Configure(table, filepath.Dir(b.file.Path))
	return b.file.Locate("transport", err)
}

func (b *builder) readTypes() (err error) {
	var paths []string
	for _, name := range b.config.Messages {
		paths = append(paths, b.path(name))
	}
	if b.library, err = rosmsg.Load(b.Dialect, paths...); err != nil {
		return b.file.Errorf("messages", "messages: %w", err)
	}
	return nil
}

func (b *builder) findType(name string) (*bridges.Type, error) {
	for _, t := range b.options.Types {
		if t.Name == strings.Replace(name, "/msg/", "/", 1) {
			return t, nil
		}
	}
	return b.library.Type(name)
}

// readSpec compiles the expressions once, which gives the sizes of computed fields.
func (b *builder) readSpec() error {
	o, err := b.newObserver()
	if err != nil {
		return err
	}
	b.Spec.Observation, b.Spec.Action, b.Spec.RewardTerms = o.fields, b.Commands.Fields, o.termNames
	return b.file.Locate("", b.Spec.Validate())
}
