"""Saved fits, CSV files and the HTML report, under names that must stay plain text."""

import csv
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import tiny
import xarray as xr
from known import fit_at, known_fit, truth_of
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import zoo
from zoo.cli import app
from zoo.storage import encoding

pytestmark = pytest.mark.xdist_group("analysis")
NAMES = ["<script>", "=1+1", "$x_1 and $y^"]


@pytest.fixture(scope="module")
def fit():
    _, truth, frame = truth_of("recursive")
    model = zoo.RecursiveVAR(
        1, stochastic_volatility=True, priors={"impact": dist.Laplace(0.0, 2.0)}
    )
    return fit_at(model, truth, zoo.Panel(frame=frame.set_axis(NAMES, axis=1), country="US"), 5)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def headings(path):
    return re.findall(r"<h2[^>]*>(.*)</h2>", path.read_text(encoding="utf-8"))


def test_the_command_writes_a_whole_page_in_which_names_are_text(fit, tmp_path):
    fit.save(tmp_path / "run.nc")
    assert CliRunner().invoke(app, ["report", str(tmp_path / "run.nc")]).exit_code == 0
    page = Page(tmp_path / "run.html")
    assert "script" not in {tag for tag, _ in page.tags}
    for words in (*NAMES, "Laplace", "Not checked", "recessions", "Historical decomposition"):
        assert words in page.text
    assert "Regimes" not in page.text
    shown = headings(tmp_path / "run.html")
    assert shown[:2] == ["Responses", "Forecasts"]
    assert shown[-3:] == ["Priors", "Convergence", "Sampler"]
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 11
    assert all(source.startswith("data:image/png") for source in sources)


def test_names_are_text_in_csv_files_and_plots(fit, tmp_path):
    for result in (fit.irf(2), fit.identification(), fit.forecast(2)):
        result.to_csv(tmp_path / "table.csv")
        with open(tmp_path / "table.csv", encoding="utf-8") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'=1+1" in cells
        assert "=1+1" not in cells
        assert_allclose(pd.read_csv(tmp_path / "table.csv")["median"], result.to_frame()["median"])
    titles = [axes.get_title("left") for axes in fit.volatility().plot().axes]
    assert titles == [name.replace("$", r"\$") for name in NAMES]


def assert_same(loaded, fit):
    assert type(loaded) is type(fit)
    assert encoding.encode(vars(loaded.model)) == encoding.encode(vars(fit.model))
    pd.testing.assert_frame_equal(loaded.data.frame, fit.data.frame, check_freq=False)
    xr.testing.assert_equal(loaded._draws, fit._draws)
    xr.testing.assert_equal(loaded.forecast(2).draws, fit.forecast(2).draws)
    assert str(loaded.diagnose()) == str(fit.diagnose())


@pytest.mark.parametrize(
    "name", ["common volatility", "order invariant", "endogenous", "switching"]
)
def test_a_sampled_fit_comes_back_whole(name, tmp_path):
    fit = known_fit(name, 4)
    numpyros = {
        s: p for s, p in fit.model.priors.items() if type(p).__module__.startswith("numpyro")
    }
    fit = replace(fit, model=replace(fit.model, priors=numpyros))
    fit.save(tmp_path / "run.nc")
    assert_same(loaded := zoo.load(tmp_path / "run.nc"), fit)
    assert repr(loaded.plan) == repr(fit.plan)
    with xr.open_dataset(tmp_path / "run.nc") as plain:
        assert_allclose(plain["lag_coefficients"], fit.posterior["lag_coefficients"])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01-31", periods=30, freq="ME", tz="US/Eastern"),
        pd.RangeIndex(30),
        list("abcdefghijklmnopqrstuvwxyz1234"),
    ],
)
def test_an_estimate_comes_back_under_any_labels(index, tmp_path):
    frame = tiny.noise().set_axis(index).set_axis([1, "a/b", "é", 2.5], axis=1)
    fit = zoo.maximum_likelihood(zoo.RecursiveVAR(1), frame).bootstrap(5, progress=False)
    fit.save(tmp_path / "run.nc")
    assert_same(zoo.load(tmp_path / "run.nc"), fit)


def test_files_of_the_first_format_open():
    sampled, estimated = (
        zoo.load(Path(__file__).parents[1] / f"saved/format-1-{kind}.nc")
        for kind in ("fit", "estimate")
    )
    assert sampled.schedule.seed == 7
    assert sampled.model.priors["impact"].df == 4
    assert sampled.posterior["missing"].shape == (2, 4, 1)
    assert sampled.plan.blocks[0].name == "coefficients"
    assert np.isfinite(sampled.forecast(2).draws).all()
    assert_allclose(
        sampled.data.to_levels(sampled.data.frame[:2]),
        sampled.data.levels.loc[sampled.data.frame.index[:2]],
    )
    assert estimated.replicates.sizes["draw"] == 3
    assert_allclose(
        estimated.loglik, zoo.maximum_likelihood(estimated.model, estimated.data).loglik
    )


def test_a_failed_save_leaves_the_earlier_file_and_a_bad_file_is_named(fit, tmp_path):
    fit.save(path := tmp_path / "run.nc")
    whole = path.read_bytes()
    with pytest.raises(zoo.InputError, match="cannot be saved"):
        replace(fit, data=replace(fit.data, country=object())).save(path)
    with pytest.raises(zoo.InputError, match="Cannot write"):
        fit.report(tmp_path / "absent" / "page.html")
    assert path.read_bytes() == whole
    assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(zoo.InputError, match="not a whole saved fit"):
        zoo.load(path)
    xr.Dataset(attrs={"zoo_format": 99}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(zoo.InputError, match="later release"):
        zoo.load(path)


def test_the_report_takes_a_title_a_horizon_and_sections(fit, tmp_path, monkeypatch):
    horizons = []
    fevd = zoo.Fit.fevd
    monkeypatch.setattr(zoo.Fit, "fevd", lambda own, last: horizons.append(last) or fevd(own, last))
    fit.save(tmp_path / "run.nc")
    sections = "priors,Variance decomposition,regimes"
    flags = ["--title", "<b>May", "--horizon", "3", "--sections", sections]
    assert CliRunner().invoke(app, ["report", str(tmp_path / "run.nc"), *flags]).exit_code == 0
    page = Page(tmp_path / "run.html")
    assert headings(tmp_path / "run.html") == ["Priors", "Variance decomposition", "Regimes"]
    assert horizons == [3]
    for words in ("<b>May", "Not checked", "no such result"):
        assert words in page.text
    for options, message in [
        ({"sections": ["Response"]}, "Did you mean 'Responses'"),
        ({"sections": "Responses"}, "must be a list"),
        ({"sections": []}, "at least one section"),
        ({"horizon": 0}, "horizon must be"),
        ({"title": 3}, "title must be text"),
    ]:
        with pytest.raises(zoo.InputError, match=message):
            fit.report(tmp_path / "bad.html", **options)


def test_costly_pictures_of_a_long_fit_say_that_they_take_fewer_draws(fit, tmp_path):
    draws = fit.posterior.isel(draw=np.arange(1000) % 5).assign_coords(draw=np.arange(1000))
    for own, count in ((fit, 0), (replace(fit, posterior=draws), 1)):
        own.report(tmp_path / "page.html", sections=["Responses", "Residuals"], horizon=1)
        assert Page(tmp_path / "page.html").text.count("500 evenly spaced draws") == count
