"""What every kind of outside policy gives to Stride. description.go has the same in Go."""

from __future__ import annotations

import difflib
import sys
from dataclasses import dataclass, field
from typing import Any

try:
    import numpy as np
except ImportError as error:
    sys.exit(f"{error}; install it with `{sys.executable} -m pip install numpy`, or set STRIDE_PYTHON")

Array = np.ndarray[Any, Any]


class RefusedError(Exception):
    """The user can mend this, and a traceback would not help."""


@dataclass
class Description:
    """What a policy needs and gives. Zero, or empty, is unknown."""

    inputs: list[dict[str, Any]] = field(default_factory=list)  # name, size and perhaps names
    cameras: list[dict[str, Any]] = field(default_factory=list)  # name, width and height
    action: dict[str, Any] = field(default_factory=dict)  # size, and perhaps names, low and high
    spec: dict[str, Any] | None = None  # in place of those three
    takes_all: bool = False  # it is given whatever the robot has
    rate: float = 0
    history: int = 1
    replan: int = 0
    keys: dict[str, Any] = field(default_factory=dict)  # that the file itself sets
    warnings: list[str] = field(default_factory=list)


class Model:
    """A loaded policy. It is given its inputs in its own order and units."""

    def __init__(self) -> None:
        self.description = Description()
        self.batches = False  # act takes many rows, which it does only if it remembers nothing
        self.source = "it"  # for errors in its answers

    def bind(self, layout: dict[str, Any]) -> None:
        """Learn the names of what it will be given, and of what it must give."""

    def seed(self, seed: int) -> None:
        """Seed any generator of its own."""

    def reset(self) -> None:
        """Forget the last episode."""

    def act(self, values: Array, images: list[Array]) -> Array:
        """Return actions as [rows, chunk, size].

        Values are [rows, history, size], and each camera's images [rows, history, height, width, 3].
        The newest comes first.
        """
        raise NotImplementedError

    def split(self, values: Array) -> dict[str, Array]:
        """Divide the last axis among the inputs."""
        parts, start = {}, 0
        for part in self.description.inputs:
            parts[part["name"]] = values[..., start : start + part["size"]]
            start += part["size"]
        return parts


def check_keys(given: dict[str, Any], own: list[str], common: list[str]) -> None:
    """Refuse a key that is neither this kind of policy's own, nor one of those that Stride has taken."""
    for key in given:
        if key not in own:
            near = difflib.get_close_matches(key, own + common, 1)
            hint = f"did you mean {near[0]!r}?" if near else f"the keys are {', '.join(sorted(own + common))}"
            raise RefusedError(f"unknown key {key!r}; {hint}")
