"""The chains' generator for every key in a test, since it compiles far faster than JAX's own."""

import jax

from kernels import noise

threefry_key, inverse_normal = jax.random.key, jax.random.normal


def key(seed, **options):
    """In place of `jax.random.key`."""
    if jax.config.jax_enable_x64 and not any(options.values()):
        return threefry_key(seed, impl=noise.SPLITMIX)
    return threefry_key(seed, **options)


def normal(key, shape=(), dtype=None):
    """In place of `jax.random.normal`."""
    if jax.random.key_impl(key) != noise.SPLITMIX:
        return inverse_normal(key, shape, dtype)
    return noise.normal(key, tuple(shape), dtype or float)
