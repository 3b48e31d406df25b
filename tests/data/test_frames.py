"""A DataFrame's dates are found and checked, in whatever form it holds them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import zoo

MODEL = zoo.RecursiveVAR(1, ["a", "b"])


def noise(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 2)), index, ["a", "b"])


def periods(frequency):
    return noise(pd.period_range("1960-01", periods=48, freq=frequency))


def stamps(frequency, **options):
    return noise(pd.date_range("2011-01-01", periods=48, freq=frequency, **options))


def labelled(frame, labels):
    return frame.set_axis(labels(frame.index))


def as_columns(frame, **columns):
    return frame.assign(**{n: make(frame.index) for n, make in columns.items()}).reset_index(
        drop=True
    )


levels = pd.MultiIndex.from_arrays
FORMS = {
    "ISO text": ("M", lambda f: labelled(f, lambda i: i.strftime("%Y-%m-01"))),
    "US text": ("M", lambda f: labelled(f, lambda i: i.strftime("%m/%d/%Y"))),
    "quarters as text": ("Q", lambda f: labelled(f, lambda i: i.astype(str))),
    "datetime.date": ("M", lambda f: labelled(f, lambda i: i.to_timestamp().date)),
    "Period objects": ("M", lambda f: labelled(f, lambda i: i.astype(object))),
    "categories": ("Q", lambda f: labelled(f, lambda i: pd.CategoricalIndex(i.astype(str)))),
    "years": ("Y", lambda f: labelled(f, lambda i: i.year)),
    "yyyymm": ("M", lambda f: labelled(f, lambda i: 100 * i.year + i.month)),
    "fractions": ("Q", lambda f: labelled(f, lambda i: i.year + (i.quarter - 1) / 4)),
    "year, quarter": ("Q", lambda f: labelled(f, lambda i: levels([i.year, i.quarter]))),
    "year, month": ("M", lambda f: labelled(f, lambda i: levels([i.year, i.month]))),
    "country, date": ("M", lambda f: labelled(f, lambda i: levels([["US"] * len(i), i]))),
    "a column": ("M", lambda f: as_columns(f, when=lambda i: i.astype(str))),
    "a column of years": ("Y", lambda f: as_columns(f, year=lambda i: i.year)),
    "two columns": ("M", lambda f: as_columns(f, year=lambda i: i.year, month=lambda i: i.month)),
    "polars": ("M", lambda f: pl.from_pandas(as_columns(f, t=lambda i: i.to_timestamp().date))),
    "polars text": ("Q", lambda f: pl.from_pandas(as_columns(f, t=lambda i: i.astype(str)))),
}


@pytest.mark.parametrize(("frequency", "form"), FORMS.values(), ids=FORMS)
def test_each_form_gives_the_dated_results_of_a_period_index(frequency, form):
    frame = periods(frequency)
    found, expected = (zoo.maximum_likelihood(MODEL, data) for data in (form(frame), frame))
    pd.testing.assert_frame_equal(
        found.forecast(2).to_frame(), expected.forecast(2).to_frame(), check_dtype=False
    )
    panel = zoo.make_panel(form(frame[::-1]), standardise=False)
    pd.testing.assert_frame_equal(panel.frame, frame.rename_axis("date"))


@pytest.mark.parametrize(("frequency", "form"), FORMS.values(), ids=FORMS)
def test_each_form_is_checked(frequency, form):
    frame = periods(frequency)
    faults = {
        "oldest first": frame[::-1],
        "jump from": frame.drop(frame.index[20:30]),
        "repeated": pd.concat([frame[:21], frame[20:]]),
        "is repeated": pd.concat([frame, frame]),
    }
    for message, faulty in faults.items():
        with pytest.raises(zoo.InputError, match=message):
            zoo.maximum_likelihood(MODEL, form(faulty))


def moved(frame, row, days):
    return frame.rename({frame.index[row]: frame.index[row] + pd.Timedelta(days=days)})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.concat({"US": periods("M"), "UK": periods("M")}), r"stacks .* \['US', 'UK'\]"),
        (pd.concat({"US": periods("M"), "UK": periods("M")}).swaplevel(), r"\['US', 'UK'\]"),
        (stamps("W-FRI").drop(pd.Timestamp("2011-03-04")), "jump from 2011-02-25"),
        (periods("W").drop(periods("W").index[5]), "jump from"),
        (stamps("B").drop(stamps("B").index[10:30]), "jump from 2011-01-14"),
        (periods("D").drop(periods("D").index[10:35]), "jump from 1960-01-10"),
        (moved(stamps("MS"), 5, -10), "repeated: it holds both 2011-05-01.* and 2011-05-22"),
        (moved(stamps("QS"), 5, -70), "repeated"),
        (noise(["Transform:", *periods("M").index.astype(str)]), "'Transform:' of row 1"),
        (noise(pd.RangeIndex(2019, 1971, -1)), "oldest first"),
        (zoo.Panel(frame=labelled(periods("M")[::-1], lambda i: i.astype(str))), "oldest first"),
        (pl.from_pandas(noise(range(48))).lazy(), "collect"),
    ],
)
def test_dates_that_would_give_wrong_lags_are_refused(data, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.maximum_likelihood(MODEL, data)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1900, 1948),
        pd.RangeIndex(47, -1, -1),
        pd.Index([0, 1, *range(5, 51)]),
        pd.Index([f"run {number}" for number in range(48)]),
        *(stamps(step).index for step in ("h", "2W", "4W", "SMS", "2MS", "6ME", "BME")),
        moved(stamps("W-FRI"), 9, -1).index,
    ],
)
def test_other_regular_labels_are_taken_as_they_are(index):
    assert zoo.maximum_likelihood(MODEL, noise(index)).data.frame.index.equals(index)


HOLIDAY = stamps("B").drop(pd.Timestamp("2011-01-17"))[:-3]  # to Friday 2011-03-04


@pytest.mark.parametrize(
    ("data", "dates"),
    [
        (periods("Q"), ["1972-01-01", "1972-04-01"]),
        (stamps("ME"), ["2015-01-31", "2015-02-28"]),
        (stamps("ME", tz="US/Eastern"), ["2015-01-31", "2015-02-28"]),
        (stamps("MS").shift(14, freq="D"), ["2015-01-15", "2015-02-15"]),
        (stamps("BME"), ["2015-01-30", "2015-02-27"]),
        (stamps("2W-FRI"), ["2012-11-09", "2012-11-23"]),
        (stamps("D"), ["2011-02-18", "2011-02-19"]),
        (HOLIDAY, ["2011-03-07", "2011-03-08"]),
        (zoo.make_panel(HOLIDAY), ["2011-03-07", "2011-03-08"]),
        (stamps("W-FRI"), ["2011-12-09", "2011-12-16"]),
        (moved(stamps("W-FRI"), -1, -1), ["2011-12-09", "2011-12-16"]),
        (zoo.make_panel(stamps("W-FRI")), ["2011-12-09", "2011-12-16"]),
    ],
)
def test_a_forecast_follows_the_calendar_of_the_data(data, dates, tmp_path):
    zoo.maximum_likelihood(MODEL, data).save(tmp_path / "fit.nc")
    fit = zoo.load(tmp_path / "fit.nc")
    forecast = fit.forecast(2, given={"a": {dates[1]: 0.5}})
    table = forecast.to_frame().xs("a", level="variable")
    assert list(table["date"].dt.strftime("%Y-%m-%d")) == dates
    assert_allclose(table.loc[2, ["lower", "upper"]].astype(float), 0.5)
    assert forecast.history["date"].to_index()[-1] == fit.shocks().draws.get_index("date")[-1]


def test_an_earlier_origin_keeps_to_the_days_that_the_data_has():
    forecast = zoo.maximum_likelihood(MODEL, HOLIDAY).forecast(2, origin="2011-01-15")
    assert list(forecast.to_frame()["date"].dt.day) == [18, 18, 19, 19]


def test_a_forecast_of_undated_rows_has_no_date_column():
    table = zoo.maximum_likelihood(MODEL, noise(range(48))).forecast(2).to_frame()
    assert list(table) == ["lower", "median", "upper"]
