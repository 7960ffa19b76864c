#!/usr/bin/env python3
"""Checks Stride on one GPU, and times it beside JAX. It needs no network.

Run it with a Python that has JAX for CUDA 12 or 13, and optax. Stride uses that JAX's plugin, unless
`stride setup cuda` has installed one. The exit status is 1 if a check fails, or if JAX is faster.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import report
import timing

BENCH = Path(__file__).resolve().parent
GOAL = -200  # Pendulum's return; random actions get about -1200
LEVEL = 0.95  # a ratio above this is within the noise of 1


class Failure(Exception):
    """A check did not pass."""


@dataclass
class Checks:
    """Each check returns what it found, or raises Failure."""

    binary: Path
    device: str
    folder: Path
    deadline: float

    def run(self, *command: object, **variables: str) -> str:
        environment = {"STRIDE_PYTHON": sys.executable} | os.environ | variables
        words = [str(word) for word in command]
        try:
            left = max(self.deadline - time.monotonic(), 1)
            done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=left, check=False)
        except subprocess.TimeoutExpired as error:
            raise Failure("the time ran out") from error
        if done.returncode != 0:
            raise Failure(f"{' '.join(words)}\n{done.stderr[-3000:]}")
        return done.stdout

    def stride(self, *words: object) -> Any:
        return json.loads(self.run(self.binary, *words, "--device", self.device, "--json"))

    def compare(self) -> str:
        compared = [finding for finding in self.stride("doctor") if finding["name"].endswith(f" on {self.device}")]
        return f"{len(compared)} methods agree with cpu"

    def train(self) -> str:
        out = self.folder / "run"
        flags = ["--method", "fpmd-m", "--task", "pendulum", "--device", self.device]
        self.run(self.binary, "train", *flags, "--out", out)
        score = self.stride("eval", out / "last.safetensors", "--task", "pendulum", "--episodes", 50)["return_mean"]
        if not score >= GOAL:
            raise Failure(f"a return of {score:.0f}, short of {GOAL}")
        return f"a return of {score:.0f}"

    def swap(self) -> str:
        loop = self.stride("bench", "loop", "--seconds", 5)
        if loop["swaps"] < 2:
            raise Failure(f"only {loop['swaps']} swaps")
        timed = loop["learning"]
        missed = f"{timed['missed_percent']:.1f}% of 1 kHz ticks missed"
        return f"{loop['swaps']} swaps, {report.duration(timed['median_us'])} to a command, {missed}"

    def race(self, work: str, hidden: str) -> str:
        sizes = ["--obs", timing.OBSERVATIONS, "--act", timing.ACTIONS, "--hidden", hidden]
        ours = self.stride("bench", work, "--method", "fql", "--set", "preset=paper", *sizes)["median_us"]
        output = self.run(
            *(sys.executable, BENCH / "peer_fql.py", work, "--hidden", hidden, "--threads", 0, "--seconds", 2),
            JAX_PLATFORMS=self.device.removeprefix("xla:"),
            JAX_DEFAULT_MATMUL_PRECISION="highest",  # float32, as Stride's; JAX's default on a GPU is TF32
        )
        theirs = json.loads(output.splitlines()[-1])["median_us"]
        found = f"{report.duration(ours)}, against JAX's {report.duration(theirs)}: {theirs / ours:.2f}x"
        if theirs / ours < LEVEL:
            raise Failure(found)
        return found

    def all(self) -> dict[str, Callable[[], str]]:
        """The slowest is last, so that the time limit costs the least."""
        return {
            "training on Pendulum": self.train,
            "weights swapped in real time": self.swap,
            "FQL update, 2x256": partial(self.race, "update", "256,256"),
            "FQL update, 4x512": partial(self.race, "update", "512,512,512,512"),
            "one action, 2x256": partial(self.race, "act", "256,256"),
            "one action, 4x512": partial(self.race, "act", "512,512,512,512"),
            "every method": self.compare,
        }


def build(binary: Path) -> Path:
    command = ["go", "build", "-tags", "xla", "-o", str(binary), "./cmd/stride"]
    try:
        subprocess.run(command, cwd=BENCH.parent, env=os.environ | {"CGO_ENABLED": "1"}, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"cannot build Stride ({error}); build it elsewhere, and give --stride") from error
    return binary


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["xla:cuda", "xla:cpu"], default="xla:cuda")
    parser.add_argument("--stride", type=Path, help="a binary built with the tag xla (default: build one)")
    parser.add_argument("--minutes", type=float, default=8, help="the limit on all the checks (default: 8)")
    args = parser.parse_args()
    if args.stride and not os.access(args.stride, os.X_OK):
        parser.error(f"--stride: {args.stride} is not a program")
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        binary = args.stride.resolve() if args.stride else build(Path(folder) / "stride")
        checks = Checks(binary, args.device, Path(folder), time.monotonic() + 60 * args.minutes)
        for name, check in checks.all().items():
            began = time.monotonic()
            try:
                state, found = "ok", check()
            except Failure as failure:
                state, found, failed = "FAILED", str(failure), failed + 1
            print(f"{state:6}  {name} ({time.monotonic() - began:.0f} s): {found}", flush=True)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
