"""Particle Gibbs against a Kalman smoother; the banded samplers against exact draws."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from invariance import assert_gaussian, dense, random_bands, run_many, z_scores
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from kernels import banded, banded_hmc, banded_proposal, particle_gibbs, scans

pytestmark = [pytest.mark.proof, pytest.mark.usefixtures("strict_float64", "optimised")]

# x_t = 0.5 x_{t-1} + 0.3 x_{t-2} + N(0, 1);  y_t = x_t - 0.8 x_{t-1} + 0.9 x_{t-2} + N(0, 1)
OBSERVED = np.array([1.5, -0.4, 2.2, 0.3, -1.8, 0.9])


def two_lag_model():
    def mean(history):
        return 0.5 * history[1] + 0.3 * history[0]

    def observation(history, state, date):
        fitted = state - 0.8 * history[1] + 0.9 * history[0]
        return -0.5 * jnp.sum((jnp.asarray(OBSERVED)[date] - fitted) ** 2)

    return particle_gibbs.StateSpace(
        2,
        lambda key: jax.random.normal(key, (2, 1)),
        lambda key, history, date: mean(history) + jax.random.normal(key, (1,)),
        lambda history, state, date: -0.5 * jnp.sum((state - mean(history)) ** 2),
        observation,
    )


def test_particle_gibbs_agrees_with_the_kalman_smoother():
    transition = np.array([[0.5, 0.3, 0], [1, 0, 0], [0, 1, 0]])
    smoother = KalmanSmoother(
        1,
        3,
        1,
        design=[[1, -0.8, 0.9]],
        obs_cov=[[1.0]],
        transition=transition,
        selection=[[1.0], [0], [0]],
        state_cov=[[1.0]],
    )
    smoother.bind(OBSERVED.copy())
    smoother.initialize_known(np.zeros(3), transition @ transition.T + np.diag([1.0, 0, 0]))
    exact = smoother.smooth()

    algorithm = particle_gibbs.as_top_level_api(two_lag_model(), num_particles=4)
    state, info = run_many(algorithm, np.zeros((8000, 8, 1)), steps=40)
    assert info.update_rate.mean() > 0.3
    for date in range(len(OBSERVED)):
        window = state.position[:, date : date + 3][:, ::-1]
        assert_gaussian(window, exact.smoothed_state[:, date], exact.smoothed_state_cov[:, :, date])


def test_particle_gibbs_retraces_the_same_path_by_an_associative_scan():
    algorithm = particle_gibbs.as_top_level_api(two_lag_model(), num_particles=4)
    paths = []
    for is_parallel in (False, True):
        with scans.parallel(is_parallel):
            state, _ = algorithm.step(jax.random.key(0), algorithm.init(jnp.zeros((8, 1))))
        paths.append(state.position)
    assert paths[0].any()
    np.testing.assert_array_equal(*paths)


def test_particle_gibbs_reports_weights_that_broke_down():
    model = two_lag_model()._replace(observation_logdensity=lambda h, x, t: jnp.nan * x[0])
    algorithm = particle_gibbs.as_top_level_api(model, num_particles=4)
    _, info = algorithm.step(jax.random.key(0), algorithm.init(jnp.zeros((8, 1))))
    assert np.isnan(info.update_rate)


BANDS = random_bands(np.random.default_rng(0), 6, 2) / 4


def skewed_logdensity(x):
    """A Gaussian times factors of at most one, as a volatility likelihood is."""
    return -0.5 * x @ banded.multiply(BANDS, x) - 0.5 * jnp.sum(x + jnp.exp(-x) - 1)


def hessian(x):
    return jnp.asarray(BANDS).at[:, 0].add(0.5 * jnp.exp(-x))


def assert_skewed(draws):
    rng = np.random.default_rng(1)
    exact = rng.multivariate_normal(np.zeros(6), np.linalg.inv(dense(BANDS)), 400_000)
    exact = exact[np.log(rng.random(len(exact))) < -0.5 * (exact + np.exp(-exact) - 1).sum(axis=1)]
    for power in (1, 2, 3):
        assert np.abs(z_scores(draws**power, exact**power)).max() < 4


def test_banded_hmc_samples_a_skewed_target():
    mass = banded.cholesky(hessian(jnp.zeros(6)))
    algorithm = banded_hmc.as_top_level_api(skewed_logdensity, mass, 0.5, 3)
    state, info = run_many(algorithm, np.zeros((100_000, 6)), steps=8)
    assert 0.8 < info.acceptance_rate.mean() < 1
    assert_skewed(state.position)


def test_newton_finds_the_mode_from_far_away():
    mode, _ = banded_proposal.approximate(skewed_logdensity, hessian, jnp.full(6, 9.0), 1e-12)
    np.testing.assert_allclose(mode, 0.0, atol=1e-6)


@pytest.mark.parametrize("max_proposals", [1, 30])
def test_accept_reject_on_segments_samples_a_skewed_target(max_proposals):
    # Off the mode, so that the correction has work to do.
    approximation = banded_proposal.Approximation(jnp.full(6, 0.3), hessian(jnp.full(6, 0.3)))
    kernel = banded_proposal.build_kernel(envelope=1.0, max_proposals=max_proposals)

    def step(key, state):
        for key_part, free in zip(jax.random.split(key), np.eye(2, dtype=bool), strict=True):
            state, info = kernel(key_part, state, skewed_logdensity, approximation, free.repeat(3))
        return state, info

    algorithm = banded_proposal.as_top_level_api(skewed_logdensity, approximation)
    assert_skewed(run_many(algorithm._replace(step=step), np.zeros((10_000, 6)), 30)[0].position)


def test_accept_reject_on_the_whole_path_samples_a_skewed_target():
    approximation = banded_proposal.approximate(skewed_logdensity, hessian, jnp.ones(6))
    algorithm = banded_proposal.as_top_level_api(skewed_logdensity, approximation)
    assert_skewed(run_many(algorithm, np.zeros((10_000, 6)), steps=15)[0].position)
