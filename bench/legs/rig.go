package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/nodes/teleop"
)

// truthSignals are added to the stand-in's robot file alone, so the policy cannot see them.
const truthSignals = `
[[signal]]
name = "height"
topic = "/truth"
type = "std_msgs/Float64MultiArray"
field = "data[0]"

[[signal]]
name = "tilt"
topic = "/truth"
field = "data[1]"

[[signal]]
name = "linear_velocity"
topic = "/truth"
field = ["data[2]", "data[3]", "data[4]"]
`

var quiet = slog.New(slog.DiscardHandler)

// rig is the stand-in, the process that drives it, and a gamepad.
type rig struct {
	driver  *driver
	states  chan truth
	joy     bridges.Publisher
	message *bridges.Message
	ended   chan error // by the stand-in or the driver, too soon
	cleanUp []func()
}

func newRig(ctx context.Context, v variant) (_ *rig, err error) {
	r := &rig{states: make(chan truth, 100*rate), ended: make(chan error, 2)}
	defer func() {
		if err != nil {
			r.close()
		}
	}()
	text, err := os.ReadFile(filepath.Join(*examples, "quadruped.toml"))
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "stride-legs-")
	if err != nil {
		return nil, err
	}
	r.cleanUp = append(r.cleanUp, func() { _ = os.RemoveAll(dir) })
	file := filepath.Join(dir, "robot.toml")
	if err := os.WriteFile(file, append(text, truthSignals...), 0o644); err != nil {
		return nil, err
	}
	if err := errors.Join(r.connect(file), r.serve(ctx, file, v)); err != nil {
		return nil, err
	}
	if r.driver, err = startDriver(r.ended); err == nil {
		r.cleanUp = append(r.cleanUp, r.driver.kill)
	}
	return r, err
}

func (r *rig) serve(ctx context.Context, file string, v variant) error {
	args := map[string]string{"robot": file, "delay": v.delay, "mass": v.mass}
	plan, err := launch.Load(filepath.Join(*examples, "walk-stand-in.toml"), args)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var serving sync.WaitGroup
	serving.Go(func() {
		r.ended <- errors.Join(errors.New("the stand-in has ended"), plan.Run(ctx, launch.Options{Log: quiet}))
	})
	r.cleanUp = append(r.cleanUp, serving.Wait, stop)
	return nil
}

func (r *rig) connect(file string) error {
	described, err := robot.Load(file, robot.Options{StandIn: true})
	if err != nil {
		return err
	}
	joy, err := rosmsg.Builtin(bridges.ROS2, "sensor_msgs/Joy")
	if err != nil {
		return err
	}
	link, err := described.Connect("gamepad", quiet, bridges.NewRefusals(quiet))
	if err != nil {
		return err
	}
	r.cleanUp, r.message = append(r.cleanUp, func() { _ = link.Close() }), joy.New()
	if r.joy, err = link.Advertise(bridges.Topic{Name: "/joy", Type: joy, Optional: true}); err != nil {
		return err
	}
	topics := described.State.Topics
	imu, own := topics[0], topics[len(topics)-1]
	own.QoS = bridges.QoSReliable
	var turn atomic.Value
	turn.Store(0.0)
	onIMU := func(m *bridges.Message) { turn.Store(m.Field("angular_velocity").Field("z").Float()) }
	return errors.Join(link.Subscribe(imu, onIMU), link.Subscribe(own, func(m *bridges.Message) {
		at := func(i int) float64 { return m.Field("data").Index(i).Float() }
		select {
		case r.states <- truth{height: at(0), tilt: at(1), forward: at(2), left: at(3), turn: turn.Load().(float64)}:
		default: // the trial is over
		}
	}))
}

// gamepad has its sticks as shares of the top speeds.
type gamepad struct {
	sticks         [3]float64
	deadman, start bool
}

// tick sends the gamepad's state as the joy node would, and waits for the robot's next.
func (r *rig) tick(ctx context.Context, pad gamepad) (truth, error) {
	axes, buttons, zone := make([]float32, 8), make([]float32, 11), teleop.DefaultConfig().Deadzone
	for i, axis := range [...]int{1, 0, 3} {
		if share := pad.sticks[i]; share != 0 {
			axes[axis] = float32(math.Copysign(zone, share) + (1-zone)*share)
		}
	}
	for button, down := range map[int]bool{4: pad.deadman, 7: pad.start} {
		if down {
			buttons[button] = 1
		}
	}
	err := errors.Join(r.message.Field("axes").SetFloats(axes), r.message.Field("buttons").SetFloats(buttons))
	if err == nil {
		_ = r.joy.Publish(r.message) // at first, nobody listens
		select {
		case state := <-r.states:
			return state, nil
		case err = <-r.ended:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	r.driver.kill()
	return truth{}, fmt.Errorf("%w; the driver's log was:\n%s", err, r.driver.log.String())
}

func (r *rig) close() {
	for i := len(r.cleanUp) - 1; i >= 0; i-- {
		r.cleanUp[i]()
	}
}

// drive runs the example as `stride launch` would.
func drive(ctx context.Context) error {
	args := map[string]string{"policy": *policy, "stand_in": "true", "listen": ""}
	plan, err := launch.Load(filepath.Join(*examples, "walk.toml"), args)
	if err != nil {
		return err
	}
	return plan.Run(ctx, launch.Options{Log: slog.New(slog.NewTextHandler(os.Stderr, nil))})
}

// driver is the process that drives the robot, as its log shows it.
type driver struct {
	process       *os.Process
	risen, killed atomic.Bool
	stop          atomic.Value // the line of the first stop since it rose
	done          chan struct{}
	log           strings.Builder // to be read once it is done
}

func startDriver(ended chan<- error) (*driver, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self, "-drive", "-policy", *policy, "-examples", *examples)
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	d := &driver{process: cmd.Process, done: make(chan struct{})}
	go func() {
		defer close(d.done)
		for lines := bufio.NewScanner(log); lines.Scan(); {
			fmt.Fprintln(&d.log, lines.Text())
			if strings.Contains(lines.Text(), "the robot has risen") {
				d.risen.Store(true)
			} else if d.risen.Load() && strings.Contains(lines.Text(), "robot stopped") {
				d.stop.CompareAndSwap(nil, lines.Text())
			}
		}
		if err := cmd.Wait(); !d.killed.Load() {
			ended <- errors.Join(errors.New("the driver has ended"), err)
		}
	}()
	return d, nil
}

func (d *driver) stopped() string {
	line, _ := d.stop.Load().(string)
	return line
}

func (d *driver) kill() {
	d.killed.Store(true)
	_ = d.process.Kill() // it may have ended already
	<-d.done
}
