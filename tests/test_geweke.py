"""Geweke's (2004) joint-distribution test of whole sweeps.

Each replicate starts from an exact draw of the joint law and alternates sweeps with new data.
If every block is right it is still an exact draw at the end. Replicates are independent, so the
z-scores need no estimate of autocorrelation.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
import tiny
from invariance import z_scores

import zoo
from kernels import equation_by_equation, impact_rows
from zoo.inference import sweep
from zoo.inference.nuts import NumPyroNUTS
from zoo.models.volatility_in_mean import definition
from zoo.models.volatility_in_mean.mean_blocks import reduced_form_errors

pytestmark = pytest.mark.usefixtures("float64")

# One statistic of a correct sampler exceeds this with probability 7e-6; there are some hundreds.
LIMIT = 4.5
UNTUNED_NUTS = NumPyroNUTS(warmup=0, first_step_size=0.025)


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
    if spec.horseshoe:  # its draws have no variance
        values = {name: jnp.arcsinh(100 * value.astype(float)) for name, value in values.items()}
    return {name: value.ravel() for name, value in values.items()}


compiled = partial(jax.jit, compiler_options=sweep.compiler_options())


@compiled
def exact_draws(keys, target):
    return jax.lax.map(lambda key: tiny.simulate(key, target), keys)


@compiled
def all_statistics(draws):
    return jax.lax.map(lambda draw: statistics(*draw), draws)


def worst_z(plan, target, replicates=1500, rounds=3, sweeps=2):
    def replicate(inputs):
        (chain_key, data_key), (position, observed), unrelated = inputs
        # Tuning must not depend on the start, so it comes from a draw of its own.
        state = sweep.start(plan, unrelated[1], unrelated[0], chain_key)._replace(position=position)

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
            moved = {site: jnp.any(state.position[site] != position[site]) for site in plan.sites}
            return (state, observed), moved

        (state, observed), moved = jax.lax.scan(
            one_round, (state, observed), jax.random.split(data_key, rounds)
        )
        return (state.position, observed), moved, state.failed_block

    keys = jax.random.split(jax.random.key(0), (replicates, 4))
    starts, unrelated = (exact_draws(keys[:, column], target) for column in (2, 3))
    ends, moved, failed = compiled(partial(jax.lax.map, replicate))(
        (keys[:, :2], starts, unrelated)
    )
    swept, exact = (jax.device_get(all_statistics(draws)) for draws in (ends, unrelated))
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


@pytest.mark.parametrize("sampler", ["auto", "paper"])
def test_the_sampler_keeps_the_joint_law(sampler):
    model = tiny.model()
    z, name = worst_z(tiny.plan(model, sampler), tiny.target(model))
    assert z < LIMIT, name


def test_numpyro_nuts_keeps_the_joint_law():
    target = tiny.target(tiny.model())
    plan = zoo.Plan([replace(UNTUNED_NUTS, owns=target.latent_sites())])
    z, name = worst_z(plan, target, replicates=500, rounds=2, sweeps=1)
    assert z < LIMIT, name


def test_a_plan_with_a_nuts_block_keeps_the_joint_law():
    """Three blocks, no idiosyncratic volatility, and two priors that are not conjugate."""
    model = tiny.model(
        {"x": ["a", "b"], "y": ["c"], "z": ["d"]},
        {
            "loadings": dist.StudentT(12.0, 1.0, 0.3),
            "feedback": dist.TruncatedNormal(0.0, 0.03, low=-0.05, high=0.05),
        },
        lags=1,
        factor_lags=1,
        intercept=False,
        idiosyncratic_volatility=False,
    )
    z, name = worst_z(tiny.plan(model, "auto"), tiny.target(model), 1000)
    assert z < LIMIT, name


@pytest.mark.parametrize(("sampler", "horseshoe"), [("auto", False), ("paper", True)])
def test_the_order_invariant_sampler_keeps_the_joint_law(sampler, horseshoe):
    # The horseshoe's tails give huge series, which through feedback would overflow the variances.
    priors = {"feedback": dist.Normal(0.0, 1e-8)} if horseshoe else {}
    model = tiny.invariant(horseshoe=horseshoe, priors=priors)
    z, name = worst_z(tiny.plan(model, sampler), tiny.target(model))
    assert z < LIMIT, name


def test_nuts_with_the_states_summed_out_keeps_the_joint_law():
    model = tiny.invariant()
    target = tiny.target(model)
    block = replace(UNTUNED_NUTS, owns=target.latent_sites(), discrete=model.discrete_block())
    z, name = worst_z(zoo.Plan([block]), target, replicates=500, rounds=2, sweeps=1)
    assert z < LIMIT, name


def test_rows_drawn_without_their_determinant_are_caught(monkeypatch):
    right = impact_rows.conditional
    monkeypatch.setattr(impact_rows, "conditional", lambda *arguments: right(*arguments[:3], 1))
    model = tiny.invariant()
    (block,) = [b for b in tiny.plan(model, "auto").blocks if b.name == "impact"]
    plan = zoo.Plan([replace(block, name="bugged impact")])
    assert worst_z(plan, tiny.target(model), replicates=12_000)[0] > 2 * LIMIT


def test_the_uncorrected_triangular_step_is_caught(monkeypatch):
    monkeypatch.setattr(equation_by_equation, "conditional", tiny.uncorrected_conditional)
    model = tiny.model()
    # A new name, so that code compiled for the correct block is not reused.
    plan = zoo.Plan([replace(tiny.plan(model, "paper").blocks[0], name="bugged coefficients")])
    assert worst_z(plan, tiny.target(model))[0] > 2 * LIMIT
