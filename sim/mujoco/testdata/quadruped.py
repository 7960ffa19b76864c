"""Plays actions on the robot of examples/quadruped/walk.py, and prints what it observes and what MuJoCo computes."""

import json
import runpy
import sys

import mujoco
import numpy as np

robot = runpy.run_path("../../examples/quadruped/walk.py")["Robot"]("quadruped.xml")
m, d = robot.model, robot.data
FEET = ["FR", "FL", "RR", "RL"]


def velocity(kind, name, local):
    out = np.zeros(6)
    mujoco.mj_objectVelocity(m, d, kind, mujoco.mj_name2id(m, kind, name), out, local)
    return out


rows = []
for action in json.loads(sys.argv[1]):
    robot.step(np.array(action))
    torque = d.qfrc_actuator[robot.speeds].copy()
    mujoco.mj_forward(m, d)
    mujoco.mj_rnePostConstraint(m, d)
    rows.append(
        np.concatenate(
            [
                robot.observe([0.5, -0.25, 1]),
                torque,
                velocity(mujoco.mjtObj.mjOBJ_XBODY, "FL_calf", 1),
                -d.body("FL_calf").xmat[6:],
                velocity(mujoco.mjtObj.mjOBJ_SITE, "imu", 0)[3:],
                *[velocity(mujoco.mjtObj.mjOBJ_GEOM, foot, 0)[3:] for foot in FEET],
                *[d.body(foot + "_calf").cfrc_ext[3:] for foot in FEET],
                -d.cfrc_ext[[m.body(foot + "_calf").id for foot in FEET], 3:].sum(axis=0),
            ]
        ).tolist()
    )
print(json.dumps(rows))
