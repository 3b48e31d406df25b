"""A replication resumes, and ends with one table."""

import numpy as np
import pandas as pd
import pytest
import tiny
import xarray as xr
from typer.testing import CliRunner

import zoo
from zoo.cli import app
from zoo.fits.mcmc.fit import BY_USER
from zoo.replications import demo, findings, order_invariant, resuming
from zoo.replications.common_volatility_robustness import _without_idiosyncratic_paths
from zoo.replications.replication import Replication
from zoo.sampling.schedule import Schedule


def stop():
    raise KeyboardInterrupt


def test_a_stopped_run_does_not_repeat_its_finished_parts(tmp_path):
    done = []

    def work(name):
        return lambda: done.append(name) or [findings.within(f"={name}", 1.0, len(done), 0.5)]

    first = Replication(tmp_path, seed=0)
    first.part("a", work("a"))
    with pytest.raises(KeyboardInterrupt):
        first.part("b", stop)
    second = Replication(tmp_path, seed=0)
    second.part("a", work("a"))
    second.part("b", work("b"))
    second.finish()
    assert done == ["a", "b"]
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table[["result", "agrees"]].to_numpy().tolist() == [["'=a", "yes"], ["'=b", "no"]]

    # A run that has ended is repeated, and so is a part that ran under other settings.
    Replication(tmp_path, seed=0).part("a", work("a"))
    Replication(tmp_path, seed=1).part("a", work("a"))
    assert done == ["a", "b", "a", "a"]


def test_a_fall_needs_its_whole_band_below_zero():
    band = xr.Dataset({"lower": -2.0, "median": -1.0, "upper": 0.1})
    assert not findings.falls("", band).agrees
    assert findings.falls("", band, in_paper=False).agrees
    assert findings.falls("", band - 0.2).ours == "-1.20 (-2.20, -0.10)"


def test_a_fit_that_is_not_usable_neither_agrees_nor_disagrees():
    assert findings.within("phi", 1.0, 1.0, 0.1).verdict == "yes"
    assert findings.within(f"phi{findings.NOT_CONVERGED}", 1.0, 1.0, 0.1).verdict == "unknown"


def test_each_prior_has_a_checkpoint_of_its_own(tmp_path):
    panel, lengths = zoo.Panel(frame=tiny.noise()), resuming.UntilConverged(0)
    models = [zoo.CommonVolatilityVAR(tiny.BLOCKS, 1, effect_scale=s) for s in (0.2, 0.2, 1.0)]
    paths = [resuming.checkpoint_of(model, panel, lengths, tmp_path) for model in models]
    assert paths[0] == paths[1] != paths[2]


def test_a_fit_that_the_user_stopped_ends_the_study(tmp_path, monkeypatch):
    monkeypatch.setattr(resuming, "fit", lambda *_, **__: type("Stopped", (), {"stopped": BY_USER}))
    schedule = Schedule(warmup=1, draws=1, thin=1, chains=2, seed=0)
    with pytest.raises(KeyboardInterrupt, match="same command"):
        resuming.resumed_fit(zoo.RecursiveVAR(1), zoo.Panel(frame=tiny.noise()), schedule, tmp_path)


def test_the_counterexamples_agree_with_the_paper(tmp_path):
    arguments = ["replicate", "recursive-orderings", "--part", "counterexamples"]
    assert CliRunner().invoke(app, [*arguments, "--output", str(tmp_path)]).exit_code == 0
    assert pd.read_csv(tmp_path / "comparison.csv")["agrees"].tolist() == ["yes", "yes"]


@pytest.mark.slow
def test_the_inferred_prior_gives_the_papers_bivariate_estimates(tmp_path, data_dir, optimised):
    arguments = f"--part bivariate --output {tmp_path} --data-dir {data_dir} --draws 500"
    assert CliRunner().invoke(app, ["replicate", "endogenous", *arguments.split()]).exit_code == 0
    table = pd.read_csv(tmp_path / "comparison.csv", index_col=["result", "part"])
    assert table.xs("unrestricted: phi")["agrees"].to_dict() == {
        "bivariate, printed prior": "no",
        "bivariate, inferred prior": "yes",
    }
    phi = pd.read_csv(tmp_path / "prior-scales.csv", index_col=[0, 1]).loc["phi"].loc["mean"]
    assert phi.is_monotonic_decreasing


def test_the_demos_series_have_lost_their_slow_fall_in_growth():
    def fall(frame, name):
        growth = frame[name].to_numpy()
        return growth[:80].mean() - growth[-80:].mean()

    before, after = zoo.datasets.load("demo").frame, demo.activity_panel().frame
    assert abs(fall(after, "Real GDP")) < fall(before, "GDPC1") / 2
    assert np.corrcoef(before["GDPC1"], after["Real GDP"])[0, 1] > 0.95


@pytest.mark.parametrize("unusable", ["baseline", "constant", None])
def test_a_comparison_of_two_fits_is_unknown_unless_both_are_usable(unusable):
    def summary(name):
        bounds = {"bound": ["lower", "median", "upper"]}
        paths = bounds | {"date": range(3), "factor": ["macro", "financial"]}
        responses = bounds | {"shock": ["macro"], "variable": ["INDPRO"], "horizon": [24]}
        values = {
            "uncertainty": xr.DataArray(np.arange(1.0, 19).reshape(3, 3, 2), paths),
            "response": xr.DataArray(-np.ones((3, 1, 1, 1)), responses),
        }
        return xr.Dataset(values, attrs={"usable": name != unusable})

    findings = _without_idiosyncratic_paths(summary("baseline"), summary("constant"))
    assert {finding.verdict == "unknown" for finding in findings} == {unusable is not None}


@pytest.mark.parametrize(("option", "scale"), [([], 0.3), (["--effect-scale", "0.2"], 0.2)])
def test_the_order_invariant_fits_take_the_effect_scale(
    option, scale, data_dir, tmp_path, monkeypatch
):
    models = []

    def record(name, model, *_):
        models.append(model)

    monkeypatch.setattr(order_invariant.summaries, "fit_or_reuse", record)
    for report in ("_size", "_ordering", "_classification"):
        monkeypatch.setattr(order_invariant, report, lambda *_: [])
    parts = ["--part", "size", "--part", "ordering", "--part", "classification"]
    folders = ["--data-dir", str(data_dir), "--output", str(tmp_path)]
    result = CliRunner().invoke(app, ["replicate", "order-invariant", *parts, *folders, *option])
    assert result.exit_code == 0
    assert {model.effect_scale for model in models} == {scale}
