"""Both coefficient draws against the dense posterior and against statsmodels."""

import jax
import numpy as np
import pytest
from invariance import assert_gaussian, run_many
from statsmodels.tsa.api import VAR

from kernels import conjugate, equation_by_equation, joint_coefficients
from kernels.var_preconditioner import precondition
from kernels.var_system import CoefficientPrior, VARSystem

pytestmark = [pytest.mark.proof, pytest.mark.usefixtures("strict_float64")]

CORRELATION = 0.7 + 0.3 * np.eye(3)


def random_system(units=1.0):
    rng = np.random.default_rng(0)
    arrays = VARSystem(
        units * rng.normal(size=(20, 4)),
        rng.normal(size=(20, 3)),
        np.eye(3) + 0.5 * rng.normal(size=(3, 3)) * (1 - np.eye(3)),
        np.exp(rng.normal(size=(20, 3))),
        CoefficientPrior(
            rng.normal(size=(3, 4)) / units,
            np.exp(rng.normal(-1, 0.5, size=(3, 4))) / units,
            np.linalg.inv(np.linalg.cholesky(CORRELATION)),
            np.array([False, False, True, True]),
        ),
    )
    return jax.device_put(arrays)


def dense_posterior(system):
    x, y, impact, weights, prior = jax.device_get(system)
    inverse = np.kron(np.linalg.inv(CORRELATION), np.diag(prior.correlated))
    inverse += np.kron(np.eye(3), np.diag(~prior.correlated))
    precision = inverse / np.outer(prior.scale, prior.scale)
    shift = precision @ prior.mean.ravel()
    for date in range(len(x)):
        inverse = impact.T @ np.diag(weights[date]) @ impact
        precision = precision + np.kron(inverse, np.outer(x[date], x[date]))
        shift = shift + np.kron(inverse @ y[date], x[date])
    return np.linalg.solve(precision, shift), np.linalg.inv(precision)


def test_equation_by_equation_reaches_the_dense_posterior():
    system = random_system()
    state, _ = run_many(equation_by_equation.as_top_level_api(system), np.zeros((5000, 3, 4)), 30)
    assert_gaussian(state.position, *dense_posterior(system))


@pytest.mark.parametrize("units", [1.0, np.array([[1e-6, 1.0, 1e3, 1e8]])])
def test_the_joint_draw_reaches_the_dense_posterior_in_any_units(units):
    system = random_system(units)
    state, info = run_many(joint_coefficients.as_top_level_api(system), np.zeros((5000, 3, 4)), 6)
    assert info.acceptance_rate.mean() > 0.9
    assert_gaussian(state.position, *dense_posterior(system))


def test_the_joint_draw_is_exact_when_its_solver_is_cut_short():
    system = random_system()
    mean, covariance = dense_posterior(system)
    kernel, preconditioner = joint_coefficients.build_kernel(max_iterations=2), precondition(system)
    algorithm = joint_coefficients.as_top_level_api(system)._replace(
        step=lambda key, state: kernel(key, state, system, preconditioner, mean.reshape(3, 4))
    )
    starts = np.random.default_rng(0).multivariate_normal(mean, covariance, 10_000)
    state, info = run_many(algorithm, starts.reshape(-1, 3, 4), steps=10)
    assert 0.05 < info.acceptance_rate.mean() < 0.8
    assert_gaussian(state.position, mean, covariance)


def test_a_flat_prior_gives_the_least_squares_var():
    series = np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=0) + 50
    fitted = VAR(series).fit(2)
    system = VARSystem(
        fitted.endog_lagged,
        series[2:],
        np.linalg.inv(np.linalg.cholesky(fitted.sigma_u)),
        np.ones((58, 2)),
        CoefficientPrior.independent(np.zeros((2, 5)), np.full((2, 5), 1e6)),
    )
    algorithm = joint_coefficients.as_top_level_api(jax.device_put(system))
    state, _ = run_many(algorithm, np.zeros((5000, 2, 5)), steps=8)
    assert_gaussian(state.position.transpose(0, 2, 1), fitted.params, fitted.cov_params())


def test_a_regression_wide_enough_to_be_built_in_panels():
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(300, 200)), rng.normal(size=300), rng.uniform(1, 2, 300)
    distribution = conjugate.regression(
        *map(jax.numpy.array, (x, y, weights, np.ones(200), np.ones(200)))
    )
    expected = np.linalg.solve((x.T * weights) @ x + np.eye(200), x.T @ (weights * y) + 1)
    np.testing.assert_allclose(distribution.mean, expected, atol=1e-10)


@pytest.mark.parametrize("is_masked", [False, True])
def test_a_structural_regression_matches_dense_algebra(is_masked):
    x, y, impact, weights, prior = random_system()
    mask = np.random.default_rng(1).random((3, 4)) < 0.7 if is_masked else np.ones((3, 4), bool)
    precisions = np.einsum("si,ts,sj->tij", impact, weights, impact)
    rows = np.einsum("ij,ta->tija", np.eye(3), x).reshape(20, 3, 12) * mask.ravel()[None, None]
    precision = np.einsum("tia,tij,tjb->ab", rows, precisions, rows)
    precision += np.diag(prior.scale.ravel() ** -2)
    shift = np.einsum("tia,tij,tj->a", rows, precisions, y) + (prior.mean / prior.scale**2).ravel()
    drawn = conjugate.structural_regression(
        x, y, impact, weights, prior.mean, prior.scale**-2, mask if is_masked else None
    )
    lower = drawn.factor.lower
    np.testing.assert_allclose(lower @ lower.T, precision, atol=1e-10)
    np.testing.assert_allclose(lower @ drawn.whitened_mean, shift, atol=1e-10)
