"""Geweke's (2004) joint-distribution test of whole sweeps.

Each replicate starts from an exact draw of the joint law and alternates sweeps with new data.
If every block is right it is still an exact draw at the end. Replicates are independent, so the
z-scores need no estimate of autocorrelation.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
import tiny
from invariance import z_scores

import zoo
from kernels import equation_by_equation
from zoo.inference import sweep
from zoo.inference.nuts import NumPyroNUTS
from zoo.models.volatility_in_mean import definition, factor_blocks
from zoo.models.volatility_in_mean.mean_blocks import reduced_form_errors

pytestmark = pytest.mark.usefixtures("float64")

# With about 500 statistics, a correct sampler exceeds this once in 300 seeds.
LIMIT = 4.5


def statistics(position, target):
    """Every site, and terms that tie the sites to each other and to the data."""
    spec = target.spec
    shocks = reduced_form_errors(position, target) @ definition.impact_matrix(spec, position).T
    shocks *= jnp.exp(-definition.log_variance(spec, position) / 2)
    values = position | {
        "shock size": jnp.mean(shocks**2, axis=0),
        "shock products": jnp.mean(shocks[:, 1:] * shocks[:, :-1], axis=0),
    }
    for name, site in target.trace(position).items():
        values[f"log density of {name}"] = site["fn"].log_prob(site["value"])
    return {name: value.ravel() for name, value in values.items()}


def worst_z(plan, target, replicates=2500, rounds=5, sweeps=2):
    def replicate(key):
        keys = jax.random.split(key, 4)
        position, observed = tiny.simulate(keys[0], target)
        # Tuning must not depend on the start, so it comes from a draw of its own.
        unrelated = tiny.simulate(keys[1], target)
        state = sweep.start(plan, unrelated[1], unrelated[0], keys[2])._replace(position=position)

        def one_round(carry, key):
            # The series feed back into the factors, so the two are redrawn together.
            given = {site: value for site, value in carry[0].position.items() if site != "factors"}
            position, observed = tiny.simulate(key, target, given)
            state = jax.lax.fori_loop(
                0,
                sweeps,
                lambda _, state: sweep.sweep(plan, observed, state, 0)[0],
                carry[0]._replace(position=position),
            )
            moved = {site: jnp.any(state.position[site] != position[site]) for site in position}
            return (state, observed), moved

        exact = statistics(*unrelated)
        (state, observed), moved = jax.lax.scan(
            one_round, (state, observed), jax.random.split(keys[3], rounds)
        )
        return statistics(state.position, observed), exact, moved, state.failed_block

    keys = jax.random.split(jax.random.key(0), replicates)
    run = jax.jit(lambda k: jax.lax.map(replicate, k), compiler_options=sweep.compiler_options())
    swept, exact, moved, failed = jax.device_get(run(keys))
    assert (failed < 0).all()
    assert min(share.mean() for share in moved.values()) > 0.5, "a stuck sampler proves nothing"
    worst = {}
    for name in exact:
        centre = exact[name].mean(axis=0)
        scores = [
            z_scores((swept[name] - centre) ** p, (exact[name] - centre) ** p) for p in (1, 2)
        ]
        worst[name] = np.abs(scores).max()
    name = max(worst, key=worst.get)
    return worst[name], name


def plan_for(model, sampler):
    return zoo.make_plan(model, tiny.noise(model.blocks), sampler)


@pytest.mark.parametrize("sampler", ["auto", "paper"])
def test_the_sampler_keeps_the_joint_law(sampler):
    model = tiny.model()
    z, name = worst_z(plan_for(model, sampler), tiny.target(model))
    assert z < LIMIT, name


def test_numpyro_nuts_keeps_the_joint_law():
    target = tiny.target(tiny.model())
    plan = zoo.Plan([NumPyroNUTS(owns=target.latent_sites(), warmup=0)])
    z, name = worst_z(plan, target, replicates=1500, rounds=3, sweeps=1)
    assert z < LIMIT, name


def test_accept_reject_and_nuts_blocks_keep_the_joint_law():
    """Three blocks, no idiosyncratic volatility, and two priors that are not conjugate."""
    model = tiny.model(
        {"x": ["a", "b"], "y": ["c"], "z": ["d"]},
        {"loadings": dist.StudentT(12.0, 1.0, 0.3), "feedback": dist.Laplace(0.0, 0.02)},
        lags=1,
        factor_lags=1,
        intercept=False,
        idiosyncratic_volatility=False,
    )
    plan = plan_for(model, "auto")
    segments = factor_blocks.FactorsByAcceptReject(segment=4)
    z, name = worst_z(replace(plan, blocks=(*plan.blocks, segments)), tiny.target(model), 1500)
    assert z < LIMIT, name


def test_the_uncorrected_triangular_step_is_caught(monkeypatch):
    monkeypatch.setattr(equation_by_equation, "conditional", tiny.uncorrected_conditional)
    model = tiny.model()
    # A new name, so that code compiled for the correct block is not reused.
    plan = zoo.Plan([replace(b, name=f"bugged {b.name}") for b in plan_for(model, "paper").blocks])
    assert worst_z(plan, tiny.target(model), replicates=500)[0] > 2 * LIMIT
