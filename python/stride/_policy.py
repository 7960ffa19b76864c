"""Stride's policies."""

from __future__ import annotations

from stride._connection import Path, Resource
from stride._spec import Floats, ObservationLike, Spec, pack, spec_from_json, spec_to_json


class Policy(Resource):
    """A policy file, or a run folder's best policy. It keeps its own history, and plays its chunks a step at a time.

    Given the `spec` of a task or a robot, it matches joints by name, and refuses one that it does not fit.
    `mode` is "sample", "centre", "best-of-n" or "qgbs", in place of the policy's own.
    """

    def __init__(self, path: Path, spec: Spec | None = None, *, mode: str = "", any_range: bool = False) -> None:
        robot = None if spec is None else spec_to_json(spec)
        opened = self._open("open_policy", {"path": path, "spec": robot, "mode": mode, "any_range": any_range})
        self.spec: Spec = spec_from_json(opened["spec"])
        self.method: str = opened["method"]
        self.task: str = opened["task"]

    def reset(self, seed: int | None = None) -> None:
        """Forget the past, as an episode starts. A seed restarts the noise."""
        self._connection.call("reset", {"seed": seed})

    def act(self, observation: ObservationLike) -> Floats:
        """Return the next action. Call it once for every step."""
        return self._connection.call("act", arrays=pack(observation)).arrays["action"]
