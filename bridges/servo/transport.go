package servo

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot/servoarm"
)

const (
	// leaderRate is how often the arms are read if no control rate is given.
	leaderRate = 60
	// lowestRate keeps a Dynamixel's watchdog fed, and a wrap apart from a fast move.
	lowestRate = 10
	// downFor outlasts the safe commands that follow a stop, so that they cannot switch a torque on.
	downFor = 1500 * time.Millisecond
	// retryEvery is how often an arm that was not there, or not well, is tried again.
	retryEvery = 500 * time.Millisecond
)

var (
	errConnecting = errors.New("the servos have not been read yet")
	errClosed     = errors.New("the transport is closed")
)

// Open starts to connect. An arm that is not there yet is no error.
func (c *Config) Open(options bridges.Options) (bridges.Transport, error) {
	t, err := c.newTransport(options)
	if err != nil {
		return nil, err
	}
	go t.run()
	return t, nil
}

func (c *Config) newTransport(options bridges.Options) (*transport, error) {
	if len(c.wired) == 0 {
		return nil, errors.New("the config of the servos has not been checked")
	}
	t := &transport{config: *c, options: options, stop: make(chan struct{}), done: make(chan struct{})}
	for _, wiring := range c.wired {
		if _, err := os.Stat(wiring.Calibration); errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("there is no calibration file %s; launch your project's calibrate.toml, "+
				"or run `stride servo calibrate %s %[1]s`",
				wiring.Calibration, wiring.Port)
		}
		joints, err := servoarm.Load(wiring.Calibration)
		if err != nil {
			return nil, err
		}
		t.arms = append(t.arms, &arm{Wiring: wiring, joints: joints, first: len(t.names)})
		for _, j := range joints {
			t.names, t.scales = append(t.names, wiring.Prefix+j.Name), append(t.scales, j.Scale(c.make, c.Unit))
		}
	}
	t.goals, t.buses = make([]int, len(t.names)), make(turn, 1)
	t.down.Store(&errConnecting)
	return t, nil
}

// turn is a lock that is held while waiting for servos. Unlike a mutex, it lets a test's fake clock run.
type turn chan struct{}

func (t turn) take() { t <- struct{}{} }
func (t turn) give() { <-t }

// arm is one port.
type arm struct {
	servoarm.Wiring
	joints        []servoarm.Joint
	first         int           // the place of its first joint among all
	open          *servoarm.Arm // nil while the port is closed
	lost, corrupt int           // replies
}

// transport treats its arms as one robot: a fault in any takes the link down, and all of them hold still.
type transport struct {
	config     Config
	options    bridges.Options
	names      []string
	scales     []servoarm.Scale
	down       atomic.Pointer[error] // nil while the link is up
	stop, done chan struct{}
	stopping   sync.Once

	buses     turn // guards the buses, and all below
	arms      []*arm
	goals     []int
	state     *bridges.Message
	handle    func(*bridges.Message)
	commanded bool // it has a publisher, so it is no leader
}

func (t *transport) Link() error {
	if err := t.down.Load(); err != nil {
		return *err
	}
	return nil
}

func (t *transport) Diagnose(string) string {
	if err := t.Link(); err != nil {
		return err.Error()
	}
	return fmt.Sprintf("the servos answer, and their joints are %v", t.names)
}

func (t *transport) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	if err := checkTopic(topic, stateTopic); err != nil {
		return err
	}
	state := topic.Type.New()
	for _, field := range []string{"name", "position", "velocity", "effort"} {
		if err := state.Field(field).Resize(len(t.names)); err != nil {
			return err
		}
	}
	for i, name := range t.names {
		state.Field("name").Index(i).SetText(name)
	}
	t.buses.take()
	defer t.buses.give()
	t.state, t.handle = state, handle
	return nil
}

func (t *transport) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	if err := checkTopic(topic, commandTopic); err != nil {
		return nil, err
	}
	t.buses.take()
	defer t.buses.give()
	t.commanded = true
	for _, a := range t.arms {
		if !slices.ContainsFunc(a.joints, servoarm.Joint.IsGripper) {
			t.options.Log.Warn(`no joint has "gripper" in its name, so none has its torque limited`,
				"calibration", a.Calibration)
		}
	}
	return t, nil
}

// Publish writes the goals at once, or after the read that is under way.
func (t *transport) Publish(command *bridges.Message) error {
	if err := t.Link(); err != nil {
		return err
	}
	t.buses.take()
	defer t.buses.give()
	if err := t.Link(); err != nil {
		return err
	}
	err := t.readGoals(command)
	if err == nil {
		err = t.each(func(a *arm) error { return a.open.Drive(t.goals[a.first:][:len(a.joints)]) })
	}
	if err != nil {
		t.down.Store(&err)
	}
	return err
}

