"""A policy that Stable-Baselines3 saved, by any of its algorithms for continuous actions."""

from __future__ import annotations

import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from stride_model import Array, Model, RefusedError, check_keys

WHOLE = "observation"  # the input of a policy whose space is no Dict
# These only serve training, and are pickled functions, which another version of Python may fail to load.
UNNEEDED = dict.fromkeys(["lr_schedule", "learning_rate", "clip_range", "clip_range_vf", "exploration_schedule"])


def load_policy(path: Path) -> Any:
    """Build the policy alone, as the file does not name its algorithm."""
    if not zipfile.is_zipfile(path) or not {"data", "policy.pth"} <= set(zipfile.ZipFile(path).namelist()):
        raise RefusedError("it is not a file that Stable-Baselines3 saved")
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.save_util import load_from_zip_file

    data, weights, _ = load_from_zip_file(path, custom_objects=UNNEEDED, device="cpu")
    keywords = dict(data["policy_kwargs"])
    if issubclass(data["policy_class"], ActorCriticPolicy):
        keywords["use_sde"] = data["use_sde"]
    policy = data["policy_class"](data["observation_space"], data["action_space"], lambda _: 0.0, **keywords)
    policy.load_state_dict(weights["policy"])
    return policy


class StableBaselines(Model):
    def __init__(self, path: Path, _: str, keys: dict[str, Any], common: list[str]) -> None:
        super().__init__()
        check_keys(keys, ["deterministic", "normalize"], common)
        self.deterministic = keys.get("deterministic", True)
        if not isinstance(self.deterministic, bool):
            raise RefusedError(f"deterministic must be true or false, not {self.deterministic!r}")
        self.normalizer = self.load_normalizer(path, keys.get("normalize"))
        self.policy = load_policy(path)
        self.batches = not hasattr(self.policy, "lstm_actor")
        self.describe_spaces()
        self.reset()

    def load_normalizer(self, path: Path, named: Any) -> Any:
        """Unpickling runs code, so a file that was not named is only pointed out."""
        if named:
            if not Path(str(named)).is_file():
                raise RefusedError(f"normalize: there is no file {named}")
            return pickle.loads(Path(named).read_bytes())
        beside = [*path.parent.glob("*.pkl"), *path.parent.glob("*/*.pkl")] if named is None else []
        for file in beside:
            if "norm" in file.name.lower():
                self.description.warnings.append(
                    f"if it was trained with VecNormalize, it needs the key normalize={file}; "
                    "if not, normalize=false ends this warning"
                )
                break
        return None

    def describe_spaces(self) -> None:
        from gymnasium import spaces
        from stable_baselines3.common.preprocessing import is_image_space

        action, observation = self.policy.action_space, self.policy.observation_space
        if not isinstance(action, spaces.Box):
            raise RefusedError(f"its actions are {action}; Stride needs a Box of floats")
        low, high = action.low.ravel().tolist(), action.high.ravel().tolist()
        self.description.action = {"size": len(low), "low": low, "high": high}
        self.is_dict = isinstance(observation, spaces.Dict)
        self.spaces = dict(observation.spaces) if self.is_dict else {WHOLE: observation}
        self.images: list[str] = []
        for name, space in self.spaces.items():
            if not isinstance(space, spaces.Box):
                raise RefusedError(f"its {name} is {space}; Stride needs a Box")
            if is_image_space(space) and space.shape[0] == 3:  # training has put the channels first
                camera = {"name": name if self.is_dict else "image", "width": space.shape[2], "height": space.shape[1]}
                self.description.cameras.append(camera)
                self.images.append(name)
            else:
                self.description.inputs.append({"name": name, "size": int(space.low.size)})

    def reset(self) -> None:
        self.memory: Any = None

    def act(self, values: Array, images: list[Array]) -> Array:
        parts = {name: part.reshape(-1, *self.spaces[name].shape) for name, part in self.split(values[:, 0]).items()}
        for name, image in zip(self.images, images, strict=True):
            parts[name] = image[:, 0].transpose(0, 3, 1, 2)
        observation = parts if self.is_dict else parts[WHOLE]
        if self.normalizer is not None:
            observation = self.normalizer.normalize_obs(observation)
        action, self.memory = self.policy.predict(observation, self.memory, deterministic=self.deterministic)
        return np.reshape(action, (len(values), 1, -1))
