"""Closed-form conditionals. Each can `sample` and give its `logdensity` up to a constant."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from kernels import gaussian, scans
from kernels.noise import gamma, log_gamma, normal


class InverseGamma(NamedTuple):
    """An inverse gamma distribution.

    Attributes:
        shape: The shape parameter.
        rate: The rate of the reciprocal, which is a gamma variable.
    """

    shape: Array
    rate: Array

    def sample(self, rng_key: Array) -> Array:
        """Draw from the distribution.

        Args:
            rng_key: A JAX random key.

        Returns:
            One draw.
        """
        return self.rate / gamma(rng_key, self.shape, self.rate.shape, self.rate.dtype)

    def logdensity(self, value: Array) -> Array:
        """Evaluate the log density, up to a constant.

        Args:
            value: A value of the variable.

        Returns:
            The sum over all its entries.
        """
        return jnp.sum(-(self.shape + 1) * jnp.log(value) - self.rate / value)


class InverseWishart(NamedTuple):
    """An inverse Wishart distribution.

    Attributes:
        degrees: The degrees of freedom.
        scale: The scale matrix.
    """

    degrees: Array
    scale: Array

    def sample(self, rng_key: Array) -> Array:
        """Draw a matrix by Bartlett's decomposition.

        Args:
            rng_key: A JAX random key.

        Returns:
            One draw.
        """
        size = len(self.scale)
        dtype = self.scale.dtype
        diagonal_key, below_key = jax.random.split(rng_key)
        degrees = self.degrees - jnp.arange(size, dtype=dtype)
        bartlett = jnp.diag(jnp.sqrt(2 * gamma(diagonal_key, degrees / 2, (size,), dtype)))
        bartlett += jnp.tril(normal(below_key, (size, size), dtype), -1)
        root = solve_triangular(bartlett, jnp.linalg.cholesky(self.scale).T, lower=True)
        return root.T @ root

    def logdensity(self, value: Array) -> Array:
        """Evaluate the log density, up to a constant.

        Args:
            value: A value of the variable.

        Returns:
            The sum over all its entries.
        """
        power = self.degrees + len(self.scale) + 1
        trace = jnp.trace(jnp.linalg.solve(value, self.scale))
        return -0.5 * (power * jnp.linalg.slogdet(value)[1] + trace)


class Dirichlet(NamedTuple):
    """A Dirichlet distribution of probabilities.

    Attributes:
        concentration: The weights, whose last axis is the simplex.
    """

    concentration: Array

    def sample(self, rng_key: Array) -> Array:
        """Draw from the distribution.

        Args:
            rng_key: A JAX random key.

        Returns:
            One draw.
        """
        weights = self.concentration
        return jax.nn.softmax(log_gamma(rng_key, weights, weights.shape, weights.dtype))

    def logdensity(self, value: Array) -> Array:
        """Evaluate the log density, up to a constant.

        Args:
            value: A value of the variable.

        Returns:
            The sum over all its entries.
        """
        return jnp.sum((self.concentration - 1) * jnp.log(value))


def variance(errors: Array, prior: InverseGamma) -> InverseGamma:
    """Find the conditional of the variance of zero-mean Gaussian errors.

    Args:
        errors: An array whose first axis is the date.
        prior: The variance's prior.

    Returns:
        The posterior, with one variance for each entry of the other axes.
    """
    return InverseGamma(prior.shape + len(errors) / 2, prior.rate + jnp.sum(errors**2, axis=0) / 2)


def covariance(errors: Array, prior: InverseWishart) -> InverseWishart:
    """Find the conditional of the covariance of zero-mean Gaussian errors.

    Args:
        errors: An array of shape (dates, size).
        prior: The covariance's prior.

    Returns:
        The posterior.
    """
    return InverseWishart(prior.degrees + len(errors), prior.scale + errors.T @ errors)


def regression(
    regressors: Array, outcome: Array, weights: Array, prior_mean: Array, prior_precision: Array
) -> gaussian.Gaussian:
    """Find the conditional of one equation's coefficients under independent Normal priors.

    Args:
        regressors: The design matrix, (dates, regressors).
        outcome: The dependent variable, (dates,).
        weights: The precision of the error on each date.
        prior_mean: The prior mean of each coefficient.
        prior_precision: The prior precision of each coefficient.

    Returns:
        The Gaussian posterior.
    """
    # XLA would fold the transpose into the product, which a CPU then takes more slowly.
    rows = jax.lax.optimization_barrier(regressors.T)
    factor = gaussian.cholesky(gaussian.lower_gram(rows, weights) + jnp.diag(prior_precision))
    shift = rows @ (weights * outcome) + prior_precision * prior_mean
    return gaussian.from_information(factor, shift)


def multivariate_regression(
    regressors: Array,
    outcomes: Array,
    error_covariance: Array,
    prior_mean: Array,
    prior_precision: Array,
) -> gaussian.Gaussian:
    """Return the conditional of a small homoskedastic system's flattened coefficients."""
    error_precision = jnp.linalg.inv(error_covariance)
    precision = jnp.kron(error_precision, regressors.T @ regressors)
    shift = error_precision @ outcomes.T @ regressors + prior_precision * prior_mean
    factor = gaussian.cholesky(precision + jnp.diag(prior_precision.ravel()))
    return gaussian.from_information(factor, shift.ravel())


