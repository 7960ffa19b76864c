"""Print, as JSON, whole episodes of Gymnasium's Pendulum-v1."""

import json
from typing import Any

import gymnasium
import numpy as np


def episode(seed: int) -> dict[str, Any]:
    env: Any = gymnasium.make("Pendulum-v1")
    env.reset(seed=seed)
    angle, speed = env.unwrapped.state
    random = np.random.default_rng(seed)
    steps = []
    truncated = False
    while not truncated:
        # Odd episodes push the way that the pole swings, so that it spins at the speed limit.
        push = 2 * np.sign(env.unwrapped.state[1]) * (seed % 2)
        action = (push + random.uniform(-3, 3, 1)).astype(np.float32)
        observation, reward, _, truncated, _ = env.step(action)
        steps.append({"action": action.tolist(), "observation": observation.tolist(), "reward": float(reward)})
    return {"angle": angle, "speed": speed, "steps": steps}


if __name__ == "__main__":
    print(json.dumps([episode(seed) for seed in range(10)]))
