"""Stride's tasks, robots, policies and data, from Python. The `stride` command does the work."""

from stride._data import Steps, Writer, read_episodes, read_metrics, read_replay
from stride._env import RobotEnv, TaskEnv
from stride._errors import InputError, RobotStopped, StrideError
from stride._graph import Graph
from stride._policy import Policy
from stride._spec import Camera, Field, Observation, Spec

__all__ = [
    "Camera",
    "Field",
    "Graph",
    "InputError",
    "Observation",
    "Policy",
    "RobotEnv",
    "RobotStopped",
    "Spec",
    "Steps",
    "StrideError",
    "TaskEnv",
    "Writer",
    "read_episodes",
    "read_metrics",
    "read_replay",
]
