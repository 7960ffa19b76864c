package serve

import (
	"fmt"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

type policyArgs struct {
	Path     string        `json:"path"`
	Spec     *msgs.Spec    `json:"spec"` // of the robot, if that is not the policy's own
	Mode     policies.Mode `json:"mode"`
	AnyRange bool          `json:"any_range"`
}

type policyResult struct {
	Spec   msgs.Spec `json:"spec"`
	Method string    `json:"method"`
	Task   string    `json:"task"`
}

type restartArgs struct {
	Seed *uint64 `json:"seed"` // without one, the noise goes on
}

type policy struct {
	player *player.Player
	spec   msgs.Spec // the robot's, with only the cameras that the policy sees
	first  []bool
}

func (s *session) openPolicy(args policyArgs, _ *taker) (reply, error) {
	loaded, err := player.Open(args.Path)
	if err != nil {
		return reply{}, err
	}
	p := &policy{spec: loaded.Spec, first: []bool{true}}
	if args.Spec != nil {
		if err := fits(loaded, *args.Spec, args.AnyRange); err != nil {
			return reply{}, inputerr.Errorf("%s: %w", args.Path, err)
		}
		p.spec = *args.Spec
		p.spec.Cameras = loaded.Spec.Cameras
	}
	if p.player, err = player.New(loaded, p.spec, policies.ActorOptions{Mode: args.Mode}); err != nil {
		return reply{}, fmt.Errorf("%s: %w", args.Path, err)
	}
	s.open = opened{map[string]call{"reset": with(p.reset), "act": with(p.act)}, p.close}
	return reply{Result: policyResult{p.spec, loaded.Method, loaded.Provenance.Task}}, nil
}

func fits(p *policies.Policy, robot msgs.Spec, anyRange bool) error {
	if err := robot.Validate(); err != nil {
		return fmt.Errorf("the robot's Spec: %w", err)
	}
	if _, err := player.Bind(p, robot); err != nil || anyRange {
		return err
	}
	return joints.CheckRanges(p.Spec, robot, "give any_range=True")
}

func (p *policy) reset(args restartArgs, _ *taker) (reply, error) {
	if p.first[0] = true; args.Seed != nil {
		p.player.Seed(*args.Seed)
	}
	return reply{}, nil
}

func (p *policy) act(_ none, given *taker) (reply, error) {
	values, frames := given.sight("", p.spec)
	if given.err != nil {
		return reply{}, given.err
	}
	action, _, err := p.player.ActFrames(values, frames, p.first)
	p.first[0] = false
	return reply{Arrays: arrays{newArray("action", action)}}, err
}

func (p *policy) close() error {
	p.player.Close()
	return nil
}
