"""Trains SBX's SAC on Pendulum-v1, and appends each evaluation to a metrics file as Stride does."""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from sbx import SAC


def evaluate(model: Any, episodes: int) -> float:
    """Plays the same episodes every time, side by side."""
    envs = gymnasium.make_vec("Pendulum-v1", episodes, vectorization_mode="sync")
    observations, _ = envs.reset(seed=1_000_000)
    total, ended = 0.0, False
    while not ended:
        observations, rewards, _, truncated, _ = envs.step(model.predict(observations, deterministic=True)[0])
        total, ended = total + float(np.mean(rewards)), bool(np.all(truncated))
    return total


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in "--seed", "--steps", "--eval-every", "--eval-episodes":
        parser.add_argument(flag, type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    args.out.mkdir()

    # Its defaults, but for a rate that learns Pendulum sooner than its own 3e-4.
    sac, evaluating = SAC("MlpPolicy", "Pendulum-v1", learning_rate=1e-3, seed=args.seed), 0.0
    while sac.num_timesteps < args.steps:
        sac.learn(args.eval_every, reset_num_timesteps=False)
        start = time.perf_counter()
        values = {"return_mean": evaluate(sac, args.eval_episodes)}
        evaluating += time.perf_counter() - start
        with (args.out / "metrics.jsonl").open("a", encoding="utf-8") as metrics:
            line = {"kind": "eval", "steps": sac.num_timesteps, "values": values, "excused_seconds": evaluating}
            print(json.dumps(line), file=metrics)
