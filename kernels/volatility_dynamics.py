"""A random walk on the parameters of an AR(1) log variance that carries the path along.

    residuals[t] ~ N(0, exp(path[t])),    the path a zero-mean stationary AR(1)

A path pins its parameters down far more tightly than the data do. So the walk holds fixed not the
path, but its standardised place within a Gaussian approximation of its conditional. It is exact
however poor that is. Use `jax.vmap` for several series.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kernels import autoregression, elementary, gaussian, metropolis, tridiagonal
from kernels.noise import normal


class DynamicsState(NamedTuple):
    path: Array  # (dates,)
    parameters: Array  # artanh of the persistence, and the log of the innovations' variance


def to_unconstrained(persistence: Array, variance: Array) -> Array:
    return jnp.stack([jnp.arctanh(persistence), jnp.log(variance)], axis=-1)


def from_unconstrained(parameters: Array) -> tuple[Array, Array]:
    return jnp.tanh(parameters[..., 0]), jnp.exp(parameters[..., 1])


def update(
    rng_key: Array,
    state: DynamicsState,
    residuals: Array,
    log_prior: Callable[[Array, Array], Array],
    anchor: Array,
    root: Array,
    steps: int,
) -> tuple[DynamicsState, Array]:
    """Take `steps` random-walk steps, and return the state and their mean acceptance rate.

    Steps are `root` times standard normals. The likelihood is expanded about `anchor`, which must
    not depend on the state.
    """
    curvature = residuals**2 * jnp.exp(-anchor) / 2
    shift = curvature * (1 + anchor) - 0.5

    def walk(carry: tuple[DynamicsState, Array, Array], turn: Array) -> tuple[tuple, Array]:
        """Take one step. The first stays put, and finds the standardised path and its density."""
        current, place, height = carry
        is_first = turn == 0
        step_key, accept_key = jax.random.split(jax.random.fold_in(rng_key, turn))
        parameters = current.parameters + jnp.where(
            is_first, 0.0, root @ normal(step_key, (2,), root.dtype)
        )
        persistence, variance = from_unconstrained(parameters)
        prior = autoregression.precision(len(residuals), persistence, variance)
        factor = tridiagonal.cholesky(prior.plus_diagonal(curvature))
        centre = gaussian.from_information(factor, shift).whitened_mean
        place = jnp.where(is_first, factor.multiply_upper(current.path) - centre, place)
        path = factor.solve_upper(centre + place)
        # The factor's quadratic form is the prior's and the curvature's together.
        prior_squares = (centre + place) ** 2 - curvature * path**2
        terms = path + residuals**2 * jnp.exp(-path) + prior_squares
        terms += 2 * elementary.log(factor.roots) + parameters[1]
        # Half a power for the stationary start, and one for each change of variable.
        volume = 1.5 * jnp.log1p(-(persistence**2)) + parameters[1]
        new = log_prior(persistence, variance) + volume - terms.sum() / 2
        gain = jnp.where(is_first, 0.0, new - height)
        (current, height), info = metropolis.accept(
            accept_key, gain, (DynamicsState(path, parameters), new), (current, height)
        )
        return (current, place, height), info.acceptance_rate

    start = state, jnp.zeros_like(state.path), jnp.zeros((), state.path.dtype)
    (state, _, _), rates = jax.lax.scan(walk, start, jnp.arange(steps + 1))
    return state, rates[1:].mean()
