"""The mixture sampler for one series' log variance, Metropolis-corrected to be exact.

    residual_t ~ N(0, exp(path_t + regressors_t' coefficients)),    path a zero-mean AR(1)

The regressors are typically a constant and a common factor; there may be none. Each call draws
its own mixture indicators and discards them, so no other step can see stale ones (Del Negro and
Primiceri 2015). Use `jax.vmap` for several series.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from blackjax.base import SamplingAlgorithm
from jax import Array

from kernels import (
    autoregression,
    bordered,
    conjugate,
    elementary,
    gaussian,
    log_chi_square,
    metropolis,
    tridiagonal,
)
from kernels.algorithm import bind
from kernels.noise import normal

# Keeps the log of a zero residual finite, as a share of the mean square. It shapes the proposal
# only: the correction uses the residuals as they are.
_OFFSET = 1e-12


class VolatilityState(NamedTuple):
    path: Array  # (dates,)
    coefficients: Array  # (regressors,)
    variance: Array  # of the path's innovations


class VolatilityModel(NamedTuple):
    """This holds one series' residuals, and the fixed parameters of its log variance.

    Attributes:
        residuals: The residuals, as (dates,).
        regressors: The regressors of the log variance, as (dates, regressors).
        persistence: The autocorrelation of the path.
        prior_mean: The prior mean of each regressor's coefficient.
        prior_precision: The prior precision of each regressor's coefficient.
    """

    residuals: Array
    regressors: Array
    persistence: Array
    prior_mean: Array
    prior_precision: Array


class VolatilityInfo(NamedTuple):
    acceptance_rate: Array


class Linearised(NamedTuple):
    """Given the indicators, `observed` is the log variance plus noise of precision `weights`."""

    observed: Array
    weights: Array


def init(position: tuple[Array, Array, Array]) -> VolatilityState:
    """Create the state of a chain.

    Args:
        position: The starting path, coefficients and variance of the path's innovations.

    Returns:
        The same three as a `VolatilityState`.
    """
    return VolatilityState(*position)


def _log_variance(state: VolatilityState, model: VolatilityModel) -> Array:
    # A sum, not a product of matrices, so that it fuses with the mixture under vmap.
    columns = zip(model.regressors.T, state.coefficients, strict=True)
    return sum((column * coefficient for column, coefficient in columns), state.path)


def _log_squares(model: VolatilityModel) -> Array:
    squares = model.residuals**2
    return elementary.log(squares + _OFFSET * squares.mean())


def _log_correction(state: VolatilityState, model: VolatilityModel) -> Array:
    """Return the exact log likelihood less the mixture's."""
    log_variance = _log_variance(state, model)
    exact = -0.5 * (log_variance + model.residuals**2 * jnp.exp(-log_variance))
    return jnp.sum(exact - log_chi_square.logdensity(_log_squares(model) - log_variance))


def _linearise(rng_key: Array, state: VolatilityState, model: VolatilityModel) -> Linearised:
    log_squares = _log_squares(model)
    means, variances = log_chi_square.sample_components(
        rng_key, log_squares - _log_variance(state, model)
    )
    return Linearised(log_squares - means, 1 / variances)


def linearised_conditional(
    linearised: Linearised, model: VolatilityModel, variance: Array
) -> gaussian.Gaussian:
    """Return the joint Gaussian of the path and then the coefficients, given the indicators."""
    observed, weights = linearised
    prior = autoregression.precision(len(observed), model.persistence, variance)
    border = weights[:, None] * model.regressors
    corner = border.T @ model.regressors + jnp.diag(model.prior_precision)
    shift = [weights * observed, observed @ border + model.prior_precision * model.prior_mean]
    factor = bordered.extended(tridiagonal.cholesky(prior.plus_diagonal(weights)), border, corner)
    return gaussian.from_information(factor, jnp.concatenate(shift))


