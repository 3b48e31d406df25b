import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo

MONTHS = pd.DataFrame({"a": np.arange(1.0, 15)}, pd.period_range("2000-02", periods=14, freq="M"))
QUARTERS = pd.DataFrame({"b": [-1.0, 2, 4, 16, 32]}, pd.date_range("2000-01", periods=5, freq="QS"))


@pytest.mark.parametrize(
    ("way", "values"), [("mean", [7, 10, 13]), ("last", [8, 11, 14]), ("sum", [21, 30, 39])]
)
def test_tables_meet_at_the_lowest_frequency(way, values):
    options = dict(transforms={"b": "log-diff"}, aggregate=way, standardise=False)
    panel = zoo.make_panel([MONTHS, QUARTERS], start="2000Q3", **options)
    assert_allclose(panel.frame["a"], values)
    assert_allclose(panel.frame["b"], 100 * np.log([2, 4, 2]))
    assert_allclose(panel.to_levels(panel.frame)["b"], [4, 16, 32])


def test_only_whole_periods_count():
    assert str(zoo.make_panel(MONTHS, frequency="Q").frame.index[0]) == "2000Q2"
    days = pd.bdate_range("2000-01-14", "2000-04-05")
    frame = zoo.make_panel(
        pd.Series(days.month, days, name="x"), frequency="M", standardise=False
    ).frame
    assert frame["x"].to_dict() == {pd.Period("2000-02"): 2, pd.Period("2000-03"): 3}


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (QUARTERS, dict(frequency="M"), "cannot be turned into 'M'"),
        (QUARTERS, dict(transforms="log"), "'b' is not positive at 2000Q1"),
        (MONTHS, dict(transforms={"a": "logdiff"}), "Did you mean 'log-diff'"),
        (MONTHS, dict(series=["A"]), "Did you mean 'a'"),
        (MONTHS, dict(start="1990-01"), "start must be a date from 2000-02"),
        ([MONTHS, MONTHS], {}, "more than once"),
        (MONTHS.reset_index(drop=True), {}, "index must hold its dates"),
        (MONTHS.drop(MONTHS.index[3]), {}, "jump from 2000-04"),
    ],
)
def test_bad_input_is_refused(tables, options, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.make_panel(tables, **options)


def test_a_fred_file_brings_its_codes_and_answers_to_a_series_old_name(data_dir):
    files = [data_dir / "fred_md/2021-12.csv", data_dir / "fred_series/VXOCLS.csv"]
    with pytest.warns(UserWarning, match="'WPSFD49207' in place of 'PPIFGS'"):
        panel = zoo.make_panel(files, blocks={"macro": ["INDPRO", "PPIFGS"], "other": ["VXOCLS"]})
    assert [units.code for units in panel.units.values()] == [5, 6, 1]
    assert [str(date) for date in panel.frame.index[[0, -1]]] == ["1986-01", "2018-02"]
    assert_allclose(panel.frame.std(), 1)


def test_a_problem_beyond_the_limits_is_refused_at_once(compilations):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 501)))
    with pytest.raises(zoo.InputError, match="501 series, and the limit is 500"):
        zoo.fit(zoo.CommonVolatilityVAR({"all": list(wide)}, lags=1), wide)
    assert not compilations
