"""Times Stride and its peers in turn, and prints the tables behind docs/benchmarks.md."""

import argparse
import json
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import report
import runners
import timing
import whole
from runners import CORES, Result, Runner

FORMAT_VERSION = 1
EITHER, ALL, ONE = sorted({1, len(CORES)}), [len(CORES)], [1]
SMALL, MEDIUM, LARGE = "64,64", "256,256", "512,512,512,512"
PEERS = {
    "SBX": ["peer_sac.py", "sbx"],
    "Stable-Baselines3": ["peer_sac.py", "sb3"],
    "RLtools": ["peer_sac.py", "rltools"],
    "JAX": ["peer_fql.py", "update"],
    "ONNX Runtime": ["peer_onnx.py"],
}


@dataclass
class Entrant:
    """One program in a row, and the thread counts that it is tried with."""

    name: str
    run: Callable[[int], Result]
    threads: Sequence[int]


@dataclass
class Row:
    """Entrants that take turns. With a target, the first is Stride and the others are its peers."""

    title: str
    entrants: list[Entrant]
    target: float | None = None
    enough_share: float = report.ENOUGH_SHARE


def timed_rows(runner: Runner) -> dict[str, Row]:
    def update(name: str, method: str, hidden: str, *flags: object) -> Entrant:
        return Entrant(name, partial(runner.stride, "update", method, hidden, flags), ALL)

    def peers(hidden: str, *names: str, threads: Sequence[int] = EITHER) -> list[Entrant]:
        return [Entrant(name, partial(runner.peer, PEERS[name], hidden), threads) for name in names]

    def sac(
        hidden: str, *flags: object, against: Sequence[str] = ("SBX", "RLtools", "Stable-Baselines3")
    ) -> list[Entrant]:
        stride = update("Stride", "sac", hidden, "--batch", timing.BATCH, "--replay", timing.REPLAY, *flags)
        return [stride, *peers(hidden, *against)]

    def fql(hidden: str, *flags: object) -> list[Entrant]:
        return [update("Stride", "fql", hidden, "--batch", timing.BATCH, *flags), *peers(hidden, "JAX")]

    def act(hidden: str, threads: Sequence[int]) -> list[Entrant]:
        stride = Entrant("Stride", partial(runner.stride, "act", "fql", hidden, []), ONE)
        return [stride, *peers(hidden, "ONNX Runtime", threads=threads)]

    def sweep(hidden: str, flag: str, form: str, values: Sequence[int]) -> list[Entrant]:
        return [update(f"{value:,}", "sac", hidden, flag, form.format(value)) for value in values]

    def filmed(work: str, peer: str, script: list[str], threads: Sequence[int], *flags: object) -> list[Entrant]:
        flags = (*flags, "--cameras", "--set", "encoder=small", "--set", "history=1")
        return [
            Entrant("Stride", partial(runner.stride, work, "fql", MEDIUM, flags), threads),
            Entrant(peer, partial(runner.peer, script, MEDIUM), EITHER),
        ]

    filmed_update = filmed("update", "JAX", ["peer_cameras.py"], ALL, "--batch", timing.CAMERA_BATCH)
    filmed_action = filmed("act", "ONNX Runtime", ["peer_onnx.py", "--cameras"], ONE)
    xla = "--device", "xla:cpu"
    return {
        "sac-256": Row("SAC update, 2x256", sac(MEDIUM), 2.5, 0.8),
        "sac-64": Row("SAC update, 2x64", sac(SMALL), 2),
        "fql-256": Row("FQL update, 2x256", fql(MEDIUM), 2.5, 0.8),
        "fql-512": Row("FQL update, 4x512", fql(LARGE), 2, 0.85),
        "act-256": Row("One action, 2x256", act(MEDIUM, EITHER), 5),
        "act-512": Row("One action, 4x512, one thread each", act(LARGE, ONE), 2),
        "fql-cameras": Row("FQL update from two 64x64 cameras, 2x256", filmed_update, 3),
        "act-cameras": Row("One action from two 64x64 cameras, 2x256", filmed_action, 1),
        "xla-sac": Row("SAC update on `xla:cpu`, 2x256", sac(MEDIUM, *xla, against=["SBX"]), 1),
        "xla-fql": Row("FQL update on `xla:cpu`, 2x256", fql(MEDIUM, *xla), 1),
        "batch": Row("Batch (SAC, 2x256)", sweep(MEDIUM, "--batch", "{}", [128, 256, 512, 1024, 2048])),
        "critics": Row("Critics (SAC, 2x256)", sweep(MEDIUM, "--set", "critics={}", [2, 4, 8, 16])),
        "replay": Row("Transitions in replay (SAC, 2x64)", sweep(SMALL, "--replay", "{}", [timing.REPLAY, 10_000_000])),
    }


