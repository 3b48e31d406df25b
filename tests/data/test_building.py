from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo

MONTHS = pd.DataFrame({"a": np.arange(1.0, 15)}, pd.period_range("2000-02", periods=14, freq="M"))
QUARTERS = pd.DataFrame({"b": [-1.0, 2, 4, 16, 32]}, pd.date_range("2000-01", periods=5, freq="QS"))
DAYS = pd.DataFrame({"c": np.arange(40.0)}, pd.bdate_range("2010-12-06", periods=40))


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
        (MONTHS.assign(b=np.nan), dict(series=["a", "b"]), "'b' is empty"),
        (MONTHS[:3], dict(frequency="Q"), "no whole period"),
        (DAYS, dict(start="2010-11-01"), "start must be a date from 2010-12-06"),
        (DAYS, dict(start="2011-01-30"), "start must be a date"),
        (DAYS, dict(end="2010-12-05"), "end must be a date"),
        (DAYS, dict(start="2011-01-01", end="2011-01-02"), "no date lies between"),
    ],
)
def test_bad_input_is_refused(tables, options, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.make_panel(tables, **options)


@pytest.mark.filterwarnings("ignore:The sample ends")
def test_a_fred_file_brings_its_codes_and_answers_to_a_series_old_name(data_dir):
    files = [data_dir / "fred_md/2021-12.csv", data_dir / "fred_series/VXOCLS.csv"]
    with pytest.warns(UserWarning, match="'WPSFD49207' in place of 'PPIFGS'"):
        panel = zoo.make_panel(files, blocks={"macro": ["INDPRO", "PPIFGS"], "other": ["VXOCLS"]})
    assert [units.code for units in panel.units.values()] == [5, 6, 1]
    assert [str(end) for end in panel.frame.index[[0, -1]]] == ["1986-01", "2018-02"]
    assert_allclose(panel.frame.std(), 1)


def test_a_problem_beyond_the_limits_is_refused_at_once(compilations):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 501)))
    with pytest.raises(zoo.InputError, match="501 series, and the limit is 500"):
        zoo.fit(zoo.CommonVolatilityVAR({"all": list(wide)}, lags=1), wide)
    assert not compilations


@pytest.mark.parametrize(
    ("start", "end", "ends"),
    [
        ("2011-01-01", "2011-01-16", ["2011-01-03", "2011-01-14"]),
        (date(2011, 1, 2), pd.Timestamp("2011-01-15"), ["2011-01-03", "2011-01-14"]),
        ("2010-12-04", "2011-01-30", ["2010-12-06", "2011-01-28"]),
    ],
)
def test_a_sample_may_start_or_end_on_a_day_without_trading(start, end, ends):
    index = zoo.make_panel(DAYS, start=start, end=end).frame.index
    assert list(map(str, index[[0, -1]])) == ends


@pytest.mark.filterwarnings("error")
def test_a_gap_that_ends_the_sample_early_is_named():
    table = MONTHS.assign(b=MONTHS["a"] ** 2)
    table.loc["2001-01", "b"] = np.nan
    with pytest.warns(
        UserWarning, match=r"ends at 2000-12.* runs to 2001-03.*\['b'\].* at 2001-01"
    ):
        zoo.make_panel(table, transforms="log-diff2")
    assert zoo.make_panel(table, end="2001-03").frame["b"].isna().sum() == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "combine",
    [
        lambda fred, other: fred.join(other),
        lambda fred, other: other.join(fred).iloc[2:],
        lambda fred, other: pd.concat([fred, other], axis=1),
        lambda fred, other: fred.rename(columns={"IP": "output"}),
    ],
)
def test_codes_that_pandas_has_dropped_are_missed(tmp_path, combine):
    rows = "".join(f"{month},{a + 0.37},{a + 0.59}\n" for month, a in MONTHS["a"].items())
    (tmp_path / "fred.csv").write_text(f"sasdate,IP,SPREAD\nTransform:,5,1\n{rows}")
    fred = zoo.read_table(tmp_path / "fred.csv")
    with pytest.warns(UserWarning, match=r"1 series, such as \['(IP|output)'\], have lost"):
        zoo.make_panel(combine(fred, MONTHS))
    zoo.make_panel(combine(fred, MONTHS), transforms="level")
    zoo.make_panel(MONTHS.rename(columns={"a": "IP"}))
    assert zoo.make_panel([fred, MONTHS]).units["IP"].code == 5


def test_exogenous_columns_are_said_to_be_no_regressors():
    with pytest.warns(UserWarning, match=r"\['oil'\] are not regressors"):
        panel = zoo.make_panel(MONTHS.assign(oil=MONTHS["a"] ** 2), exogenous=["oil"])
    assert panel.modelled == ["a"]


def test_an_empty_column_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match=r"empty columns \['volume'\]"):
        assert list(zoo.make_panel(MONTHS.assign(volume=np.nan)).frame) == ["a"]


@pytest.mark.parametrize("month", [0, 1, 2])
@pytest.mark.parametrize("frequency", [None, "Q"])
def test_a_quarterly_series_within_a_monthly_table(month, frequency):
    months = pd.period_range("2000-01", periods=12, freq="M")
    table = pd.DataFrame({"gdp": np.nan, "prices": np.arange(12.0)}, months)
    table.iloc[month::3, 0] = [10, 20, 40, 30]
    frame = zoo.make_panel(table, frequency=frequency, standardise=False).frame
    assert str(frame.index[0]) == "2000Q1"
    assert_allclose(frame.T, [[10, 20, 40, 30], [1, 4, 7, 10]])
