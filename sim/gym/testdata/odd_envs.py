"""Environments with the spaces and faults that the adapter must cope with."""

import os
import signal
import subprocess
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces


class Nested(gymnasium.Env[Any, Any]):
    """Adds up its actions, and prints as it goes."""

    dt = 0.04

    def __init__(self) -> None:
        grip = spaces.Box(0, 1, (), np.float64)
        self.action_space = spaces.Dict({"arm": spaces.Box(-1, 1, (2,)), "grip": grip})
        pair = spaces.Tuple([spaces.Discrete(3), grip])
        self.observation_space = spaces.Dict({"arm": spaces.Box(-np.inf, np.inf, (1, 2)), "hand": pair})

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        os.write(1, b"resetting, straight to descriptor 1\n")
        self.arm = np.random.uniform(size=(1, 2))
        return {"hand": (0, 0.0), "arm": self.arm}, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.arm = self.arm + action["arm"]
        return {"hand": (2, action["grip"]), "arm": self.arm}, 0.5, False, False, {"is_success": action["grip"] > 0.9}


class Faulty(gymnasium.Env[Any, Any]):
    """Goes wrong at its second step, in the way that `fault` names."""

    def __init__(self, fault: str = "", pids: str = "") -> None:
        self.fault = fault
        limit = np.inf if fault == "unbounded" else 1
        self.action_space = spaces.Box(-limit, limit, (1,))
        self.observation_space = spaces.Text(5) if fault == "text" else spaces.Box(-1, 1, (1,))
        if pids:
            self.child = subprocess.Popen(["sleep", "300"])
            Path(pids).write_text(f"{os.getpid()} {self.child.pid}")

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.steps = 0
        return [0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.steps += 1
        fault = self.fault if self.steps == 2 else ""
        if fault == "raise":
            raise ValueError("the gripper fell off")
        if fault == "crash":
            print("last words")
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "hang":
            print("hanging")
            time.sleep(300)
        odd = {"nan": [np.nan], "shape": [0, 0], "unseeded": np.random.default_rng().uniform(size=1)}
        return odd.get(fault, [0]), np.inf if fault == "reward" else 0, False, False, {}


class Filmed(gymnasium.Env[Any, Any]):
    """Shows one picture three ways. Its red counts rows, its green columns, and its blue steps from the seed."""

    def __init__(self) -> None:
        self.action_space = spaces.Box(-1, 1, (1,))
        shapes = {"front/rgb": (8, 12, 3), "grey": (8, 12, 1), "planes": (3, 8, 12), "table": (2, 2, 3)}
        self.observation_space = spaces.Dict({k: spaces.Box(0, 255, shape, np.uint8) for k, shape in shapes.items()})

    def observe(self) -> Any:
        rgb = np.dstack([*np.indices((8, 12)), np.full((8, 12), self.steps)]).astype(np.uint8)
        return {"front/rgb": rgb, "grey": rgb[..., 1:2], "planes": rgb.transpose(2, 0, 1), "table": rgb[:2, :2]}

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.steps = seed or 0
        return self.observe(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.steps += 1
        return self.observe(), 0, False, False, {}


gymnasium.register("Filmed-v0", Filmed)
gymnasium.register("Nested-v0", Nested, max_episode_steps=20)
gymnasium.register("Faulty-v0", Faulty)
