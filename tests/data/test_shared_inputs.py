"""Files in publishers' layouts, read in place from ../shared/inputs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "inputs"
if not FOLDER.is_dir():
    pytest.skip("the sample files are not in ../shared/inputs", allow_module_level=True)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXPECTED = json.loads((FOLDER / "files" / "expected.json").read_text(encoding="utf-8"))
OPTIONS = {"events_sheet_first.xlsx": {"sheet": "Monthly"}, "tz.csv": {"timezone": "Europe/Berlin"}}


def read(folder, name):
    return zoo.read_table(FOLDER / folder / name, **OPTIONS.get(name, {}))


@pytest.mark.parametrize("name", EXPECTED)
def test_the_expected_reading(name):
    frame, expected = read("files", name), EXPECTED[name]
    assert list(map(str, frame.index[[0, -1]])) == [expected["first"], expected["last"]]
    assert len(frame) == expected["rows"]
    assert [own for own in frame if not own.endswith("_FLAGS")] == expected["columns"]
    for column, date, value in expected["values"]:
        assert_allclose(frame.loc[date, column], np.nan if value is None else value)


@pytest.mark.parametrize(
    ("name", "rows", "date", "values"),
    [
        ("bloomberg.csv", 46, "2001-07", {"SPX": 1230.34, "VIX": -1.06}),
        ("r_date_int.csv", 40, "2001-01", {"gdp": 1203.63, "inf": -1.06}),
        ("tz.csv", 40, "2001-01", {"gdp": 1203.63, "inf": -1.06}),
        ("units_row.csv", 40, "2001-01", {"GDP": 1203.63, "CPI": 3.19}),
        ("ecb_sdw.csv", 40, "2001-01", {"ICP.M.U2.N": -1.06, "FM.M.U2": 3.19}),
        ("bls_grid.csv", 480, "1982-06", {"value": 6.4}),
        ("weekly_holiday.csv", 40, "2001-03-03/2001-03-09", {"gdp": 1234.23, "inf": 1.52}),
        ("eurostat_flags.csv", 40, "2010Q3", {"DE": 0.25, "FR": 3.84}),
        ("eurostat_sdmx1.csv", 40, "2004-04", {"OBS_VALUE": 4.16}),
        ("r_table.txt", 40, "2001-01", {"gdp": 1203.63, "inf": -1.06}),
    ],
)
def test_files_that_are_easy_to_misread(name, rows, date, values):
    frame = read("suspect", name).rename(index=str)
    assert (len(frame), frame.loc[date].to_dict()) == (rows, values)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("files/events_sheet_first.xlsx", r"sheet 'Daily'.*\['Monthly'\]"),
        ("suspect/pct_mixed.xlsx", "mix percents with fractions"),
        ("suspect/undated_claims.csv", "No dates"),
        ("suspect/tz.csv", "timezone="),
    ],
)
def test_files_that_are_refused(name, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.read_table(FOLDER / name)


def test_panels_from_them():
    mixed = zoo.make_panel(FOLDER / "suspect/mixed_freq.csv", frequency="Q", standardise=False)
    assert_allclose(mixed.frame.loc["2001Q1"], [1203.63, np.mean([-1.06, 1.71, 1.55])])
    assert list(zoo.make_panel(FOLDER / "files/empty_column.csv").frame) == ["Price"]
    days = zoo.make_panel(FOLDER / "files/weekdays.csv", start="2011-01-01")
    assert str(days.frame.index[0]) == "2011-01-03"
    dates = zoo.maximum_likelihood(zoo.RecursiveVAR(1), days).forecast(2).to_frame()["date"]
    assert list(dates.unique()) == list(pd.to_datetime(["2011-03-07", "2011-03-08"]))
