"""Names, windows, stacked bars, growth rates and tables for a paper."""

from base64 import b64decode
from dataclasses import replace
from functools import cache
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import date2num
from matplotlib.image import imread
from numpy.testing import assert_allclose

import zoo
from zoo.data.sources import BUNDLED_QUARTERLY
from zoo.plotting import bars
from zoo.plotting.page import Picture
from zoo.results import Paths, Regimes

SERIES = ["GDPC1", "UNRATE", "PCECTPI"]
LEVELS = zoo.read_table(BUNDLED_QUARTERLY)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@cache
def fitted(**options):
    panel = zoo.make_panel(LEVELS, SERIES, start="1990Q1", end="2019Q2", **options)
    return zoo.maximum_likelihood(zoo.RecursiveVAR(2), panel)


@cache
def outlook():
    return fitted().forecast(7)


def relabelled(**labels):
    return replace(fitted(), data=replace(fitted().data, labels=labels))


def joined(values, name):
    """Return one path after the published levels."""
    path = pd.Series(values.sel(variable=name), pd.period_range("2019Q3", periods=7, freq="Q"))
    return pd.concat([LEVELS[name][:"2019Q2"], path])


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_plots_are_in_words_and_long_tables_keep_the_codes():
    responses = fitted().irf(4).scaled("UNRATE", 1)
    figure = responses.plot()
    assert titles(figure) == ["Real GDP", "Unemployment rate", "PCE prices"]
    assert [axes.get_ylabel() for axes in figure.axes[:2]] == ["percent", "percentage points"]
    assert "UNRATE" not in figure.get_suptitle()
    assert list(responses.to_frame().index.unique("variable")) == SERIES
    assert not fitted().irf(4, levels=False).plot(["UNRATE"]).axes[0].get_ylabel()
    twins = relabelled(GDPC1="Same", UNRATE="Same").fevd(2).plot(SERIES[:2])
    assert titles(twins) == ["Same (GDPC1)", "Same (UNRATE)"]


def test_the_checks_of_a_fit_are_plotted_in_words():
    words = ["Real GDP", "Unemployment rate", "PCE prices"]
    ticks = fitted().predictive_check(4).plot().axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == words
    fit = zoo.fit(zoo.RecursiveVAR(1), fitted().data, warmup=20, draws=200, progress=False)
    figure = fit.sensitivity(["impact"], refit=False).plot(shock="UNRATE")
    assert titles(figure) == words
    assert "Unemployment rate" in figure.get_suptitle()


@pytest.mark.parametrize("scale", [1, 1e9])
def test_a_page_shows_a_figure_as_matplotlib_lays_it_out(scale):
    def figure():
        responses = fitted().irf(4)
        large = replace(responses, draws=scale * responses.draws, estimate=None)
        return large.plot()

    expected = BytesIO()
    figure().savefig(expected, dpi=110)
    pixels = [
        imread(BytesIO(png)) for png in (expected.getvalue(), b64decode(Picture.of(figure()).png))
    ]
    assert (abs(pixels[0] - pixels[1]) > 0.2).mean() < 0.001


