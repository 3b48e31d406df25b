"""Random numbers that compile quickly on a CPU, where JAX's own are a large part of a sweep.

There, each use of Threefry is a loop of a dozen kernels, and each normal draw is a polynomial of
a hundred terms. SplitMix64 (Steele, Lea and Flood 2014), which needs 64-bit mode, and Box and
Muller's transform fuse into the arithmetic around them. docs/performance.md measures the gain.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels import elementary, unstable

Shape = tuple[int, ...]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Bits, split keys and folded keys each come from a stream of their own.
_BITS = np.uint64(0)
_SPLIT = np.uint64(0xD1B54A32D192ED03)
_FOLD = np.uint64(0x8CB92BA72F3D8DD7)


def _mix(state: Array) -> Array:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def _stream(key: Array, salt: np.uint64, counts: Array) -> Array:
    state = jax.lax.bitcast_convert_type(key, jnp.uint64)
    return _mix((state ^ salt) + _GOLDEN * (counts.astype(jnp.uint64) + np.uint64(1)))


def _counts(shape: Shape) -> Array:
    return jax.lax.iota(jnp.uint64, math.prod(shape)).reshape(shape)


def _as_key(state: Array) -> Array:
    return jax.lax.bitcast_convert_type(state, jnp.uint32)


def _seed(seed: Array) -> Array:
    return _as_key(_mix(seed.astype(jnp.uint64) + _GOLDEN))


def _split(key: Array, shape: Shape) -> Array:
    return _as_key(_stream(key, _SPLIT, _counts(shape)))


def _bits(key: Array, width: int, shape: Shape) -> Array:
    return _stream(key, _BITS, _counts(shape)).astype(f"uint{width}")


def _fold_in(key: Array, data: Any) -> Array:
    return _as_key(_stream(key, _FOLD, data))


# For `jax.random.key(seed, impl=SPLITMIX)`. It is Threefry if JAX takes no other generator.
SPLITMIX = unstable.define_generator(
    key_shape=(2,),
    seed=_seed,
    split=_split,
    random_bits=_bits,
    fold_in=_fold_in,
    name="splitmix64",
    tag="mix",
)


@partial(jax.jit, static_argnames=("shape", "dtype"))
def normal(rng_key: Array, shape: Shape = (), dtype: Any = float) -> Array:
    """Draw standard normals by Box and Muller's transform, with a key of any generator."""
    radius, angle = jax.random.uniform(rng_key, (2, *shape), dtype)
    return jnp.sqrt(-2 * elementary.log(1 - radius)) * elementary.sine(np.pi * (angle - 0.5))


@partial(jax.jit, static_argnames=("shape", "dtype"))
def log_gamma(rng_key: Array, concentration: Array | float, shape: Shape, dtype: Any) -> Array:
    """Draw the logs of Gamma variables of rate 1, by Marsaglia and Tsang's (2000) rejection.

    All are drawn in one loop, where JAX's own function has a loop for each.
    """
    # The method needs a concentration of at least 1, so it draws for concentration + 1, and a
    # power of a uniform (the boost) then brings that back.
    centre = jnp.broadcast_to(jnp.asarray(concentration, dtype), shape) + 2 / 3

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, logs, is_open = carry
        normal_key, uniform_key = jax.random.split(jax.random.fold_in(rng_key, turn))
        noise = normal(normal_key, shape, dtype)
        test, boost = jnp.log(1 - jax.random.uniform(uniform_key, (2, *shape), dtype))
        step = noise / jnp.sqrt(9 * centre)
        log_cube = 3 * jnp.log1p(step)
        # Written so that a NaN ends the loop and comes out.
        refused = (step <= -1) | (test > noise**2 / 2 + centre * (log_cube - jnp.expm1(log_cube)))
        drawn = jnp.log(centre) + log_cube + boost / concentration
        return turn + 1, jnp.where(is_open, drawn, logs), is_open & refused

    start = jnp.array(0), jnp.zeros(shape, dtype), jnp.ones(shape, bool)
    return jax.lax.while_loop(lambda carry: carry[2].any(), attempt, start)[1]


def gamma(rng_key: Array, concentration: Array | float, shape: Shape, dtype: Any) -> Array:
    """Draw Gamma variables of rate 1."""
    return jnp.exp(log_gamma(rng_key, concentration, shape, dtype))
