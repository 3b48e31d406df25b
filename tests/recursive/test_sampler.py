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
from zoo.analysis.simulation import simulations
from zoo.models import var_blocks
from zoo.models.recursive import plans
from zoo.studies.monte_carlo import frame_with

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize("varies", [False, True])
def test_every_conditional_changes_as_the_joint_density_does(varies):
    case = _, target, position = case_of(tiny.recursive(stochastic_volatility=varies))

    def changes():
        system, sites = plans.var_system(position, target), ("intercept", "lag_coefficients")
        here = var_blocks.join_columns([position[site] for site in sites])
        there = here + 0.1 * jax.random.normal(jax.random.key(1), here.shape)
        gain = system.logdensity(there) - system.logdensity(here)
        return exact_changes(case) | {
            "system": (gain, var_blocks.split_columns(there, sites, position), {})
        }

    found = mismatches(case, changes)
    assert len(found) == 4 + varies
    assert max(found.values()) < 1e-8, found


def statistics(position, target):
    shocks = plans._shocks(position, target) * jnp.sqrt(plans._weights(position, target))
    values = position | {"products": shocks.T @ shocks} | geweke.log_densities(position, target)
    return {name: value.ravel() for name, value in values.items()}


@pytest.mark.parametrize(("varies", "sampler"), [(False, "auto"), (True, "paper")])
def test_the_sampler_keeps_the_joint_law(varies, sampler):
    """That of "auto" with stochastic volatility is in test_irregular_data.py."""
    model = tiny.recursive("ab", stochastic_volatility=varies)
    z, name = geweke.worst_z(statistics, tiny.plan(model, sampler), tiny.target(model))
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
