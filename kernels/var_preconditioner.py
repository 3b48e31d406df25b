"""An approximate inverse of the joint precision of a VAR's coefficients.

It is the average of two that fail in different directions. One takes the weights and the prior
to be outer products, which copes with nearly collinear errors but not with a series whose
volatility goes its own way. The other has one exact block for each structural equation, and
ignores how the prior ties those together.

Everything is in rotated coordinates, coefficients = rotated @ rotation', in which the regressors
are orthogonal. That keeps single precision accurate whatever the data's units.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from kernels.var_system import VARSystem


class Preconditioner(NamedTuple):
    rotation: Array  # (regressors, regressors); the other fields are float32
    equation_basis: Array  # (equations, equations)
    eigenvalues: Array  # (equations, regressors)
    impact_inverse: Array  # (equations, equations)
    block_inverses: Array  # (equations, regressors, regressors)

    def solve(self, residual: Array) -> Array:
        separable = self.equation_basis @ (self.equation_basis.T @ residual / self.eigenvalues)
        structural = jnp.einsum("eab,eb->ea", self.block_inverses, self.impact_inverse.T @ residual)
        return 0.5 * (separable + self.impact_inverse @ structural)


def _outer_factors(matrix: Array) -> tuple[Array, Array]:
    """Vectors whose outer product is nearest a positive matrix, in logs."""
    logs = jnp.log(matrix)
    return jnp.exp(logs.mean(axis=1) - logs.mean()), jnp.exp(logs.mean(axis=0))


def _diagonalise(gram: Array, prior: Array) -> tuple[Array, Array]:
    """Eigenvalues, and a basis in which `gram` is diagonal and diag(prior) is the identity."""
    scale = prior**-0.5
    values, vectors = jnp.linalg.eigh(gram * jnp.outer(scale, scale))
    return jnp.maximum(values, 0.0), scale[:, None] * vectors


def _gram(matrix: Array, weights: Array) -> Array:
    return matrix.T @ (weights[:, None] * matrix)


def precondition(system: VARSystem) -> Preconditioner:
    """This costs about one equation-by-equation draw, so build it once from a typical system."""
    by_date, by_equation = _outer_factors(system.weights)
    equation_prior, regressor_prior = _outer_factors(system.prior.scale**-2)
    equation_values, basis = _diagonalise(_gram(system.impact, by_equation), equation_prior)
    regressor_values, rotation = _diagonalise(_gram(system.regressors, by_date), regressor_prior)
    regressors, impact_inverse = system.regressors @ rotation, jnp.linalg.inv(system.impact)

    def invert_block(equation: tuple[Array, Array]) -> Array:
        weights, prior = equation
        lower = jnp.linalg.cholesky(_gram(regressors, weights) + _gram(rotation, prior))
        root = solve_triangular(lower, jnp.eye(len(lower), dtype=lower.dtype), lower=True)
        return root.T @ root

    structural_prior = system.prior.precision_along(impact_inverse.T)
    blocks = jax.lax.map(invert_block, (system.weights.T, structural_prior))
    parts = (basis, 1 + jnp.outer(equation_values, regressor_values), impact_inverse, blocks)
    return Preconditioner(rotation, *(part.astype(jnp.float32) for part in parts))
