import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import zoo
from zoo.data import readers
from zoo.data.panel import standardised_panel
from zoo.data.transforms import transform
from zoo.report.plots import RECESSIONS
from zoo.studies.common_volatility import outside_indexes

FRED = "sasdate,A,S&P 500\r\nTransform:,5,1\r\n1/1/1959,1.5,\r\n2/1/1959,2,3\r\n,,\r\n"
FRENCH = (
    "Made from a database, in 2023.\r\n\r\n,Mom   ,Hlth \r\n192701,  0.5, -99.99\r\n"
    "192702, -2.0, 1.0\r\n\r\n Annual Factors\r\n,Mom,Hlth\r\n  1927, 9.0, 9.0\r\n"
)


def written(folder, text, encoding="utf-8"):
    (folder / "file.csv").write_bytes(text.encode(encoding))
    return folder / "file.csv"


def test_each_transformation_code():
    level, log2 = pd.Series([1.0, 2.0, 8.0]), np.log(2)
    last = [transform(level, code).iloc[-1] for code in range(1, 8)]
    assert_allclose(last, [8, 6, 5, 3 * log2, 2 * log2, log2, 2])


def test_the_log_of_a_negative_level_is_refused():
    with pytest.raises(zoo.InputError, match="'x' is not positive at 1"):
        transform(pd.Series([1.0, -2.0], name="x"), 5)


@given(code=st.integers(1, 7), seed=st.integers(0, 99), skip=st.integers(0, 10))
def test_a_panel_leads_back_to_its_levels(code, seed, skip):
    dates = pd.period_range("2000Q1", periods=20, freq="Q")
    levels = pd.DataFrame({"x": np.random.default_rng(seed).uniform(50, 60, 20)}, dates)
    panel = standardised_panel(levels, {"x": code}, {"all": ["x"]}, "2000Q3", "2004Q4")
    assert_allclose(panel.to_levels(panel.frame[skip:]), levels[2 + skip :])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_fred_file(tmp_path, encoding):
    levels, codes = readers.read_fred(written(tmp_path, FRED, encoding), "M")
    assert codes == {"A": 5, "S&P 500": 1}
    assert list(levels.index.astype(str)) == ["1959-01", "1959-02"]
    assert_allclose(levels, [[1.5, np.nan], [2, 3]])


def test_a_french_file_gives_its_first_block(tmp_path):
    returns = readers.read_french(written(tmp_path, FRENCH))
    assert list(returns) == ["Mom", "Hlth"]
    assert_allclose(returns, [[0.5, np.nan], [-2, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "transformation codes"),
        ("<html>Moved</html>", "transformation codes|no comma-separated table"),
        (FRED.replace("2/1/1959", "3/1/1959"), "skip or repeat at '3/1/1959'"),
        (FRED.replace("2/1/1959", "1/2/1959"), "skip or repeat"),
        (FRED.replace("2/1/1959", "Feb"), "'Feb' is not a date"),
        ("A title,,\r\n" + FRED, "'Transform:' is not a date"),
        (FRED.replace("1.5", "1,5"), "has 4 cells"),
        (FRED.replace("1.5", "n/a"), "n/a"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    with pytest.raises(zoo.InputError, match=message):
        readers.read_fred(written(tmp_path, text), "M")


def test_missing_files_are_named_with_their_publisher(tmp_path, monkeypatch):
    monkeypatch.setattr("zoo.data.sources.user_cache_path", lambda _: tmp_path / "cache")
    with pytest.raises(zoo.InputError, match=r"fred_md/2016-05.csv, from .*stlouisfed") as raised:
        zoo.datasets.load("ccm30", tmp_path)
    assert "5_Industry_Portfolios" in str(raised.value)
    assert f"under {tmp_path}" in str(raised.value)


def test_the_demo_panel():
    panel = zoo.datasets.load("demo")
    assert panel.frame.shape == (240, 11)
    assert panel.period == "quarters"
    assert panel.frame["GDPC1"].idxmin() == pd.Period("2008Q4")


def test_ccm30_against_the_raw_files(data_dir, monkeypatch):
    monkeypatch.setenv("ZOO_DATA_DIR", str(data_dir))
    panel = zoo.datasets.load("ccm30")
    assert {name: len(block) for name, block in panel.blocks.items()} == dict(
        macro=18, financial=12
    )
    assert [str(date) for date in panel.frame.index[[0, -1]]] == ["1960-01", "2014-06"]
    assert_allclose(panel.frame.agg(["mean", "std"]).T, [[0, 1]] * 30, atol=1e-12)
    october_2008 = {
        "PAYEMS": np.log(136308 / 136781),
        "UNRATE": 6.5 - 6.1,
        "HOUST": np.log(777),
        "NAPMNOI": 33.2,
        "PPICMM": np.log(234 / 269.5) - np.log(269.5 / 293.8),
        "S&P 500": np.log(968.8 / 1216.95),
        "BAA-GS10": 8.88 - 3.81,
        "Mkt-RF": -17.23,
        "Mom": 7.87,
        "R15_R11": -22.4380 + 23.8488,
        "Hlth": -11.03,
    }
    for name, expected in october_2008.items():
        units = panel.units[name]
        assert_allclose(panel.frame.loc["2008-10", name] * units.scale + units.centre, expected)
    restored = panel.to_levels(panel.frame)
    assert_allclose(restored, panel.levels.loc[restored.index], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "macro", "end", "m1"),
    [
        ("dhk42", 16, "2021-10", [1407.4, 1462, 1473.8]),
        ("dhk43", 17, "2016-02", [1405.5, 1459, 1471.7]),
    ],
)
def test_the_larger_panels_against_the_raw_files(data_dir, name, macro, end, m1):
    panel = zoo.datasets.load(name, data_dir)
    assert [*map(len, panel.blocks.values()), len(panel.unclassified)] == [macro, 10, 16]
    assert [str(date) for date in panel.frame.index[[0, -1]]] == ["1960-01", end]
    october_2008 = {
        "Real M1": np.diff(np.log(np.divide(m1, [218.690, 218.877, 216.995])), 2)[0],
        "Real house price": np.log(157.252176 / 158.352281),
        "GS10-TB3MS": 3.81 - 0.67,
        "EXUSUKx": np.log(1.6862 / 1.7973),
    }
    for series, expected in october_2008.items():
        units = panel.units[series]
        value = panel.frame.loc["2008-10", series] * units.scale + units.centre
        assert_allclose(value, expected, atol=1e-8)


def test_a_page_saved_in_place_of_a_workbook_is_refused(tmp_path):
    with pytest.raises(zoo.InputError, match="not a workbook"):
        readers.read_house_prices(written(tmp_path, "<html>Moved</html>"))


def test_the_outside_indexes(data_dir):
    assert_allclose(outside_indexes(data_dir).loc["2008-10-01"], [1.062954948, 1.545621958])


def test_the_recessions_are_the_nbers(data_dir):
    files = sorted((data_dir / "fred_series").glob("USREC*"))
    flags = pd.concat(pd.read_csv(path, index_col=0)["USREC"] for path in files)
    months = {date[:7] for date, flag in flags.items() if flag and date >= "1948"}
    spans = [pd.period_range(peak, trough, freq="M")[1:] for peak, trough in RECESSIONS]
    assert months == {str(month) for span in spans for month in span}