def test_a_window_sets_the_scale_and_the_marks_stay_within_it():
    dates = pd.date_range("2015-01", periods=72, freq="MS", name="date")
    values = np.where(dates.year == 2020, 50.0, 1 + np.arange(72) / 72).reshape(1, 1, -1, 1)
    draws = xr.DataArray(
        values, {"date": dates, "factor": ["m"]}, ("chain", "draw", "date", "factor")
    )
    paths = Paths(draws.rename("uncertainty"))
    events = {"2016-06-23": "Vote", "1990": "Long before"}
    (axes,) = paths.plot(
        start="2016", end="2019Q4", log=True, recessions=[("2017Q1", "2017Q3")], events=events
    ).axes
    assert axes.get_yscale() == "log"
    assert axes.get_ylim()[1] < 3
    assert_allclose(axes.get_xlim(), date2num(pd.to_datetime(["2016-01-01", "2019-12-01"])))
    assert [text.get_text() for text in axes.texts] == ["Vote"]
    (span,) = axes.collections[-1].get_paths()
    ends = date2num(pd.to_datetime(["2017-04-01", "2017-10-01"]))
    assert_allclose(span.get_extents().intervalx, ends, atol=0.01)
    regimes = Regimes(draws.rename(factor="regime").rename("regime probability"))
    assert len(regimes.plot(end="2015").axes[0].lines[0].get_xdata()) == 12


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(start="1950"), "start must be a date from 1990Q3"),
        (dict(log=True), "not always positive"),
        (dict(recessions="US"), "peaks and troughs"),
        (dict(recessions=[("2009", "2008")]), "later trough"),
        (dict(events=["2008"]), "map dates"),
        (dict(events={"Lehman": "2008"}), "is not a date"),
    ],
)
def test_bad_options_of_a_plot_are_refused(options, cause):
    with pytest.raises(zoo.InputError, match=cause):
        fitted().shocks().plot(**options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("transforms", [None, "log"])
def test_yearly_parts_add_up_to_the_published_figures(transforms):
    parts = fitted(transforms=transforms).decompose("2005Q2")
    yearly = parts.yearly()
    assert list(yearly.draws.get_index("date").year) == list(range(2006, 2019))
    for own in (parts.in_units().in_units(), yearly, yearly.yearly()):
        assert_allclose(own.draws.sum("part")[0, 0], own.observed, atol=1e-9)
        assert_allclose(own.estimate.sum("part"), own.observed, atol=1e-9)
    logs = 100 * np.log(LEVELS["GDPC1"])
    expected = logs["2009"].mean() if transforms else logs["2009Q4"] - logs["2008Q4"]
    assert_allclose(yearly.observed.sel(date="2009-01-01", variable="GDPC1"), expected)


def test_the_bars_and_the_table_hold_means_that_reach_the_data():
    parts = fitted().decompose("2005", "2012")
    noise = np.random.default_rng(0).exponential(size=(1, 9, *parts.draws.shape[2:]))
    draws = parts.draws.isel(draw=[0] * 9) + noise - noise.mean(-1, keepdims=True)
    draws[0, 0, 3, 0, 1] = np.nan  # an overflow
    draws = draws.rename(parts.draws.name).assign_attrs(parts.draws.attrs)
    yearly = replace(parts, draws=draws, estimate=None).yearly()
    (axes,) = yearly.plot(["UNRATE"]).axes
    data, baseline = (line.get_ydata() for line in axes.lines)
    corners = np.array([[bar.vertices for bar in own.get_paths()] for own in axes.collections])
    assert_allclose(baseline + (corners[:, :, 1, 1] - corners[:, :, 0, 1]).sum(0), data)
    assert_allclose(data[3], LEVELS["UNRATE"]["2008Q4"] - LEVELS["UNRATE"]["2007Q4"])
    table = yearly.to_table()["Real GDP (percent change)"]
    assert_allclose(table.drop(columns="data").sum(axis=1), table["data"])


def test_many_touching_bars_are_one_outline_that_reaches_the_data():
    (axes,) = fitted().decompose().plot(["UNRATE"]).axes
    data, baseline = (line.get_ydata() for line in axes.lines)
    heights = np.array([own.get_paths()[0].vertices[:-1, 1] for own in axes.collections])
    ends, feet = np.split(heights, 2, axis=1)
    assert_allclose(baseline + (ends - feet[:, ::-1])[:, ::2].sum(axis=0), data, atol=1e-9)


def test_pooled_parts_keep_their_sum():
    values = np.random.default_rng(0).normal(size=(5, 2, 14))
    parts = xr.DataArray(values, {"part": list("abcdefghijklmn")}, ("date", "variable", "part"))
    assert bars.largest_parts(parts).shape == (5, 2, 10)
    assert_allclose(bars.largest_parts(parts).sum("part"), parts.sum("part"))


@pytest.mark.parametrize(("annualised", "lag", "power"), [(False, 4, 1), (True, 1, 4)])
def test_growth_is_each_draws_own_and_goes_on_from_the_history(annualised, lag, power):
    growth = outlook().growth(annualised=annualised)
    for ours, levels in [
        (growth.draws[0, 5], outlook().draws[0, 5]),
        (growth.estimate, outlook().estimate),
    ]:
        path = joined(levels, "GDPC1")
        rates = 100 * ((path / path.shift(lag)) ** power - 1)
        assert_allclose(ours.sel(variable="GDPC1"), rates[-7:])
        assert_allclose(ours.sel(variable="UNRATE"), levels.sel(variable="UNRATE"))
    assert_allclose(growth.history.sel(variable="GDPC1"), rates[-28:-7])
    assert len(growth.plot(["GDPC1"], start="2000", end="2019").axes[0].lines[0].get_xdata()) == 78


def test_annual_averages_include_the_published_part_of_the_year():
    yearly = outlook().yearly()
    path = joined(outlook().draws[0, 3], "GDPC1")
    means = path.groupby(path.index.year).mean()
    assert list(yearly.to_table().index.astype(str)) == ["2019", "2020"]
    assert_allclose(yearly.draws[0, 3, :, 0], means.loc[2019:2020])
    assert_allclose(yearly.history[-3:, 0], means.loc[2016:2018])
    assert_allclose(yearly.growth().draws[0, 3, :, 0], 100 * means.pct_change().loc[2019:2020])


def test_an_earlier_origin_uses_no_later_level():
    forecast = fitted().forecast(1, origin="2008Q3")
    expected = (LEVELS["GDPC1"]["2008Q1":"2008Q3"].sum() + forecast.draws[0, :, 0, 0]) / 4
    assert_allclose(forecast.yearly().draws[0, :, 0, 0], expected)


def test_a_level_that_was_never_published_leaves_a_gap():
    history = outlook().history.copy()
    history[-2, 0] = np.nan
    levels = fitted().data.levels.copy()
    levels.loc["2019Q1", "GDPC1"] = np.nan
    forecast = replace(outlook(), history=history, _data=replace(fitted().data, levels=levels))
    with pytest.warns(RuntimeWarning, match="GDPC1.*not published"):
        assert list(np.flatnonzero(forecast.growth().draws[0, 0, :, 0].isnull())) == [2]


def test_growth_that_cannot_be_right_is_refused():
    rates = (LEVELS[SERIES[:2]].pct_change() + np.array([1, 0]))["2000":"2019"]
    plain, undated = (
        zoo.maximum_likelihood(zoo.RecursiveVAR(1), frame).forecast(4)
        for frame in (rates, rates.reset_index(drop=True))
    )
    assert np.isfinite(plain.growth(["GDPC1"]).draws).all()
    for call, cause in [
        (fitted().forecast(2, levels=False).growth, "published levels"),
        (fitted().forecast(1).yearly, "no calendar year"),
        (outlook().growth().growth, "already"),
        (plain.growth, "Name the series"),
        (lambda: plain.growth(["UNRATE"]), "not always positive"),
        (undated.yearly, "PeriodIndex"),
        (lambda: undated.plot(recessions=True), "need dates"),
        (fitted().decompose("2019").yearly, "no whole calendar year"),
    ]:
        with pytest.raises(zoo.InputError, match=cause):
            call()


def test_a_wide_table_holds_the_long_tables_numbers_in_the_order_asked():
    table = outlook().to_table(0.9, variable=["UNRATE", "GDPC1"], date=["2020", "2019Q3"])
    assert list(table.index.astype(str)) == ["2020Q1", "2020Q2", "2020Q3", "2020Q4", "2019Q3"]
    assert table.columns[0] == ("Unemployment rate (percent)", "median")
    long = outlook().to_frame(0.9).loc[(3, "UNRATE"), ["median", "lower", "upper"]]
    assert_allclose(table.iloc[0, :3], long.astype(float))
    for chosen, cause in [(dict(shock="a"), "dimension"), (dict(variable="GDP"), "'GDPC1'")]:
        with pytest.raises(zoo.InputError, match=cause):
            outlook().to_table(**chosen)


def test_names_stay_text_in_latex_and_excel(tmp_path):
    fit = relabelled(GDPC1=r"\input{x} R&D_1 $ 5% #~^", UNRATE="=1+1", PCECTPI="[a]\n\x00*")
    forecast = replace(outlook(), _data=fit.data)
    forecast.to_latex(tmp_path / "t.tex", digits=1, date="2019Q3")
    text = (tmp_path / "t.tex").read_text()
    assert (
        r"\textbackslash{}input\{x\} R\&D\_1 \$ 5\% \#\textasciitilde{}\textasciicircum{}" in text
    )
    assert "{[}a]  {*}" in text
    low, middle, high = forecast.to_frame().loc[(1, "UNRATE"), ["lower", "median", "upper"]]
    rows = [line.split(" & ") for line in text.splitlines() if " & " in line]
    assert [row[2] for row in rows] == [
        "=1+1",
        f"${middle:.1f}$",
        f"{{[}}${low:.1f}$, ${high:.1f}$]",
    ]

    fit.impact_matrix().to_excel(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert sheet["A4"].value == "=1+1"
    assert "f" not in {cell.data_type for row in sheet for cell in row}
    assert_allclose(
        [[c.value for c in row] for row in sheet["B3:D5"]], fit.impact_matrix().estimate
    )
    with pytest.raises(zoo.InputError, match="xlsx"):
        forecast.to_excel(tmp_path / "t.xls")
