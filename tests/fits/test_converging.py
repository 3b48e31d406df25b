"""Runs of no given length, on posteriors whose modes are known."""

import os
import signal
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import tiny
import xarray as xr
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import zoo
from zoo.cli import app
from zoo.fits.mcmc import checkpoints
from zoo.sampling import chains
from zoo.sampling.blocks import Block, Step
from zoo.sampling.hardware import Hardware

pytestmark = [pytest.mark.proof, pytest.mark.xdist_group("converging")]
MODEL = zoo.RecursiveVAR(1, ["a", "b"])


@dataclass(frozen=True, kw_only=True)
class Wells(Block):
    """An AR(1) with an sd of 0.1 about +/- `centre`, which changes sides with a given chance.

    It stands in for a sampler of "impact", and starts on the side of the start's last digits.
    """

    name: str = "wells"
    method: str = "an autoregression"
    owns: tuple[str, ...] = ("impact",)
    centre: float = 0.0
    persistence: tuple[float, float] = (0.0, 0.0)  # the negative side, and the positive one
    leaving: tuple[float, float] = (0.0, 0.0)

    def step(self, rng_key, position, tuning, target, phase):
        value, (noise_key, hop_key) = position["impact"], jax.random.split(rng_key)
        side = jnp.sign(jnp.where(phase.sweep == 0, jnp.sin(1e6 * value), value))
        gap = jnp.where(phase.sweep == 0, 0.0, value - side * self.centre)
        persistence = jnp.where(side < 0, *self.persistence)
        noise = 0.1 * jnp.sqrt(1 - persistence**2) * jax.random.normal(noise_key, (1,))
        hops = jax.random.uniform(hop_key) < jnp.where(side < 0, *self.leaving)
        side = jnp.where(hops, -side, side)
        return Step({"impact": side * self.centre + persistence * gap + noise})


def run(wells=None, **options):
    plan = "auto" if wells is None else zoo.make_plan(MODEL, tiny.noise()).replace(wells)
    return zoo.fit(MODEL, tiny.noise(), sampler=plan, progress=False, **options)


SLOW, TWO = Wells(persistence=(0.95, 0.95)), Wells(centre=1.0)


@pytest.fixture(scope="module")
def slow():
    return run(SLOW)


@pytest.fixture(scope="module")
def split():
    with pytest.warns(zoo.ConvergenceWarning, match="Several modes"):
        return run(TWO)


def assert_same(fit, other):
    for ours, theirs in zip(fit.modes(), other.modes(), strict=True):
        xr.testing.assert_equal(ours.posterior, theirs.posterior)
        assert ours.search == theirs.search


def test_a_quick_sampler_stops_at_once_after_eight_starts():
    fit = run()
    assert fit.diagnose().status == "converged"
    assert fit.posterior["impact"].shape == (2, 2000, 1)
    assert (fit.schedule.thin, fit.search.total, fit.search.starts) == (1, 8, 8)
    assert fit.modes() == [fit]


def test_a_slow_one_is_thinned_until_it_has_converged(slow):
    assert slow.diagnose().status == "converged"
    assert slow.posterior["impact"].shape == (2, 2000, 1)
    assert slow.schedule.thin > 3
    assert_allclose(slow.posterior["impact"].std(), 0.1, rtol=0.08)


def test_given_lengths_mean_what_they_say():
    fit = run(SLOW, thin=2)
    assert fit.snapshot.sweep == 1000 + 2 * 2000
    assert fit.search is None
    assert "times as long should converge" in fit.diagnose().verdict


def test_each_mode_converges_and_none_is_given_a_weight(split):
    diagnosis, modes = split.diagnose(), split.modes()
    assert (diagnosis.status, diagnosis.usable) == ("several modes", False)
    assert "Mode 2 differs from mode 1: response[0, b, a]" in diagnosis.verdict
    assert "not probabilities" in diagnosis.verdict
    assert [mode.diagnose().status for mode in modes] == ["converged"] * 2
    assert sum(mode.search.starts for mode in modes) == 8
    means = [mode.posterior["impact"].mean() for mode in modes]
    assert_allclose(sorted(means), [-1, 1], atol=0.01)
    xr.testing.assert_equal(split.posterior, modes[0].posterior)


