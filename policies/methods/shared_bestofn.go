package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/config/tomlfile"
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
	// share of the run over which that noise falls; with 0 it is tuned to the entropy of noise_end instead
	NoiseUntil float64 `toml:"noise_until" min:"0"`
	// Adam's rate for the logarithm of a tuned noise, for every 250 updates
	NoiseRate float64 `toml:"noise_rate" min:"0"`
	// updates for each step of the actor and the target critics
	ActorEvery int `toml:"actor_every" min:"1" max:"16"`
	// share of the actor's rate that is left after it has fallen over the middle half of the run
	ActorFinalRate float64 `toml:"actor_final_rate" min:"0" max:"1"`
	// weight of the critics' loss for predicting how the observation changes
	Dynamics float64 `toml:"dynamics" min:"0"`
}

const (
	logNoise = "exploration/log_noise"
	// noiseEvery is the number of updates between the authors' steps of the noise.
	noiseEvery = 250
)

// noiseWithEntropy is the spread of the normal noise that has the given entropy for each component.
func noiseWithEntropy(entropy float64) float64 {
	return math.Round(1e3*math.Exp(entropy)/math.Sqrt(2*math.Pi*math.E)) / 1e3
}

func defaultBestOfN() bestOfN {
	return bestOfN{
		Candidates:     4,
		NoiseStart:     0.5,
		NoiseEnd:       0.1,
		NoiseUntil:     0.6,
		NoiseRate:      7e-3,
		ActorEvery:     1,
		ActorFinalRate: 1,
	}
}

// paperBestOfN holds what the papers of these methods share.
func paperBestOfN() (Common, TD, bestOfN) {
	c, t := paperOnline(3, 256), DefaultTD()
	c.Activation = nn.Mish
	c.UpdatesPerStep = 0.2
	c.Warmup = 30_000
	t.RewardScale = 0.2
	return c, t, bestOfN{
		Candidates:     32,
		NoiseStart:     0.5,
		NoiseEnd:       noiseWithEntropy(-0.9),
		NoiseRate:      7e-3,
		ActorEvery:     2,
		ActorFinalRate: 0.1,
	}
}

func (s *bestOfN) Period() int { return s.ActorEvery }

func (s *bestOfN) tunesNoise() bool { return s.NoiseUntil == 0 }

func (s *bestOfN) Validate() error {
	if s.tunesNoise() && min(s.NoiseStart, s.NoiseEnd) == 0 {
		return tomlfile.KeyErrorf("noise_until",
			"noise_until must be above 0 if noise_start or noise_end is 0: such a noise has no entropy to tune")
	}
	return nil
}

// noise is sigma, the spread of the added noise.
func (s *bestOfN) noise(u *Update) *Node {
	if s.tunesNoise() {
		return StopGradient(Exp(u.Variable(logNoise, nn.Fill(math.Log(s.NoiseStart)))))
	}
	return Anneal(s.NoiseStart, s.NoiseEnd, DivScalar(u.OnlineProgress, s.NoiseUntil))
}

// noiseEntropy is H(sigma) = d/2 log(2 pi e sigma^2), for actions of size d.
func noiseEntropy(u *Update, sigma *Node) *Node {
	return MulScalar(Log(MulScalar(sigma, math.Sqrt(2*math.Pi*math.E))), nn.Columns(u.Action))
}

// tuneNoise moves sigma as SAC moves its temperature, with the noise's entropy standing for the policy's:
//
//	L_sigma = log(sigma) sg(H(sigma) - H(noise_end))
//
// Each update takes its share of the authors' step, so Adam's means are that much slower.
func (s *bestOfN) tuneNoise(u *Update) {
	surplus := Sub(noiseEntropy(u, s.noise(u)), noiseEntropy(u, u.Full(s.NoiseEnd)))
	u.Metric("noise", s.noise(u))
	adam := nn.Adam{
		Rate:  s.NoiseRate / noiseEvery,
		Beta1: math.Pow(0.9, 1.0/noiseEvery),
		Beta2: math.Pow(0.999, 1.0/noiseEvery),
	}
	adam.Minimize(u.Builder, Mul(u.Variable(logNoise, nil), surplus), logNoise)
}

// actNext sets the noise, and acts at the next observation as the robot would. The latent is for the actor to fit.
func (s *bestOfN) actNext(u *Update) (action, latent *Node) {
	u.Write(policies.ExplorationNoise, s.noise(u))
	rule, squash := u.Design.Explore, u.Design.Squash
	rule.Noisy = false
	chosen, _ := u.Design.Act(u.Builder, rule, u.Next)
	action = ClipScalar(Add(chosen, Mul(s.noise(u), u.NormalLike(chosen))), -1, 1)
	return action, noisyLatent(squash, chosen, action)
}

// noisyLatent moves the chosen action's latent as far as the noise would have moved it in the middle of the box.
// The noisy action's own latent will not do: a squash's inverse stretches noise towards a limit far more than noise
// away from it, so an actor that is fitted to those latents drifts to the limits whatever the critics say.
func noisyLatent(squash policies.Squash, chosen, noisy *Node) *Node {
	slope := 1.0
	if squash == policies.SquashErf {
		slope = math.Sqrt(2 / math.Pi)
	}
	return Add(squash.Invert(chosen), StopGradient(DivScalar(Sub(noisy, chosen), slope)))
}

// train steps the critics and a tuned noise, and in the first phase of a cycle their targets and the actor too.
func (s *bestOfN) train(u *Update, t *TD, criticLoss *Node, actorLoss func() *Node) {
	if s.tunesNoise() && u.Online {
		s.tuneNoise(u)
	}
	if s.Dynamics > 0 {
		criticLoss = Add(criticLoss, MulScalar(dynamicsLoss(u), s.Dynamics))
	}
	if u.Phase != 0 {
		u.Minimize("critic_loss", criticLoss, u.Design.Critic.Scope())
		return
	}
	t.TrainCritic(u, criticLoss)
	middleHalf := MulScalar(SubScalar(u.Progress, 0.25), 2)
	u.Adam.Scale = Mul(u.Adam.Scale, Anneal(1, s.ActorFinalRate, middleHalf))
	u.Minimize("actor_loss", actorLoss(), "actor")
}

// dynamicsLoss is ours. A value is one noisy number, from which a critic is slow to learn what several joints do. So
// each critic also predicts s' - s from its last hidden layer but one, and the last need only judge the outcome.
// Compare Ota et al., "Can Increasing Input Dimensionality Improve Deep Reinforcement Learning?", arXiv 2003.01629.
func dynamicsLoss(u *Update) *Node {
	losses := make([]*Node, u.Design.Critic.Members)
	for i := range losses {
		net := u.Design.Critic.Member(i)
		net.Hidden = net.Hidden[:max(len(net.Hidden)-1, 1)]
		features := net.Features(u.Builder, u.Observation, u.Action)
		change := nn.Dense(u.Builder, net.Name+"/dynamics", features, nn.Columns(u.Next))
		losses[i] = nn.MeanSquare(Sub(change, StopGradient(Sub(u.Next, u.Observation))))
	}
	u.Metric("dynamics_loss", critics.Mean.Of(losses))
	return critics.Mean.Of(losses)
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
