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
sampler = json.loads(metadata["sampler_config"])
actor = sampler["net"]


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


frame = json.loads(metadata.get("frame", "{}"))
seen = np.array([[0.5, -1, 2], [0.25, -0.5, 900]])[: frame.get("history", 1)]
seen = np.clip(seen, frame.get("floor", -np.inf), frame.get("ceiling", np.inf))
features = np.concatenate([seen[0], *(seen[0] - seen[1:])])
state = ((features - tensors["observation/mean"]) / tensors["observation/std"])[0]

noise = np.sin(3.0 * np.arange(design["exploit"]["candidates"] * actor["out"]))
kept = 0 if sampler.get("predicts_action") else 1
latents = [kept * z + mlp(actor, "actor", np.concatenate([state, z, [0, 1]])) for z in noise.reshape(-1, actor["out"])]
best = max((np.array([math.erf(x / math.sqrt(2)) for x in u]) for u in latents), key=value)

chunk = int(metadata["chunk"])
bounds = {key: np.tile(spec["action"][0][key], chunk) for key in ("low", "high")}
low, high = (np.array(frame.get(key, bounds[key])) for key in ("low", "high"))
action = (low + high) / 2 + (high - low) / 2 * best
if "origins" in frame:
    action += np.tile([seen[0][i] if i >= 0 else 0 for i in frame["origins"]], chunk)
print(json.dumps(list(np.clip(action, bounds["low"], bounds["high"]))))