def test_chains_that_hop_now_and_then_still_give_each_mode_whole():
    modes = run(Wells(centre=1.0, leaving=(1 / 3000, 1 / 3000))).modes()
    assert [mode.diagnose().status for mode in modes] == ["converged"] * 2
    assert_allclose([mode.posterior["impact"].std() for mode in modes], 0.1, rtol=0.05)


def test_chains_that_hop_often_give_one_posterior_with_the_right_weights():
    fit = run(Wells(centre=1.0, leaving=(0.03, 0.09)))
    assert fit.diagnose().status == "converged"
    assert_allclose((fit.posterior["impact"] < 0).mean(), 0.75, atol=0.05)


def test_a_region_that_chains_only_pass_through_is_no_mode():
    fit = run(Wells(centre=1.0, leaving=(1 / 300, 0.0)))
    assert fit.diagnose().status == "converged"
    assert fit.posterior["impact"].min() > 0


def test_results_show_the_modes_side_by_side(split, tmp_path):
    responses = split.irf(2)
    table, second = responses.to_frame(), split.modes()[1].irf(2).to_frame()
    assert_allclose(table["median (mode 2)"], second["median"])
    (legend,) = responses.plot(shock="a").legends
    assert [text.get_text() for text in legend.get_texts()] == ["a, mode 1", "a, mode 2"]
    with pytest.warns(zoo.ConvergenceWarning, match="fevd.. describes mode 1 of 2"):
        split.fevd(2)
    draws = slice(0, 2000, 40)
    first, other = (replace(m, posterior=m.posterior.isel(draw=draws)) for m in split.modes())
    replace(first, other_modes=(other,)).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('alt="Mode 1. ') == page.count('alt="Mode 2. ') > 5
    plt.close("all")


def test_modes_are_saved_extended_and_refitted(split, tmp_path):
    split.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert_same(loaded, split)
    assert loaded.diagnose().verdict == split.diagnose().verdict
    longer = loaded.extend(10, sampler=split.plan, progress=False)
    assert [mode.posterior.sizes["draw"] for mode in longer.modes()] == [2010] * 2
    other = split.refit({"intercept": dist.Normal(0.0, 0.5)}, progress=False)
    assert other.diagnose().status == "several modes"


def test_a_run_of_given_lengths_names_the_modes_that_its_chains_fell_into():
    fit = run(TWO, warmup=10, draws=300, chains=8)
    assert fit.diagnose().status == "several modes"
    assert "times as long" not in fit.diagnose().verdict
    assert sum(mode.posterior.sizes["chain"] for mode in fit.modes()) == 8


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell starts its background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press_ctrl_c(monkeypatch, after_rounds):
    one_round, rounds = chains.Chains._round, iter(range(10**6))

    def counted(self, pool, kept, _):
        if next(rounds) == after_rounds:
            os.kill(os.getpid(), signal.SIGINT)
        return one_round(self, pool, kept, 200)

    monkeypatch.setattr(chains.Chains, "_round", counted)


def test_a_run_that_is_stopped_again_and_again_ends_with_the_same_draws(split, tmp_path):
    path = tmp_path / "run.nc"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt, match="warm-up"):
        press_ctrl_c(patch, 1)
        run(TWO, checkpoint=path)
    with pytest.raises(zoo.InputError, match="no draws yet"):
        zoo.load(path)
    for rounds in (14, 18):
        with pytest.MonkeyPatch.context() as patch, pytest.warns(UserWarning, match="by Ctrl-C"):
            press_ctrl_c(patch, rounds)
            part = run(TWO, checkpoint=path)
        assert not part.diagnose().converged
        assert_same(zoo.load(path), part)
    assert len(part.modes()) == 2
    for change, message in ((dict(seed=1), "seed=0"), (dict(draws=50), "unfinished run")):
        with pytest.raises(zoo.InputError, match=message):
            run(TWO, checkpoint=path, **change)
    assert_same(run(TWO, checkpoint=path), split)
    assert_same(run(TWO, checkpoint=path, max_minutes=1e-9), split)


@pytest.mark.parametrize("persistence", [(0.99, 0.0), (0.0, 0.99)])
def test_a_slow_mode_does_not_hold_up_a_quick_one(persistence, tmp_path, monkeypatch):
    press_ctrl_c(monkeypatch, 70)
    with pytest.warns(UserWarning, match="by Ctrl-C"):
        fit = run(Wells(centre=1.0, persistence=persistence), checkpoint=tmp_path / "run.nc")
    assert [mode.diagnose().converged for mode in fit.modes()] == [True, False]
    assert_same(zoo.load(tmp_path / "run.nc"), fit)


