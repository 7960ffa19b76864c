"""A Python policy for `stride bench loop --policy`, whose robot has 17 observations and 6 actions."""

from typing import Any

import numpy as np

GAINS = np.random.default_rng(0).normal(size=(6, 17)).astype(np.float32)


def policy(observation: Any) -> Any:
    return np.tanh(GAINS @ observation.vector + 0.1)
