"""The recursive VAR's samplers against its model function."""

from dataclasses import replace

import geweke
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
import tiny
from invariance import assert_agree
from joint_density import case_of, exact_changes, mismatches

import zoo
from kernels import equation_by_equation
from kernels.collapsed_regression import Regression
from zoo.models.parts import ar1_volatility, var_blocks
from zoo.models.recursive import equations
from zoo.models.recursive.sampler import blocks, plans
from zoo.sampling.simulation import simulations
from zoo.studies.monte_carlo import frame_with

pytestmark = [pytest.mark.proof, pytest.mark.usefixtures("float64")]
PATH_WITH_EQUATION = blocks.PathWithEquation(
    moves=("idiosyncratic", "intercept", "lag_coefficients", "impact")
)


@pytest.mark.parametrize("varies", [False, True])
def test_every_conditional_changes_as_the_joint_density_does(varies):
    case = _, target, position = case_of(tiny.recursive(stochastic_volatility=varies))

    def changes():
        system, sites = blocks.var_system(position, target), ("intercept", "lag_coefficients")
        here = var_blocks.join_columns([position[site] for site in sites])
        there = here + 0.1 * jax.random.normal(jax.random.key(1), here.shape)
        gain = system.logdensity(there) - system.logdensity(here)
        return exact_changes(case) | {
            "system": (gain, var_blocks.split_columns(there, sites, position), {})
        }

    found = mismatches(case, changes)
    assert len(found) == 4 + varies
    assert max(found.values()) < 1e-8, found


def test_a_path_and_its_equation_change_together_as_the_joint_density_does():
    case = _, target, position = case_of(tiny.recursive(stochastic_volatility=True))
    paths = position["idiosyncratic"]

    def drawn(index, seed):
        regression, moved = blocks.equation_regression(position, target, index)
        path_key, draw_key = jax.random.split(jax.random.key(seed))
        sites = {
            "idiosyncratic": paths.at[:, index].add(jax.random.normal(path_key, (len(paths),)))
        }
        log_variance = equations.log_variance(sites, len(paths))[:, index]
        distribution = regression.conditional(log_variance)
        change = distribution.sample(draw_key)
        height = (
            distribution.logdensity(change) + jnp.log(jnp.diag(distribution.factor.lower)).sum()
        )
        height += (
            ar1_volatility.path_distribution(position, len(paths))
            .log_prob(sites["idiosyncratic"])
            .sum()
        )
        # The entries from the diagonal on are padding, which only the regression counts.
        padding = (change - regression.prior_mean)[-3:] * (jnp.arange(3) >= index)
        height += regression.prior_precision[-3:] @ padding**2 / 2
        return height + regression.loglikelihood(log_variance), sites | moved(change)

    def changes():
        pairs = {f"series {index}": (drawn(index, 0), drawn(index, 1)) for index in range(3)}
        return {name: (a[0] - b[0], a[1], b[1]) for name, (a, b) in pairs.items()}

    assert max(mismatches(case, changes).values()) < 1e-8


def test_the_collapsed_likelihood_and_its_gradient_are_those_of_dense_algebra():
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(9, 4)), rng.normal(size=9), rng.normal(size=4), rng.uniform(1, 3, 4)
    regressors, outcome, mean, precision = parts

    def dense(logs):
        covariance = regressors / precision @ regressors.T + jnp.diag(jnp.exp(logs))
        return jax.scipy.stats.multivariate_normal.logpdf(outcome, regressors @ mean, covariance)

    logs = 3 * rng.normal(size=9)
    value, gradient = jax.jit(jax.value_and_grad(Regression(*parts).loglikelihood))(logs)
    constant = (np.log(precision).sum() - 9 * np.log(2 * np.pi)) / 2
    expected = jax.jit(jax.value_and_grad(dense))(logs)
    assert np.allclose(np.append(value + constant, gradient), np.append(*expected), atol=1e-10)


