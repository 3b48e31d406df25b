"""The long trajectory, its mass matrix, and the operations whose gradients are written by hand."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from invariance import assert_gaussian, dense, run_many

from kernels import (
    autoregression,
    banded_transport,
    gaussian,
    long_hmc,
    quick_gradients,
    scans,
    two_states,
)
from kernels.var_metric import coefficient_root
from kernels.var_system import CoefficientPrior, VARSystem

pytestmark = pytest.mark.usefixtures("float64")


def assert_same_with_gradients(ours, theirs, *arrays):
    pair = (jax.jit(jax.value_and_grad(f, range(len(arrays))))(*arrays) for f in (ours, theirs))
    for own, other in zip(*map(jax.tree.leaves, pair), strict=True):
        np.testing.assert_allclose(own, other, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("is_parallel", [False, True])
@pytest.mark.parametrize("size", [1.0, 300.0])
def test_the_evidence_of_two_states_is_a_sum_over_paths(is_parallel, size):
    rng, paths = np.random.default_rng(0), np.array(list(product([0, 1], repeat=6)))

    def transition(staying):
        return jnp.array([[staying[0], 1 - staying[0]], [1 - staying[1], staying[1]]])

    def enumerated(staying, ratios):
        moves = jnp.log(transition(staying))[paths[:, :-1], paths[:, 1:]].sum(axis=1)
        return jax.nn.logsumexp(np.log(0.5) + moves + paths @ ratios, axis=0).sum()

    def ours(staying, ratios):
        return two_states.log_evidence(transition(staying), ratios)

    with scans.parallel(is_parallel):
        arrays = rng.uniform(0.3, 0.999, (2, 3)), size * rng.normal(size=(6, 3))
        assert_same_with_gradients(ours, enumerated, *arrays)


@pytest.mark.parametrize("is_parallel", [False, True])
def test_accumulation_is_a_sum_of_powers(is_parallel):
    rng, gaps = np.random.default_rng(0), np.subtract.outer(np.arange(7), np.arange(7))

    def dense(persistence, shocks):
        powers = (gaps >= 0)[:, :, None] * persistence[None, None] ** np.abs(gaps)[:, :, None]
        return jnp.sin(jnp.einsum("tsv,sv->tv", powers, shocks)).sum()

    def ours(persistence, shocks):
        return jnp.sin(autoregression.accumulate(persistence, shocks)).sum()

    with scans.parallel(is_parallel):
        assert_same_with_gradients(ours, dense, rng.uniform(-1, 1, 3), rng.normal(size=(7, 3)))


@pytest.mark.parametrize(("is_parallel", "width"), [(False, 2), (False, 4), (True, 4)])
def test_the_banded_transport_is_the_dense_one(is_parallel, width):
    rng = np.random.default_rng(0)
    bands = 0.2 * rng.normal(size=(9, width)) + 2 * (np.arange(width) == 0)
    is_inside = np.add.outer(np.arange(9), np.arange(width)) < 9
    placing = np.array([dense(unit.reshape(9, width) * is_inside) for unit in np.eye(bands.size)])

    def by_dense_algebra(bands, shift, noise):
        lower = jnp.linalg.cholesky(jnp.tensordot(bands.ravel(), placing, 1))
        path = jnp.linalg.solve(lower.T, jnp.linalg.solve(lower, shift) + noise)
        return jnp.sin(path).sum() - 0.7 * jnp.log(jnp.diag(lower)).sum()

    def ours(bands, shift, noise):
        path, log_jacobian = banded_transport.colour(bands * is_inside, shift, noise)
        return jnp.sin(path).sum() + 0.7 * log_jacobian

    bands, (shift, noise) = bands * is_inside, rng.normal(size=(2, 9))
    with scans.parallel(is_parallel):
        assert_same_with_gradients(ours, by_dense_algebra, bands, shift, noise)
    path, _ = jax.jit(banded_transport.colour)(bands, shift, noise)
    np.testing.assert_allclose(jax.jit(banded_transport.whiten)(bands, shift, path), noise)


def test_the_quick_operations_are_the_plain_ones():
    matrix, columns = np.random.default_rng(0).normal(size=(6, 6)), np.array([0, 1, 3, 5, 4])
    assert (quick_gradients.take_columns(matrix, columns) == matrix[:, columns]).all()
    assert (quick_gradients.off_diagonal(matrix) == matrix[~np.eye(6, dtype=bool)]).all()
    assert_same_with_gradients(
        quick_gradients.log_determinant, lambda m: jnp.linalg.slogdet(m)[1], matrix
    )


def test_the_mass_matrix_whitens_the_coefficients_and_its_solves_are_transposes():
    rng, shape = np.random.default_rng(0), (3, 20)
    # One equation's volatility goes its own way.
    weights = np.exp(rng.normal(size=(80, 1)) + rng.normal(size=(80, 3)) * [[0.1, 0.1, 2.0]])
    system = VARSystem(
        rng.normal(size=(80, 20)) @ rng.normal(size=(20, 20)),
        np.zeros((80, 3)),
        np.eye(3) + 0.4 * rng.normal(size=(3, 3)),
        weights,
        CoefficientPrior.independent(np.zeros(shape), np.ones(shape)),
    )
    root, units = jax.jit(coefficient_root)(system), np.eye(60, dtype="f4").reshape(60, *shape)
    upper, lower, precision = (
        jax.jit(jax.vmap(apply))(units).reshape(60, 60)
        for apply in (root.solve_upper, root.solve_lower, system.multiply)
    )
    np.testing.assert_allclose(upper, lower.T, atol=1e-5)
    assert np.linalg.cond(precision) > 1e4
    assert np.linalg.cond(upper @ precision @ upper.T) < 3
    factors = np.array([[1.0], [0.1], [0.5]], "f4")
    np.testing.assert_allclose(
        system.impact @ root.scaled(factors).solve_upper(units.sum(axis=0)),
        factors * (system.impact @ root.solve_upper(units.sum(axis=0))),
        atol=1e-5,
    )


def test_a_wrong_gradient_costs_acceptance_but_not_exactness():
    rng, covariance = np.random.default_rng(0), np.eye(4) + 0.6

    def logdensity(point):
        values = jnp.concatenate([point["a"], point["b"]])
        return -0.5 * values @ np.linalg.inv(covariance) @ values

    roots = {
        "a": gaussian.DenseCholesky(np.array([[1.0, 0.0], [-0.4, 0.8]], "f4")),
        "b": long_hmc.DiagonalRoot(np.array([0.7, 1.2], "f4")),
    }
    gradient = jax.grad(lambda point: 0.6 * logdensity(point))
    algorithm = long_hmc.as_top_level_api(logdensity, gradient, roots, {"a": 0.3, "b": 0.5}, 6)
    starts = rng.multivariate_normal(np.zeros(4), covariance, 6000)
    state, info = run_many(algorithm, {"a": starts[:, :2], "b": starts[:, 2:]}, 8)
    assert_gaussian(np.hstack([state.position["a"], state.position["b"]]), np.zeros(4), covariance)
    assert 0.5 < info.acceptance_rate.mean() < 0.85


def in_funnel(brakes):
    """From exact draws of v ~ N(0, 1) and x ~ N(0, exp(4 v)), to the same standardised."""

    def logdensity(point):
        return -jnp.sum(
            point["v"] ** 2 / 2 + 2 * point["v"] + point["x"] ** 2 / 2 / jnp.exp(4 * point["v"])
        )

    roots = dict.fromkeys("vx", long_hmc.DiagonalRoot(np.ones(1, "f4")))
    algorithm = long_hmc.as_top_level_api(
        logdensity, jax.grad(logdensity), roots, dict.fromkeys("vx", 0.2), 8, brakes=brakes
    )
    v, noise = np.random.default_rng(0).normal(size=(2, 6000, 1))
    state, info = run_many(algorithm, {"v": v, "x": noise * np.exp(2 * v)}, 10)
    v, x = state.position["v"], state.position["x"]
    return np.hstack([v, x / np.exp(2 * v)]), info.acceptance_rate[v[:, 0] < -1.5].mean()


def test_a_brake_opens_the_neck_of_a_funnel_and_keeps_its_law():
    draws, rate = in_funnel({"x": long_hmc.Brake(lambda point: jax.nn.sigmoid(2 * point["v"]))})
    assert_gaussian(draws, np.zeros(2), np.eye(2))
    assert rate > 0.8
    assert in_funnel({})[1] < 0.1


def test_a_brake_that_reads_its_own_part_is_caught():
    draws, _ = in_funnel({"x": long_hmc.Brake(lambda point: jax.nn.sigmoid(2 * point["x"]))})
    with pytest.raises(AssertionError):
        assert_gaussian(draws, np.zeros(2), np.eye(2))


def persistent_chains(step_size, steps):
    """Of a standard normal, each from an exact draw of its position and its momentum."""

    def logdensity(point):
        return -0.5 * jnp.sum(point["a"] ** 2)

    roots = {"a": long_hmc.DiagonalRoot(np.ones(2, "f4"))}
    algorithm = long_hmc.as_top_level_api(
        logdensity,
        jax.grad(lambda point: logdensity({"a": point["a"] - 1})),
        roots,
        {"a": step_size},
        2,
        0.95,
    )
    starts = long_hmc.LongState(
        *({"a": x} for x in np.random.default_rng(0).normal(size=(2, 6000, 2)))
    )
    return starts, *run_many(algorithm._replace(init=lambda state: state), starts, steps)


def assert_standard(state):
    assert_gaussian(np.hstack([state.position["a"], state.momentum["a"]]), np.zeros(4), np.eye(4))


def test_a_momentum_that_persists_keeps_the_joint_law():
    _, state, info = persistent_chains(0.3, 10)
    assert 0.3 < info.acceptance_rate.mean() < 0.8
    assert_standard(state)


def test_a_momentum_that_does_not_turn_back_when_refused_is_caught(monkeypatch):
    monkeypatch.setattr(jnp, "negative", lambda momentum: momentum)
    _, state, _ = persistent_chains(0.3, 10)
    with pytest.raises(AssertionError):
        assert_standard(state)


def test_short_trajectories_in_a_row_go_the_same_way():
    starts, state, _ = persistent_chains(0.005, 5)
    moves = state.position["a"] - starts.position["a"]
    assert np.corrcoef(moves.ravel(), starts.momentum["a"].ravel())[0, 1] > 0.75
