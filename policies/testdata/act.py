"""Acts with a best-of-N flow-map policy file in plain NumPy, and prints the action as JSON."""

import json
import math
import sys

import numpy as np
from safetensors import safe_open

with safe_open(sys.argv[1], "numpy") as file:
    metadata = file.metadata()
    names = file.keys()
    tensors = {name: file.get_tensor(name).astype(np.float64) for name in names}
design, spec = json.loads(metadata["design"]), json.loads(metadata["spec"])
actor = json.loads(metadata["sampler_config"])["net"]


def mlp(net, name, x):
    for i in range(len(net["hidden"])):
        layer = f"{name}/layer{i}/"
        x = x @ tensors[layer + "weight"] + tensors[layer + "bias"]
        x = 0.5 * x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3)))
        if net.get("layer_norm"):
            x = (x - x.mean()) / np.sqrt(x.var() + 1e-6)
            x = x * tensors[layer + "norm_gain"] + tensors[layer + "norm_bias"]
    return x @ tensors[name + "/out/weight"] + tensors[name + "/out/bias"]


def value(action):
    critic = design["critic"]
    x = np.concatenate([state, action])
    return min(mlp(critic["net"], f"critic/{j}", x)[0] for j in range(critic["members"]))


state = ((np.array([0.5, -1, 2]) - tensors["observation/mean"]) / tensors["observation/std"])[0]
noise = np.sin(3.0 * np.arange(design["exploit"]["candidates"] * actor["out"]))
latents = [z + mlp(actor, "actor", np.concatenate([state, z, [0, 1]])) for z in noise.reshape(-1, actor["out"])]
best = max((np.array([math.erf(x / math.sqrt(2)) for x in u]) for u in latents), key=value)
low, high = (np.tile(spec["action"][0][key], int(metadata["chunk"])) for key in ("low", "high"))
print(json.dumps(list((low + high) / 2 + (high - low) / 2 * best)))
