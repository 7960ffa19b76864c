"""A policy that is a function, a class or an object in the user's own Python file."""

from __future__ import annotations

import functools
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from stride_model import Array, Model, RefusedError, check_keys


class Observation(dict[str, Any]):
    """The robot's fields and cameras by name. It is also an array of all the fields' values."""

    vector: Array
    places: dict[str, int]

    def __missing__(self, label: str) -> Any:
        if label not in self.places:
            raise KeyError(f"the robot has no {label!r}; it has {', '.join(self)}")
        return self.vector[self.places[label]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.vector, dtype)


def run_file(path: Path) -> Any:
    """Import a file as a script would see itself, but for its name, so that its main part does not run."""
    name = "stride_user_file" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    sys.path.insert(0, str(path.parent))
    sys.argv = [str(path)]
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def find(module: Any, name: str) -> Any:
    for candidate in [name] if name else ["policy", "Policy"]:
        if hasattr(module, candidate):
            return getattr(module, candidate)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    hint = f"; name one of {', '.join(own)}, as in {Path(module.__file__).name}:{own[0]}" if own else ""
    raise RefusedError(f"it defines no {name or 'function policy or class Policy'}{hint}")


class Function(Model):
    def __init__(self, path: Path, name: str, keys: dict[str, Any], common: list[str]) -> None:
        super().__init__()
        module = run_file(path)
        self.policy = find(module, name)
        is_class = inspect.isclass(self.policy)
        self.call = self.policy if is_class else getattr(self.policy, "act", self.policy)
        if not callable(self.call):
            raise RefusedError(f"its policy is a {type(self.call).__name__}, not a function or a class")
        if keys:
            parameters = list(inspect.signature(self.call).parameters.values())
            if not any(p.kind == p.VAR_KEYWORD for p in parameters):
                check_keys(keys, [p.name for p in parameters[0 if is_class else 1 :]], common)
        if is_class:
            self.policy, keys = self.policy(**keys), {}
            self.call = getattr(self.policy, "act", self.policy)
            if not callable(self.call):
                raise RefusedError(f"its class {type(self.policy).__name__} has no method act or __call__")
        if code := getattr(self.call, "__code__", None):
            self.source = f"{code.co_name}, at {code.co_filename}:{code.co_firstlineno},"
        self.call = functools.partial(self.call, **keys) if keys else self.call
        self.description.takes_all = True
        self.description.keys = dict(getattr(module, "STRIDE", {}))

    def bind(self, layout: dict[str, Any]) -> None:
        self.fields, start = [], 0
        for field in layout["fields"]:
            size = int(np.prod(field["shape"]))
            self.fields.append((field["name"], slice(start, start + size), tuple(field["shape"])))
            start += size
        self.places = {label: place for place, label in enumerate(layout["labels"])}
        self.cameras = [camera["name"] for camera in layout["cameras"]]
        self.actions: list[str] = layout["actions"]
        # An action goes by its label, its joint or its field.
        self.targets: dict[str, list[int]] = {}
        for place, label in enumerate(self.actions):
            field_name, _, joint = label.partition(".")
            for key in {label, joint or label, field_name.partition("[")[0]}:
                self.targets.setdefault(key, []).append(place)

    def reset(self) -> None:
        if hasattr(self.policy, "reset"):
            self.policy.reset()

    def act(self, values: Array, images: list[Array]) -> Array:
        vector = values[0, 0]
        observation = Observation({name: vector[part].reshape(shape) for name, part, shape in self.fields})
        observation.vector, observation.places = vector, self.places
        for name, image in zip(self.cameras, images, strict=True):
            observation[name] = image[0, 0]
        answer = self.call(observation)
        if answer is None:
            raise RefusedError(f"{self.source} returned None")
        return self.from_names(answer) if isinstance(answer, Mapping) else np.array(answer, "<f4", ndmin=3)

    def from_names(self, answer: Mapping[str, Any]) -> Array:
        action, missing = np.zeros(len(self.actions), "<f4"), set(range(len(self.actions)))
        for key, value in answer.items():
            places = self.targets.get(key)
            if places is None:
                raise RefusedError(f"{self.source} returned {key!r}, but the robot takes {', '.join(self.actions)}")
            if np.size(value) != len(places):
                raise RefusedError(f"{self.source} returned {np.size(value)} values for {key!r}, not {len(places)}")
            action[places] = np.ravel(value)
            missing.difference_update(places)
        if missing:
            raise RefusedError(f"{self.source} returned nothing for {self.actions[min(missing)]}")
        return action[None, None]
