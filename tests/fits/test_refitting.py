"""Seeing, previewing and refitting priors, and racing samplers, on one small model."""

from functools import partial

import arviz
import blackjax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import tiny
from killed_run import MODEL
from known import known_fit
from numpy.testing import assert_allclose

import zoo
from zoo.priors.minnesota import is_persistent, minnesota, residual_scales
from zoo.sampling import importance
from zoo.studies.sampler_comparison import agree

pytestmark = pytest.mark.xdist_group("resuming")


@pytest.fixture(scope="module")
def fit():
    return zoo.fit(MODEL, tiny.noise(), warmup=200, draws=4000, progress=False)


def compiled(events):
    return [event for event in events if "backend_compile" in event]


def test_every_prior_is_shown_and_can_be_given_back(fit):
    assert list(fit.priors) == ["intercept", "lag_coefficients", "impact", "shock_variance"]
    assert list(fit.priors.to_frame().loc["impact"]) == ["Uniform", "low -3, high 3", "given"]
    assert zoo.make_plan(MODEL.with_priors(fit.priors), fit.data) == fit.plan
    assert "variance uncertainty_variance" in repr(known_fit("endogenous").priors)


def test_a_preview_agrees_with_a_refit_that_compiles_nothing(fit, compilations):
    priors = {"intercept": dist.Normal(np.full(2, 0.15), np.full(2, 0.2))}
    fit.refit({"intercept": dist.Normal(np.zeros(2), np.ones(2))}, draws=1, progress=False)
    compilations.clear()
    refit = fit.refit(priors, progress=False)
    assert not compiled(compilations)
    assert refit.snapshot.sweep == fit.snapshot.sweep
    preview = fit.preview(priors)
    old, new, quick = (f.summary(["intercept"]) for f in (fit, refit, preview))
    assert (new["mean"] - old["mean"] > 0.04).all()
    assert_allclose(quick[["mean", "sd"]], new[["mean", "sd"]], atol=0.01)
    assert "A preview" in repr(preview.diagnose())
    figure = zoo.overlay({"default": fit.irf(3), "preview": preview.irf(3)}, ["b"], shock="a")
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert_allclose(
        lines["preview"],
        preview.irf(3).draws.sel(variable="b", shock="a").median(["chain", "draw"]),
    )


def test_a_refit_starts_where_the_fit_ended(fit):
    step = "nuts impact: .step_size.averaging.log_step_size_avg"
    refit = fit.refit(warmup=0, draws=1, progress=False)
    assert_allclose(refit.snapshot.tuning[step], fit.snapshot.tuning[step])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"intercept": dist.Normal(2.0, 0.05)}, "unreliable: Pareto k"),
        ({"impact": dist.Normal(0.0, 1.0)}, "allows values that the old one ruled out"),
        ({"impact": 0.0}, "is fixed"),
        ({"lag_coefficients": zoo.Horseshoe()}, "different hyperparameters"),
        ({"impacts": 0.0}, "choices are 'intercept'"),
    ],
)
def test_a_preview_that_would_mislead_is_refused(fit, priors, message):
    with pytest.raises(zoo.InputError, match=message):
        fit.preview(priors)


def test_the_smoothed_weights_are_arvizs():
    log_ratios = np.log(
        np.random.default_rng(0).pareto(2.0, 3600)
    )  # versions round 3 sqrt(n) apart
    if hasattr(arviz, "psislw"):
        logs, shape = arviz.psislw(log_ratios.copy())
    else:
        from arviz_stats.base import array_stats

        logs, shape = array_stats.psislw(-log_ratios, axis=-1)
    weights = importance.smoothed(log_ratios)
    assert_allclose(weights.pareto_k, shape)
    assert_allclose(weights.values, np.exp(logs))


def test_the_prior_is_drawn_beside_the_posterior(fit):
    (axes,) = fit.plot_prior("impact").axes
    posterior, prior = (patch.get_data() for patch in axes.patches)
    assert_allclose(np.mean(prior.values / np.diff(prior.edges)), 1 / 6, rtol=0.05)
    assert posterior.values.sum() > 0.99


def scaled(default, median):
    return dist.Normal(default.loc, default.scale * numpyro.sample("s", dist.LogNormal(median)))


def test_new_values_in_a_hierarchical_prior_and_new_fixed_values_compile_nothing(fit, compilations):
    def refit(median, impact):
        priors = {"lag_coefficients": partial(scaled, median=median), "impact": impact}
        return fit.refit(priors, draws=200, progress=False).posterior

    first = refit(0.0, 0.0)
    compilations.clear()
    second = refit(-5.0, 0.5)
    assert not compiled(compilations)
    assert (second["impact"] == 0.5).all()
    assert second["s"].median() < first["s"].median() / 10


