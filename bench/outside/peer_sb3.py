"""Train SAC briefly on Pendulum-v1, export it, and score it in Gymnasium: peer_sb3.py FOLDER EPISODES."""

import sys
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import SAC

folder, episodes = Path(sys.argv[1]), int(sys.argv[2])
env = gymnasium.make("Pendulum-v1")
if not (folder / "sac.zip").exists():
    model = SAC("MlpPolicy", env, learning_rate=3e-3, batch_size=128, policy_kwargs={"net_arch": [64, 64]}, seed=0)
    model.learn(5000).save(folder / "sac.zip")
model = SAC.load(folder / "sac.zip")

# As in the library's guide to exporting, this gives actions from -1 to 1, and the user must scale them.
actor = torch.nn.Sequential(model.actor.latent_pi, model.actor.mu, torch.nn.Tanh())
torch.onnx.export(actor, (torch.zeros(1, 3),), folder / "sac.onnx", input_names=["input"], dynamo=False)

returns = np.zeros(episodes)
for seed in range(episodes):  # those of `stride eval` with its default seed
    observation, ended = env.reset(seed=seed)[0], False
    while not ended:
        observation, reward, terminated, truncated, _ = env.step(model.predict(observation, deterministic=True)[0])
        returns[seed] += float(reward)
        ended = terminated or truncated
print(f"return {returns.mean():.2f} (standard deviation {returns.std():.2f})")
