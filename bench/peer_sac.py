"""Times one SAC update, with its sampling from replay, in SBX, Stable-Baselines3 or RLtools."""

import argparse
from functools import partial
from typing import Any

import gymnasium
import numpy as np
import timing


class Noise(gymnasium.Env[Any, Any]):
    """An environment of the benchmark's size that takes next to no time."""

    def __init__(self) -> None:
        self.observation_space = gymnasium.spaces.Box(-1, 1, (timing.OBSERVATIONS,), np.float32)
        self.action_space = gymnasium.spaces.Box(-1, 1, (timing.ACTIONS,), np.float32)
        self.rows = np.random.default_rng(0).uniform(-1, 1, (1024, timing.OBSERVATIONS)).astype(np.float32)
        self.count = 0
        self.spec = gymnasium.envs.registration.EnvSpec("Noise-v0", max_episode_steps=1000)  # RLtools reads the limit

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.rows[0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.count += 1
        row = self.rows[self.count % len(self.rows)]
        return row, float(row[0]), False, False, {}


def filled(algorithm: Any, hidden: list[int]) -> Any:
    """Returns a model with Stable-Baselines3's interface, and a full replay of random transitions."""
    from stable_baselines3.common.logger import Logger

    model = algorithm(
        "MlpPolicy", Noise(), buffer_size=timing.REPLAY, batch_size=timing.BATCH, policy_kwargs={"net_arch": hidden}
    )
    model.set_logger(Logger(None, []))
    replay, random = model.replay_buffer, np.random.default_rng(0)
    for array in replay.observations, replay.next_observations, replay.actions, replay.rewards:
        array[:] = random.uniform(-1, 1, array.shape)
    replay.full = True
    return model


def sbx(args: argparse.Namespace) -> dict[str, float]:
    from sbx import SAC

    model = filled(SAC, args.hidden)
    # train() reads its losses, so it returns only when the update is done.
    return {
        f"{count} a call": timing.median_us(partial(model.train, count, timing.BATCH), args.seconds) / count
        for count in (1, timing.UPDATES_PER_CALL)
    }


def sb3(args: argparse.Namespace) -> dict[str, float]:
    import torch
    from stable_baselines3 import SAC

    torch.set_num_threads(args.threads)
    return {"": timing.median_us(partial(filled(SAC, args.hidden).train, 1, timing.BATCH), args.seconds)}


def rltools(args: argparse.Namespace) -> dict[str, float]:
    """RLtools has no call for an update alone, so this includes one action and one step of Noise."""
    from rltools import SAC

    width, layers = args.hidden[0], len(args.hidden) + 1
    module = SAC(
        Noise,
        interface_name=f"stride_{width}_{layers}",
        enable_evaluation=False,
        STEP_LIMIT=10_000_000,
        REPLAY_BUFFER_CAP=timing.REPLAY,
        ACTOR_BATCH_SIZE=timing.BATCH,
        CRITIC_BATCH_SIZE=timing.BATCH,
        ACTOR_HIDDEN_DIM=width,
        CRITIC_HIDDEN_DIM=width,
        ACTOR_NUM_LAYERS=layers,
        CRITIC_NUM_LAYERS=layers,
    )
    state = module.State(0)
    for _ in range(timing.BATCH + 1):  # the steps before it starts to learn
        state.step()
    return {"": timing.median_us(state.step, args.seconds)}


if __name__ == "__main__":
    peers = {"sbx": sbx, "sb3": sb3, "rltools": rltools}
    parser = timing.parser(__doc__)
    parser.add_argument("peer", choices=peers)
    arguments = parser.parse_args()
    timing.report(peers[arguments.peer](arguments))