def test_thinning_resumes_from_a_checkpoint_too(slow, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="by Ctrl-C"):
        press_ctrl_c(patch, 45)
        part = run(SLOW, checkpoint=tmp_path / "run.nc")
    assert part.schedule.thin > 1
    assert_same(run(SLOW, checkpoint=tmp_path / "run.nc"), slow)


def test_a_run_saves_itself_as_it_goes(tmp_path, monkeypatch):
    def crash(self, pool, kept, _):
        if self._mark.sweep >= 100:
            raise MemoryError
        return one_round(self, pool, kept, 100)

    one_round = chains.Chains._round
    monkeypatch.setattr(checkpoints, "_SECONDS", 0)
    monkeypatch.setattr(checkpoints, "_RESTS", 0)
    monkeypatch.setattr(chains.Chains, "_round", crash)
    with pytest.raises(MemoryError):
        run(checkpoint=tmp_path / "run.nc")
    assert checkpoints.files.details_of(tmp_path / "run.nc")["state"]["sweep"] == 100


def test_with_no_time_a_fit_comes_back_and_claims_nothing():
    with pytest.warns(UserWarning, match="Stopped at max_minutes"):
        fit = run(max_minutes=1e-9)
    assert not fit.diagnose().converged
    assert "Raise max_minutes" in fit.diagnose().verdict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(max_minutes=0), "positive"),
        (dict(max_minutes=float("nan")), "positive"),
        (dict(max_minutes=5, draws=10), "Leave out draws"),
    ],
)
def test_a_bad_time_limit_is_refused(options, message):
    with pytest.raises(zoo.InputError, match=message):
        run(**options)


def test_the_command_converges_excludes_and_takes_more_draws(tmp_path):
    tiny.noise(rows=60).to_csv(tmp_path / "my.csv")
    command = [
        *("fit", str(tmp_path / "my.csv"), "--output", str(tmp_path), "--no-report", "--stable"),
        *("--model", "recursive", "--series", "a,b", "--lags", "1", "--exclude", "1990-07:1990-08"),
    ]
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert result.exit_code == 0
    assert "Converged" in result.output
    first = zoo.load(tmp_path / "fit.nc")
    assert first.model.exclude == [("1990-07", "1990-08")]
    assert pd.read_csv(tmp_path / "responses.csv").notna().all(axis=None)
    for draws in (2010, 2020):
        CliRunner().invoke(app, [*command, "--draws", str(draws)], catch_exceptions=False)
    longer = zoo.load(tmp_path / "fit.nc").posterior
    assert longer.sizes["draw"] == 2020
    xr.testing.assert_equal(longer.isel(draw=slice(2000)), first.posterior)


def test_only_stable_draws_are_kept_on_request(tmp_path):
    walk = tiny.noise().cumsum() + np.arange(30)[:, None] / 2
    fit = zoo.fit(MODEL, walk, warmup=20, draws=300, progress=False)
    flags, stable = fit.explosive().to_numpy(), fit.stable()
    assert 0.05 < flags.mean() < 0.95
    length = (~flags).sum(axis=1).min()
    assert not stable.explosive().any()
    kept = fit.posterior["impact"][1, ~flags[1]][:length]
    assert_allclose(stable.posterior["impact"][1], kept)
    stable.save(tmp_path / "fit.nc")
    assert "assume that the VAR is stable" in str(zoo.load(tmp_path / "fit.nc").diagnose())
    with pytest.raises(zoo.InputError, match="then call stable"):
        stable.extend(5)


def test_many_short_chains_find_both_modes_and_thin_a_slow_one(monkeypatch):
    monkeypatch.setattr(Hardware, "is_accelerator", True)
    wells = Wells(centre=1.0, persistence=(0.0, 0.97))
    modes = run(wells, devices=jax.devices()[:1]).modes()
    negative, positive = sorted(modes, key=lambda mode: mode.posterior["impact"].mean())
    for mode, centre in ((negative, -1), (positive, 1)):
        assert mode.mixing.converged
        assert mode.posterior["impact"].shape[:2] == (32, 250)
        assert_allclose(mode.posterior["impact"].mean(), centre, atol=0.02)
    assert positive.snapshot.sweep > negative.snapshot.sweep
