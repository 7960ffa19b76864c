"""The topics and parameters of running graphs."""

from __future__ import annotations

import base64
import json
import os
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from stride._connection import Connection, Path, to_json


def spell(value: object) -> str:
    """Write a value as the command line takes it."""
    return os.fsdecode(value) if isinstance(value, (str, os.PathLike)) else to_json(value)


def frame_or_object(keys: dict[str, Any]) -> dict[str, Any]:
    if keys.keys() == {"age", "width", "height", "pixels"}:
        pixels = np.frombuffer(bytearray(base64.b64decode(keys["pixels"] or "")), np.uint8)
        keys["pixels"] = pixels.reshape(keys["height"], keys["width"], 3)
    return keys


class Graph:
    """Does what `stride topic` and `stride param` do, and takes their flags as arguments.

    Without a `graph`, which is a process id or a name on the broker, it finds the one that has the topic or the
    parameter, and an e-stop or a disarm goes to all.
    """

    def __init__(
        self,
        graph: int | str = "",
        *,
        broker: str = "",
        prefix: str = "",
        ca: Path = "",
        cert: Path = "",
        key: Path = "",
    ) -> None:
        self._reach = {"graph": str(graph), "broker": broker, "prefix": prefix, "ca": ca, "cert": cert, "key": key}

    def _order(self, verb: str, **order: object) -> Generator[bytes, None, None]:
        with closing(Connection().stream("console", {"verb": verb, "reach": self._reach, **order})) as replies:
            for reply in replies:
                yield reply.arrays["line"].tobytes()

    def _ask(self, verb: str, **order: object) -> bytes:
        return b"".join(self._order(verb, **order))

    def topics(self) -> list[dict[str, Any]]:
        """List the topics, with their types and traffic."""
        return list(json.loads(self._ask("topics")))

    def watch(self, topic: str, count: int = 0) -> Generator[Any, None, None]:
        """Yield a topic's messages as dicts, `count` of them or until the graph ends, which raises StrideError.

        A reader that is too slow falls behind, and then misses some. A message that holds a NaN comes as text.
        """
        with closing(self._order("echo", name=topic, count=count)) as lines:
            for line in lines:
                yield json.loads(line, object_hook=frame_or_object)

    def latest(self, topic: str) -> Any:
        """Return a latched topic's last message, or wait for the next of any other."""
        (message,) = self.watch(topic, 1)
        return message

    def publish(self, topic: str, /, **message: object) -> None:
        """Publish one message, as in `publish("estop")`. Commands and actions cannot be published."""
        self._ask("publish", name=topic, value=to_json(message))

    def params(self) -> dict[str, Any]:
        """Return every parameter's value, by its full name."""
        return {param["name"]: param["value"] for param in json.loads(self._ask("params"))}

    def get(self, name: str) -> Any:
        """Return the value of a parameter, such as "guard/max_rate"."""
        return json.loads(self._ask("get", name=name))

    def set(self, name: str, value: object) -> None:
        """Change a parameter."""
        self._ask("set", name=name, value=spell(value))