def _propose_rescaling(
    rng_key: Array,
    state: VolatilityState,
    model: VolatilityModel,
    linearised: Linearised,
    variance_log_prior: Callable[[Array], Array],
) -> tuple[VolatilityState, Array]:
    """Redraw the path's scale with its shape held fixed, as the slope of a regression."""
    target = linearised.observed - (_log_variance(state, model) - state.path)
    precision = linearised.weights @ state.path**2
    slope = (linearised.weights * state.path) @ target / precision
    slope += normal(rng_key, dtype=slope.dtype) / jnp.sqrt(precision)
    variance = slope**2 * state.variance
    # The log of the slope is the Jacobian from variance to standard deviation; a negative slope
    # makes it NaN, which rejects.
    log_ratio = variance_log_prior(variance) - variance_log_prior(state.variance) + jnp.log(slope)
    return state._replace(path=slope * state.path, variance=variance), log_ratio


def build_kernel() -> Callable[..., tuple[VolatilityState, VolatilityInfo]]:
    """Build a kernel that draws the path and the coefficients together.

    It proposes from the mixture sampler of Kim, Shephard and Chib (1998), with the ten components
    of Omori, Chib, Shephard and Nakajima (2007).

    Given `variance_log_prior` it then redraws the variance in the non-centred parameterisation.
    Followed by the conjugate draw of the variance, that is the interweaving of Kastner and
    Fruhwirth-Schnatter (2014).

    Returns:
        A function ``kernel(rng_key, state, model, variance_log_prior=None)`` that returns the next
        state and a `VolatilityInfo`. See `as_top_level_api` for its arguments.
    """

    def kernel(
        rng_key: Array,
        state: VolatilityState,
        model: VolatilityModel,
        variance_log_prior: Callable[[Array], Array] | None = None,
    ) -> tuple[VolatilityState, VolatilityInfo]:
        keys = jax.random.split(rng_key, 5)
        linearised = _linearise(keys[0], state, model)
        draw = linearised_conditional(linearised, model, state.variance).sample(keys[1])
        path, coefficients = jnp.split(draw, [len(state.path)])
        proposed = VolatilityState(path, coefficients, state.variance)
        before = _log_correction(state, model)
        after = _log_correction(proposed, model)
        (state, before), info = metropolis.accept(
            keys[2], after - before, (proposed, after), (state, before)
        )
        if variance_log_prior is not None:
            proposed, log_ratio = _propose_rescaling(
                keys[3], state, model, linearised, variance_log_prior
            )
            log_ratio += _log_correction(proposed, model) - before
            state, _ = metropolis.accept(keys[4], log_ratio, proposed, state)
        return state, VolatilityInfo(info.acceptance_rate)

    return kernel


def update_coefficients(
    rng_key: Array, state: VolatilityState, model: VolatilityModel
) -> tuple[VolatilityState, VolatilityInfo]:
    """Draw the coefficients with the path held fixed."""
    indicator_key, draw_key, accept_key = jax.random.split(rng_key, 3)
    observed, weights = _linearise(indicator_key, state, model)
    conditional = conjugate.regression(
        model.regressors, observed - state.path, weights, model.prior_mean, model.prior_precision
    )
    proposed = state._replace(coefficients=conditional.sample(draw_key))
    log_ratio = _log_correction(proposed, model) - _log_correction(state, model)
    state, info = metropolis.accept(accept_key, log_ratio, proposed, state)
    return state, VolatilityInfo(info.acceptance_rate)


def as_top_level_api(
    model: VolatilityModel, variance_log_prior: Callable[[Array], Array] | None = None
) -> SamplingAlgorithm:
    """Create an exact mixture sampler of one log variance (Kim, Shephard and Chib 1998).

    Args:
        model: The residuals, and the fixed parameters of their log variance.
        variance_log_prior: The log prior density of the variance of the path's innovations. If it
            is None, that variance stays fixed.

    Returns:
        A BlackJAX `SamplingAlgorithm`, with `init(position)` and `step(rng_key, state)`.
    """
    return bind(init, build_kernel(), model, variance_log_prior)
