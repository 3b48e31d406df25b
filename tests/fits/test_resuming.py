"""A run that is extended, stopped or killed ends with the very draws of one that was not."""

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import jax
import killed_run
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import tiny
import xarray as xr
from killed_run import MODEL, OPTIONS

import zoo
from zoo.sampling import chains

pytestmark = pytest.mark.xdist_group("resuming")
SAVED = Path(__file__).parents[1] / "saved"


def run(model=MODEL, data=None, **options):
    return zoo.fit(model, tiny.noise() if data is None else data, **OPTIONS | options)


@pytest.fixture(scope="module")
def whole():
    return run()


def assert_same_draws(fit, whole):
    xr.testing.assert_identical(fit.posterior, whole.posterior)
    xr.testing.assert_identical(fit.sample_stats, whole.sample_stats)


def stop_at(monkeypatch, is_time):
    one_round = chains.Chains._round

    def interrupted(self, *arguments):
        if is_time(self._mark):
            raise KeyboardInterrupt
        return one_round(self, *arguments[:2], 40)

    monkeypatch.setattr(chains.Chains, "_round", interrupted)


def test_a_saved_fit_is_extended(whole, tmp_path):
    run(draws=100).extend(50, progress=False).save(tmp_path / "run.nc")
    assert_same_draws(zoo.load(tmp_path / "run.nc").extend(150, progress=False), whole)


def test_ctrl_c_returns_the_draws_so_far(whole, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="Stopped after 60 of 300"):
        stop_at(patch, lambda mark: mark.drawn >= 50)
        part = run()
    assert_same_draws(part.extend(240, progress=False), whole)


def test_ctrl_c_in_warm_up_leaves_a_checkpoint(whole, monkeypatch, tmp_path):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="warm-up"):
        stop_at(patch, lambda mark: mark.sweep > 50)
        run(checkpoint=tmp_path / "run.nc")
    with pytest.raises(zoo.InputError, match="no draws yet"):
        zoo.load(tmp_path / "run.nc")
    assert_same_draws(run(checkpoint=tmp_path / "run.nc"), whole)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="this system has no SIGKILL")
