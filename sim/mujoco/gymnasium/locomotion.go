package gymnasium

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Each task leaves its place on the ground out of the observation, and the world body too.

func halfCheetah(e *env) rules {
	return rules{
		scatter:     e.normalStart(0.1),
		observation: []reading{e.positions().from(1), e.velocities()},
		reward:      []term{e.forwardReward(1), e.controlCost(0.1)},
		travelled:   e.rootX,
	}
}

func swimmer(e *env) rules {
	return rules{
		scatter:     e.uniformStart(0.1),
		observation: []reading{e.positions().from(2), e.velocities()},
		reward:      []term{e.forwardReward(1), e.controlCost(1e-4)},
		travelled:   e.rootX,
	}
}

func walker(e *env) rules {
	return rules{
		scatter:     e.uniformStart(0.005),
		observation: []reading{e.positions().from(1), e.velocities().clipped(10)},
		reward:      []term{e.forwardReward(1), e.survivalReward(1), e.controlCost(1e-3)},
		travelled:   e.rootX,
		healthy: func() bool {
			height, pitch := e.d.Qpos[1], e.d.Qpos[2]
			return height > 0.8 && height < 2 && math.Abs(pitch) < 1
		},
	}
}

func hopper(e *env) rules {
	r := walker(e)
	r.healthy = func() bool {
		height, pitch := e.d.Qpos[1], e.d.Qpos[2]
		return height > 0.7 && math.Abs(pitch) < 0.2 && allWithin(e.d.Qpos[2:], 100) && allWithin(e.d.Qvel, 100)
	}
	return r
}

func ant(e *env) rules {
	torso := e.body("torso").values
	contactCost := func() float64 {
		sum := 0.0
		for _, force := range e.d.CfrcExt {
			sum += min(force*force, 1)
		}
		return -5e-4 * sum
	}
	return rules{
		scatter:       e.normalStart(0.1),
		observation:   []reading{e.positions().from(2), e.velocities(), e.contactForces().clipped(1)},
		reward:        []term{e.forwardReward(1), e.survivalReward(1), e.controlCost(0.5), {"contact", contactCost}},
		travelled:     func() float64 { return torso[0] },
		healthy:       func() bool { return e.d.Qpos[2] >= 0.2 && e.d.Qpos[2] <= 1 },
		readsContacts: true,
	}
}

func humanoid(e *env) rules {
	r := humanoidBody(e)
	r.reward = append(r.reward, e.forwardReward(1.25), e.survivalReward(5))
	r.travelled = e.centreOfMassX
	r.healthy = func() bool { return e.d.Qpos[2] > 1 && e.d.Qpos[2] < 2 }
	return r
}

func humanoidStandup(e *env) rules {
	r := humanoidBody(e)
	height := term{"height", func() float64 { return e.d.Qpos[2] / e.m.Timestep() }}
	r.reward = append(r.reward, height, e.survivalReward(1))
	return r
}

// humanoidBody is what the two humanoid tasks share.
func humanoidBody(e *env) rules {
	contactCost := func() float64 { return -min(5e-7*floats.Dot(e.d.CfrcExt, e.d.CfrcExt), 10) }
	return rules{
		scatter: e.uniformStart(0.01),
		observation: []reading{
			e.positions().from(2),
			e.velocities(),
			{name: "body_inertia", values: e.d.Cinert[10:]},
			{name: "body_velocity", values: e.d.Cvel[6:]},
			e.perDegree("actuator_force", e.d.QfrcActuator).from(6),
			e.contactForces(),
		},
		reward:        []term{e.controlCost(0.1), {"contact", contactCost}},
		readsContacts: true,
	}
}

func (e *env) contactForces() reading { return reading{name: "contact_force", values: e.d.CfrcExt[6:]} }

func (e *env) rootX() float64 { return e.d.Qpos[0] }

func (e *env) centreOfMassX() float64 {
	moment := 0.0
	for body, mass := range e.m.BodyMass {
		moment += mass * e.d.Xipos[3*body]
	}
	return moment / floats.Sum(e.m.BodyMass)
}
