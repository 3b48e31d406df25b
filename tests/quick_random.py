"""SplitMix64 (Steele, Lea and Flood 2014) as a JAX generator, for 64-bit mode.

Each use of JAX's own Threefry compiles to a loop of a dozen kernels, and in a tiny model those are
much of the program. This one fuses into the arithmetic around it.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Bits, split keys and folded keys each come from a stream of their own.
_BITS, _SPLIT, _FOLD = map(np.uint64, (0, 0xD1B54A32D192ED03, 0x8CB92BA72F3D8DD7))


def _mix(state):
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def _stream(key, salt, counts):
    state = jax.lax.bitcast_convert_type(key, jnp.uint64)
    return _mix((state ^ salt) + _GOLDEN * (counts.astype(jnp.uint64) + np.uint64(1)))


def _counts(shape):
    return jax.lax.iota(jnp.uint64, math.prod(shape)).reshape(shape)


def _as_key(state):
    return jax.lax.bitcast_convert_type(state, jnp.uint32)


SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _as_key(_mix(seed.astype(jnp.uint64) + _GOLDEN)),
    split=lambda key, shape: _as_key(_stream(key, _SPLIT, _counts(shape))),
    random_bits=lambda key, width, shape: _stream(key, _BITS, _counts(shape)).astype(
        f"uint{width}"
    ),
    fold_in=lambda key, data: _as_key(_stream(key, _FOLD, data)),
    name="splitmix64",
    tag="mix",
)
threefry_key = jax.random.key


def key(seed, **options):
    """In place of `jax.random.key`."""
    if jax.config.jax_enable_x64 and not any(options.values()):
        return threefry_key(seed, impl=SPLITMIX)
    return threefry_key(seed, **options)


_inverse_normal = jax.random.normal


@partial(jax.jit, static_argnums=(1, 2))
def _box_muller(key, shape, dtype):
    radius, angle = jax.random.uniform(key, (2, *shape), dtype)
    return jnp.sqrt(-2 * jnp.log1p(-radius)) * jnp.cos(2 * np.pi * angle)


def normal(key, shape=(), dtype=None):
    """In place of `jax.random.normal`, whose inverse error function is hundreds of operations."""
    if jax.random.key_impl(key) != SPLITMIX:
        return _inverse_normal(key, shape, dtype)
    return _box_muller(key, tuple(shape), dtype or float)
