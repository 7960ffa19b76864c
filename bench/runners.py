"""Runs Stride and the peers, each in a process of its own, and returns what they measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import timing

BENCH = Path(__file__).resolve().parent
if sys.platform != "linux":
    raise SystemExit("the comparison needs Linux, to hold each program to its cores; `stride bench` runs anywhere")
CORES = sorted(os.sched_getaffinity(0))
Result = dict[str, Any]
GOAL, STEP_LIMIT, EVAL_EVERY, EVAL_EPISODES = -200, 20_000, 500, 20


def start(command: Sequence[object], threads: int, output: Any) -> "subprocess.Popen[bytes]":
    """Starts a program on the first cores. XLA has no thread setting, so affinity is what limits it."""
    count = str(threads)
    environment = os.environ | {"OMP_NUM_THREADS": count, "MKL_NUM_THREADS": count, "JAX_PLATFORMS": "cpu"}
    return subprocess.Popen(
        ["taskset", "-c", ",".join(map(str, CORES[:threads])), *map(str, command)],
        cwd=BENCH.parent,
        env=environment,
        stdout=output,
        stderr=output,
    )


def failure(command: Sequence[object], output: Any) -> SystemExit:
    output.seek(0)
    return SystemExit(f"{output.read()[-4000:]}\nthis failed: {' '.join(str(word) for word in command)}")


def run(command: Sequence[object], threads: int) -> list[str]:
    """Returns the lines that a program prints, or exits with them if it fails."""
    with tempfile.TemporaryFile("w+") as output:
        if start(command, threads, output).wait() != 0:
            raise failure(command, output)
        output.seek(0)
        return output.read().splitlines()


def measure(command: Sequence[object], threads: int) -> Result:
    lines = [line for line in run(command, threads) if line.startswith("{")]
    return dict(json.loads(lines[-1]), threads=threads)


def reached_goal(metrics: Path) -> Result | None:
    text = metrics.read_text(encoding="utf-8") if metrics.exists() else ""
    lines = (json.loads(line) for line in text.split("\n")[:-1] if '"eval"' in line)
    return next((line for line in lines if line["values"]["return_mean"] >= GOAL), None)


def race(command: Sequence[object], seed: int, threads: int) -> Result:
    """Times a training run from the start of its process to its first evaluation at the goal."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        out = Path(folder) / "run"
        command = [*command, "--seed", seed, "--eval-every", EVAL_EVERY, "--eval-episodes", EVAL_EPISODES, "--out", out]
        began, process = time.perf_counter(), start(command, threads, output)
        try:
            while True:
                status, line = process.poll(), reached_goal(out / "metrics.jsonl")
                seconds = time.perf_counter() - began
                if line:
                    return {"seconds": seconds - line.get("excused_seconds", 0), "steps": line["steps"]}
                if status == 0:
                    return {"seconds": None, "steps": None}
                if status is not None:
                    raise failure(command, output)
                time.sleep(0.05)
        finally:
            process.kill()
            process.wait()


@dataclass
class Runner:
    """Holds the options of a run, and builds Stride when a row first needs it."""

    out: Path
    seconds: float

    def build(self, name: str, cgo: int, tags: str) -> Path:
        print(f"building {name}", file=sys.stderr)
        run(
            ["env", f"CGO_ENABLED={cgo}", "go", "build", "-tags", tags, "-o", self.out / name, "./cmd/stride"],
            len(CORES),
        )
        return self.out / name

    @cached_property
    def binary(self) -> Path:
        return self.build("stride", 0, "")

    @cached_property
    def xla_binary(self) -> Path:
        binary = self.build("stride-xla", 1, "xla")
        run([binary, "setup", "xla-cpu"], len(CORES))
        return binary

    def stride(self, work: str, method: str, hidden: str, flags: Sequence[object], threads: int) -> Result:
        binary = self.xla_binary if "xla:cpu" in flags else self.binary
        command = [binary, "bench", work, "--method", method, "--set", "preset=paper", "--hidden", hidden, "--json"]
        sizes = ["--obs", timing.OBSERVATIONS, "--act", timing.ACTIONS, "--threads", threads]
        return measure([*command, *sizes, "--time", f"{self.seconds}s", *flags], threads)

    def peer(self, script: Sequence[str], hidden: str, threads: int) -> Result:
        flags = ["--hidden", hidden, "--threads", threads, "--seconds", self.seconds]
        cache = f"JAX_COMPILATION_CACHE_DIR={self.out / 'jax'}"  # compiling is not timed, so it need not be repeated
        return measure(["env", cache, sys.executable, BENCH / script[0], *script[1:], *flags], threads)
