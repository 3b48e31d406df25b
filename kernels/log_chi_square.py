"""Log chi-square(1) as ten normals (Omori, Chib, Shephard and Nakajima 2007)."""

from itertools import accumulate

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels import elementary

# Their Table 1.
PROBABILITIES, MEANS, VARIANCES = np.array(
    [
        [0.00609, 1.92677, 0.11265],
        [0.04775, 1.34744, 0.17788],
        [0.13057, 0.73504, 0.26768],
        [0.20674, 0.02266, 0.40611],
        [0.22715, -0.85173, 0.62699],
        [0.18842, -1.97278, 0.98583],
        [0.12047, -3.46788, 1.57469],
        [0.05591, -5.55246, 2.54498],
        [0.01575, -8.68384, 4.16591],
        [0.00115, -14.65000, 7.33342],
    ]
).T
_LOG_HEIGHTS = np.log(PROBABILITIES) - 0.5 * np.log(2 * np.pi * VARIANCES)


def _log_component(index: int, value: Array) -> Array:
    distance = value - float(MEANS[index])
    return float(_LOG_HEIGHTS[index]) - float(0.5 / VARIANCES[index]) * distance**2


def _cumulative(value: Array) -> list[Array]:
    """Return running sums of the components, relative to the widest so that none underflows."""
    heights, means, variances = (
        jnp.asarray(part[:9], value.dtype).reshape(9, *[1] * value.ndim)
        for part in (_LOG_HEIGHTS, MEANS, VARIANCES)
    )
    logs = heights - 0.5 / variances * (value[None] - means) ** 2
    sums = list(accumulate(jnp.exp(logs - _log_component(9, value)[None])))
    return [*sums, sums[-1] + 1.0]


def logdensity(value: Array) -> Array:
    """Return the mixture's log density, elementwise."""
    return _log_component(9, value) + elementary.log(_cumulative(value)[-1])


def sample_components(rng_key: Array, value: Array) -> tuple[Array, Array]:
    """Draw the component behind each value, and return its mean and its variance."""
    *edges, total = _cumulative(value)
    point = total * jax.random.uniform(rng_key, value.shape, value.dtype)
    index = sum((point > edge).astype(jnp.int32) for edge in edges)
    return jnp.asarray(MEANS, value.dtype)[index], jnp.asarray(VARIANCES, value.dtype)[index]
