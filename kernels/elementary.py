"""A logarithm and a sine that a CPU computes for several numbers at once.

XLA calls the C library for these, one number at a time, and that also holds back all the
arithmetic that it has fused with them.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels import scans

_FEWEST = 128  # numbers, below which the series costs more to compile than it saves
_MANTISSA_BITS = 52
_ROOT_OF_HALF = int(np.sqrt(0.5).view(np.int64))


def sine(angle: Array) -> Array:
    """Return the sine, exact to rounding within a quarter turn."""
    total = jnp.ones_like(angle)
    for power in range(21, 1, -2):
        total = 1 - angle**2 * (1 / (power * (power - 1))) * total
    return angle * total


@jax.custom_jvp
def _log_by_series(value: Array) -> Array:
    """Take out a power of 2, and sum ln x = 2 artanh((x - 1) / (x + 1)) for what is left."""
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - _ROOT_OF_HALF) >> _MANTISSA_BITS
    near_one = jax.lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    ratio = (near_one - 1) / (near_one + 1)
    total = jnp.full_like(ratio, 2 / 19)
    for power in range(17, 0, -2):
        total = 2 / power + ratio**2 * total
    result = exponent.astype(jnp.int32) * np.log(2) + ratio * total
    at_the_edges = jnp.where(value == 0, -jnp.inf, jnp.where(value > 0, jnp.inf, jnp.nan))
    return jnp.where((value > 0) & (value < jnp.inf), result, at_the_edges)


_log_by_series.defjvps(lambda tangent, _, value: tangent / value)


def log(value: Array) -> Array:
    """Return the natural logarithm, exact to rounding."""
    if value.dtype != jnp.float64 or value.size < _FEWEST or scans.is_parallel():
        return jnp.log(value)
    return _log_by_series(value)