def run_row(row: Row, rounds: int) -> Result:
    """Keeps each entrant's fastest median. Later rounds use the thread count that won the first."""
    best: dict[str, Result] = {}
    for _ in range(rounds):
        for entrant in row.entrants:
            for threads in [best[entrant.name]["threads"]] if entrant.name in best else entrant.threads:
                result: Result = entrant.run(threads) | {"name": entrant.name}
                print(f"  {entrant.name}, threads {threads}: {report.duration(result['median_us'])}", file=sys.stderr)
                best[entrant.name] = min(best.get(entrant.name, result), result, key=lambda r: r["median_us"])
    return {"title": row.title, "target": row.target, "enough_share": row.enough_share, "results": list(best.values())}


def run_pendulum(runner: Runner, seeds: int) -> Result:
    stride = [runner.binary, "train", "--method", "fpmd-m", "--task", "pendulum"]
    sbx = [sys.executable, runners.BENCH / "peer_pendulum.py", "--steps", runners.STEP_LIMIT]
    # The race is too long to run twice, so SBX gets the thread count that its update prefers.
    threads = min(EITHER, key=lambda count: runner.peer(PEERS["SBX"], MEDIUM, count)["median_us"])
    runs: dict[str, list[Result]] = {"Stride": [], "SBX": []}
    for seed in range(seeds):
        for name, command, count in ("Stride", stride, len(CORES)), ("SBX", sbx, threads):
            runs[name].append(runners.race(command, seed, count) | {"threads": count})
            print(f"  {name}, seed {seed}: {runs[name][-1]}", file=sys.stderr)
    results = [report.summarise_races(name, races) for name, races in runs.items()]
    return {"title": "Wall time to -200 on Pendulum (`fpmd-m` against SAC)", "target": 10, "results": results}


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
    return f"{len(CORES)} cores of {model[1] if model else 'an unnamed processor'}"


def load(path: Path) -> tuple[str, dict[str, Result]]:
    """Returns the machine and the rows of earlier runs."""
    if not path.exists():
        return machine(), {}
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        if saved["version"] > FORMAT_VERSION:
            raise SystemExit(f"{path} has version {saved['version']}; this program reads up to {FORMAT_VERSION}")
        return saved["machine"], dict(saved["rows"])
    except (ValueError, KeyError, TypeError) as error:
        raise SystemExit(f"{path} is damaged ({error!r}); remove it, or choose another --out") from error


def save(path: Path, rows: dict[str, Result]) -> None:
    staged = path.with_suffix(".new")
    staged.write_text(json.dumps({"version": FORMAT_VERSION, "machine": machine(), "rows": rows}, indent=1), "utf-8")
    staged.replace(path)


def main() -> None:
    names = [*timed_rows(Runner(Path(), 0)), "pendulum", *whole.ROWS]
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("--rows", default=",".join(names), help=f"some of {', '.join(names)} (default: all)")
    parser.add_argument("--seconds", type=float, default=1, help="length of one measurement (default: 1)")
    parser.add_argument("--rounds", type=int, default=3, help="turns that each program gets (default: 3)")
    parser.add_argument("--seeds", type=int, default=3, help="training runs in the pendulum row (default: 3)")
    parser.add_argument("--task", default="arm-pick", help="the task of the memory row, such as one with meshes")
    parser.add_argument("--out", type=Path, default=runners.BENCH / "out", help="where results.json accumulates")
    parser.add_argument("--print", action="store_true", help="print the saved rows, and measure nothing")
    args = parser.parse_args()
    chosen = [] if args.print else args.rows.split(",")
    if unknown := [name for name in chosen if name not in names]:
        parser.error(f"there is no row {unknown[0]!r}; there are {', '.join(names)}")
    if not (args.seconds > 0 and args.rounds > 0 and args.seeds > 0):
        parser.error("--seconds, --rounds and --seeds must be above 0")

    runner = Runner(args.out.resolve(), args.seconds)
    path = runner.out / "results.json"
    measured_on, rows = load(path)
    if chosen and measured_on != machine():
        raise SystemExit(f"{path} is from {measured_on}; remove it, or choose another --out")
    for name in chosen:
        print(name, file=sys.stderr)
        runner.out.mkdir(parents=True, exist_ok=True)
        if name == "pendulum":
            rows[name] = run_pendulum(runner, args.seeds)
        elif name in whole.ROWS:
            rows[name] = whole.ROWS[name](whole.Trial(runner, args.rounds, args.task))
        else:
            rows[name] = run_row(timed_rows(runner)[name], args.rounds)
        save(path, rows)
    print(report.markdown(measured_on, [rows[name] for name in names if name in rows]))


if __name__ == "__main__":
    main()