def _pairs(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of a lower triangle, and each entry's place among them."""
    rows, columns = np.tril_indices(size)
    place = np.empty((size, size), int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows, columns, place


def dated_regression(
    regressors: Array,
    outcomes: Array,
    error_precisions: Array,
    prior_mean: Array,
    prior_precision: Array,
    free: np.ndarray,
    mask: Array | None = None,
) -> gaussian.Gaussian:
    """Return the conditional of a system whose errors have a precision matrix for each date.

    The result is over the `free` entries of the (equations, regressors) coefficients, row by row.
    The others are zero, and their priors are ignored. Where `mask` is 0, a free entry does not
    enter the regression, and so follows its prior.
    """
    first, second, equation_pair = _pairs(outcomes.shape[1])
    left, right, regressor_pair = _pairs(regressors.shape[1])
    # Both factors are symmetric, so a quarter of the products is enough.
    products = regressors.T[left] * regressors.T[right]
    sums = error_precisions[:, first, second].T @ products.T
    equation, regressor = map(jnp.asarray, np.nonzero(free))
    gram = sums[
        jnp.asarray(equation_pair)[equation][:, equation],
        jnp.asarray(regressor_pair)[regressor][:, regressor],
    ]
    shift = jnp.sum(error_precisions * outcomes[:, None], axis=2).T @ regressors
    if mask is not None:
        gram *= jnp.outer(mask[free], mask[free])
        shift *= mask
    factor = gaussian.cholesky(gram + jnp.diag(prior_precision[free]))
    return gaussian.from_information(factor, (shift + prior_precision * prior_mean)[free])


def structural_regression(
    regressors: Array,
    outcomes: Array,
    impact: Array,
    weights: Array,
    prior_mean: Array,
    prior_precision: Array,
    mask: Array | None = None,
) -> gaussian.Gaussian:
    """Return `dated_regression` for errors whose precision is impact' diag(weights[t]) impact.

    That takes one sum over the dates for each shock, and not one for each pair of equations.
    """
    rows = jax.lax.optimization_barrier(regressors.T)  # or XLA would transpose it for each
    columns = jnp.hstack([regressors, outcomes])
    moments = scans.for_each(lambda own: (rows * own[None]) @ columns, weights.T)
    grams, crosses = jnp.split(moments, [len(rows)], axis=2)
    pairs = impact[:, :, None] * impact[:, None]
    gram = jnp.einsum("sij,sab->iajb", pairs, grams).reshape(prior_mean.size, -1)
    shift = jnp.sum(pairs[:, :, None] * crosses[:, None], axis=(0, 3))
    if mask is not None:
        gram *= jnp.outer(mask, mask)
        shift *= mask
    factor = gaussian.cholesky(gram + jnp.diag(prior_precision.ravel()))
    return gaussian.from_information(factor, (shift + prior_precision * prior_mean).ravel())


def triangular_rows(
    errors: Array, weights: Array, prior_mean: Array, prior_precision: Array
) -> gaussian.Gaussian:
    """Return the rows of a unit lower-triangular A, where A errors[t] has precisions weights[t].

    The result is a batch of Gaussians, one a row, to be used under `jax.vmap`. Entries on and
    above the diagonal are standard normal padding, and the priors there are ignored.
    """
    size = errors.shape[1]
    transposed = errors.T

    def row(inputs: tuple[Array, Array, Array, Array]) -> gaussian.Gaussian:
        index, own_weights, mean, precision = inputs
        gram = (transposed * own_weights[None]) @ errors
        free = jnp.arange(size) < index
        shift = jnp.where(free, precision * mean - gram[index], 0.0)
        gram = jnp.where(free[:, None] & free[None, :], gram, 0.0)
        factor = gaussian.cholesky(gram + jnp.diag(jnp.where(free, precision, 1.0)))
        return gaussian.from_information(factor, shift)

    return scans.for_each(row, (jnp.arange(size), weights.T, prior_mean, prior_precision))