def test_the_ready_minnesota_prior(float64):
    frame = tiny.noise()
    series, ready = frame.to_numpy(), zoo.Minnesota(0.3, cross=0.4, decay=2)
    prior = (
        zoo.RecursiveVAR(2, priors={"lag_coefficients": ready})
        .target(frame)
        .prior("lag_coefficients")
    )
    plain = minnesota(residual_scales(series, 2), is_persistent(series), 2, 0.3, 0.4)
    assert_allclose(prior.scale, plain.scale / np.array([1, 2])[:, None])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shock_variance": -1.0}, "must lie in"),
        ({"intercept": [1.0, 2.0, 3.0]}, r"broadcast to \(2,\)"),
        ({"intercept": "Normal"}, "a value; or a function"),
        ({"intercept": zoo.Minnesota()}, "is for 'lag_coefficients'"),
        ({"shock_variance": zoo.Horseshoe()}, "support"),
        ({"intercept": lambda size: dist.Normal()}, "no argument but"),
        (
            {"intercept": lambda: dist.Uniform(0, numpyro.sample("top", dist.LogNormal()))},
            "no support may",
        ),
        (
            {"intercept": lambda: dist.Normal(numpyro.sample("impact", dist.Normal()))},
            "already a site",
        ),
    ],
)
def test_a_bad_prior_is_refused(fit, priors, message):
    with pytest.raises(zoo.InputError, match=message):
        fit.refit(priors)


def test_a_slow_choice_is_announced():
    model = zoo.RecursiveVAR(2, priors={"lag_coefficients": dist.Uniform(-2.0, 2.0)})
    # So many draws that the run is refused, directly after the warning.
    with (
        pytest.warns(UserWarning, match="NUTS must sample lag_coefficients, which is 242 values"),
        pytest.raises(zoo.InputError, match="memory"),
    ):
        zoo.fit(model, zoo.datasets.load("demo"), draws=10**9, chains=100)


def test_a_race_ranks_what_mixes_and_notices_a_wrong_kernel():
    def with_own(algorithm):
        return zoo.make_plan(MODEL, tiny.noise()).replace(zoo.BlackJAX(["impact"], algorithm))

    samplers = {
        "auto": "auto",
        "crawling": with_own(lambda density: blackjax.mala(density, 1e-9)),
        "too wide": with_own(lambda density: blackjax.mala(lambda x: density(x) / 4, 0.05)),
    }
    race = zoo.compare_samplers(
        MODEL, tiny.noise(), samplers, warmup=200, by_block=False, progress=False
    )
    table = race.to_frame()
    assert (
        table["status"].eq("not mixed").tolist()
        == table["rank"].isna().tolist()
        == [False, True, False]
    )
    assert sorted(table["agrees"].dropna()) == [False, True]
    assert (table[["efficiency", "memory (MB)", "acceptance"]] > 0).all(axis=None)
    assert "not ranked" in repr(race)
    assert [bar.get_hatch() == "//" for bar in race.plot().axes[0].patches] == [False, True, False]
    other = zoo.fit(MODEL, tiny.noise(), warmup=200, seed=1, progress=False)
    assert agree(other, race.fits["auto"])


def test_a_quick_refit_is_a_preview_where_it_can_be_and_else_stops_once_usable(fit):
    assert fit.quick_refit({"intercept": dist.Normal(0.0, 1.0)}).pareto_k is not None
    far = {"intercept": dist.Normal(np.full(2, 2.0), np.full(2, 0.05))}
    quick = fit.quick_refit(far, progress=False)
    assert quick.pareto_k is None
    assert quick.diagnose(parameters=False).usable
    assert quick.posterior.sizes["draw"] < fit.posterior.sizes["draw"] / 4
    ours, whole = (own.summary(["intercept"]) for own in (quick, fit.refit(far, progress=False)))
    assert_allclose(ours[["mean", "sd"]], whole[["mean", "sd"]], atol=0.012)
    assert quick.extend(10, progress=False).posterior.sizes["draw"] > quick.posterior.sizes["draw"]
    with pytest.raises(zoo.InputError, match="intercpt"):
        fit.quick_refit({"intercpt": dist.Normal(0.0, 1.0)})


def test_a_quick_refit_that_cannot_become_usable_warns(fit):
    short = fit.refit(draws=10, progress=False)
    with pytest.warns(zoo.ConvergenceWarning, match="Not converged"):
        quick = short.quick_refit({"intercept": dist.Normal(2.0, 0.05)}, progress=False)
    assert quick.posterior.sizes["draw"] == 10
