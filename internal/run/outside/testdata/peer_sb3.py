"""Save untrained Stable-Baselines3 models in a folder, and what their own predict does."""

import json
import os
import sys
from pathlib import Path

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize


def env_of(space):
    env = gymnasium.Env()
    env.observation_space, env.action_space = space, Box(np.float32([-3, -1]), np.float32([3, 2]))
    return env


os.chdir(sys.argv[1])
observations = np.random.default_rng(0).normal(size=(3, 4)).astype(np.float32)
flat, pair = Box(-9, 9, (4,)), Box(-9, 9, (2,))
normalizer = VecNormalize(DummyVecEnv([lambda: env_of(flat)]))
normalizer.obs_rms.update(observations * 3 + 1)
normalizer.save("stats.pkl")
actions = {}
for name, model, see in [
    ("ppo.zip?normalize=stats.pkl", PPO("MlpPolicy", normalizer, use_sde=True), normalizer.normalize_obs),
    ("sac.zip", SAC("MlpPolicy", env_of(flat), buffer_size=1), lambda o: o),
    (
        "td3.zip",
        TD3("MultiInputPolicy", env_of(Dict([("velocity", pair), ("position", pair)])), buffer_size=1),
        lambda o: {"position": o[:2], "velocity": o[2:]},
    ),
]:
    model.save(name.partition("?")[0])
    actions[name] = np.ravel([model.predict(see(o), deterministic=True)[0] for o in observations]).tolist()
Path("made.json").write_text(json.dumps({"observations": observations.tolist(), "actions": actions}))
