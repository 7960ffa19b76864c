package methods

import (
	"fmt"
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

// The authors take one step of Adam in every 250 updates, on a gradient of log(sigma / noise_end).
func TestTunedNoiseFallsAsTheAuthorsDoes(t *testing.T) {
	const rate, steps = 0.03, 40
	settings := map[string]any{"preset": "paper", "hidden": "2", "batch": 2, "noise_rate": rate}
	b := newBandit(t, "dpmd", 3, steps*noiseEvery, settings)
	b.state.Online = true
	b.only(func(u *Update) { b.algorithm.(*dpmd).tuneNoise(u) })
	b.train(noData)

	logSigma, mean, square := math.Log(0.5), 0.0, 0.0
	for i := 1.0; i <= steps; i++ {
		gradient := logSigma - math.Log(0.098)
		mean, square = 0.9*mean+0.1*gradient, 0.999*square+0.001*gradient*gradient
		logSigma -= rate * mean / (1 - math.Pow(0.9, i)) / math.Sqrt(square/(1-math.Pow(0.999, i)))
	}
	wantNear(t, "log sigma", b.Policy().Tensors[logNoise].Data[0], logSigma, 0.02)
}

// At a rate of 0.01 for each update, the noise stays put offline, and has fallen by that much in the second one online.
func TestTheRobotExploresWithTheTunedNoise(t *testing.T) {
	for _, method := range []string{"dpmd", "sdac", "som", "fpmd-m"} {
		setup := tinySetup(method)
		setup.Settings["noise_until"], setup.Settings["noise_rate"] = 0, 0.01*noiseEvery
		l := newLearner(t, setup)
		advance(t, l, 0, 6)
		wantNear(t, method+"'s noise", l.Policy().Tensors[policies.ExplorationNoise].Data[0], 0.5*math.Exp(-0.01), 1e-4)
	}
}

// Under a constant gradient, each of Adam's steps is as long as its rate.
func TestTheActorsRateFallsOverTheMiddleHalfOfTheRun(t *testing.T) {
	settings := map[string]any{"actor_final_rate": 0.1, "learning_rate": 1, "final_rate": 1, "hidden": "2"}
	for updates, want := range map[int]float64{25: 1, 50: 0.55, 75: 0.1} {
		l := newLearner(t, Setup{Method: "dpmd", Settings: settings, Spec: boxSpec(1, 1), Offline: 100})
		l.state.Updates = updates
		b, m := &bandit{l, t, 1}, l.algorithm.(*dpmd)
		b.only(func(u *Update) {
			criticLoss := Neg(ReduceAllSum(u.Variable("critic/probe", nil)))
			m.train(u, &m.TD, criticLoss, func() *Node { return Neg(u.Variable("actor/probe", nil)) })
		})
		b.train(noData)
		tensors := l.store.Get(nil)
		wantNear(t, fmt.Sprint("the actor's step at ", updates), tensors["actor/probe"].Data[0], want, 1e-4)
		wantNear(t, fmt.Sprint("the critic's step at ", updates), tensors["critic/probe"].Data[0], 1, 1e-4)
	}
}

func TestAddedNoiseDoesNotPushTheActorToALimit(t *testing.T) {
	for _, squash := range []policies.Squash{policies.SquashErf, policies.SquashClip, policies.SquashTanh} {
		got := probe(t, "fpmd-m", nil, func(_ *fpmdM, u *Update) {
			chosen := u.Full(0.7, 4096, 1)
			noisy := ClipScalar(Add(chosen, MulScalar(u.NormalLike(chosen), 0.3)), -1, 1)
			latent := noisyLatent(squash, chosen, noisy)
			u.Metric("drift", Sub(latent, squash.Invert(chosen)))
			u.Metric("inverse", Sub(squash.Invert(noisy), squash.Invert(chosen)))
		})
		wantNear(t, string(squash)+"'s drift", got["drift"], -0.03, 0.025)
		if squash != policies.SquashClip && got["inverse"] < 0.2 {
			t.Errorf("under %s, the noisy action's own latent drifts by only %v", squash, got["inverse"])
		}
	}
}
