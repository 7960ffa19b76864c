"""Turns results into Markdown."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

Result = dict[str, Any]
# An update that sustains this share of the peak, or its row's own, has met its target however fast its peers are.
ENOUGH_SHARE = 0.75


def duration(us: float | None) -> str:
    if us is None:
        return "never"
    value, unit = (us / 1e6, "s") if us >= 1e6 else (us / 1e3, "ms") if us >= 1e3 else (us, "µs")
    return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"


def summarise_races(name: str, races: Sequence[Result]) -> Result:
    """Takes the median over seeds. A run that never reached the goal counts as endless."""
    median = statistics.median(math.inf if race["seconds"] is None else race["seconds"] for race in races)
    each = (f"{race['seconds']:.1f} s at step {race['steps']}" if race["steps"] else "never" for race in races)
    median_us = 1e6 * median if median < math.inf else None
    return {"name": name, "median_us": median_us, "threads": races[0]["threads"], "way": "; ".join(each)}


def time_of(result: Result) -> float:
    return math.inf if result["median_us"] is None else float(result["median_us"])


def share(result: Result, stride: Result) -> str:
    """Gives the share of the peak, counting for everyone the matrix products that Stride runs."""
    return f"{stride['peak_share'] * time_of(stride) / time_of(result):.0%}" if "peak_share" in stride else ""


def verdict(row: Result, ratio: float) -> str:
    stride, target = row["results"][0], row["target"]
    if target == 1:
        return "about 1x"
    met = ratio >= target or stride.get("peak_share", 0) >= row.get("enough_share", ENOUGH_SHARE)
    if stride.get("work") == "act":
        return f"{target}x, no allocation: {'met' if met and stride['allocs'] == 0 else 'missed'}"
    return f"{target}x: {'missed' if not met else 'met' if ratio >= target else 'met by its share of the peak'}"


def table(header: Sequence[str], lines: Sequence[Sequence[object]]) -> str:
    cells = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in cells) if lines else ""


def headline(row: Result) -> list[str]:
    stride, peer = row["results"][0], min(row["results"][1:], key=time_of)
    ratio = time_of(peer) / time_of(stride)
    times = [duration(stride["median_us"]), f"{peer['name']} {duration(peer['median_us'])}"]
    return [row["title"], *times, f"{ratio:.2f}x", share(stride, stride), verdict(row, ratio)]


def details(row: Result) -> list[list[object]]:
    stride = row["results"][0]
    return [
        [row["title"], r["name"], duration(r["median_us"]), r["threads"], share(r, stride), r.get("way", "")]
        for r in row["results"]
        if r is not stride or "way" in r
    ]


def scaling(row: Result) -> str:
    results = row["results"]
    return table(
        [row["title"], *(r["name"] for r in results)],
        [
            ["Update", *(duration(r["median_us"]) for r in results)],
            ["Against the first", *(f"{time_of(r) / time_of(results[0]):.2f}x" for r in results)],
            ["Share of peak", *(share(r, r) for r in results)],
        ],
    )


def against_best_peak(rows: Sequence[Result]) -> list[Result]:
    """Restates each share against the highest peak of any turn: a peak that was disturbed would flatter its update."""
    best: dict[int, float] = {}
    for result in (r for row in rows for r in row["results"] if "peak_gflops" in r):
        best[result["threads"]] = max(best.get(result["threads"], 0), result["peak_gflops"])

    def restated(result: Result) -> Result:
        if "peak_gflops" not in result:
            return result
        peak = best[result["threads"]]
        return result | {"peak_share": result["peak_share"] * result["peak_gflops"] / peak, "peak_gflops": peak}

    return [row | {"results": [restated(r) for r in row["results"]]} for row in rows]


def markdown(machine: str, rows: Sequence[Result]) -> str:
    figures = [[row["title"], row["figure"], row["aim"]] for row in rows if "figure" in row]
    rows = against_best_peak([row for row in rows if "figure" not in row])
    contests = [row for row in rows if row["target"]]
    updates = [r for row in rows for r in row["results"] if "peak_gflops" in r and "kernels" in r]
    if updates:
        peak = max(r["peak_gflops"] for r in updates)
        machine += f", with {updates[0]['kernels']} kernels and a multiply-add peak of {peak:.0f} GFLOP/s"
    parts = [
        f"Measured on {machine}.",
        table(["Work", "Stride", "Best peer", "Ratio", "Share of peak", "Target"], [headline(r) for r in contests]),
        table(
            ["Work", "Program", "Time", "Threads", "Share of peak", "Notes"], [d for r in contests for d in details(r)]
        ),
        *(scaling(row) for row in rows if not row["target"]),
        table(["Work", "Result", "Target"], figures),
    ]
    return "\n\n".join(part for part in parts if part)
