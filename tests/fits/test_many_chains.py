"""A default fit as on an accelerator: a batch of short chains, judged by nested R-hat."""

import jax
import numpy as np
import pytest
import tiny
import xarray as xr
from invariance import assert_agree
from scipy.signal import lfilter

import zoo
from zoo.sampling.hardware import Hardware
from zoo.sampling.mixing import mixing_table

pytestmark = pytest.mark.xdist_group("many chains")
MODEL = zoo.RecursiveVAR(1, ["a", "b"])


@pytest.fixture(scope="module")
def as_accelerator():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Hardware, "is_accelerator", True)
        yield dict(devices=jax.devices()[:1], progress=False)


@pytest.fixture(scope="module")
def fit(as_accelerator):
    return zoo.fit(MODEL, tiny.noise()[:-1], **as_accelerator)


def r_hat(draws, **options):
    return mixing_table({"x": xr.DataArray(draws)}, **options)["r_hat"]


def test_nested_r_hat_passes_short_chains_that_have_forgotten_their_starts():
    noise = np.random.default_rng(0).normal(size=(32, 450, 100))
    draws = lfilter([1], [1, -0.85], noise, axis=1)[:, 200:]
    assert r_hat(draws).median() > 1.02
    effective = 4 * 250 * (1 - 0.85) / (1 + 0.85)  # of one group
    assert r_hat(draws, superchains=8).mean() == pytest.approx(1 + 0.5 / effective, abs=0.002)
    remembered = draws + np.repeat(np.linspace(-1, 1, 8), 4)[:, None, None]
    assert r_hat(remembered, superchains=8).min() > 1.02


def test_nested_r_hat_is_the_papers_formula():
    draws = np.random.default_rng(0).random((4, 6, 1)) < 0.5
    groups = draws[..., 0].reshape(2, 2, 6)
    between = np.var([group.mean() for group in groups], ddof=1)
    within = np.mean([g.mean(axis=1).var(ddof=1) + g.var(axis=1, ddof=1).mean() for g in groups])
    assert r_hat(draws, superchains=2).item() == pytest.approx(np.sqrt(1 + between / within))


def test_many_short_chains_converge_to_the_same_posterior(fit):
    assert (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) == (32, 250)
    diagnosis = fit.diagnose(parameters=False)
    assert diagnosis.status == "converged"
    assert "R-hat is nested, over 8 groups" in repr(diagnosis)
    long = zoo.fit(MODEL, tiny.noise()[:-1], warmup=100, progress=False)
    for site, values in fit.posterior.items():
        assert_agree(values.to_numpy(), long.posterior[site].to_numpy(), site)


def test_a_saved_or_updated_fit_is_judged_alike(fit, as_accelerator, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.mixing.reported.equals(fit.mixing.reported)
    updated = loaded.update(tiny.noise(), **as_accelerator)
    assert (updated.posterior.sizes["chain"], updated.posterior.sizes["draw"]) == (32, 250)
    assert updated.search.superchains == 8
    assert updated.diagnose(parameters=False).converged


def test_given_chains_are_long_ones(as_accelerator):
    fit = zoo.fit(MODEL, tiny.noise(), chains=2, progress=False)
    assert (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) == (2, 2000)
    assert not fit.search.superchains
