"""Save small LeRobot checkpoints in a folder, and what LeRobot's own loop does with them."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import torch
from lerobot.configs.types import FeatureType, PolicyFeature
from lerobot.policies.factory import get_policy_class, make_policy_config, make_pre_post_processors
from lerobot.policies.utils import prepare_observation_for_inference

os.chdir(sys.argv[1])
# The data has the joints in another order than the test's robot.
joints = {"dtype": "float32", "shape": [2], "names": ["knee.pos", "hip.pos"]}
features = {"observation.state": joints, "action": joints, "observation.images.top": {"shape": [24, 32, 3]}}
Path("data/meta").mkdir(parents=True)
Path("data/meta/info.json").write_text(json.dumps({"fps": 50, "features": features}))
spread = {"mean": [0.2, -0.1], "std": [0.5, 0.7], "min": [-1.0, -2.0], "max": [1.5, 1.0]}
spread = {key: torch.tensor(value) for key, value in spread.items()}
colours = {"mean": torch.full((3, 1, 1), 0.4), "std": torch.full((3, 1, 1), 0.2)}
stats = {"observation.state": spread, "action": spread, "observation.images.top": colours}

act = {"chunk_size": 4, "dim_model": 16, "n_heads": 2, "dim_feedforward": 16, "n_encoder_layers": 1, "use_vae": False}
diffusion = {"horizon": 8, "n_action_steps": 3, "down_dims": (8, 16), "num_inference_steps": 3}
diffusion["use_group_norm"] = True  # batch norm refuses so small a picture
observations = np.random.default_rng(0).normal(size=(7, 4)).astype(np.float32)
made = {"observations": observations.tolist(), "actions": {}}
for name, kind, settings in [
    ("act", "act", {**act, "n_action_steps": 3}),
    ("ensemble", "act", {**act, "n_action_steps": 1, "temporal_ensemble_coeff": 0.01}),
    ("diffusion", "diffusion", diffusion),
]:
    config = make_policy_config(kind, device="cpu", pretrained_backbone_weights=None, **settings)
    config.input_features = {
        "observation.state": PolicyFeature(FeatureType.STATE, (2,)),
        "observation.images.top": PolicyFeature(FeatureType.VISUAL, (3, 24, 32)),
    }
    config.output_features = {"action": PolicyFeature(FeatureType.ACTION, (2,))}
    policy = get_policy_class(kind)(config).eval()
    before, after = make_pre_post_processors(config, dataset_stats=stats)
    for part in (policy, before, after):
        part.save_pretrained(name)
    Path(name, "train_config.json").write_text(json.dumps({"dataset": {"root": "data"}}))

    torch.manual_seed(7)
    actions = made["actions"][name] = []
    for tick, observation in enumerate(observations):
        image = (np.arange(24 * 32 * 3) * (tick + 1) % 251).astype(np.uint8).reshape(24, 32, 3)
        frame = {"observation.state": observation[[1, 0]], "observation.images.top": image}
        with torch.inference_mode():
            action = after(policy.select_action(before(prepare_observation_for_inference(frame, torch.device("cpu")))))
        actions += action[0].tolist()[::-1]
Path("made.json").write_text(json.dumps(made))
