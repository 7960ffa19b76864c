"""Replay and metrics."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stride._connection import Connection, Path, Reply, Resource
from stride._errors import InputError
from stride._spec import CAMERA, Floats, ObservationLike, Spec, floats, pack, spec_from_json, spec_to_json

NEXT = "next_"


@dataclass(frozen=True, eq=False, repr=False)
class Steps:
    """Whole episodes, one after another. Every array has a row for each step."""

    spec: Spec
    task: str  # empty unless all the episodes have the same
    has_rewards: bool  # if not, every reward is 0

    observation: Floats
    action: Floats  # as it was executed
    next_observation: Floats
    frames: dict[str, NDArray[np.uint8]]  # by camera
    next_frames: dict[str, NDArray[np.uint8]]
    reward: Floats
    reward_terms: Floats  # in the order of spec.reward_terms
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    success: NDArray[np.bool_]

    source: NDArray[np.str_]  # who chose the action, such as "policy" or "operator"
    proposed: Floats  # what the policy asked for, or NaN
    robot: NDArray[np.str_]
    episode: NDArray[np.int64]
    sequence: NDArray[np.int64]  # from 0 in each episode
    time: NDArray[np.float64]  # in seconds

    def __len__(self) -> int:
        return len(self.action)

    def __repr__(self) -> str:
        return f"<Steps: {len(self)} steps in {(self.terminated | self.truncated).sum()} episodes>"


def join(start: Reply, blocks: Sequence[Reply]) -> Steps:
    """Use up the blocks' arrays, so that only one is ever in memory twice."""
    about = start.result
    robots = np.array([block.result["robot"] for block in blocks], np.str_)
    robot = np.repeat(robots, np.array([len(block.arrays["action"]) for block in blocks], int))
    columns: dict[str, Any] = {"frames": {}, NEXT + "frames": {}, "robot": robot}
    for name, empty in start.arrays.items():
        column = np.concatenate([empty, *(block.arrays.pop(name) for block in blocks)])
        prefix, is_camera, camera = name.partition(CAMERA)
        if is_camera:
            columns[prefix + "frames"][camera] = column
        elif name in Steps.__dataclass_fields__:
            columns[name] = column
    columns["source"] = np.take(about["sources"], columns["source"], mode="clip")
    return Steps(spec_from_json(about["spec"]), about["task"], about["has_rewards"], **columns)


def read(path: Path, where: str, frames: bool) -> Generator[Reply, None, None]:
    return Connection().stream("read_replay", {"path": path, "where": where, "frames": frames})


def read_replay(path: Path, *, where: str = "", frames: bool = True) -> Steps:
    """Read a replay folder, a run folder, or any data set that `stride data info` reads.

    Discarded episodes are left out. `where` chooses among the rest, as in "success and not bad".
    """
    start, *blocks = read(path, where, frames)
    return join(start, blocks)


def read_episodes(path: Path, *, where: str = "", frames: bool = True) -> Generator[Steps, None, None]:
    """Read as read_replay does, but an episode at a time, for data that does not fit in memory."""
    with closing(read(path, where, frames)) as replies:
        start, blocks = next(replies), []
        for block in replies:
            blocks.append(block)
            if block.result["last"]:
                yield join(start, blocks)
                blocks = []


def read_metrics(run: Path) -> dict[str, dict[str, NDArray[np.float64]]]:
    """Read a run folder's metrics by kind ("train", "eval" or "validation"), and then by name.

    Each kind has "steps", "updates" and "seconds". A value is NaN in a line that lacks it.
    """
    with closing(Connection()) as connection:
        arrays = connection.call("read_metrics", {"path": run}).arrays
    metrics: dict[str, dict[str, NDArray[np.float64]]] = {}
    for key, column in arrays.items():
        kind, _, name = key.partition("/")
        metrics.setdefault(kind, {})[name] = column
    return metrics


class Writer(Resource):
    """Writes episodes to a replay folder, for `stride train --data` to learn from.

    `source` says who chose the actions: "policy", "operator", "scripted", "random", or "imported" if that is unknown.
    With `has_rewards=False`, give None for every reward.
    """

    def __init__(
        self,
        path: Path,
        spec: Spec,
        *,
        task: str = "",
        source: str = "imported",
        has_rewards: bool = True,
        append: bool = False,
    ) -> None:
        about = {"spec": spec_to_json(spec), "task": task, "source": source, "has_rewards": has_rewards}
        self._open("open_writer", {"path": path, "append": append, **about})
        self._terms = spec.reward_terms

    def add(
        self,
        observation: ObservationLike,
        action: ArrayLike,
        next_observation: ObservationLike,
        reward: float | None,
        terminated: bool,
        truncated: bool,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Add one step. What follows the action is what Gymnasium's `step` returns.

        From `info` it takes "is_success" or "success", "reward_terms", and the "action" that was executed.
        """
        info = info or {}
        if info.get("ticks") == 0:  # a robot's episode broke off, and the action was never executed
            self.end_episode()
            return
        step = transitions(observation, info.get("action", action), next_observation, reward)
        success = info.get("is_success", info.get("success", False))
        for name, flag in (("terminated", terminated), ("truncated", truncated), ("success", success)):
            step[name] = np.array(bool(flag))
        if self._terms and info.get("reward_terms"):
            step["reward_terms"] = floats([info["reward_terms"][name] for name in self._terms])
        self._connection.call("write", arrays={name: array[np.newaxis] for name, array in step.items()})

    def add_episode(
        self,
        observation: ObservationLike,
        action: ArrayLike,
        next_observation: ObservationLike,
        reward: ArrayLike | None,
        *,
        terminated: bool = False,
        success: bool = False,
    ) -> None:
        """Add a whole episode, whose arrays have a row for each step. Unless it is terminated, it is truncated."""
        steps = transitions(observation, action, next_observation, reward)
        if steps["action"].ndim == 0 or len(steps["action"]) == 0:
            raise InputError("an episode needs at least one step")
        last = np.arange(len(steps["action"])) == len(steps["action"]) - 1
        steps.update(terminated=last & bool(terminated), truncated=last, success=last & bool(success))
        self.end_episode()
        self._connection.call("write", arrays=steps)

    def end_episode(self) -> None:
        """Start a new episode, though no step has ended the last. Call it if you reset early."""
        self._connection.call("end_episode")


def transitions(
    observation: ObservationLike, action: ArrayLike, next_observation: ObservationLike, reward: ArrayLike | None
) -> dict[str, NDArray[Any]]:
    arrays = {**pack(observation), "action": floats(action)}
    arrays.update((NEXT + name, array) for name, array in pack(next_observation).items())
    if reward is not None:
        arrays["reward"] = floats(reward)
    return arrays
