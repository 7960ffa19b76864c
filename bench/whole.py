"""The rows that hold Stride against itself: a graph against its task, and two cores against one."""

import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import report
import runners
from runners import CORES, Result, Runner

TASK, ENVS, STEPS = "HalfCheetah-v5", 8, 40_000


@dataclass
class Trial:
    """The options of a run."""

    runner: Runner
    rounds: int
    task: str


def row(title: str, figure: str, aim: str, met: bool) -> Result:
    return {"title": title, "figure": figure, "aim": f"{aim}: {'met' if met else 'missed'}"}


def cold_action(trial: Trial) -> Result:
    runner = Runner(trial.runner.out, 5 * trial.runner.seconds)
    timed = runner.stride("act", "fql", "256,256", ["--rate", 30], 1)
    figure = f"{report.duration(timed['median_us'])}; 99th percentile {report.duration(timed['p99_us'])}"
    return {"title": "One action at 30 Hz, 2x256, with cold caches", "figure": figure, "aim": ""}


def camera_loop(trial: Trial) -> Result:
    """One tick in the default 3,600 is 0.03 points."""
    seconds = min(120 * trial.runner.seconds, 3600)
    command = [trial.runner.binary, "bench", "loop", "--cameras", "--seconds", seconds, "--json"]
    timed = runners.measure(command, len(CORES))
    empty, learning = timed["empty"]["missed_percent"], timed["learning"]["missed_percent"]
    figure = f"{learning:.2f}% of ticks missed over {timed['updates']:,} updates; an empty loop misses {empty:.2f}%"
    title = "A 30 Hz loop with two 640x480 MJPEG cameras, while it learns"
    return row(title, figure, "within 0.1 points", learning <= empty + 0.1)


def graph(trial: Trial) -> Result:
    envs = ENVS * len(CORES)
    command = [trial.runner.binary, "bench", "graph", "--task", TASK, "--envs", envs, "--json"]
    turns = [runners.measure(command, len(CORES)) for _ in range(trial.rounds)]
    whole, same, random = (max(t[f"{key}steps_per_second"] for t in turns) for key in ("", "replayed_", "bare_"))
    shares = f"{whole / same:.0%} of the bare task's on the same actions, and {whole / random:.0%} on random ones"
    title = f"{envs} of `{TASK}` through the graph on every core, learning off"
    return row(title, f"{whole:,.0f} steps/s: {shares}", "80%", whole >= 0.8 * same)


def memory(trial: Trial) -> Result:
    def gigabytes(envs: int) -> float:
        command = [trial.runner.binary, "bench", "graph", "--task", trial.task, "--envs", envs, "--seconds", 1]
        with tempfile.TemporaryFile("w+") as output:
            _, status, usage = os.wait4(runners.start(command, len(CORES), output).pid, 0)
            if status != 0:
                raise runners.failure(command, output)
        return usage.ru_maxrss * 1024 / 1e9

    one, many = gigabytes(1), gigabytes(64)
    figure = f"{many:.2f} GB, against {one:.2f} for one"
    return row(f"64 environments of `{Path(trial.task).name}`", figure, "0.6 GB", many < 0.6)


def two_cores(trial: Trial) -> Result:
    def seconds(cores: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            flags = ["--method", "fpmd-m", "--task", TASK, "--envs", ENVS, "--steps", STEPS, "--out", f"{folder}/run"]
            command, began = [trial.runner.binary, "train", *flags], time.perf_counter()
            runners.run(command, cores)
            return time.perf_counter() - began

    if len(CORES) < 2:
        raise SystemExit("the row two-cores needs two cores")
    turns = [(seconds(1), seconds(2)) for _ in range(trial.rounds)]
    one, two = (min(times) for times in zip(*turns, strict=True))
    title = f"{STEPS:,} steps of `fpmd-m` with {ENVS} of `{TASK}`, on two cores against one"
    return row(title, f"{two:.1f} s against {one:.1f} s: {one / two:.2f}x", "1.6x", one / two >= 1.6)


ROWS: dict[str, Callable[[Trial], Result]] = {
    "act-cold": cold_action,
    "loop-cameras": camera_loop,
    "graph": graph,
    "memory": memory,
    "two-cores": two_cores,
}
