"""The smooth-transition VAR's density and its sampler."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from invariance import assert_agree
from scipy.stats import multivariate_normal

import zoo
from zoo.models.smooth_transition import equations, sampler
from zoo.testing import check_model

STVAR = zoo.SmoothTransitionVAR
PAIR = ["y1", "y2"]


def noise(rows, names="abz"):
    values = np.random.default_rng(0).normal(size=(rows, len(names)))
    return pd.DataFrame(values, columns=list(names))


def test_the_density_and_the_precisions_are_those_of_the_blended_covariances(strict_float64):
    rng = np.random.default_rng(0)
    roots = np.tril(rng.normal(size=(2, 4, 4))) + 3 * np.eye(4)
    weights = np.vstack([rng.dirichlet([1, 1], 5), np.eye(2)])
    centre, value = rng.normal(size=(2, 7, 4))
    covariances = np.einsum("tm,mij->tij", weights, roots @ roots.mT)
    expected = list(map(multivariate_normal.logpdf, value, centre, covariances))
    ours = jax.jit(lambda *arrays: equations.BlendedNormal(*arrays).log_prob(value))
    np.testing.assert_allclose(ours(centre, weights, roots), expected, rtol=1e-12)
    precisions = jax.jit(sampler.error_precisions)(weights, roots)
    np.testing.assert_allclose(precisions, np.linalg.inv(covariances), atol=1e-12)


@pytest.mark.proof
def test_the_default_plan_keeps_the_joint_distribution():
    model = STVAR(1, "y1", window=3, variables=PAIR, regressors=["x"], omit_lags={"y2": ["y1"]})
    assert check_model(model).passed


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        dict(lags=2, state="z", window=2),
        dict(
            lags=1,
            state="y1",
            variables=["y1"],
            intercept=False,
            priors={"slope": 3.0, "lag_difference": dist.StudentT(5.0, 0.0, 0.3)},
        ),
    ],
    ids=["a state that is not modelled", "one series, a fixed slope and a swapped prior"],
)
def test_further_forms_keep_the_joint_distribution(options):
    assert check_model(STVAR(**options)).passed


@pytest.mark.slow
def test_a_forgotten_jacobian_and_a_wrong_regressor_are_caught(monkeypatch):
    constrained, columns = sampler._constrained, sampler._columns

    class Renamed(STVAR):
        def candidate_blocks(self, name, target):
            # Under other names, so that no compiled program of the right blocks is reused.
            found = super().candidate_blocks(name, target)
            return [replace(own, name=f"{self.state} {own.name}") for own in found]

    with monkeypatch.context() as patch:
        patch.setattr(
            sampler, "_constrained", lambda *given: (constrained(*given)[0], jnp.zeros(()))
        )
        with pytest.raises(AssertionError, match=r"Geweke: FAILED\. The largest z-score"):
            check_model(Renamed(1, "y1", variables=["y1"]))
    monkeypatch.setattr(sampler, "_columns", lambda data, own: columns(data, own[:, ::-1]))
    with pytest.raises(AssertionError, match="coefficients: FAILED"):
        check_model(Renamed(1, "y2", variables=["y2"]), replicates=200)


@pytest.mark.proof
def test_it_agrees_with_nuts():
    frame = noise(50)
    frame[["a", "b"]] *= np.exp(-frame[["z"]].shift(fill_value=0).to_numpy() / 2)
    # Excluded dates are further sites, which both samplers must draw.
    model = STVAR(1, "z", exclude=[20], priors={"intercept_difference": dist.Normal(0.0, 1.0)})
    ours, theirs = (
        zoo.fit(model, frame, warmup=300, draws=1200, sampler=name, progress=False)
        for name in ("auto", "nuts")
    )
    for site, values in theirs.posterior.items():
        both = [own.to_numpy() for own in (ours.posterior[site], values)]
        if site == "correlation_root":
            both = [own[..., 1, 0] for own in both]
        assert_agree(*both, site)


@pytest.mark.parametrize(
    ("priors", "walked", "also_by_nuts"),
    [
        ({}, ("slope", "threshold"), set()),
        ({"slope": 1.5, "lag_difference": zoo.Horseshoe()}, ("threshold",), set()),
        ({"slope": 1.5, "threshold": 0.0}, None, set()),
        ({"lag_difference": dist.Uniform(-1.0, 1.0)}, ("slope", "threshold"), {"lag_difference"}),
    ],
)
def test_swapped_priors_keep_the_blocks_that_suit_them(priors, walked, also_by_nuts):
    plan = zoo.make_plan(STVAR(1, "z", priors=priors), noise(30))
    owners = {block.name: block.owns for block in plan.blocks}
    (by_nuts,) = [block.owns for block in plan.blocks if isinstance(block, zoo.NUTS)]
    assert owners.get("transition") == walked
    assert set(by_nuts) == {"error_sd", "correlation_root", *also_by_nuts}
