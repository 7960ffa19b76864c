"""Times peer_fql.py's update from two cameras, with the work that Stride adds for them.

That is random shifts, an encoder for each camera that the critics' loss trains, and the probe.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import peer_fql
import timing
from peer_fql import OPTIMISER, Array, Tree, mlp, new_mlp

SHIFT, PROBE_WIDTH = 2, 128
WIDTH = timing.OBSERVATIONS + timing.CAMERAS * timing.FEATURES


def new_encoder(random: np.random.Generator) -> Tree:
    layers, channels = [], 3
    for size, _, _, out in timing.CONVOLUTIONS:
        limit = np.sqrt(6 / (size * size * channels))
        layers.append({"weight": random.uniform(-limit, limit, (size, size, channels, out)), "bias": np.zeros(out)})
        channels = out
    sizes = [timing.MAP_SIDE**2 * channels, timing.FEATURES, 1]
    return [*layers, new_mlp(random, sizes, layer_norm=True)[0]]


def shifted(frame: Array, offset: Array) -> Array:
    padded = jnp.pad(frame, ((SHIFT, SHIFT), (SHIFT, SHIFT), (0, 0)), mode="edge")
    return jax.lax.dynamic_slice(padded, (offset[0], offset[1], 0), frame.shape)


def encode(layers: Tree, frames: Array, key: Array) -> Array:
    x = jax.vmap(shifted)(frames, jax.random.randint(key, (len(frames), 2), 0, 2 * SHIFT + 1)) * (4 / 255) - 2
    for layer, (_, stride, pad, _) in zip(layers, timing.CONVOLUTIONS, strict=False):
        window, layout = ((stride, stride), [(pad, pad)] * 2), ("NHWC", "HWIO", "NHWC")
        x = jax.lax.conv_general_dilated(x, layer["weight"], *window, dimension_numbers=layout)
        x = jax.nn.relu(x + layer["bias"])
    last = layers[-1]
    x = x.reshape(len(x), -1) @ last["weight"] + last["bias"]
    return jnp.tanh(jax.nn.standardize(x, epsilon=1e-6) * last["gain"] + last["shift"])


def see(encoders: Tree, state: Array, cameras: Tree, key: Array) -> Array:
    keys = jax.random.split(key, timing.CAMERAS)
    return jnp.concatenate([state, *map(encode, encoders, cameras, keys)], axis=1)


def loss(weights: Tree, targets: Tree, batch: Tree, key: Array) -> Array:
    (state, action, reward, next_state), frames, next_frames = batch
    keys = jax.random.split(key, 3)
    observation = see(weights["encoders"], state, frames, keys[0])
    following = jax.lax.stop_gradient(see(weights["encoders"], next_state, next_frames, keys[1]))
    probe_loss = jnp.square(mlp(weights["probe"], observation) - action).mean()
    return probe_loss + peer_fql.loss(weights, targets, (observation, action, reward, following), keys[2])


def time_update(hidden: list[int], seconds: float) -> float:
    """The batch is ready on the device, with its frames as bytes."""
    random, rows = np.random.default_rng(1), timing.CAMERA_BATCH
    weights, targets, _, key = peer_fql.new_state(hidden, WIDTH)
    more = {
        "encoders": [new_encoder(random) for _ in range(timing.CAMERAS)],
        "probe": new_mlp(random, [WIDTH, PROBE_WIDTH, timing.ACTIONS]),
    }
    weights |= jax.tree.map(partial(jnp.array, dtype=jnp.float32), more)
    widths = timing.OBSERVATIONS, timing.ACTIONS, 1, timing.OBSERVATIONS
    numbers = [jnp.array(random.uniform(-1, 1, (rows, width)), jnp.float32) for width in widths]
    pixels = random.integers(0, 256, (2, timing.CAMERAS, rows, timing.SIDE, timing.SIDE, 3), np.uint8)
    batch = numbers, *([jnp.array(frames) for frames in side] for side in pixels)
    state = weights, targets, OPTIMISER.init(weights), key
    return peer_fql.time_calls(partial(peer_fql.update, objective=loss), state, batch, seconds)


if __name__ == "__main__":
    args = timing.parser(__doc__).parse_args()
    timing.report({"1 a call": time_update(args.hidden, args.seconds)})
