"""VAR coefficients one equation at a time (Carriero, Chan, Clark and Marcellino 2022).

An equation's coefficients enter every structural error that its column of the impact matrix
touches. Using only its own, as the 2018 and 2019 papers did, is not a Gibbs step (Bognanni 2022).
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from blackjax.base import SamplingAlgorithm
from jax import Array

from kernels import conjugate, gaussian
from kernels.algorithm import bind
from kernels.var_system import CoefficientState, VARSystem, init


def conditional(system: VARSystem, coefficients: Array, equation: Array | int) -> gaussian.Gaussian:
    """One equation's coefficients given all the others."""
    column = system.impact[:, equation]
    errors = system.structural_errors(coefficients.at[equation].set(0.0))
    weights = system.weights @ column**2
    prior = system.prior
    (precision,) = prior.precision_along(jnp.eye(len(column), dtype=column.dtype)[equation][None])
    pull = prior.multiply(coefficients - prior.mean)[equation]
    return conjugate.regression(
        system.regressors,
        (system.weights * errors) @ column / weights,
        weights,
        coefficients[equation] - pull / precision,
        precision,
    )


def build_kernel() -> Callable[..., tuple[CoefficientState, None]]:
    def kernel(
        rng_key: Array, state: CoefficientState, system: VARSystem
    ) -> tuple[CoefficientState, None]:
        def update(coefficients: Array, equation: Array) -> tuple[Array, None]:
            key = jax.random.fold_in(rng_key, equation)
            row = conditional(system, coefficients, equation).sample(key)
            return coefficients.at[equation].set(row), None

        coefficients, _ = jax.lax.scan(update, state.position, jnp.arange(len(state.position)))
        return CoefficientState(coefficients), None

    return kernel


def as_top_level_api(system: VARSystem) -> SamplingAlgorithm:
    return bind(init, build_kernel(), system)