@pytest.mark.proof
def test_a_run_killed_in_a_write_and_again_while_drawing(whole, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", jax.config.jax_compilation_cache_dir)
    path, length = tmp_path / "run.nc", 0
    command = [sys.executable, killed_run.__file__, path]
    assert subprocess.run([*command, "4"], check=False).returncode == -signal.SIGKILL
    assert len(list(tmp_path.glob(".run.nc.*.part"))) == 1
    with subprocess.Popen([*command, "0"]) as child:
        while not length and child.poll() is None:
            time.sleep(0.2)
            with suppress(zoo.InputError):
                length = zoo.load(path).posterior.sizes["draw"]
        child.kill()
    assert 0 < zoo.load(path).posterior.sizes["draw"] < OPTIONS["draws"]
    assert_same_draws(run(checkpoint=path), whole)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(data=tiny.noise() + 1e-6), "other data"),
        (dict(model=replace(MODEL, lags=2)), "other lags"),
        (dict(model=replace(MODEL, priors={"impact": dist.Uniform(-3.0, 4.0)})), "other priors"),
        (dict(model=zoo.CommonVolatilityVAR(tiny.BLOCKS, 1)), "is a RecursiveVAR"),
        (dict(seed=1), "seed=0"),
        (dict(sampler="paper"), "sampler='auto'"),
        (dict(keep=["impact"]), "other sites"),
        (dict(draws=10), "300 draws already"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(whole, tmp_path, change, message):
    whole.save(path := tmp_path / "run.nc")
    before = path.read_bytes()
    with pytest.raises(zoo.InputError, match=f"from another run: .*{message}"):
        run(checkpoint=path, **change)
    assert path.read_bytes() == before


def test_one_damaged_value_is_noticed(whole, tmp_path):
    whole.save(path := tmp_path / "run.nc")
    content = bytearray(path.read_bytes())
    content[content.index(whole.posterior["impact"].to_numpy()[0, 100].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(zoo.InputError, match="damaged"):
        run(checkpoint=path)


def test_draws_that_would_not_fit_in_memory_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(chains.programs, "compiled", (started := []).append)
    with pytest.raises(zoo.InputError, match=r"GB of memory.*raise thin.*'lag_coefficients'"):
        run(draws=10**9, chains=1000)
    assert not started


def scaled(median):
    return lambda: dist.Normal(0.0, numpyro.sample("sd", dist.LogNormal(np.log(median), 1.0)))


def test_a_prior_that_is_code_must_be_given_back_as_it_was(tmp_path):
    fit, path = run(replace(MODEL, priors={"impact": (prior := scaled(1))})), tmp_path / "run.nc"
    with pytest.warns(UserWarning, match="code, which is not saved"):
        fit.save(path)
    xr.testing.assert_identical(zoo.load(path).irf(2).draws, fit.irf(2).draws)
    with pytest.raises(zoo.InputError, match="Give it again"):
        zoo.load(path).extend(5)
    with pytest.raises(zoo.InputError, match="not the priors of the fit"):
        zoo.load(path, priors={"impact": scaled(2)})
    with pytest.raises(zoo.InputError, match="other priors"):
        run(replace(MODEL, priors={"impact": scaled(2)}), checkpoint=path)
    again = zoo.load(path, priors={"impact": prior})
    assert_same_draws(again.extend(5, progress=False), fit.extend(5, progress=False))


def test_a_checkpoint_of_the_second_format_opens_and_goes_on(tmp_path):
    (path := tmp_path / "run.nc").write_bytes((SAVED / "format-2-checkpoint.nc").read_bytes())
    old = zoo.load(path)
    assert old.model.priors["lag_coefficients"] == zoo.Minnesota(tightness=0.3)
    assert (old.snapshot.sweep, old.posterior.sizes["draw"]) == (24, 4)
    new = zoo.fit(old.model, old.data, warmup=20, draws=6, seed=7, checkpoint=path, progress=False)
    assert new.snapshot.sweep == 26
    xr.testing.assert_equal(new.posterior.isel(draw=slice(4)), old.posterior)


def test_a_fit_of_the_first_format_is_extended_after_a_new_warm_up():
    old = zoo.load(SAVED / "format-1-fit.nc")
    new = old.extend(3, progress=False)
    assert new.snapshot.sweep == old.schedule.warmup + 3 * old.schedule.thin
    xr.testing.assert_equal(new.posterior.isel(draw=slice(4)), old.posterior)


MODEL_NAMES = [
    "common-volatility",
    "order-invariant",
    "endogenous",
    "markov-switching",
    "recursive",
]


@pytest.mark.parametrize("name", MODEL_NAMES)
@pytest.mark.parametrize("number", [2, 3, 4])
def test_a_saved_fit_of_each_model_opens_with_its_priors_and_results(number, name):
    fit = zoo.load(SAVED / f"format-{number}-{name}.nc")
    assert fit.model.priors["lag_coefficients"] == zoo.Minnesota(tightness=0.3)
    assert fit.model.exclude == ([] if number == 2 else [("1990-07", "1990-08")])
    assert fit.model.regressors == (["oil"] if number == 4 else [])
    expected = json.loads((SAVED / "responses.json").read_text(encoding="utf-8"))
    last = fit.irf(2).draws[-1, -1, -1, :, 0]
    np.testing.assert_allclose(last, expected[f"{number}-{name}"], rtol=1e-9)


@pytest.mark.parametrize("name", MODEL_NAMES[:2])
@pytest.mark.parametrize("stem", ["b1e26c4/", "format-2-", "format-3-", "format-4-"])
def test_a_saved_fit_keeps_its_prior_on_the_effects_of_uncertainty(stem, name):
    fit = zoo.load(SAVED / f"{stem}{name}.nc")
    assert fit.model.effect_scale == 0.2
    assert type(fit.model)(fit.model.blocks).effect_scale == 0.3


def call_that_began(path, **options):
    """Repeat the call of a program that is older than effect_scale."""
    old = zoo.load(path)
    arguments = {k: v for k, v in old.model.arguments().items() if k != "effect_scale"}
    model = zoo.CommonVolatilityVAR(**arguments | options)
    schedule = asdict(old.schedule) | {"draws": old.schedule.draws + 1}
    return old, zoo.fit(model, old.data, **schedule, checkpoint=path, progress=False)


def test_a_checkpoint_from_before_effect_scale_resumes_under_its_own_prior(tmp_path):
    path = tmp_path / "run.nc"
    path.write_bytes((SAVED / "format-2-common-volatility.nc").read_bytes())
    with pytest.raises(zoo.InputError, match=r"its model has effect_scale=0\.2"):
        call_that_began(path, effect_scale=1.0)
    # The second call finds the file that the first has written.
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"begun under effect_scale=0\.2"):
            old, new = call_that_began(path)
        assert new.model.effect_scale == zoo.load(path).model.effect_scale == 0.2
        xr.testing.assert_equal(new.posterior.isel(draw=slice(-1)), old.posterior)


def test_a_checkpoint_that_chose_the_tight_scale_is_not_taken_for_the_default(tmp_path):
    path = tmp_path / "run.nc"
    zoo.load(SAVED / "format-2-common-volatility.nc").save(path)
    with pytest.raises(zoo.InputError, match=r"its model has effect_scale=0\.2"):
        call_that_began(path)


@pytest.mark.parametrize("name", [*MODEL_NAMES, "heteroskedastic", "smooth-transition"])
def test_format_5_holds_what_format_4_does(name):
    old, new = (zoo.load(SAVED / f"format-{number}-{name}.nc") for number in (4, 5))
    assert new.priors.to_frame().equals(old.priors.to_frame())
    xr.testing.assert_identical(new.irf(2).draws, old.irf(2).draws)


def test_format_5_remembers_which_chains_shared_a_start():
    assert "nested, over 8 groups" in repr(zoo.load(SAVED / "format-5-many-chains.nc").diagnose())


@pytest.mark.proof
def test_a_fit_whose_blocks_are_now_tuned_otherwise_warms_up_again_and_goes_on():
    old = zoo.load(SAVED / "format-2-common-volatility.nc")
    new = old.extend(3, progress=False)
    xr.testing.assert_equal(new.posterior.isel(draw=slice(4)), old.posterior)
    assert np.isfinite(new.sample_stats["everything together: steps"][:, 4:]).all()


def test_a_checkpoint_of_the_usual_lengths_resumes_under_a_call_that_gives_none(tmp_path):
    first = zoo.fit(MODEL, tiny.noise(), draws=10, checkpoint=tmp_path / "run.nc", progress=False)
    whole = zoo.fit(MODEL, tiny.noise(), checkpoint=tmp_path / "run.nc", progress=False)
    assert whole.snapshot.sweep == 3000
    xr.testing.assert_equal(whole.posterior.isel(draw=slice(10)), first.posterior)


def test_an_unfinished_run_of_the_third_format_goes_on(tmp_path):
    (path := tmp_path / "run.nc").write_bytes((SAVED / "format-3-unfinished.nc").read_bytes())
    old = zoo.load(path)
    new = zoo.fit(old.model, old.data, checkpoint=path, progress=False)
    assert new.diagnose().converged
    xr.testing.assert_equal(new.posterior.isel(draw=slice(250)), old.posterior)


def test_a_fit_with_two_modes_of_the_third_format_opens():
    fit = zoo.load(SAVED / "format-3-modes.nc")
    assert [mode.search.starts for mode in fit.modes()] == [5, 3]
    assert not fit.posterior.equals(fit.modes()[1].posterior)
