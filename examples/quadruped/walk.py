"""Walks a policy of the task quadruped-walk in Python MuJoCo, with nothing of Stride's but the exported file.

    stride export runs/walk --onnx walk.onnx
    python examples/quadruped/walk.py walk.onnx sim/mujoco/quadruped.xml --command 0.8 0 0.3
"""

import argparse

import mujoco
import numpy as np
import onnxruntime
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# These are the task file's.
JOINTS = [f"{leg}_{part}_joint" for leg in ("FR", "FL", "RR", "RL") for part in ("hip", "thigh", "calf")]
POSE = np.array([0, 0.8, -1.5] * 2 + [0, 1.0, -1.5] * 2)
KP, KD = 30, 0.75
RATE, SUBSTEPS = 50, 4


class Robot:
    """A bare model on a floor. Its first joint is the free joint of its base."""

    def __init__(self, path: str) -> None:
        spec = mujoco.MjSpec.from_file(path)
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], friction=[0.8, 0.005, 0.0001],
            priority=100, conaffinity=1, condim=3,
        )
        self.model = model = spec.compile()
        model.opt.timestep, model.opt.cone, model.opt.impratio = 1 / RATE / SUBSTEPS, mujoco.mjtCone.mjCONE_PYRAMIDAL, 1
        joints = [model.joint(name).id for name in JOINTS]
        self.angles, self.speeds = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self.motors = [list(model.actuator_trnid[:, 0]).index(joint) for joint in joints]
        self.data = mujoco.MjData(model)
        self.data.qpos[2], self.data.qpos[self.angles] = 0.34, POSE
        self.target: Vector = POSE

    def local(self, vector: Vector) -> Vector:
        """Turns a vector from the world's frame into the base's."""
        axes = np.zeros(9)
        mujoco.mju_quat2Mat(axes, self.data.qpos[3:7])
        return vector @ axes.reshape(3, 3)

    def observe(self, command: list[float]) -> Vector:
        qpos, qvel = self.data.qpos, self.data.qvel
        gyro, gravity = qvel[3:6], self.local(np.array([0.0, 0.0, -1.0]))
        return np.concatenate([gyro, gravity, command, qpos[self.angles] - POSE, qvel[self.speeds], self.target - POSE])

    def step(self, target: Vector) -> None:
        """Takes the joints' absolute targets. MuJoCo clips each torque to its motor's range."""
        self.target, data = target, self.data
        for _ in range(SUBSTEPS):
            data.ctrl[self.motors] = KP * (target - data.qpos[self.angles]) - KD * data.qvel[self.speeds]
            mujoco.mj_step(self.model, data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("policy", help="an ONNX file")
    parser.add_argument("model", help="an MJCF file with no floor")
    parser.add_argument("--command", nargs=3, type=float, default=[0.5, 0, 0], metavar=("FORWARD", "LEFT", "TURN"))
    parser.add_argument("--seconds", type=float, default=20)
    args = parser.parse_args()

    policy, robot, random = onnxruntime.InferenceSession(args.policy), Robot(args.model), np.random.default_rng(0)
    shapes = {value.name: value.shape[-1] for value in policy.get_inputs()}
    history = np.tile(robot.observe(args.command), int(policy.get_modelmeta().custom_metadata_map["history"]))
    velocities = []
    for step in range(max(round(args.seconds * RATE), 1)):
        history = np.concatenate([robot.observe(args.command), history])[: len(history)]  # the newest first
        inputs = {"observation": history, "noise": random.standard_normal(shapes["noise"])}
        (action,) = policy.run(["action"], {name: value[None].astype(np.float32) for name, value in inputs.items()})
        robot.step(action[0, : len(JOINTS)].astype(np.float64))
        velocities.append([*robot.local(robot.data.qvel[:3])[:2], robot.data.qvel[5]])
        if robot.local(np.array([0.0, 0.0, 1.0]))[2] < 0.5 or robot.data.qpos[2] < 0.1:
            raise SystemExit(f"it fell after {(step + 1) / RATE} s")
    forward, left, turn = np.mean(velocities, axis=0)
    print(f"it stayed up, and moved at {forward:.2f} m/s forward, {left:.2f} m/s to the left and {turn:.2f} rad/s")


if __name__ == "__main__":
    main()
