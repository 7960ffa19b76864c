"""What the peers' programs share: the problem's size, their arguments, and how a call is timed."""

import argparse
import json
import statistics
import time
from collections.abc import Callable

OBSERVATIONS, ACTIONS, BATCH, REPLAY = 17, 6, 256, 100_000
# With cameras: how many, their side, the batch, and the small encoder's features.
CAMERAS, SIDE, CAMERA_BATCH, FEATURES = 2, 64, 64, 64
# That encoder's convolutions: size, stride, padding and channels. They leave a map of MAP_SIDE.
CONVOLUTIONS, MAP_SIDE = [(4, 4, 0, 32), (3, 2, 1, 32), (3, 2, 1, 64)], 4
# A peer that can make several updates in one compiled call is tried with this many too.
UPDATES_PER_CALL = 16


def parser(description: str | None) -> argparse.ArgumentParser:
    """Returns the arguments that compare.py gives every timed peer."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--hidden", type=lambda text: [int(width) for width in text.split(",")], required=True)
    arguments.add_argument("--threads", type=int, required=True)
    arguments.add_argument("--seconds", type=float, required=True)
    return arguments


def samples(call: Callable[[], object], seconds: float, at_least: int) -> list[float]:
    """Times calls, in microseconds, until both the time and the count are reached."""
    times: list[float] = []
    end = time.perf_counter() + seconds
    while len(times) < at_least or time.perf_counter() < end:
        start = time.perf_counter()
        call()
        times.append(1e6 * (time.perf_counter() - start))
    return times


def median_us(call: Callable[[], object], seconds: float) -> float:
    """Returns the median time of a call, after it has compiled and warmed up."""
    call()
    samples(call, seconds / 10, 1)
    return statistics.median(samples(call, seconds, 3))


def report(times: dict[str, float]) -> None:
    """Prints the fastest of the ways that a peer was run, as the last line of output."""
    way = min(times, key=lambda name: times[name])
    print(json.dumps({"median_us": times[way], "way": way}), flush=True)
