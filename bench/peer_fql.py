"""Times one update or one action of Flow Q-Learning (arXiv 2502.02538) in JAX, with the paper's settings.

It does the work of Stride's fql and no more: no gradient passes through the Euler steps or the targets.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import timing

ALPHA, GAMMA, TAU, FLOW_STEPS, CRITICS = 300.0, 0.99, 0.005, 10, 2
OPTIMISER = optax.adam(3e-4)
Array = Any
Tree = Any


def new_mlp(random: np.random.Generator, sizes: list[int], layer_norm: bool = False) -> Tree:
    layers = []
    for fan_in, fan_out in pairwise(sizes):
        limit = np.sqrt(6 / (fan_in + fan_out))
        layers.append({"weight": random.uniform(-limit, limit, (fan_in, fan_out)), "bias": np.zeros(fan_out)})
    if layer_norm:
        for layer in layers[:-1]:
            layer.update(gain=np.ones_like(layer["bias"]), shift=np.zeros_like(layer["bias"]))
    return layers


def mlp(layers: Tree, *inputs: Array) -> Array:
    x = jnp.concatenate(inputs, axis=1)
    for layer in layers[:-1]:
        x = jax.nn.gelu(x @ layer["weight"] + layer["bias"])
        if "gain" in layer:
            x = jax.nn.standardize(x, epsilon=1e-6) * layer["gain"] + layer["shift"]
    return x @ layers[-1]["weight"] + layers[-1]["bias"]


def q_values(critics: Tree, observation: Array, action: Array) -> Array:
    return jnp.stack([mlp(critic, observation, action) for critic in critics])


def loss(weights: Tree, targets: Tree, batch: Tree, key: Array) -> Array:
    observation, action, reward, following = batch
    frozen = jax.lax.stop_gradient(weights)
    noise_key, time_key = jax.random.split(key)
    next_noise, flow_noise, noise = jax.random.normal(noise_key, (3, *action.shape))

    next_action = jnp.clip(mlp(frozen["actor"], following, next_noise), -1, 1)
    target = reward + GAMMA * q_values(targets, following, next_action).mean(axis=0)
    critic_loss = jnp.square(q_values(weights["critics"], observation, action) - target).mean()
    observation = jax.lax.stop_gradient(observation)  # only the critics train an encoder

    t = jax.random.uniform(time_key, reward.shape)
    velocity = mlp(weights["flow"], observation, flow_noise + t * (action - flow_noise), t)
    flow_loss = jnp.square(velocity - (action - flow_noise)).mean()

    teacher = noise
    for step in range(FLOW_STEPS):
        teacher += mlp(frozen["flow"], observation, teacher, jnp.full_like(t, step / FLOW_STEPS)) / FLOW_STEPS
    student = mlp(weights["actor"], observation, noise)
    value = q_values(frozen["critics"], observation, jnp.clip(student, -1, 1)).mean()
    return critic_loss + flow_loss + ALPHA * jnp.square(student - jnp.clip(teacher, -1, 1)).mean() - value


def update(state: Tree, batch: Tree, objective: Callable[..., Array] = loss) -> tuple[Tree, Array]:
    weights, targets, moments, key = state
    key, subkey = jax.random.split(key)
    total, gradients = jax.value_and_grad(objective)(weights, targets, batch, subkey)
    steps, moments = OPTIMISER.update(gradients, moments)
    weights = optax.apply_updates(weights, steps)
    return (weights, optax.incremental_update(weights["critics"], targets, TAU), moments, key), total


def new_state(hidden: list[int], observations: int = timing.OBSERVATIONS) -> Tree:
    random, inputs = np.random.default_rng(0), observations + timing.ACTIONS
    weights = {
        "actor": new_mlp(random, [inputs, *hidden, timing.ACTIONS]),
        "flow": new_mlp(random, [inputs + 1, *hidden, timing.ACTIONS]),
        "critics": [new_mlp(random, [inputs, *hidden, 1], layer_norm=True) for _ in range(CRITICS)],
    }
    weights, targets = jax.tree.map(partial(jnp.array, dtype=jnp.float32), (weights, weights["critics"]))
    return weights, targets, OPTIMISER.init(weights), jax.random.key(0)


def time_updates(hidden: list[int], count: int, seconds: float) -> float:
    """Times count updates in one call, with the state donated. The batches are ready on the device."""
    random, state = np.random.default_rng(1), new_state(hidden)
    rows = (timing.BATCH,) if count == 1 else (count, timing.BATCH)
    widths = timing.OBSERVATIONS, timing.ACTIONS, 1, timing.OBSERVATIONS
    batch = [jnp.array(random.uniform(-1, 1, (*rows, width)), jnp.float32) for width in widths]
    return time_calls(update if count == 1 else partial(jax.lax.scan, update), state, batch, seconds) / count


def time_calls(step: Callable[..., tuple[Tree, Array]], state: Tree, batch: Tree, seconds: float) -> float:
    compiled = jax.jit(step, donate_argnums=0)

    def call() -> None:
        nonlocal state
        state, total = compiled(state, batch)
        if not np.isfinite(total).all():  # reading it also waits for the update
            raise SystemExit("the loss is not finite")

    return timing.median_us(call, seconds)


def time_action(hidden: list[int], seconds: float) -> float:
    """Times the way from an observation on the host to an action on the host. The noise is drawn on the device."""
    actor, key = new_state(hidden)[0]["actor"], jax.random.key(0)
    observation = np.random.default_rng(1).uniform(-1, 1, (1, timing.OBSERVATIONS)).astype(np.float32)

    def act(actor: Tree, observation: Array, key: Array) -> tuple[Array, Array]:
        key, subkey = jax.random.split(key)
        return jnp.clip(mlp(actor, observation, jax.random.normal(subkey, (1, timing.ACTIONS))), -1, 1), key

    compiled = jax.jit(act)

    def call() -> object:
        nonlocal key
        action, key = compiled(actor, observation, key)
        return np.asarray(action)

    return timing.median_us(call, seconds)


def update_times(hidden: list[int], seconds: float) -> dict[str, float]:
    times = {"1 a call": time_updates(hidden, 1, seconds)}
    if times["1 a call"] < 100_000:  # beside a longer update, the cost of a call is nothing
        count = timing.UPDATES_PER_CALL
        times[f"{count} a call"] = time_updates(hidden, count, seconds)
    return times


if __name__ == "__main__":
    parser = timing.parser(__doc__)
    parser.add_argument("work", choices=["update", "act"])
    args = parser.parse_args()
    if args.work == "act":
        timing.report({"jit": time_action(args.hidden, args.seconds)})
    else:
        timing.report(update_times(args.hidden, args.seconds))
