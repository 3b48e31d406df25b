import jax
import numpy as np
import pytest

from kernels import autoregression, gaussian, scans, tridiagonal

pytestmark = pytest.mark.usefixtures("strict_float64")


def dense(matrix):
    below = np.diag(matrix.below[:-1], -1)
    return np.diag(matrix.diagonal) + below + below.T


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("dates", [2, 37])
def test_the_factor_is_the_dense_one_for_each_series_of_a_batch(dates, parallel):
    rng = np.random.default_rng(0)
    persistences = np.array([-0.5, 0.0, 0.999])
    weights = rng.exponential(size=(3, dates))
    vectors = rng.normal(size=(3, dates))

    def operations(persistence, weight, vector):
        matrix = autoregression.precision(dates, persistence, 0.1).plus_diagonal(weight)
        factor = tridiagonal.cholesky(matrix)
        methods = factor.solve_lower, factor.solve_upper, factor.multiply_upper
        return matrix, [method(vector) for method in methods]

    with scans.parallel(parallel):
        batch = jax.jit(jax.vmap(operations))(persistences, weights, vectors)
    for series, vector in enumerate(vectors):
        matrix, results = jax.tree.map(lambda rows, row=series: rows[row], batch)
        lower = np.linalg.cholesky(dense(matrix))
        exact = np.linalg.solve(lower, vector), np.linalg.solve(lower.T, vector), lower.T @ vector
        np.testing.assert_allclose(results, exact, rtol=1e-9)


def test_the_precision_inverts_a_stationary_covariance():
    lags = abs(np.subtract.outer(range(6), range(6)))
    covariance = 0.3 * 0.8**lags / (1 - 0.8**2)
    product = dense(autoregression.precision(6, 0.8, 0.3)) @ covariance
    np.testing.assert_allclose(product, np.eye(6), atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_small_dense_factors(size):
    matrix = np.array([[2.0, 0.7, 0.1], [0.7, 1.0, 0.2], [0.1, 0.2, 3.0]])[:size, :size]
    factor = gaussian.cholesky(np.tril(matrix))
    np.testing.assert_allclose(factor.lower, np.linalg.cholesky(matrix))
    solved = factor.solve_upper(factor.solve_lower(np.ones(size)))
    np.testing.assert_allclose(matrix @ solved, 1)
    matrix[-1, -1] = -1
    assert np.isnan(gaussian.cholesky(matrix).lower[-1, -1])
