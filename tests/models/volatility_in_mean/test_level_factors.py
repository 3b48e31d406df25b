"""A factor that stands in for a series' own shock is named."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tiny
import xarray as xr
from numpy.testing import assert_allclose

import zoo
from zoo.models.volatility_in_mean import level_factors

SAVED = Path(__file__).parents[2] / "saved"


def two_series(effect, impact):
    """Each series has a variance of 1 on one date and of 3 on the other."""
    sites = {
        "uncertainty_effect": np.reshape(effect, (2, 1, 1)),
        "factor_covariance": [[0.25]],
        "impact": [impact],
        "factors": np.log([[1.0], [3.0]]),
        "idiosyncratic": np.zeros((2, 2)),
    }
    return xr.Dataset(
        {
            site: (["chain", "draw", *(f"{site}{n}" for n in range(np.ndim(v)))], [[v]])
            for site, v in sites.items()
        }
    )


MODEL = zoo.CommonVolatilityVAR({"macro": ["a", "b"]}, 1, effect_lags=0, estimate_loadings=False)


def test_the_share_is_of_the_structural_shock():
    # The factor moves both series alike, which the second equation takes out.
    shares = level_factors.shares(MODEL._spec, two_series([2.0, 2.0], -1.0))
    assert_allclose(shares, [(1 / 2 + 1 / 4) / 2, 0.0])


def test_shares_are_those_of_the_cholesky_factor_of_the_errors_covariance():
    effect = np.array([6.0, -1.0])
    inverse = np.linalg.inv([[1.0, 0.0], [3.0, 1.0]])
    expected = []
    for own in (1.0, 3.0):
        covariance = 0.25 * np.outer(effect, effect) + own * inverse @ inverse.T
        expected.append(1 - own / np.diag(np.linalg.cholesky(covariance)) ** 2)
    shares = level_factors.shares(MODEL._spec, two_series(effect, 3.0))
    assert_allclose(shares, np.mean(expected, axis=0))


def test_only_a_share_over_half_is_named():
    assert not list(MODEL.factor_problems(two_series([2.0, 0.0], 0.0)))
    (problem,) = MODEL.factor_problems(two_series([0.0, 6.0], 0.0))
    assert "most of the shock to 'b' (82%), so" in problem


def test_it_is_a_cause_of_a_fit_that_has_not_converged():
    fit = zoo.load(SAVED / "format-2-common-volatility.nc")
    for size, is_named in ((0.0, False), (100.0, True)):
        effects = xr.full_like(fit.posterior["uncertainty_effect"], size)
        changed = replace(fit, posterior=fit.posterior.assign(uncertainty_effect=effects))
        assert ("Lower effect_scale" in changed.diagnose(parameters=False).verdict) == is_named


@pytest.mark.slow
def test_a_wide_prior_alone_names_nothing(optimised):
    blocks = {"macro": ["a", "b", "c"]}
    model = zoo.CommonVolatilityVAR(blocks, 1, factor_lags=1, effect_lags=1, effect_scale=2.0)
    fit = zoo.fit(model, tiny.noise(blocks, rows=400), warmup=500, draws=500, progress=False)
    assert "of the shock to" not in repr(fit.diagnose(parameters=False))


@pytest.mark.slow
def test_a_wide_prior_on_ccm30_lets_the_macro_factor_absorb_inflation(data_dir, optimised):
    panel = zoo.datasets.load("ccm30", data_dir)
    model = zoo.CommonVolatilityVAR(panel.blocks, effect_scale={("macro", "macro"): 1.0})
    fit = zoo.fit(model, panel, warmup=200, draws=40, progress=False)
    assert "of the shock to 'PCEPI'" in fit.diagnose(parameters=False).verdict
