package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// bestOfN is what FPMD, SOM, DPMD and SDAC share: they act by the best of N samples plus falling noise, and
// learn the value of acting so.
//
//	a'  = argmax_i min Q(s', a_i) + noise     for N samples a_i of the actor
//	L_Q = (Q(s, a) - sg(R + gamma Qbar(s', a')))^2
type bestOfN struct {
	// samples that the critic chooses an action from while learning (N)
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// noise added to actions at first, in half-ranges
	NoiseStart float64 `toml:"noise_start" min:"0"`
	// noise added to actions in the end
	NoiseEnd float64 `toml:"noise_end" min:"0"`
	// share of the run over which that noise falls
	NoiseUntil float64 `toml:"noise_until" min:"1e-6"`
	// updates for each step of the actor and the target critics
	ActorEvery int `toml:"actor_every" min:"1" max:"16"`
}

func defaultBestOfN() bestOfN {
	return bestOfN{
		Candidates: 4,
		NoiseStart: 0.5,
		NoiseEnd:   0.1,
		NoiseUntil: 0.6,
		ActorEvery: 1,
	}
}

// paperBestOfN holds what the papers of these methods share.
func paperBestOfN() (Common, TD, bestOfN) {
	c, t := paperCommon(3, 256), DefaultTD()
	c.Activation = nn.Mish
	c.UpdatesPerStep = 0.2
	c.Warmup = 30_000
	t.RewardScale = 0.2
	return c, t, bestOfN{
		Candidates: 32,
		NoiseStart: 0.5,
		NoiseEnd:   0.098,
		NoiseUntil: 0.3,
		ActorEvery: 2,
	}
}

func (s *bestOfN) Period() int { return s.ActorEvery }

func (s *bestOfN) noise(u *Update) *Node {
	return Anneal(s.NoiseStart, s.NoiseEnd, DivScalar(u.OnlineProgress, s.NoiseUntil))
}

// actNext sets the noise, and acts at the next observation as the robot would.
func (s *bestOfN) actNext(u *Update) (action, latent *Node) {
	u.Write(policies.ExplorationNoise, s.noise(u))
	return u.Design.Act(u.Builder, u.Design.Explore, u.Next)
}

// train steps the critics, and in the first phase of a cycle their targets and the actor too.
func (s *bestOfN) train(u *Update, t *TD, criticLoss *Node, actorLoss func() *Node) {
	if u.Phase != 0 {
		u.Minimize("critic_loss", criticLoss, u.Design.Critic.Scope())
		return
	}
	t.TrainCritic(u, criticLoss)
	u.Minimize("actor_loss", actorLoss(), "actor")
}

// design describes a policy that is deployed in the given mode.
func (s *bestOfN) design(c *Common, t *TD, sampler policies.Sampler, mode policies.Mode) policies.Design {
	exploit := policies.Rule{Mode: mode}
	if mode == policies.ModeBest {
		exploit.Candidates = s.Candidates
	}
	return policies.Design{
		Sampler:   sampler,
		Squash:    c.Squash,
		Critic:    t.Ensemble(c),
		Aggregate: critics.Minimum,
		Beam:      policies.DefaultBeam(),
		Exploit:   exploit,
		Explore:   policies.Rule{Mode: policies.ModeBest, Candidates: s.Candidates, Noisy: true},
	}
}
