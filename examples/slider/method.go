package main

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

var ddpgMethod = methods.Method{
	Name:    "ddpg",
	Summary: "an actor that maximises twin critics' value, and explores with added noise",
	Family:  methods.FamilyOnline,
	New: func(bool) methods.Algorithm {
		m := &ddpg{Common: methods.DefaultCommon(), TD: methods.DefaultTD()}
		m.Noise = 0.2
		m.Hidden = []int{16, 16}
		m.Batch = 32
		m.Gamma = 0.9
		m.Tau = 0.02
		m.Offline = 0
		m.Warmup = 400
		m.Steps = 3000
		return m
	},
}

// ddpg has the keys of Common and TD, and one of its own.
type ddpg struct {
	methods.Common
	methods.TD
	Noise float64 `toml:"noise" min:"0" max:"1" doc:"spread of the exploring noise, in half-ranges"`
}

func (m *ddpg) Design(actionSize int) policies.Design {
	return policies.Design{
		Sampler:   policies.Direct{Net: m.Net("actor", actionSize)},
		Squash:    m.Squash,
		Critic:    m.Ensemble(&m.Common),
		Aggregate: m.Aggregate,
		Exploit:   policies.Rule{Mode: policies.ModeSample},
		Explore:   policies.Rule{Mode: policies.ModeSample, Noisy: true},
	}
}

// Update trains the critics Q, whose slow copies are Qbar, and then the actor mu:
//
//	L_Q  = (Q(s, a) - (R + gamma Qbar(s', mu(s') + noise)))^2
//	L_mu = -Q(s, mu(s))
func (m *ddpg) Update(u *methods.Update) {
	u.Write(policies.ExplorationNoise, u.Full(m.Noise))
	next, _ := u.Design.Act(u.Builder, u.Design.Explore, u.Next)
	m.TrainCritic(u, m.CriticLoss(u, m.TargetValue(u, next)))

	action, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Observation)
	u.Minimize("actor_loss", Neg(ReduceAllMean(u.Q(critics.Mean)(u.Observation, action))), "actor")
}
