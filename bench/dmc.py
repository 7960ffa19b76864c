"""Registers Pixels-v0: a task of the DeepMind Control Suite, seen as in DrQ-v2 (arXiv 2107.09645).

It needs dm-control, and a MUJOCO_GL that can draw. Frames have no shadows, reflections or antialiasing, which would
make each take six times as long on a processor.
"""

from typing import Any

import gymnasium
import numpy as np
from dm_control import suite

SIDE, REPEAT, CAMERA = 84, 2, 0
PLAIN = {"shadow": False, "reflection": False}


class Pixels(gymnasium.Env):  # type: ignore[misc, type-arg, unused-ignore]
    """Each step repeats its action, and gives one frame."""

    def __init__(self, domain: str, task: str) -> None:
        self.env = suite.load(domain, task)
        self.env.physics.model.vis.quality.offsamples = 0
        self.dt = REPEAT * self.env.control_timestep()
        self.observation_space = gymnasium.spaces.Box(0, 255, (SIDE, SIDE, 3), np.uint8)
        actions = self.env.action_spec()
        self.action_space = gymnasium.spaces.Box(actions.minimum, actions.maximum, actions.shape, np.float64)

    def frame(self) -> Any:
        return np.ascontiguousarray(self.env.physics.render(SIDE, SIDE, CAMERA, render_flag_overrides=PLAIN))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed, options=options)
        if seed is not None:
            self.env.task.random.seed(seed)
        self.env.reset()
        return self.frame(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        reward = 0.0
        for _ in range(REPEAT):
            step = self.env.step(action)
            reward += step.reward
            if step.last():
                break
        terminated = bool(step.discount == 0)
        return self.frame(), reward, terminated, step.last() and not terminated, {}

    def close(self) -> None:
        self.env.physics.free()


gymnasium.register("Pixels-v0", lambda **names: Pixels(**names), max_episode_steps=1000 // REPEAT)
