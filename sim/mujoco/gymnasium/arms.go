package gymnasium

import "math"

// In both models the arm's joints come first, then the slides that place the object and the goal.

func reacher(e *env) rules {
	const joints = 2
	arm, fingertip, target := e.positions().cut(0, joints), e.body("fingertip"), e.body("target")
	offset := fingertip.cut(0, 2).as("from_target", nil)
	offset.origin = target.values
	return rules{
		scatter: func() {
			e.addUniform(e.d.Qpos[:joints], 0.1)
			e.addUniform(e.d.Qvel[:joints], 0.005)
			for goal := e.d.Qpos[joints:]; ; {
				goal[0], goal[1] = e.random.Uniform(-0.2, 0.2), e.random.Uniform(-0.2, 0.2)
				if math.Hypot(goal[0], goal[1]) < 0.2 {
					return
				}
			}
		},
		observation: []reading{
			arm.as("joint_cos", math.Cos),
			arm.as("joint_sin", math.Sin),
			e.positions().from(joints).as("target", nil),
			e.velocities().cut(0, joints),
			offset,
		},
		reward: []term{distanceCost("distance", 1, fingertip, target), e.controlCost(1)},
	}
}

func pusher(e *env) rules {
	const joints = 7
	tip, object, goal := e.body("tips_arm"), e.body("object"), e.body("goal")
	return rules{
		scatter: func() {
			e.addUniform(e.d.Qvel[:joints], 0.005)
			for place := e.d.Qpos[joints:]; ; {
				place[0], place[1] = e.random.Uniform(-0.3, 0), e.random.Uniform(-0.2, 0.2)
				if math.Hypot(place[0], place[1]) > 0.17 {
					return
				}
			}
		},
		observation: []reading{e.positions().cut(0, joints), e.velocities().cut(0, joints), tip, object, goal},
		reward: []term{
			distanceCost("distance", 1, object, goal),
			distanceCost("near", 0.5, object, tip),
			e.controlCost(0.1),
		},
	}
}
