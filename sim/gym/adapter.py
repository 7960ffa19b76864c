"""Serve one Gymnasium environment to Stride, given its ID and its keywords as JSON.

The first reply describes the spaces. env.go is the other end.
"""

from __future__ import annotations

import json
import random
import re
import struct
import sys
import traceback
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any

import stride_channel

OUTCOME = struct.Struct("<f????")  # reward, terminated, truncated, success, whether success was reported
RESET = b"r"
SMALLEST_IMAGE = 8  # pixels along a side
FALLBACK_LIMIT = 10_000  # steps, so that evaluation ends even where the environment never does

try:
    import gymnasium
    import numpy as np
    from gymnasium import spaces
except ImportError as error:
    sys.exit(f"{error}; install it with `{sys.executable} -m pip install gymnasium`, or set STRIDE_PYTHON")


class UnsupportedError(Exception):
    """The environment works, but Stride cannot use it."""


def leaves(space: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield the plain spaces inside Dict and Tuple spaces, with the keys that lead to each."""
    if isinstance(space, (spaces.Dict, spaces.Tuple)):
        children = space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces)
        for key, child in children:
            yield from leaves(child, (*path, key))
    elif space.shape is None or 0 not in space.shape:
        yield path, space


def name_of(root: str, path: tuple[Any, ...]) -> str:
    return ".".join(map(str, path if path and isinstance(path[0], str) else (root, *path)))


def image_axes(space: Any) -> tuple[int, int, int] | None:
    """Return the axes of an image's rows, columns and channels, or None if the space is no image."""
    if isinstance(space, spaces.Box) and space.dtype == np.uint8 and len(space.shape) == 3:
        for rows, columns, channels in ((0, 1, 2), (1, 2, 0)):
            if space.shape[channels] in (1, 3, 4) and min(space.shape[rows], space.shape[columns]) >= SMALLEST_IMAGE:
                return rows, columns, channels
    return None


def describe_camera(path: tuple[Any, ...], space: Any, axes: tuple[int, int, int]) -> dict[str, Any]:
    name = re.sub(r"[^\w.-]", "_", name_of("image", path))
    return {"name": name, "width": int(space.shape[axes[1]]), "height": int(space.shape[axes[0]])}


def describe_field(root: str, path: tuple[Any, ...], space: Any) -> dict[str, Any]:
    name = name_of(root, path)
    if not isinstance(space, (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)):
        raise UnsupportedError(f"{root} {name!r} is a {type(space).__name__} space, not an array of numbers")
    shape = space.shape if isinstance(space, spaces.Box) else (spaces.flatdim(space),)
    return {"name": name, "shape": [int(n) for n in shape] or [1], "type": "float32"}


def describe_action(path: tuple[Any, ...], space: Any) -> dict[str, Any]:
    field = describe_field("action", path, space)
    if not isinstance(space, spaces.Box) or space.dtype.kind != "f":
        raise UnsupportedError(f"its actions are discrete, {space}; Stride needs a Box of floats")
    if not (np.abs([space.low, space.high]).astype(np.float64) < 1e30).all():
        raise UnsupportedError(f"its actions are unbounded, {space}; give the action space finite bounds")
    return {**field, "low": space.low.ravel().tolist(), "high": space.high.ravel().tolist()}


def control_rate(env: Any) -> float:
    """Return the rate in hertz, under the names that MuJoCo suites use, or 0."""
    for name, power in (("dt", -1), ("control_timestep", -1), ("_control_timestep", -1), ("control_freq", 1)):
        value = getattr(env.unwrapped, name, None)
        value = value() if callable(value) else value
        if isinstance(value, (int, float, np.number)) and 0 < float(value) < float("inf"):
            return float(float(value) ** power)
    return 0.0


class Adapter:
    def __init__(self, name: str, keywords: dict[str, Any]) -> None:
        resized = keywords.pop("stride.size", None) is not None  # Stride does the resizing
        cameras = keywords.pop("stride.cameras", resized)
        self.env: Any = gymnasium.make(name, **{"disable_env_checker": True, **keywords})
        if self.env.spec is None or self.env.spec.max_episode_steps is None:
            self.env = gymnasium.wrappers.TimeLimit(self.env, FALLBACK_LIMIT)
        parts = [(*leaf, image_axes(leaf[1]) if cameras else None) for leaf in leaves(self.env.observation_space)]
        self.observed = [(path, space) for path, space, axes in parts if not axes]
        self.images = [(path, space, axes) for path, space, axes in parts if axes]
        self.action_space = self.env.action_space

    def describe(self) -> bytes:
        spec = {
            "observation": [describe_field("observation", *leaf) for leaf in self.observed],
            "action": [describe_action(*leaf) for leaf in leaves(self.action_space)],
            "cameras": [describe_camera(*image) for image in self.images],
            "rate": control_rate(self.env),
            "max_steps": int(getattr(self.env.spec, "max_episode_steps", None) or FALLBACK_LIMIT),
        }
        return json.dumps(spec).encode()

    def answer(self, kind: bytes, payload: bytes) -> bytes:
        return self.reset(payload) if kind == RESET else self.step(payload)

    def reset(self, payload: bytes) -> bytes:
        # Some suites draw from the global generators, or sample actions, as they reset.
        (seed,) = struct.unpack("<I", payload)
        random.seed(seed)
        np.random.seed(seed)
        self.env.action_space.seed(seed)
        observation, _ = self.env.reset(seed=seed)
        return self.pack(observation)

    def step(self, payload: bytes) -> bytes:
        action = spaces.unflatten(self.action_space, np.frombuffer(payload, "<f4").copy())
        observation, reward, terminated, truncated, info = self.env.step(action)
        reported = [info[key] for key in ("success", "is_success") if key in info]
        success = bool(reported and np.all(reported[0]))
        outcome = OUTCOME.pack(np.float32(np.asarray(reward).item()), terminated, truncated, success, bool(reported))
        return self.pack(observation) + outcome

    def pack(self, observation: Any) -> bytes:
        parts = []
        for path, space in self.observed:
            value = reduce(getitem, path, observation)
            flat = np.asarray(value if isinstance(space, spaces.Box) else spaces.flatten(space, value), "<f4")
            if isinstance(space, spaces.Box) and flat.size != space.low.size:
                raise UnsupportedError(f"an observation has shape {flat.shape}, but its space is {space}")
            parts.append(flat.tobytes())
        for path, space, axes in self.images:
            image = np.asarray(reduce(getitem, path, observation))
            if image.shape != space.shape or image.dtype.kind not in "iu":
                raise UnsupportedError(f"an image is {image.dtype} of shape {image.shape}, but its space is {space}")
            rgb = image.transpose(axes)[..., :3].astype(np.uint8, copy=False)
            parts.append(np.broadcast_to(rgb, (*rgb.shape[:2], 3)).tobytes())
        return b"".join(parts)


def explain(error: Exception) -> str:
    """Give a traceback only where the fault lies in the environment's own code."""
    plain = isinstance(error, (UnsupportedError, ModuleNotFoundError, gymnasium.error.Error))
    return str(error) if plain else f"{type(error).__name__}: {error}\n{traceback.format_exc(limit=-4)}"


if __name__ == "__main__":
    adapter = stride_channel.serve(lambda: Adapter(sys.argv[1], json.loads(sys.argv[2])), explain)
    if adapter:
        adapter.env.close()
