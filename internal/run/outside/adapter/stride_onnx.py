"""A policy in an ONNX file: Stride's own export, or any network from observations to actions."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from stride_model import Array, Model, RefusedError, check_keys

EXPORT_FORMAT, NEWEST_EXPORT = "stride-onnx", 2
TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}
# The metadata that exporters for Isaac Lab and mjlab write, by Stride's keys and terms.
FOREIGN_KEYS = {"joint_names": "joints", "default_joint_pos": "action_offset"}
FOREIGN_TERMS = {"joint_pos": "position-action_offset", "joint_vel": "velocity", "actions": "last_action"}


def open_onnx(path: Path, _: str, keys: dict[str, Any], common: list[str]) -> Model:
    import onnxruntime

    check_keys(keys, [], common)
    options = onnxruntime.SessionOptions()
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # or it keeps cores from the robot
    try:
        session = onnxruntime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors have no class in common
        raise RefusedError(f"onnxruntime cannot load it: {error}") from error
    metadata = session.get_modelmeta().custom_metadata_map
    return Export(session, metadata) if metadata.get("format") == EXPORT_FORMAT else Network(session, metadata, common)


def takes_any_batch(session: Any) -> bool:
    return all(len(value.shape) > 1 and not isinstance(value.shape[0], int) for value in session.get_inputs())


class Export(Model):
    def __init__(self, session: Any, metadata: dict[str, str]) -> None:
        super().__init__()
        if int(metadata["version"]) > NEWEST_EXPORT:
            raise RefusedError(f"it is an export of version {metadata['version']}, from a newer Stride")
        self.session, self.chunk, self.batches = session, int(metadata["chunk"]), takes_any_batch(session)
        self.shapes = {value.name: value.shape for value in session.get_inputs()}
        self.random = np.random.default_rng()
        spec = self.description.spec = json.loads(metadata["spec"])
        self.cameras = [f"camera/{camera['name']}" for camera in spec.get("cameras", [])]
        self.description.history = int(metadata.get("history", 1))
        self.description.replan = int(metadata.get("replan", 0))

    def seed(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def act(self, values: Array, images: list[Array]) -> Array:
        rows = len(values)
        feed = {"noise": self.random.standard_normal((rows, self.shapes["noise"][1]), np.float32)}
        if "observation" in self.shapes:
            feed["observation"] = values.reshape(rows, -1)
        for name, image in zip(self.cameras, images, strict=True):
            feed[name] = np.concatenate(list(image.swapaxes(0, 1)), axis=-1) / np.float32(255)
        action: Array = self.session.run(["action"], feed)[0]
        return action.reshape(rows, self.chunk, -1)


class Network(Model):
    def __init__(self, session: Any, metadata: dict[str, str], common: list[str]) -> None:
        super().__init__()
        self.session = session
        outputs = {value.name: value for value in session.get_outputs()}
        output = outputs.get("action") or outputs.get("actions") or session.get_outputs()[0]
        if output.type not in TYPES:
            raise RefusedError(f"its output {output.name} is a {output.type}; Stride needs continuous actions")
        if len(output.shape) > 1 and isinstance(output.shape[-1], int):
            self.description.action = {"size": output.shape[-1]}
        self.output = output.name
        self.vectors: list[Any] = []
        self.images: list[Any] = []
        self.recurrent: dict[str, Any] = {}  # inputs, by the output that feeds each
        for value in session.get_inputs():
            if value.name.endswith("_in") and (fed_by := value.name.removesuffix("_in") + "_out") in outputs:
                self.recurrent[fed_by] = value
            elif len(value.shape) == 4:
                self.add_camera(value)
            else:
                self.add_vector(value)
        self.batches = takes_any_batch(session) and not self.recurrent
        self.description.keys = keys_in(metadata, common)
        self.reset()

    def add_camera(self, value: Any) -> None:
        if 3 not in (value.shape[1], value.shape[3]) or value.type not in (*TYPES, "tensor(uint8)"):
            raise RefusedError(f"its input {value.name} is a {value.type} of shape {value.shape}, not an RGB image")
        sides = value.shape[1:3] if value.shape[3] == 3 else value.shape[2:]
        height, width = (side if isinstance(side, int) else 0 for side in sides)
        self.description.cameras.append({"name": value.name, "width": width, "height": height})
        self.images.append(value)

    def add_vector(self, value: Any) -> None:
        shape = value.shape[1:] or value.shape
        if value.type not in TYPES or not all(isinstance(n, int) for n in shape):
            raise RefusedError(
                f"its input {value.name} is a {value.type} of shape {value.shape}; Stride gives floats of a fixed size"
            )
        self.description.inputs.append({"name": value.name, "size": int(np.prod(shape))})
        self.vectors.append(value)

    def reset(self) -> None:
        self.memory = {
            value.name: np.zeros([n if isinstance(n, int) else 1 for n in value.shape], TYPES[value.type])
            for value in self.recurrent.values()
        }

    def act(self, values: Array, images: list[Array]) -> Array:
        feed, parts = dict(self.memory), self.split(values[:, 0])
        for value in self.vectors:
            feed[value.name] = parts[value.name].reshape(-1, *value.shape[1:]).astype(TYPES[value.type])
        for value, image in zip(self.images, images, strict=True):
            newest = image[:, 0] if value.shape[3] == 3 else image[:, 0].transpose(0, 3, 1, 2)
            feed[value.name] = (newest / 255).astype(TYPES[value.type]) if value.type in TYPES else newest
        action, *memory = self.session.run([self.output, *self.recurrent], feed)
        self.memory = dict(zip(self.memory, memory, strict=True))
        return np.reshape(action, (len(values), -1, action.shape[-1] if action.ndim > 1 or len(values) == 1 else 1))


def keys_in(metadata: dict[str, str], common: list[str]) -> dict[str, Any]:
    keys = {key: metadata[name] for name, key in FOREIGN_KEYS.items() if name in metadata}
    if "observation_names" in metadata:
        terms = (term.strip() for term in metadata["observation_names"].split(","))
        keys["observation"] = ",".join(FOREIGN_TERMS.get(term, term) for term in terms)
    return keys | {key: metadata[key] for key in common if key in metadata}
