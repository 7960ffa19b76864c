package serve

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/client"
	"github.com/stride-rl/stride/internal/system/panics"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/msgs"
)

type robotArgs struct {
	Launch    string            `json:"launch"`
	Args      map[string]string `json:"args"`
	Dashboard bool              `json:"dashboard"`
}

// robot is a running launch that has a client node.
type robot struct {
	driver *client.Driver
	spec   msgs.Spec

	stop  context.CancelFunc
	ended chan struct{}
	err   error // of the launch, once it has ended
	told  bool  // the client has heard of it
}

func (s *session) openRobot(args robotArgs, _ *taker) (reply, error) {
	plan, err := launch.Load(args.Launch, args.Args)
	if err != nil {
		return reply{}, err
	}
	seat := client.Offer()
	if err := plan.Check(); err != nil {
		return reply{}, err
	}
	if !seat.Declared() {
		return reply{}, inputerr.Errorf(`%s needs a node with type = "client", in place of a policy node`, args.Launch)
	}

	ctx, stop := context.WithCancel(s.ctx)
	r := &robot{stop: stop, ended: make(chan struct{})}
	go func() {
		defer close(r.ended)
		defer panics.Catch(&r.err)
		r.err = plan.Run(ctx, launch.Options{
			Stdout: s.Output, Stderr: s.Output, Log: s.Log, Quiet: true, Console: true, Dashboard: args.Dashboard,
		})
	}()
	select {
	case r.driver = <-seat.Driver():
	case <-r.ended:
		if err := r.close(); err != nil {
			return reply{}, err
		}
		return reply{}, client.ErrEnded
	}

	about := r.driver.Robot()
	r.spec = about.Spec
	s.open = opened{close: r.close, calls: map[string]call{
		"arm": with(r.arm), "disarm": with(r.disarm), "reset": with(r.reset), "step": with(r.step),
	}}
	return reply{Result: described{r.spec, about.HasSuccess, strconv.Itoa(os.Getpid())}}, nil
}

func (r *robot) close() error {
	r.stop()
	<-r.ended
	if r.told {
		return nil
	}
	return r.err
}

// explain says why the graph has ended, if it has. That is a stop too.
func (r *robot) explain(err error) error {
	if !errors.Is(err, client.ErrEnded) {
		return err
	}
	r.told = true
	if _ = r.close(); r.err != nil {
		err = fmt.Errorf("%w: %w", client.ErrEnded, r.err)
	}
	return &client.StopError{Reason: err.Error()}
}

func (r *robot) arm(none, *taker) (reply, error) { return reply{}, r.explain(r.driver.Arm()) }

func (r *robot) disarm(none, *taker) (reply, error) {
	r.driver.Disarm()
	return reply{}, nil
}

// reset takes a seed as a task's does, but a real robot has no use for it.
func (r *robot) reset(seedArgs, *taker) (reply, error) {
	first, err := r.driver.Reset()
	if err != nil {
		return reply{}, r.explain(err)
	}
	return observed(r.spec, first.Result)
}

// step leaves it to the guard to refuse an action that is not finite, so that the robot stops at once.
func (r *robot) step(_ none, given *taker) (reply, error) {
	action := take[float32](given, "action", r.spec.Action.Size())
	if given.err != nil {
		return reply{}, given.err
	}
	outcome, err := r.driver.Step(action)
	if err != nil {
		return reply{}, r.explain(err)
	}
	return afterStep(r.spec, outcome)
}
