"""What the tests share. internal/testing/endtoend runs them, with a Stride that also has the task filmed-pendulum."""

import json
import os
import subprocess
import sys
import tempfile
import time
import unittest
import warnings
from pathlib import Path

from gymnasium.utils.env_checker import check_env

ORANGE, AZURE = [250, 120, 10], [10, 120, 250]


def command(*words):
    return subprocess.run([os.environ["STRIDE_BINARY"], "-q", *map(str, words)], check=True, stdout=-1).stdout


def command_json(*words):
    return json.loads(command(*words, "--json"))


def eventually(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def has_ended(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], check=False, stdout=-1).stdout.strip()
    return state[:1] in (b"", b"Z")


def check(env):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(infinity|symmetric and normalized)")
        check_env(env)


class Case(unittest.TestCase):
    def keep(self, resource):
        self.addCleanup(resource.close)
        return resource

    def folder(self):
        made = tempfile.TemporaryDirectory()
        self.addCleanup(made.cleanup)
        return Path(made.name)

    def program(self, source):
        """Start another Python, and return it with the first line that it prints."""
        process = subprocess.Popen([sys.executable, "-c", source], stdout=-1, stdin=-1, text=True)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process, process.stdout.readline()
