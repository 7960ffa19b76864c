"""A LeRobot checkpoint, run through LeRobot's own processors and select_action."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from stride_model import Array, Model, RefusedError, check_keys

# These keep nothing between calls but their queues, take batches, and read no task.
PLAIN = ("act", "diffusion")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise RefusedError(f"{path}: {error}") from error


def find_data(checkpoint: Path, named: Any) -> dict[str, Any] | None:
    """Return the training data's meta/info.json, which alone has the names and the rate."""
    from lerobot.utils.constants import HF_LEROBOT_HOME

    if named:
        if not (file := Path(str(named), "meta", "info.json")).is_file():
            raise RefusedError(f"dataset: there is no {file}")
        return dict(read_json(file))
    training = checkpoint / "train_config.json"
    dataset = read_json(training).get("dataset", {}) if training.is_file() else {}
    root = Path(dataset.get("root") or HF_LEROBOT_HOME / str(dataset.get("repo_id")))
    file = root / "meta" / "info.json"
    return dict(read_json(file)) if file.is_file() else None


def names_of(feature: dict[str, Any] | None, size: int) -> list[str]:
    names = (feature or {}).get("names") or []
    if isinstance(names, dict) and all(isinstance(group, list) for group in names.values()):
        names = [name for group in names.values() for name in group]
    elif isinstance(names, dict):  # each with its place
        names = sorted(names, key=names.__getitem__)
    return list(names) if len(set(names)) == len(names) == size else []


class LeRobot(Model):
    def __init__(self, path: Path, _: str, keys: dict[str, Any], common: list[str]) -> None:
        super().__init__()
        check_keys(keys, ["dataset", "device", "task"], common)
        from lerobot.configs.policies import PreTrainedConfig
        from lerobot.policies import factory

        data = find_data(path, keys.get("dataset"))
        config = self.config = PreTrainedConfig.from_pretrained(path)
        config.device = keys.get("device", config.device)
        plain = config.type in PLAIN
        if plain:
            config.pretrained_backbone_weights = None  # the checkpoint has its own, so fetch none
        self.policy = factory.get_policy_class(config.type).from_pretrained(path, config=config, strict=plain)
        self.before, self.after = factory.make_pre_post_processors(
            config, str(path), preprocessor_overrides={"device_processor": {"device": config.device}}
        )
        self.task = str(keys.get("task", ""))
        if not plain and not self.task:
            self.description.warnings.append(f"if this {config.type} policy follows instructions, give the key task")

        # A policy that gives one action a call sees every tick, and keeps its own history.
        self.batches = plain and getattr(config, "temporal_ensemble_coeff", None) is None
        self.chunk = getattr(config, "n_action_steps", 1) if plain or config.n_obs_steps == 1 else 1
        self.description.history = config.n_obs_steps if plain else 1
        self.describe_features(data)

    def describe_features(self, data: dict[str, Any] | None) -> None:
        d, recorded = self.description, data["features"] if data else {}
        if data:
            d.rate = data["fps"]
        else:
            d.warnings.append("its training data is not here to give names and the rate; give the key dataset=FOLDER")
        renamed = {new: old for step in self.before.steps for old, new in getattr(step, "rename_map", {}).items()}
        self.images: list[str] = []
        for name, feature in self.config.input_features.items():
            key, shape = renamed.get(name, name), feature.shape
            if feature.type.value != "VISUAL":
                size = int(np.prod(recorded[key]["shape"] if key in recorded else shape))
                d.inputs.append({"name": key, "size": size, "names": names_of(recorded.get(key), size)})
            elif key in recorded or not data or self.config.type in PLAIN:  # a base model may have spare cameras
                shape = recorded[key]["shape"] if key in recorded else shape
                height, width = shape[1:] if shape[0] == 3 else shape[:2]
                camera = key.removeprefix("observation.").removeprefix("images.")
                d.cameras.append({"name": camera, "width": width, "height": height})
                self.images.append(key)
        size = self.config.action_feature.shape[0]
        d.action = {"size": size, "names": names_of(recorded.get("action"), size)}
        for step in self.after.steps:
            stats = (getattr(step, "stats", None) or {}).get("action", {})
            if "min" in stats and "max" in stats and not getattr(self.config, "use_relative_actions", False):
                d.action |= {"low": np.ravel(stats["min"]).tolist(), "high": np.ravel(stats["max"]).tolist()}

    def reset(self) -> None:
        self.policy.reset()
        self.before.reset()
        self.after.reset()

    def prepare(self, values: Array, images: list[Array], past: int) -> dict[str, Any]:
        import torch

        batch: dict[str, Any] = {key: torch.tensor(part) for key, part in self.split(values[:, past]).items()}
        for key, image in zip(self.images, images, strict=True):
            batch[key] = (torch.tensor(image[:, past]).float() / 255).permute(0, 3, 1, 2).contiguous()
        return dict(self.before({**batch, "task": [self.task] * len(values)}))

    def act(self, values: Array, images: list[Array]) -> Array:
        import torch

        with torch.inference_mode():
            if self.batches:
                self.policy.reset()
            for past in range(self.description.history - 1, 0, -1):
                self.recall(self.prepare(values, images, past))
            # The first call plans, and the others empty the queue that it has filled.
            batch = self.prepare(values, images, 0)
            actions = [self.after(self.policy.select_action(dict(batch))) for _ in range(self.chunk)]
            return np.asarray(torch.stack(actions, 1).float().cpu())

    def recall(self, batch: dict[str, Any]) -> None:
        """Queue an earlier observation, as select_action would have on its tick."""
        import torch
        from lerobot.policies.utils import populate_queues

        batch.pop("action", None)
        if self.config.image_features:
            batch["observation.images"] = torch.stack([batch[key] for key in self.config.image_features], dim=-4)
        populate_queues(self.policy._queues, batch)
