"""What a robot observes and how it acts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stride._errors import InputError

Floats = NDArray[np.float32]
Observation = Floats | dict[str, NDArray[Any]]
"""The Spec's fields joined in order. With cameras, a dict of that as "observation", and each "camera/NAME"."""
ObservationLike = ArrayLike | Mapping[str, ArrayLike]

VALUES, CAMERA = "observation", "camera/"


@dataclass(frozen=True)
class Field:
    """One named part of an observation or an action. An action needs a low and a high for each element."""

    name: str
    shape: Sequence[int]
    unit: str = ""
    names: Sequence[str] = ()
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    control: str = ""  # "position", "velocity" or "effort"

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Camera:
    """Its frames are uint8, height by width by 3, in red, green and blue."""

    name: str
    width: int
    height: int


@dataclass(frozen=True)
class Spec:
    observation: Sequence[Field]
    action: Sequence[Field]
    rate: float = 0  # in Hz, or 0 if it is unknown
    reward_terms: Sequence[str] = ()
    cameras: Sequence[Camera] = ()

    def split(self, observation: Floats) -> dict[str, Floats]:
        """Cut joined observations, of one step or of many, into their fields."""
        parts, start = {}, 0
        for field in self.observation:
            parts[field.name] = observation[..., start : start + field.size].reshape(
                *observation.shape[:-1], *field.shape
            )
            start += field.size
        return parts


def spec_from_json(spec: Mapping[str, Any]) -> Spec:
    def field(keys: Mapping[str, Any]) -> Field:
        return Field(**{key: keys[key] for key in Field.__dataclass_fields__ if key in keys})

    return Spec(
        observation=[field(keys) for keys in spec["observation"] or ()],
        action=[field(keys) for keys in spec["action"]],
        rate=spec["rate"],
        reward_terms=spec.get("reward_terms", ()),
        cameras=[Camera(keys["name"], keys["width"], keys["height"]) for keys in spec.get("cameras", ())],
    )


def spec_to_json(spec: Spec) -> dict[str, Any]:
    if not isinstance(spec, Spec):
        raise InputError(f"it needs a stride.Spec, such as an environment's stride_spec, not a {type(spec).__name__}")
    keys = asdict(spec)
    for field in (*keys["observation"], *keys["action"]):
        field["type"] = "float32"
    return keys


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, np.float32)


def pack(observation: ObservationLike) -> dict[str, NDArray[Any]]:
    """Name an observation's arrays as the protocol does."""
    if not isinstance(observation, Mapping):
        return {VALUES: floats(observation)}
    arrays: dict[str, NDArray[Any]] = {}
    for name, values in observation.items():
        if name == VALUES:
            arrays[name] = floats(values)
        elif name.startswith(CAMERA):
            arrays[name] = np.asarray(values)
            if arrays[name].dtype != np.uint8:  # a cast would turn levels from 0 to 1 into black
                raise InputError(f"{name} must be uint8, not {arrays[name].dtype}")
    return arrays


def unpack(spec: Spec, arrays: Mapping[str, NDArray[Any]]) -> Observation:
    if not spec.cameras:
        return arrays[VALUES]
    return {name: array for name, array in arrays.items() if name == VALUES or name.startswith(CAMERA)}
