"""Hold the actions that Stride recorded against those of LeRobot's own loop: peer_lerobot.py CHECKPOINT NPZ."""

import sys
import time

import numpy as np
import torch
from lerobot.policies.act.modeling_act import ACTPolicy
from lerobot.policies.factory import make_pre_post_processors
from lerobot.policies.utils import prepare_observation_for_inference

checkpoint, recorded = sys.argv[1], dict(np.load(sys.argv[2]))
policy = ACTPolicy.from_pretrained(checkpoint)
before, after = make_pre_post_processors(policy.config, checkpoint)
ends = np.logical_or(recorded["terminals"], recorded["timeouts"])
actions = []
began = time.process_time()
for observation, last in zip(recorded["observations"], ends, strict=True):
    frame = {"observation.state": observation, "observation.environment_state": observation}
    with torch.inference_mode():
        batch = before(prepare_observation_for_inference(frame, torch.device("cpu")))
        actions.append(after(policy.select_action(batch))[0].numpy())
    if last:
        policy.reset()
spent = time.process_time() - began

# Stride records what the robot was given, which is clipped to its limits.
given = recorded["actions"]
difference = np.abs(np.clip(actions, given.min(axis=0), given.max(axis=0)) - given).max()
print(f"{len(actions)} actions differ by at most {difference:.3g}")
print(f"LeRobot's own loop takes {1e6 * spent / len(actions):.0f} us of CPU time an action")
