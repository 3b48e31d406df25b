"""The verdict, its advice, and telling modes from slow mixing."""

from dataclasses import replace

import arviz
import numpy as np
import pandas as pd
import pytest
import tiny
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from known import fit_at
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm, rankdata

from zoo.fits.mcmc import causes
from zoo.sampling import mixing, regions
from zoo.sampling.chains import Run
from zoo.sampling.mixing import mixing_table
from zoo.sampling.thinning import DrawStore
from zoo.sampling.verdict import Diagnosis

GOOD = 1.01, 400, 200


def diagnosis_of(responses, classifications=0, **options):
    rows = [*responses, *[GOOD] * (100 - len(responses) + classifications)]
    labels = [f"{'response' if row < 100 else 'classification'}[{row}]" for row in range(len(rows))]
    table = pd.DataFrame(rows, labels, ["r_hat", "ess_bulk", "ess_tail"])
    return Diagnosis(reported=table, parameters=table, chains=2, seconds=1.0, **options)


@pytest.mark.parametrize("classifications", [0, 13_000])
@pytest.mark.parametrize(
    ("poor", "row", "status"),
    [
        (1, (1.05, 2, 2), "converged"),
        (1, (1.051, 400, 200), "usable"),
        (2, (1.011, 400, 200), "usable"),
        (2, (1.0, 400, 199), "usable"),
        (100, (1.05, 100, 10), "usable"),
        (5, (np.nan, np.nan, np.nan), "usable"),
        (6, (1.051, 1000, 1000), "not converged"),
        (6, (1.0, 99, 1000), "not converged"),
    ],
)
def test_each_kind_is_judged_apart(poor, row, status, classifications):
    diagnosis = diagnosis_of([row] * poor, classifications)
    assert diagnosis.status == status
    assert str(diagnosis).lower().startswith(status)


def test_efficiency_is_that_of_the_slowest_kind():
    assert diagnosis_of([(1.0, 50, 50)] * 22, 13_000).efficiency == 50


def test_a_longer_run_is_advised_only_where_it_would_help():
    slow, stuck = [(1.06, 80, 80)] * 10, [(1.8, 3, 3)] * 10
    assert "about 10 times as long" in diagnosis_of(slow).verdict
    assert "as long" not in diagnosis_of(stuck).verdict
    assert diagnosis_of(slow, causes=("A cause.",)).verdict.endswith("results. A cause.")
    assert "as long" not in diagnosis_of(slow, modes="They differ.").verdict


def test_the_edges_ess_agrees_with_arviz():
    draws = np.exp(lfilter([0.5], [1, -0.8], np.random.default_rng(0).normal(size=(2, 2000))))
    ours = mixing_table({"x": xr.DataArray(draws, dims=["chain", "draw"])}, edges=True)
    theirs = min(float(arviz.ess(draws, method="quantile", prob=p)) for p in (0.15, 0.85))
    assert_allclose(ours["ess_tail"], theirs, rtol=0.05)


def test_true_or_false_draws_mix_as_their_numbers_do():
    states = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(2, 1000))) > 1
    arrays = {"flags": states, "numbers": 1.0 * states}
    table = mixing_table({n: xr.DataArray(v, dims=["chain", "draw"]) for n, v in arrays.items()})
    assert_allclose(*table.to_numpy())


def test_a_rate_at_its_lower_bound_is_named():
    frame = tiny.noise(rows=200)
    assert not list(causes.collapsing_variances(frame, []))
    frame.loc["1995-01":"1998-12", "c"] *= 0.001
    (cause,) = causes.collapsing_variances(frame, [])
    assert "'c' barely moves from about 1995-02 to 199" in cause
    assert not list(causes.collapsing_variances(frame, [("1995", "1998")]))


def test_badly_scaled_series_are_named():
    frame = tiny.noise()
    assert not list(causes.bad_scales(frame))
    assert "'b' varies" in next(causes.bad_scales(frame * [1, 1e6, 1, 1]))
    assert "mean of 'd'" in next(causes.bad_scales(frame.add([0, 0, 0, 1e5])))


def chains_of(persistence, seed, shape=(8, 250, 500)):
    noise = np.random.default_rng(seed).normal(size=(shape[0], 3000 + shape[1], shape[2]))
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise, axis=1)[:, 3000:]


@pytest.mark.parametrize("persistence", [0.0, 0.9])
@pytest.mark.parametrize("seed", range(3))
def test_chains_are_grouped_by_the_one_feature_that_parts_them(persistence, seed):
    draws = chains_of(persistence, seed)
    assert regions.grouped(draws) == [list(range(8))]
    draws[[2, 5], :, 17] += 8
    assert regions.grouped(draws) == [[0, 1, 3, 4, 6, 7], [2, 5]]


@pytest.mark.parametrize("seed", range(3))
def test_a_long_ridge_is_not_cut_into_modes_but_a_visit_elsewhere_is_found(seed):
    draws = chains_of(0.99, seed, (2, 2000, 50))
    own = regions.Region.of(draws[:1, :250])
    assert regions.farthest_stray(draws, own, []) is None
    draws[1, 1000:, 3] += 20
    stray = regions.farthest_stray(draws, own, [])
    assert stray.chain == 1
    inside = regions.is_inside(draws, own, [stray.region])
    assert (inside == (draws[..., 3] < 10)).all()
    assert (
        regions.farthest_stray(draws[1:, 1000:], own, [regions.Region.of(draws[1:, 1000:])]) is None
    )


@given(st.integers(2, 60), st.integers(1, 60))
def test_thinning_keeps_distinct_draws_in_order_and_evenly_spaced(length, kept):
    run = Run({"x": np.arange(float(length))[None]}, {}, {}, None)
    store = DrawStore(run, 60)
    store.append(run, np.ones((1, length), bool))
    store.thin_to(min(kept, length))
    gaps = np.diff(store.arrays()[0]["x"][0])
    assert len(gaps) == min(kept, length) - 1
    assert not len(gaps) or (gaps.min() >= 1 and np.ptp(gaps) <= 1)


@pytest.mark.parametrize(("variances", "is_weak"), [((9.0, 9.0), True), ((100.0, 0.01), False)])
def test_a_converged_fit_names_shocks_that_are_weakly_identified(variances, is_weak, float64):
    model = tiny.switching(transition=())
    truth = {"relative_variance": np.array(variances)[:, None], "impact": np.array([1.0, 0, 0, 1])}
    sites, frame = tiny.simulated(model, 300, truth)
    fit = fit_at(model, sites, frame, 1000)
    noise = 1e-3 * np.random.default_rng(0).normal(size=fit.posterior["impact"].shape)
    fit = replace(fit, posterior=fit.posterior.assign(impact=fit.posterior["impact"] + noise))
    diagnosis = fit.diagnose()
    assert diagnosis.converged
    assert any("weakly identified" in note for note in diagnosis.notes) == is_weak


@given(st.lists(st.integers(0, 4), min_size=8, max_size=8))
def test_tied_draws_share_their_mean_rank(values):
    rows = np.array([values, range(8)], float)
    folded = abs(rows - np.median(rows, axis=1, keepdims=True))
    for own, scores in zip(
        (rows, folded), mixing._normal_scores(rows.reshape(2, 2, 4)), strict=True
    ):
        expected = norm.ppf((rankdata(own, axis=1) - 3 / 8) / (8 + 1 / 4))
        assert_allclose(scores.reshape(8, 2).T, expected)
