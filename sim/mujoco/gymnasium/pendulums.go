package gymnasium

import "math"

func invertedPendulum(e *env) rules {
	return rules{
		scatter:     e.uniformStart(0.01),
		observation: []reading{e.positions(), e.velocities()},
		reward:      []term{e.survivalReward(1)},
		healthy:     func() bool { return math.Abs(e.d.Qpos[1]) <= 0.2 },
	}
}

func invertedDoublePendulum(e *env) rules {
	tip, speed, hinges := e.d.SiteXpos, e.d.Qvel, e.positions().from(1)
	return rules{
		scatter: e.normalStart(0.1),
		observation: []reading{
			e.positions().cut(0, 1),
			hinges.as("joint_sin", math.Sin),
			hinges.as("joint_cos", math.Cos),
			e.velocities().clipped(10),
			e.perDegree("constraint_force", e.d.QfrcConstraint).cut(0, 1).clipped(10),
		},
		reward: []term{
			e.survivalReward(10),
			{"distance", func() float64 { return -(0.01*tip[0]*tip[0] + (tip[2]-2)*(tip[2]-2)) }},
			{"speed", func() float64 { return -(1e-3*speed[1]*speed[1] + 5e-3*speed[2]*speed[2]) }},
		},
		healthy: func() bool { return tip[2] > 1 },
	}
}
