"""The regression that a heteroskedastic VAR's coefficients solve.

    impact (outcomes[t] - coefficients regressors[t]) ~ N(0, diag(1 / weights[t]))

Coefficients are (equations, regressors), with a Gaussian prior.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class CoefficientState(NamedTuple):
    position: Array  # (equations, regressors)


def init(position: Array) -> CoefficientState:
    return CoefficientState(position)


class CoefficientPrior(NamedTuple):
    """Regressors are independent. Those marked `correlated` share one correlation of equations."""

    mean: Array  # (equations, regressors)
    scale: Array  # (equations, regressors): marginal standard deviations
    whitener: Array  # (equations, equations): the inverse of the correlation's Cholesky factor
    correlated: Array  # (regressors,), boolean

    @classmethod
    def independent(cls, mean: Array, scale: Array) -> "CoefficientPrior":
        return cls(
            mean, scale, jnp.eye(len(mean), dtype=mean.dtype), jnp.zeros(mean.shape[1], bool)
        )

    def whiten(self, deviation: Array) -> Array:
        standard = deviation / self.scale
        return jnp.where(self.correlated[None], self.whitener @ standard, standard)

    def pull_back(self, white: Array) -> Array:
        """The transpose of `whiten`."""
        return jnp.where(self.correlated[None], self.whitener.T @ white, white) / self.scale

    def multiply(self, deviation: Array) -> Array:
        """The product with the prior precision."""
        return self.pull_back(self.whiten(deviation))

    def precision_along(self, directions: Array) -> Array:
        """For each row of (count, equations) and each regressor, the precision along that row."""
        return jnp.sum(jax.vmap(self.whiten)(directions[:, :, None]) ** 2, axis=1)


class VARSystem(NamedTuple):
    regressors: Array  # (dates, regressors)
    outcomes: Array  # (dates, equations)
    impact: Array  # (equations, equations), triangular or not
    weights: Array  # (dates, equations)
    prior: CoefficientPrior

    def structural_errors(self, coefficients: Array) -> Array:
        return (self.outcomes - self.regressors @ coefficients.T) @ self.impact.T

    def logdensity(self, coefficients: Array) -> Array:
        """The conditional log density, up to a constant."""
        fit = jnp.sum(self.weights * self.structural_errors(coefficients) ** 2)
        return -0.5 * (fit + jnp.sum(self.prior.whiten(coefficients - self.prior.mean) ** 2))

    def pull_back(self, scores: Array) -> Array:
        """Carry (dates, equations) derivatives in the structural fit back to the coefficients."""
        return (self.impact.T @ scores.T) @ self.regressors

    def multiply(self, coefficients: Array) -> Array:
        """The product with the joint precision, which is never formed."""
        fitted = self.regressors @ (self.impact @ coefficients).T
        return self.pull_back(self.weights * fitted) + self.prior.multiply(coefficients)
