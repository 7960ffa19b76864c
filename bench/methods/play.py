"""Makes the play data of an OGBench manipulation task, with the oracles and the rewards of the ogbench package.

    python bench/methods/play.py cube-single --task 2 --episodes 1000 --out data/cube-single

Each episode is seeded by its number and kept in a file of its own, so an interrupted run carries on, and
the tasks of one environment share their episodes. The result is OUT/task2-1000.npz, which Stride reads as it is.
"""

import argparse
import multiprocessing
import os
import sys
from functools import cache, partial
from pathlib import Path
from typing import Any

os.environ.setdefault("MUJOCO_GL", "disable")  # a visual- environment needs osmesa or egl instead
os.environ.setdefault("OMP_NUM_THREADS", "1")

import gymnasium
import numpy as np
import ogbench
from ogbench.manipspace.oracles.plan import button_plan, cube_plan, drawer_plan, window_plan
from ogbench.relabel_utils import relabel_dataset

Arrays = dict[str, Any]

STEPS = 1000
# The range of an episode's chance of stacking one cube on another, as in the published data.
STACKING = {"cube-single": (0.0, 0.0), "cube-double": (0.0, 0.25), "scene": (0.5, 0.5), "puzzle-3x3": (0.5, 0.5)}


@cache
def playground(name: str) -> Any:
    return gymnasium.make(f"{name}-v0", mode="data_collection", terminate_at_goal=False, max_episode_steps=STEPS + 1)


def oracle(name: str, goal: str) -> Any:
    """The package's oracle for a kind of goal. Its default noise is that of the published data."""
    if name.endswith("puzzle-3x3"):
        return button_plan.ButtonPlanOracle(env=playground(name), gripper_always_closed=True)
    kinds = {
        "button": button_plan.ButtonPlanOracle,
        "cube": cube_plan.CubePlanOracle,
        "drawer": drawer_plan.DrawerPlanOracle,
        "window": window_plan.WindowPlanOracle,
    }
    return kinds[goal](env=playground(name))


def play(name: str, seed: int) -> Arrays:
    """One episode, in which the oracles reach for one random goal after another."""
    env = playground(name)
    np.random.seed(seed)  # the oracles draw from NumPy's global generator
    stacking = np.random.uniform(*STACKING[name.removeprefix("visual-")])
    observation, info = env.reset(seed=seed)
    observations, steps, player = [observation], [], None
    for _ in range(STEPS):
        if player is None or player.done:
            if player is not None:
                observation, info = env.unwrapped.set_new_target(p_stack=stacking)
            player = oracle(name, info["privileged/target_task"])
            player.reset(observation, info)
        action = np.clip(player.select_action(observation, info), -1, 1)
        observation, _, _, _, info = env.step(action)
        observations.append(observation)
        steps.append((action, info["prev_qpos"], info.get("prev_button_states", ())))
    actions, qpos, buttons = (np.array(column, np.float32) for column in zip(*steps, strict=True))
    seen = np.array(observations, np.uint8 if name.startswith("visual-") else np.float32)
    return {"observations": seen, "actions": actions, "qpos": qpos, "button_states": buttons}


def loses_the_cube(episode: Arrays) -> bool:
    """The published scene data has no episode whose cube leaves the camera's view, unless into the drawer."""
    y, z = episode["qpos"][:, 15], episode["qpos"][:, 16]
    in_drawer = (z >= 0.06) & (z <= 0.08)
    return bool(np.any((y >= 0.29) | (y <= -0.3) & ~in_drawer))


def save(path: Path, arrays: Arrays) -> None:
    part = path.with_suffix(".part")
    with part.open("wb") as file:
        np.savez(file, **arrays)
    part.replace(path)


def keep_episode(name: str, folder: Path, number: int) -> Path:
    path = folder / f"{name}-{number:04d}.npz"
    if not path.exists():
        seed = 1000 * number
        episode = play(name, seed)
        while name.endswith("scene") and loses_the_cube(episode):
            seed += 1
            episode = play(name, seed)
        save(path, episode)
    return path


def with_rewards(name: str, task: int, paths: list[Path]) -> Arrays:
    episodes = [dict(np.load(path)) for path in paths]
    data = {key: np.concatenate([e[key] for e in episodes]) for key in ("actions", "qpos", "button_states")}
    env = ogbench.make_env_and_datasets(f"{name}-play-singletask-task{task}-v0", env_only=True)
    relabel_dataset(name, env, data)
    return {
        "observations": np.concatenate([e["observations"][:-1] for e in episodes]),
        "next_observations": np.concatenate([e["observations"][1:] for e in episodes]),
        "terminals": np.arange(len(data["actions"])) % STEPS == STEPS - 1,
        **{key: data[key] for key in ("actions", "rewards", "masks")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", choices=[prefix + name for prefix in ("", "visual-") for name in STACKING])
    parser.add_argument("--task", type=int, choices=range(1, 6), required=True)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    if args.episodes < 1:
        parser.error("--episodes must be at least 1")

    result = args.out / f"task{args.task}-{args.episodes}.npz"
    if not result.exists():
        folder = args.out / "episodes"
        folder.mkdir(parents=True, exist_ok=True)
        paths = []
        with multiprocessing.Pool(args.processes) as pool:
            for path in pool.imap(partial(keep_episode, args.name, folder), range(args.episodes)):
                paths.append(path)
                print(f"\r{len(paths)} of {args.episodes} episodes", end="", file=sys.stderr)
        print(file=sys.stderr)
        save(result, with_rewards(args.name, args.task, paths))
    print(result)


if __name__ == "__main__":
    main()
