"""Print, as JSON, what Python Gymnasium does in each task named on the command line."""

import contextlib
import json
import sys
import tempfile
from typing import Any

import gymnasium
import numpy as np

STEPS = 400
RESETS = 500


def episode(env: Any, seed: int) -> dict[str, Any]:
    """Play held random actions, some beyond the bounds, which reach limits and contacts."""
    observation, _ = env.reset(seed=seed)
    data = env.unwrapped.data
    start = {"qpos": data.qpos.tolist(), "qvel": data.qvel.tolist(), "observation": observation.tolist()}
    random = np.random.default_rng(seed)
    steps: list[dict[str, Any]] = []
    while len(steps) < STEPS:
        if len(steps) % (1 + seed % 5) == 0:
            action = (1.2 * random.uniform(env.action_space.low, env.action_space.high)).astype(np.float32)
        observation, reward, terminated, truncated, _ = env.step(action)
        steps.append(
            {
                "action": action.tolist(),
                "observation": observation.tolist(),
                "reward": float(reward),
                "terminated": bool(terminated),
                "truncated": bool(truncated),
            }
        )
        if terminated or truncated:
            break
    return {**start, "steps": steps}


def describe(name: str) -> dict[str, Any]:
    env: Any = gymnasium.make(name)
    episodes: list[dict[str, Any]] = []
    while sum(len(e["steps"]) for e in episodes) < STEPS:
        episodes.append(episode(env, len(episodes)))
    starts = []
    for seed in range(RESETS):
        env.reset(seed=seed)
        starts.append(env.unwrapped.state_vector())
    return {
        "limit": env.spec.max_episode_steps,
        "period": env.unwrapped.dt,
        "low": env.action_space.low.tolist(),
        "high": env.action_space.high.tolist(),
        "episodes": episodes,
        "starts": np.transpose(starts).tolist(),
    }


if __name__ == "__main__":
    # MuJoCo writes a log into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(json.dumps({name: describe(name) for name in sys.argv[1:]}))
