package main

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

var ddpgMethod = methods.Method{
	Name:    "ddpg",
	Summary: "an actor that climbs twin critics, and explores with added noise",
	Family:  methods.FamilyOnline,
	New: func(bool) methods.Algorithm {
		m := &ddpg{Common: methods.DefaultCommon(), TD: methods.DefaultTD(), Noise: 0.2}
		m.Hidden, m.Batch, m.Gamma, m.Tau = []int{16, 16}, 32, 0.9, 0.02
		m.Offline, m.Warmup, m.Steps = 0, 400, 3000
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
		Sampler: policies.Direct{Net: m.Net("actor", actionSize)}, Squash: m.Squash,
		Critic: m.Ensemble(&m.Common), Aggregate: m.Aggregate,
		Exploit: policies.Rule{Mode: policies.ModeSample},
		Explore: policies.Rule{Mode: policies.ModeSample, Noisy: true},
	}
}

func (m *ddpg) Update(u *methods.Update) {
	u.Write(policies.ExplorationNoise, u.Full(m.Noise))
	next, _ := u.Design.Act(u.Builder, u.Design.Explore, u.Next)
	m.TrainCritic(u, m.CriticLoss(u, m.TargetValue(u, next)))

	action, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Observation)
	u.Minimize("actor_loss", Neg(ReduceAllMean(u.Q(critics.Mean)(u.Observation, action))), "actor")
}