def statistics(position, target):
    shocks = blocks.standardised_shocks(position, target)
    values = position | {"products": shocks.T @ shocks} | geweke.log_densities(position, target)
    return {name: value.ravel() for name, value in values.items()}


@pytest.mark.parametrize(
    ("varies", "sampler", "extra"),
    [(False, "auto", ()), (True, "paper", ()), (True, "paper", (PATH_WITH_EQUATION,))],
)
def test_the_sampler_keeps_the_joint_law(varies, sampler, extra):
    """That of "auto" with stochastic volatility is in test_irregular_data.py."""
    model = tiny.recursive("ab", stochastic_volatility=varies)
    plan = zoo.Plan([*tiny.plan(model, sampler).blocks, *extra])
    z, name = geweke.worst_z(statistics, plan, tiny.target(model))
    assert z < geweke.LIMIT, name


def test_the_plan_of_a_large_system_keeps_the_joint_law(monkeypatch):
    """Each round has new data, so the kept preconditioner is as stale as it can be."""
    monkeypatch.setattr(plans, "_LARGEST_DENSE", 0)
    model = tiny.recursive("ab", stochastic_volatility=True)
    plan = zoo.make_plan(model, tiny.noise_for(model))
    assert plan.blocks[0].keeps_preconditioner
    z, name = geweke.worst_z(statistics, plan, tiny.target(model))
    assert z < geweke.LIMIT, name


def test_the_uncorrected_triangular_step_is_caught(monkeypatch):
    monkeypatch.setattr(equation_by_equation, "conditional", tiny.uncorrected_conditional)
    model = tiny.recursive("ab", {"impact": dist.Normal(2.0, 0.3)})
    plan = zoo.Plan([replace(tiny.plan(model, "paper").blocks[0], name="bugged coefficients")])
    assert geweke.worst_z(statistics, plan, tiny.target(model))[0] > 2 * geweke.LIMIT


@pytest.mark.parametrize("varies", [False, True])
def test_it_agrees_with_nuts(varies):
    model = tiny.recursive("ab", stochastic_volatility=varies)
    frame = tiny.simulated(model, 25)[1]
    ours, theirs = (
        zoo.fit(model, frame, warmup=300, draws=draws, sampler=sampler, progress=False)
        for sampler, draws in (("auto", 3000), ("nuts", 1000))
    )
    assert ours.diagnose().converged
    for site, values in theirs.posterior.items():
        assert_agree(ours.posterior[site].to_numpy(), values.to_numpy(), site)
    assert np.allclose(ours.residuals().draws.std(), 1, atol=0.25)
    assert (ours.irf(0).draws.sel(variable="a", shock="b") == 0).all()


def test_a_large_system_is_solved_iteratively():
    plan = zoo.make_plan(zoo.RecursiveVAR(4), zoo.datasets.load("demo"))
    assert isinstance(plan.blocks[0], var_blocks.CoefficientsJointly)
    plan = zoo.make_plan(zoo.RecursiveVAR(4, stochastic_volatility=True), zoo.datasets.load("demo"))
    assert isinstance(plan.blocks[-1], blocks.PathWithEquation)


@pytest.mark.slow
def test_forecast_bands_cover_what_follows_when_the_truth_comes_from_the_priors():
    model, covered = tiny.recursive("ab"), []
    template = tiny.noise_for(model, rows=28)
    for drawn in simulations(model.target(template), {}, 64, 0):
        frame = frame_with(template, drawn["series"])
        fit = zoo.fit(model, frame[:-2], warmup=20, draws=100, progress=False)
        band = fit.forecast(2).to_frame()
        covered.append(
            (band["lower"] < frame[-2:].stack().array) & (frame[-2:].stack().array < band["upper"])
        )
    assert abs(np.mean(covered) - 0.7) < 3 * np.std(np.mean(covered, axis=1)) / 8 < 0.12
