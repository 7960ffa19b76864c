"""Tasks and robots as Gymnasium environments."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from stride._connection import Path, Resource
from stride._errors import InputError
from stride._graph import Graph, spell
from stride._spec import CAMERA, VALUES, Floats, Observation, Spec, floats, spec_from_json, unpack

TASK_ID, ROBOT_ID = "stride/Task-v0", "stride/Robot-v0"
gymnasium.register(TASK_ID, "stride:TaskEnv")
gymnasium.register(ROBOT_ID, "stride:RobotEnv", nondeterministic=True)


def observation_space(spec: Spec) -> spaces.Space[Any]:
    # Nothing keeps a reading within the bounds that a Spec gives it.
    values = spaces.Box(-np.inf, np.inf, (sum(field.size for field in spec.observation),), np.float32)
    if not spec.cameras:
        return values
    parts: dict[str, spaces.Space[Any]] = {VALUES: values} if spec.observation else {}
    for camera in spec.cameras:
        parts[CAMERA + camera.name] = spaces.Box(0, 255, (camera.height, camera.width, 3), np.uint8)
    return spaces.Dict(parts)


def action_space(spec: Spec) -> spaces.Space[Any]:
    low = np.concatenate([floats(field.low) for field in spec.action])
    return spaces.Box(low, np.concatenate([floats(field.high) for field in spec.action]), dtype=np.float32)


class Env(Resource, gymnasium.Env[Observation, Floats]):
    """What tasks and robots share. Values are in the robot's units."""

    stride_spec: Spec

    def _describe(self, opened: Mapping[str, Any], name: str, arguments: dict[str, Any]) -> None:
        self.stride_spec, self._has_success = spec_from_json(opened["spec"]), opened["has_success"]
        self.observation_space, self.action_space = observation_space(self.stride_spec), action_space(self.stride_spec)
        self.spec = dataclasses.replace(gymnasium.spec(name), kwargs=arguments)
        self._newest: dict[str, NDArray[Any]] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        self._newest = self._connection.call("reset", {"seed": seed}).arrays
        return unpack(self.stride_spec, self._newest), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        reply = self._connection.call("step", arrays={"action": floats(action)})
        self._newest, result = reply.arrays, reply.result
        reward, *terms = reply.arrays["rewards"].tolist()
        info = {
            "reward_terms": dict(zip(self.stride_spec.reward_terms, terms, strict=False)),
            **self._report(result),
        }
        if result["ticks"]:
            info["action"] = reply.arrays["action"]
        if self._has_success:
            info["is_success"] = result["success"]
        return unpack(self.stride_spec, reply.arrays), reward, result["terminated"], result["truncated"], info

    def _report(self, result: Mapping[str, Any]) -> dict[str, Any]:
        return {}


class TaskEnv(Env):
    """A simulated task: a name that `stride tasks` lists, a task file, or gym:ID.

    A task with cameras renders them side by side. `calibration` gives its drives a real robot's responses.
    """

    metadata = {"render_modes": ["rgb_array"]}  # noqa: RUF012 - Gymnasium reads it from the class

    def __init__(self, task: Path, *, calibration: Path = "", render_mode: str | None = None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f'the only render_mode is "rgb_array", not {render_mode!r}')
        arguments = {"task": task, "calibration": calibration}
        self._describe(self._open("open_task", arguments), TASK_ID, arguments)
        modes = ["rgb_array"] if self.stride_spec.cameras else []
        self.metadata = {"render_modes": modes, "render_fps": self.stride_spec.rate or 20}
        self.render_mode = render_mode if render_mode in modes else None

    def render(self) -> Any:
        if self.render_mode is None or not self._newest:
            return None
        frames = [self._newest[CAMERA + camera.name] for camera in self.stride_spec.cameras]
        height = max(len(frame) for frame in frames)
        return np.hstack([np.pad(frame, ((0, height - len(frame)), (0, 0), (0, 0))) for frame in frames])


class RobotEnv(Env):
    """A real robot behind the guard, in real time. It starts disarmed, and only `arm` or an operator arms it.

    Once an episode has had its first action, the program must give each next one within `timeout` seconds, which is
    at least three control periods. Until then the last action is repeated. After that the robot stops, and `step`
    raises RobotStopped, as it does for any other stop.

    For more nodes or other limits, give a `launch` file that has a client node. It gets `args`, and whichever of
    `robot`, `calibration`, `record` and `timeout` are given.
    """

    def __init__(
        self,
        robot: Path | None = None,
        *,
        calibration: Path | None = None,
        record: Path | None = None,
        timeout: float | None = None,
        dashboard: bool = False,
        launch: Path = "client",
        args: Mapping[str, object] | None = None,
    ) -> None:
        if robot is None and launch == "client" and not args:
            raise InputError("give a robot file, or a launch file")
        duration = None if timeout is None else f"{timeout:f}s"
        given = {"robot": robot, "calibration": calibration, "record": record, "timeout": duration}
        values = {name: spell(value) for name, value in {**given, **(args or {})}.items() if value is not None}
        opened = self._open("open_robot", {"launch": launch, "args": values, "dashboard": dashboard}, quiet=False)
        self._describe(opened, ROBOT_ID, {"launch": launch, "args": values})
        self.graph = Graph(opened["graph"])

    def arm(self) -> None:
        """Let the robot move, or raise RobotStopped with the guard's reason. A robot that resets itself does so now."""
        self._connection.call("arm")

    def disarm(self) -> None:
        """Stop the robot. This waits for a call of another thread, which `graph.publish("estop")` does not."""
        self._connection.call("disarm")

    def _report(self, result: Mapping[str, Any]) -> dict[str, Any]:
        return {"source": result["source"], "ticks": result["ticks"]}
