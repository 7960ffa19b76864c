"""Outside policies for the tests."""

import os
import subprocess
import time

import numpy as np

if os.environ.get("DECLARE"):
    STRIDE = {"joints": ["knee", "hip"], "action_scale": 2}


def policy(observation):
    return observation["position"]


def by_name(observation, gain=1):
    return {"knee": gain * observation["velocity.hip"], "hip": observation["top"][0, 1, 2]}


def ends(observation):
    return np.asarray(observation)[[0, -1]]


def three(observation):
    return [1, 2, 3]


def forgets(observation):
    return {"hip": 0}


def misspells(observation):
    return observation["positoin"]


class Counter:
    def __init__(self, step=1):
        self.step = step

    def reset(self):
        self.calls = 0

    def act(self, observation):
        self.calls += self.step
        return [[self.calls, 0], [self.calls, 1], [self.calls, 2]]


def hangs(observation):
    helper = subprocess.Popen(["sleep", "600"])
    print(os.getpid(), helper.pid)
    time.sleep(600)


if __name__ == "__main__":
    raise SystemExit("the main part must not run")
