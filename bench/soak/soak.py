#!/usr/bin/env python3
"""Runs the real-time graph with learning on, and checks that memory, goroutines and latency stay flat.

It reads the dashboard's /metrics, prints a row for each sixth of the run, and exits with 1 if the
last row has grown beyond the second. The first is left out, as replay fills during it.
"""

import argparse
import re
import signal
import statistics
import subprocess
import sys
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

WINDOWS, SAMPLES = 6, 20
BUCKET = re.compile(r'stride_loop_latency_seconds_bucket\{le="(.*)"\}')
# How many times its earlier value each figure may reach.
GROWTH = {"resident_mb": 1.1, "goroutines": 1.1, "files": 1.1, "median_us": 1.5, "p99_us": 2.0}

Sample = dict[str, float]


@dataclass
class Window:
    resident_mb: float
    goroutines: float
    files: float
    median_us: float
    p99_us: float
    missed_percent: float
    stops: float
    swaps: float


def scrape(url: str) -> Sample:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as reply:
        lines = [line.rsplit(" ", 1) for line in reply.read().decode().splitlines() if not line.startswith("#")]
    return {name: float(value) for name, value in lines}


def latency_us(first: Sample, last: Sample, share: float) -> float:
    """A quantile of the latencies between two samples, interpolated within its bucket."""
    buckets = sorted((float(m[1]), last[m[0]] - first[m[0]]) for m in map(BUCKET.fullmatch, last) if m)
    rank, low, below = share * buckets[-1][1], 0.0, 0.0
    for high, count in buckets:
        if count >= rank and count > below:
            return 1e6 * (low + (high - low) * (rank - below) / (count - below))
        low, below = high, count
    sys.exit("the robot made no tick for a whole window")


def summarise(samples: list[Sample]) -> Window:
    def level(name: str) -> float:
        return statistics.median(sample[name] for sample in samples)

    def rise(name: str) -> float:
        return samples[-1][name] - samples[0][name]

    missed = rise("stride_missed_ticks_total")
    return Window(
        resident_mb=level("process_resident_memory_bytes") / 1e6,
        goroutines=level("go_goroutines"),
        files=level("process_open_fds"),
        median_us=latency_us(samples[0], samples[-1], 0.5),
        p99_us=latency_us(samples[0], samples[-1], 0.99),
        missed_percent=100 * missed / (missed + rise("stride_loop_latency_seconds_count")),
        stops=rise("stride_guard_stops_total"),
        swaps=rise("stride_weights"),
    )


def watch(url: str, minutes: float) -> list[Window]:
    print("| until minute | resident memory | goroutines | open files | median | p99 | missed | stops | new weights |")
    print("|---" * 9 + "|")
    windows, samples, started = [], [scrape(url)], time.monotonic()
    for count in range(1, WINDOWS * SAMPLES + 1):
        time.sleep(max(0, started + 60 * minutes * count / (WINDOWS * SAMPLES) - time.monotonic()))
        samples.append(scrape(url))
        if count % SAMPLES == 0:
            w, samples = summarise(samples), samples[-1:]
            windows.append(w)
            print(
                f"| {minutes * len(windows) / WINDOWS:g} | {w.resident_mb:.0f} MB | {w.goroutines:.0f} | {w.files:.0f} "
                f"| {w.median_us:.0f} µs | {w.p99_us:.0f} µs | {w.missed_percent:.2f}% "
                f"| {w.stops:.0f} | {w.swaps:.0f} |",
                flush=True,
            )
    return windows


def metrics_url(graph: subprocess.Popen[bytes], log: Path) -> str:
    while graph.poll() is None:
        if found := re.search(r"the dashboard is at (http://[\d.:]+)", log.read_text()):
            time.sleep(2)  # until the guard and the robot have spoken
            return f"{found[1]}/metrics"
        time.sleep(0.2)
    sys.exit(log.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new run folder; its log goes beside it")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--stride", default="stride", help="the binary")
    args = parser.parse_args()

    log = args.out.with_suffix(".log")
    log.parent.mkdir(parents=True, exist_ok=True)
    command = [args.stride, "launch", Path(__file__).with_name("soak.toml"), f"out:={args.out.resolve()}"]
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as graph:
        try:
            windows = watch(metrics_url(graph, log), args.minutes)
        finally:
            graph.send_signal(signal.SIGINT)
    early, late = vars(windows[1]), vars(windows[-1])
    faults = [f"{name} grew" for name, most in GROWTH.items() if late[name] > most * early[name]]
    if not all(w.swaps for w in windows):
        faults.append("learning stood still")
    if faults:
        sys.exit("; ".join(faults))
    print("\nflat")


if __name__ == "__main__":
    main()