func (t *transport) readGoals(command *bridges.Message) error {
	names, positions := command.Field("name"), command.Field("position")
	if names.Len() == 0 || positions.Len() != names.Len() {
		return errors.New("a command for servos must name joints, and give a position for each")
	}
	for i := range t.goals {
		t.goals[i] = servoarm.Hold
	}
	for i := range names.Len() {
		name, position := names.Index(i).Bytes(), positions.Index(i).Float()
		at := slices.IndexFunc(t.names, func(ours string) bool { return ours == string(name) })
		if at < 0 {
			return fmt.Errorf("the calibration has no joint %q%s", name, suggest.Hint(string(name), t.names))
		} else if !finite.Is(position) {
			return fmt.Errorf("the command for %s is not finite", name)
		}
		t.goals[at] = t.scales[at].Ticks(position)
	}
	return nil
}

// each works on all the arms at once, and returns the first one's error.
func (t *transport) each(work func(*arm) error) error {
	if len(t.arms) == 1 {
		return work(t.arms[0])
	}
	var all sync.WaitGroup
	errs := make([]error, len(t.arms))
	for i, a := range t.arms {
		all.Go(func() {
			if err := work(a); err != nil {
				errs[i] = fmt.Errorf("the arm on %s: %w", a.Port, err)
			}
		})
	}
	all.Wait()
	return cmp.Or(errs...)
}

func (t *transport) run() {
	defer close(t.done)
	for logged := ""; ; {
		pause, err := retryEvery, t.connect()
		if err == nil {
			t.down.Store(nil)
			t.options.Log.Info("the servos answer", "joints", t.names)
			pause, logged, err = downFor, "", t.serve()
		}
		t.down.Store(&err)
		t.disconnect()
		if errors.Is(err, errClosed) {
			return
		}
		if err.Error() != logged {
			logged = err.Error()
			t.options.Log.Warn("the servos cannot be used", "cause", err)
		}
		select {
		case <-t.stop:
			return
		case <-time.After(pause):
		}
	}
}

func (t *transport) connect() error {
	t.buses.take()
	defer t.buses.give()
	return t.each(func(a *arm) error {
		bus, err := servobus.Open(a.Port, a.Make, t.config.Baud)
		if err != nil {
			return err
		}
		bus.Timeout = t.config.Timeout
		if a.open, err = servoarm.Find(bus, a.joints); err != nil {
			return errors.Join(err, bus.Close())
		}
		a.open.Grip = t.config.Grip
		a.open.Warn = func(err error) { t.options.Log.Warn(err.Error(), "port", a.Port) }
		bus.Missed = func(missed *servobus.ReplyError) { t.count(a, missed) }
		return a.open.Check()
	})
}

// count logs the 1st, 2nd, 4th lost reply and so on. A corrupt one also shows in the bridge's status.
func (t *transport) count(a *arm, missed *servobus.ReplyError) {
	if missed.Corrupt {
		a.corrupt++
		t.options.Refusals.Malformed(stateTopic, fmt.Errorf("%s: %w", a.Port, missed))
	} else if a.lost++; a.lost&(a.lost-1) == 0 {
		t.options.Log.Warn("a reply was lost; if many are, check the cables, or raise the transport's timeout",
			"port", a.Port, "servo", missed.ID, "lost", a.lost, "corrupt", a.corrupt)
	}
}

// disconnect leaves every servo holding its goal.
func (t *transport) disconnect() {
	t.buses.take()
	defer t.buses.give()
	_ = t.each(func(a *arm) error { // a bus that has failed fails here too
		open := a.open
		if a.open = nil; open == nil {
			return nil
		}
		return errors.Join(open.Leave(), open.Bus.Close())
	})
}

// serve reads the arms at the control rate, until a fault or Close.
func (t *transport) serve() error {
	rate := max(cmp.Or(t.options.Rate, leaderRate), lowestRate)
	ticker := time.NewTicker(time.Duration(float64(time.Second) / rate))
	defer ticker.Stop()
	for first := true; ; first = false {
		select {
		case <-t.stop:
			return errClosed
		case <-ticker.C:
		}
		if err := t.poll(first); err != nil {
			return err
		}
	}
}

func (t *transport) poll(first bool) error {
	t.buses.take()
	defer t.buses.give()
	err := t.Link() // a command may have failed
	if err == nil {
		err = t.each(func(a *arm) error { return a.open.Poll() })
	}
	if err != nil {
		t.down.Store(&err) // before a command that is waiting for the bus gets it
		return err
	}
	if t.handle == nil {
		return nil
	}
	for _, a := range t.arms {
		if first && !t.commanded && a.open.Stiff() {
			t.options.Log.Warn("this arm is only read, but its torque is on; `stride servo limp` frees it",
				"port", a.Port)
		}
		for i := range a.joints {
			at := a.first + i
			t.state.Field("position").Index(at).SetFloat(t.scales[at].Value(a.open.Position(i)))
			t.state.Field("velocity").Index(at).SetFloat(t.scales[at].Step * a.open.Velocity(i))
			t.state.Field("effort").Index(at).SetFloat(float64(a.open.Load(i)))
		}
	}
	t.state.Field("header").Field("stamp").SetTime(bridges.Stamp(t))
	t.handle(t.state)
	return nil
}

func (t *transport) Close() error {
	t.stopping.Do(func() { close(t.stop) })
	<-t.done
	return nil
}
