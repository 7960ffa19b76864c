"""Serve one outside policy to Stride. policy.go is the other end.

The first reply is the policy's Description. Then comes one request to bind, and any number to act.
"""

from __future__ import annotations

import json
import os
import random
import struct
import sys
import traceback
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import stride_channel
from stride_function import Function
from stride_lerobot import LeRobot
from stride_model import Array, Model, RefusedError
from stride_onnx import open_onnx
from stride_sb3 import StableBaselines

KINDS: dict[str, Callable[[Path, str, dict[str, Any], list[str]], Model]] = {
    "python": Function,
    "onnx": open_onnx,
    "sb3": StableBaselines,
    "lerobot": LeRobot,
}
BIND = b"b"
ACT = struct.Struct("<III")  # rows, whether to seed, and the seed; see Request.encode


class Server:
    def __init__(self, kind: str, path: str, name: str, keys: str, common: str) -> None:
        self.model = KINDS[kind](Path(path).absolute(), name, json.loads(keys), common.split(","))

    def describe(self) -> bytes:
        return json.dumps(asdict(self.model.description), default=lambda value: value.tolist()).encode()

    def answer(self, kind: bytes, payload: bytes) -> bytes:
        return self.bind(json.loads(payload)) if kind == BIND else self.act(bytearray(payload))

    def bind(self, layout: dict[str, Any]) -> bytes:
        history = self.model.description.history
        self.actions: list[str] = layout["actions"]
        self.row = (history, len(layout["labels"]))
        self.images = [(history, camera["height"], camera["width"], 3) for camera in layout["cameras"]]
        self.model.bind(layout)
        return self.model.source.encode(errors="replace")

    def seed(self, seed: int) -> None:
        random.seed(seed)
        np.random.seed(seed)
        if "torch" in sys.modules:
            sys.modules["torch"].manual_seed(seed)
        self.model.seed(seed)

    def act(self, request: bytearray) -> bytes:
        rows, seeded, seed = ACT.unpack_from(request)
        if seeded:
            self.seed(seed)
        values = np.ndarray((rows, *self.row), "<f4", request, ACT.size)
        images: list[Array] = []
        end = ACT.size + values.nbytes
        for shape in self.images:
            images.append(np.ndarray((rows, *shape), np.uint8, request, end))
            end += images[-1].nbytes
        if self.model.batches:
            return self.check(self.model.act(values, images), rows)
        chunks = []
        for row, first in enumerate(request[end:]):
            if first:
                self.model.reset()
            chunks.append(self.check(self.model.act(values[row : row + 1], [i[row : row + 1] for i in images]), 1))
        if rows > 1:  # where chunks differ in length, the last action repeats
            longest, size = max(map(len, chunks)), 4 * len(self.actions)
            chunks = [chunk + chunk[-size:] * ((longest - len(chunk)) // size) for chunk in chunks]
        return b"".join(chunks)

    def check(self, actions: Array, rows: int) -> bytes:
        if actions.ndim != 3 or len(actions) != rows or actions.shape[2] != len(self.actions) or not actions.size:
            raise RefusedError(
                f"{self.model.source} returned an array of shape {list(np.squeeze(actions).shape)}, "
                f"but the robot takes {len(self.actions)} values: {', '.join(self.actions)}"
            )
        return actions.astype("<f4", copy=False).tobytes()


def explain(error: Exception) -> str:
    """Give the traceback from where the policy's own code begins."""
    if isinstance(error, RefusedError):
        return str(error)
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith("<"):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames))
    if isinstance(error, ModuleNotFoundError):
        hint = f"{error} in {sys.executable}; install it there, or set STRIDE_PYTHON to the policy's own Python"
        return hint if frames and frames.tb_frame.f_code.co_filename.startswith("<") else f"{hint}\n{text}"
    return f"{type(error).__name__}: {error}\n{text}"


if __name__ == "__main__":
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")  # spinning threads would keep cores from the robot
    stride_channel.serve(lambda: Server(*sys.argv[1:]), explain)
