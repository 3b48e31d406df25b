"""The trajectory through all the continuous sites of the order-invariant model."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
import tiny
from geweke import LIMIT
from jax.flatten_util import ravel_pytree
from joint_density import case_of
from test_geweke import worst_z

import zoo
from kernels.long_hmc import Brake, single
from zoo.models.volatility_in_mean import joint_brakes, plans
from zoo.models.volatility_in_mean.classification_blocks import states_conditional
from zoo.models.volatility_in_mean.definition import factor_path
from zoo.models.volatility_in_mean.joint_blocks import JointHMC
from zoo.models.volatility_in_mean.joint_brakes import Leverage, Limits
from zoo.models.volatility_in_mean.joint_density import Chart, moved_sites

pytestmark = pytest.mark.usefixtures("float64")

THREE_BLOCKS = {"x": ["a", "b"], "y": ["c"], "z": ["d"]}


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(plans, "_TRAJECTORY_SIZES", range(400))


def has_trajectory(plan):
    return any(isinstance(block, JointHMC) for block in plan.blocks)


@pytest.mark.parametrize(
    "options",
    [
        dict(outliers=True, order=[*"badc"]),
        dict(blocks=THREE_BLOCKS, unclassified=[], intercept=False, effect_lags=0),
    ],
)
def test_the_chart_has_the_models_density_with_the_states_summed_out(options):
    _, target, position = case_of(tiny.invariant(**options))
    rng = np.random.default_rng(0)
    chart = Chart(position, target, rng.normal(size=position["idiosyncratic"].shape))
    start, unravel = ravel_pytree(chart.point())
    fixed = ravel_pytree(jax.tree.map(jnp.zeros_like, chart.point()) | {"impact": jnp.eye(4)})[0]

    free = np.flatnonzero(1 - fixed)

    def flat_sites(vector):
        sites = chart.sites(unravel(vector))[0]
        sites["factor_covariance"] = sites["factor_covariance"][
            np.tril_indices(target.spec.factors)
        ]
        return ravel_pytree(sites)[0]

    @jax.jit
    def gap(vector):
        sites = position | chart.sites(unravel(vector))[0]
        height = target.log_density(sites)
        if "classification" in sites:
            height -= states_conditional(sites, target)[0].logdensity(sites["classification"])
        height += jnp.linalg.slogdet(jax.jacrev(flat_sites)(vector)[:, free])[1]
        return chart.logdensity(unravel(vector)) - height

    assert abs(gap(start) - gap(start + 0.1 * (1 - fixed) * rng.normal(size=start.shape))) < 1e-8
    sites = jax.jit(lambda: chart.sites(chart.point())[0])()
    assert sites.keys() == {*moved_sites(target)}
    for site, value in sites.items():
        np.testing.assert_allclose(value, position[site], atol=1e-12)


def test_the_brakes_slow_the_equation_that_dips_and_read_only_what_they_may():
    _, target, position = case_of(tiny.invariant())
    typical = position["idiosyncratic"]
    chart, path = jax.jit(single)((Chart(position, target, typical), factor_path(position)))
    leverage = Leverage(jnp.full(typical.shape, 0.1, "f4"), jnp.full_like(path, 0.1))
    brakes = joint_brakes.brakes(chart, single(-typical), leverage, JointHMC.limits)

    def point(dip):
        moved = position | {"idiosyncratic": typical - dip * (np.arange(4) == 2)[None]}
        return single(Chart(moved, target, typical).point())

    dipped = point(6)
    usual, slowed = (brakes["impact"].factors(own)[:, 0] for own in (point(0), dipped))
    assert usual.min() > 0.99
    assert slowed[2] < 0.7 * np.delete(slowed, 2).min()
    for index, brake in enumerate(brakes.values()):
        with jax.enable_x64(False):
            slopes = jax.jit(jax.jacrev(brake.factors))(dipped)
        assert slopes["place"].any()
        assert not any(slopes[part].any() for part in list(brakes)[index:])


def trajectory_alone(name="trajectory"):
    """With limits so low that the brakes are always on."""
    model = tiny.invariant(priors={"feedback": dist.Normal(0.0, 0.003)})
    block = JointHMC(name=name, owns=("classification",), steps=12, limits=Limits(0.5, 0.05, 2.0))
    return zoo.Plan([block]), tiny.target(model)


def test_the_trajectory_keeps_the_joint_law():
    z, name = worst_z(*trajectory_alone())
    assert z < LIMIT, name


@pytest.mark.slow
def test_a_trajectory_whose_brake_reads_its_own_part_is_caught(monkeypatch):
    brake = Brake(lambda point: jax.nn.sigmoid(3 * point["path"]))
    monkeypatch.setattr(joint_brakes, "brakes", lambda *_: {"path": brake})
    assert worst_z(*trajectory_alone("bugged trajectory"))[0] > LIMIT


@pytest.mark.slow
@pytest.mark.usefixtures("at_any_size")
def test_the_whole_plan_keeps_the_joint_law():
    priors = {"feedback": dist.Normal(0.0, 0.003)}
    model = tiny.invariant(priors=priors, outliers=True, missing=True)
    plan = tiny.plan(model, "auto")
    assert has_trajectory(plan)
    short = [replace(b, steps=12) if isinstance(b, JointHMC) else b for b in plan.blocks]
    z, name = worst_z(zoo.Plan(short), tiny.target(model))
    assert z < LIMIT, name


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize(
    ("options", "is_used"),
    [
        ({}, True),
        (dict(priors={"idiosyncratic_variance": dist.LogNormal(-2.0, 0.5)}), True),
        (dict(priors={"lag_coefficients": dist.StudentT(4.0, 0.0, 0.1)}), False),
        (dict(priors={"feedback": dist.Logistic(0.0, 0.1)}), False),
        (dict(priors={"idiosyncratic_persistence": 0.9}), False),
        (dict(horseshoe=True), False),
        (dict(impact="triangular"), False),
        (dict(idiosyncratic_volatility=False), False),
        (dict(blocks=THREE_BLOCKS, unclassified=["e"]), False),
    ],
)
def test_the_trajectory_is_planned_only_where_its_mass_matrix_applies(options, is_used):
    assert has_trajectory(tiny.plan(tiny.invariant(**options), "auto")) == is_used


def test_a_small_model_goes_without_it():
    assert not has_trajectory(tiny.plan(tiny.invariant(), "auto"))


@pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
def test_saved_fits_go_on_whether_or_not_they_were_made_with_it(tmp_path, monkeypatch):
    model = zoo.OrderInvariantVAR({"x": ["a"], "y": ["c"]}, 1, unclassified=["b"])

    def fit(draws):
        return zoo.fit(model, tiny.noise_for(model), warmup=60, draws=draws, progress=False)

    def extended(name):
        return zoo.load(tmp_path / name).extend(10, progress=False)

    (without := fit(10)).save(tmp_path / "without.nc")
    monkeypatch.setattr(plans, "_TRAJECTORY_SIZES", range(400))
    fit(10).save(tmp_path / "with.nc")
    assert extended("with.nc").posterior.equals(fit(20).posterior)
    longer = extended("without.nc")
    assert longer.posterior.isel(draw=slice(10)).equals(without.posterior)
    assert longer.sample_stats["everything together: acceptance"][:, 10:].mean() > 0.5
