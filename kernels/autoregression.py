"""The stationary zero-mean AR(1): x_t = persistence x_{t-1} + N(0, variance).

A path's first axis is the date; further axes are independent series.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from kernels import metropolis, scans
from kernels.noise import normal
from kernels.tridiagonal import Tridiagonal


def innovations(path: Array, persistence: Array) -> Array:
    """Return the path's innovations, with the first date rescaled to have the same variance."""
    first = jnp.sqrt(1 - persistence**2) * path[0]
    return jnp.concatenate([first[None], path[1:] - persistence[None] * path[:-1]])


def precision(dates: int, persistence: Array, variance: Array) -> Tridiagonal:
    """Return the precision of one series of two or more dates."""
    date = jnp.arange(dates)
    is_last = date == dates - 1
    diagonal = jnp.where((date == 0) | is_last, 1.0, 1 + persistence**2)
    return Tridiagonal(diagonal / variance, jnp.where(is_last, 0.0, -persistence / variance))


def precision_bands(dates: int, persistence: Array, variance: Array) -> Array:
    """Return `precision` as the bands that `banded` takes."""
    return jnp.stack(precision(dates, persistence, variance), axis=1)


def _accumulate(persistence: Array, shocks: Array, reverse: bool) -> Array:
    if scans.is_parallel():
        return scans.recurrence(jnp.broadcast_to(persistence, shocks.shape), shocks, reverse)

    def loop(persistence: Array, shocks: Array) -> Array:
        def advance(previous: Array, shock: Array) -> tuple[Array, Array]:
            current = persistence * previous + shock
            return current, current

        return jax.lax.scan(advance, jnp.zeros_like(persistence), shocks, reverse=reverse)[1]

    return scans.as_one_kernel(loop, persistence, shocks)


@jax.custom_vjp
def accumulate(persistence: Array, shocks: Array) -> Array:
    """Run x_t = persistence x_{t-1} + shocks_t from zero.

    Its gradient is the same loop, run backwards.
    """
    return _accumulate(persistence, shocks, reverse=False)


def _accumulate_forward(persistence: Array, shocks: Array) -> tuple[Array, tuple[Array, Array]]:
    path = _accumulate(persistence, shocks, reverse=False)
    return path, (persistence, path)


def _accumulate_backward(saved: tuple[Array, Array], slope: Array) -> tuple[Array, Array]:
    persistence, path = saved
    slope = _accumulate(persistence, slope, reverse=True)
    return jnp.sum(slope[1:] * path[:-1], axis=0), slope


accumulate.defvjp(_accumulate_forward, _accumulate_backward)


def update_persistence(
    rng_key: Array,
    persistence: Array,
    path: Array,
    variance: Array,
    log_prior: Callable[[Array], Array],
) -> tuple[Array, metropolis.MetropolisInfo]:
    """Propose each series' persistence from its regression; correct for the prior and first date.

    `log_prior` is elementwise, so every series is accepted or rejected on its own.
    """
    draw_key, accept_key = jax.random.split(rng_key)
    squares = jnp.sum(path[:-1] ** 2, axis=0)
    noise = normal(draw_key, persistence.shape, persistence.dtype)
    proposed = (
        jnp.sum(path[1:] * path[:-1], axis=0) / squares + jnp.sqrt(variance / squares) * noise
    )
    stationary = jnp.abs(proposed) < 1
    proposed = jnp.where(stationary, proposed, persistence)

    def log_weight(value: Array) -> Array:
        first = 0.5 * jnp.log1p(-(value**2)) + 0.5 * value**2 * path[0] ** 2 / variance
        return first + log_prior(value)

    log_ratio = jnp.where(stationary, log_weight(proposed) - log_weight(persistence), -jnp.inf)
    return metropolis.accept(accept_key, log_ratio, proposed, persistence)
