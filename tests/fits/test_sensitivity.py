"""Rescaled priors, and whether the shifts that they cause are found."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import tiny
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from zoo.models.markov_switching.priors import symmetric_ratios
from zoo.priors.correlated import CorrelatedNormal
from zoo.priors.hierarchy import at_shape
from zoo.priors.symmetric_impact import symmetric_impact
from zoo.priors.widths import rescaled
from zoo.sampling import prior_changes
from zoo.sampling.shifts import Baseline

pytestmark = [pytest.mark.proof, pytest.mark.xdist_group("sensitivity")]

ONES = np.ones(2)
SCALED = {
    "Normal": (lambda: dist.Normal(ONES, 0.5), 1.0),
    "StudentT": (lambda: dist.StudentT(4.0, ONES, 0.5), 1.0),
    "Laplace": (lambda: dist.Laplace(ONES, 0.5), 1.0),
    "Truncated": (lambda: dist.TruncatedNormal(ONES, 0.5, low=1.0), 1.0),
    "Multivariate": (lambda: dist.MultivariateNormal(ONES, 1 + np.eye(2)), 1.0),
    "Correlated": (lambda: CorrelatedNormal(1.0, np.ones((2, 3)), 0.5 + np.eye(2) / 2), 1.0),
    "Rows": (lambda: symmetric_impact(np.eye(3), np.full((3, 3), 0.3)), 0.0),
    "HalfCauchy": (lambda: dist.HalfCauchy(ONES), 0.0),
    "Exponential": (lambda: dist.Exponential(ONES), 0.0),
    "Gamma": (lambda: dist.Gamma(2.0, ONES), 0.0),
    "InverseGamma": (lambda: dist.InverseGamma(2.0, ONES), 0.0),
    "InverseWishart": (lambda: dist.InverseWishart(5.0, 1 + np.eye(2)), 0.0),
}


@pytest.mark.parametrize("name", SCALED)
def test_a_doubled_prior_is_that_of_values_twice_as_far_out(name, float64):
    build, centre = SCALED[name]
    with jax.numpy_rank_promotion("allow"):
        prior = at_shape(plain := build(), plain.shape())
        wide = rescaled(prior, 2.0)
        value = prior.sample(jax.random.key(0))
        free = 3 if name == "InverseWishart" else value.size
        expected = prior.log_prob(value) - free * np.log(2)
        assert_allclose(wide.log_prob(centre + 2 * (value - centre)), expected)
    assert jax.tree.structure(wide) == jax.tree.structure(prior)


def test_priors_on_probabilities_and_ratios_are_widened_too(float64):
    beta = rescaled(dist.Beta(41.0, 1.0), 2.0)
    assert_allclose([beta.concentration1, beta.concentration0], [11, 1])
    assert_allclose(rescaled(dist.Dirichlet(np.array([1.0, 2.0])), 0.5).concentration, [1, 5])
    wide, expected = rescaled(symmetric_ratios(3, 1.0), 2.0), symmetric_ratios(3, 2.0)
    assert_allclose(wide.log_prob(2 * ONES), expected.log_prob(2 * ONES))


def autoregression(dates, seed=0):
    noise = np.random.default_rng(seed).normal(size=(dates, 2))
    for date in range(1, dates):
        noise[date] += np.array([[0.5, 0.2], [-0.1, 0.4]]) @ noise[date - 1]
    return pd.DataFrame(noise, columns=["a", "b"])


@pytest.fixture(scope="module")
def held_fit():
    """One series whose slope has a Normal posterior, which a tight prior pulls towards zero."""
    priors = {"lag_coefficients": dist.Normal(0.0, 0.1), "intercept": 0.0, "shock_variance": 1.0}
    model = zoo.RecursiveVAR(1, ["a"], priors=priors)
    return zoo.fit(model, autoregression(100), warmup=20, draws=4000, progress=False)


def exact_shift(fit, factor):
    """The response after six dates is the slope to the sixth power."""
    series = fit.data.frame["a"].to_numpy()
    grid = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)

    def responses(sd):
        precision = series[:-1] @ series[:-1] + sd**-2
        return ((series[:-1] @ series[1:]) / precision + grid / np.sqrt(precision)) ** 6

    before = responses(0.1)
    low, median, high = np.quantile(before, [0.15, 0.5, 0.85])
    before, after = (
        np.minimum(r, median + 5 * (high - low)) for r in (before, responses(0.1 * factor))
    )
    return (after.mean() - before.mean()) / before.std()


def test_shifts_are_those_of_the_exact_posterior(held_fit):
    result = held_fit.sensitivity(draws=4000, progress=False)
    table = result.to_frame(quantities=True).loc["lag_coefficients"]
    for change, factor in (("halved", 0.5), ("doubled", 2.0)):
        row = table.loc[change, "response[6, a, a]"]
        assert row["shift"] == pytest.approx(exact_shift(held_fit, factor), rel=0.1)
    assert result.flagged == ["lag_coefficients"]
    lagged = held_fit.data.frame["a"][:-1]
    width = (1 + 0.01 * lagged @ lagged) ** -0.5
    assert result.widths == {"lag_coefficients": pytest.approx(width, rel=0.1)}
    assert "intercept was not examined: it is held fixed." in repr(result)
    labels = [line.get_label() for line in result.plot().axes[0].lines]
    assert {"as fitted", "lag_coefficients, scale doubled"} <= set(labels)


def test_a_refit_that_is_not_usable_is_marked(held_fit):
    result = held_fit.sensitivity(draws=20, progress=False)
    assert "A refit for lag_coefficients is not usable" in repr(result)
    assert "lag_coefficients, scale doubled (not usable)" in result.bands("lag_coefficients")


def test_the_diagnosis_and_the_report_name_the_prior(held_fit, tmp_path):
    assert "the responses on lag_coefficients" in repr(held_fit.diagnose()).splitlines()[1]
    held_fit.report(tmp_path / "report.html")
    assert "Sensitivity to priors" in (page := (tmp_path / "report.html").read_text("utf-8"))
    assert "the responses on lag_coefficients" in page.partition("<nav>")[0]


def test_bad_requests_are_refused(held_fit):
    with pytest.raises(zoo.InputError, match="lag_coefficients"):
        held_fit.sensitivity(["lag_coefficient"])
    with pytest.raises(zoo.InputError, match="held fixed"):
        held_fit.sensitivity(["intercept"])
    with pytest.raises(zoo.InputError, match="draws"):
        held_fit.sensitivity(draws=3)
    with pytest.raises(zoo.InputError, match="preview"):
        held_fit.preview({"lag_coefficients": dist.Normal(0.0, 0.11)}).sensitivity()
    with pytest.raises(zoo.InputError, match="only extrapolated"):
        held_fit.sensitivity(refit=False).plot()


def test_nothing_is_flagged_in_a_long_sample_under_flat_priors(compilations):
    priors = dict.fromkeys(["lag_coefficients", "intercept", "impact"], dist.Normal(0.0, 100.0))
    model = zoo.RecursiveVAR(1, priors=priors | {"shock_variance": dist.InverseGamma(0.01, 0.01)})
    fit = zoo.fit(model, autoregression(2000), warmup=50, draws=1000, progress=False)
    result = fit.sensitivity(progress=False)
    assert result.flagged == result.undecided == []
    assert (result.shifts["method"] == "weights").all()
    assert result.finding.startswith("No reported result")


def test_a_prior_that_the_draws_cannot_judge_is_named():
    """Under a very tight prior on many coefficients, the score is nearly all noise."""
    priors = {"lag_coefficients": dist.Normal(0.0, 1e-4)}
    model = zoo.RecursiveVAR(12, priors=priors)
    fit = zoo.fit(model, autoregression(100), warmup=20, draws=300, progress=False)
    assert fit.sensitivity(refit=False).undecided == ["lag_coefficients"]
    assert "cannot tell for lag_coefficients" in fit.diagnose().priors


def estimated_scale(default):
    return dist.Normal(0.0, numpyro.sample("scale", dist.LogNormal(-3.0, 0.5)))


@pytest.mark.parametrize(
    ("prior", "doubled"),
    [
        (zoo.Horseshoe(0.002), zoo.Horseshoe(0.004)),
        (estimated_scale, lambda default: rescaled(estimated_scale(default), 2.0)),
    ],
    ids=["ready", "function"],
)
def test_a_hierarchical_prior_is_rescaled_in_a_refit(prior, doubled):
    model = zoo.RecursiveVAR(1, priors={"intercept": prior})
    fit = zoo.fit(model, autoregression(60), warmup=300, draws=3000, progress=False)
    target = prior_changes.with_rescaled_prior(fit._target, "intercept", 2.0)
    ours, theirs = fit._resampled(target, 3000), fit.refit({"intercept": doubled}, progress=False)
    before, ours, theirs = (
        np.log(abs(f.posterior["intercept"])).mean() for f in (fit, ours, theirs)
    )
    assert theirs - before > 0.4
    assert abs(ours - theirs) < 0.2


MODELS = {
    "common volatility": (tiny.model, ["uncertainty_effect", "factor_covariance"]),
    "order invariant": (tiny.invariant, ["impact", "staying_probability"]),
    "endogenous": (tiny.endogenous, ["uncertainty_variance", "lag_coefficients"]),
    "Markov switching": (
        lambda: replace(tiny.switching(), priors={}),
        ["transition_intercept", "relative_variance"],
    ),
    "recursive": (tiny.recursive, ["impact", "shock_variance"]),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n == "recursive" else pytest.mark.slow) for n in MODELS]
)
def test_shifts_agree_with_fresh_fits(name, optimised):
    build, sites = MODELS[name]
    model = build()
    frame = tiny.noise_for(model)
    if name == "Markov switching":
        # Without true regimes, each fit would settle on labels of its own.
        frame["a"] *= np.where(np.arange(len(frame)) // 20 % 2, 5.0, 1.0)
    lengths = dict(warmup=300, draws=2000, sampler=tiny.plan(model, "auto"), progress=False)
    fit = zoo.fit(model, frame, **lengths)
    shifts = fit.sensitivity(sites, draws=2000, progress=False).shifts
    baseline = Baseline(fit._reported(), fit.mixing.reported["ess_bulk"].to_dict())
    scores, unchanged = [], []
    for site in sites:
        for change, factor in (("halved", 0.5), ("doubled", 2.0)):
            with jax.enable_x64(True):
                other = model.with_priors({site: rescaled(fit.priors[site], factor)})
            size, error = baseline.compared_with(
                zoo.fit(other, frame, seed=1, **lengths)._reported()
            )
            ours = shifts.sel(site=site, change=change)
            both = np.hypot(error, ours["error"])
            scores.append((ours["shift"] - size) / both)
            unchanged.append(size / both)
    assert np.sqrt(np.mean(np.square(scores), axis=1)).max() < 2
    assert np.abs(scores).max() < 5
    assert np.abs(unchanged).max() > 8  # so a shift of zero would have failed


@pytest.mark.slow
def test_the_demos_responses_rest_on_the_tight_prior_of_the_effects(optimised):
    panel = zoo.datasets.load("demo")
    options = dict(lags=2, factor_lags=1, effect_lags=1, effect_scale=0.2)
    fit = zoo.fit(zoo.CommonVolatilityVAR(panel.blocks, **options), panel, progress=False)
    assert fit.sensitivity(["uncertainty_effect"], progress=False).flagged == ["uncertainty_effect"]
    assert "uncertainty_effect" in fit.diagnose().priors


def test_the_effect_of_jln_rests_on_the_prior_of_its_own_variance(data_dir, optimised):
    model = zoo.EndogenousUncertaintyVAR("JLN", lags=1)
    fit = zoo.fit(model, zoo.datasets.load("bivariate-jln", data_dir), progress=False)
    result = fit.sensitivity(["uncertainty_variance"], progress=False)
    assert result.flagged == ["uncertainty_variance"]
    doubled = result.to_frame(quantities=True).loc["uncertainty_variance", "doubled"]
    assert doubled.loc["uncertainty_effect[GDPC1]", "shift"] < -0.3
