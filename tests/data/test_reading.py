"""One table, saved in every usual way, is read as the same table."""

import io
import itertools
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import zoo
from zoo.data.reading import cells

VALUES = [[1234.5 + row, -0.125 * row, 1.234 + row] for row in range(30)]
NAMES = ["GDP", "Inflación", "S&P 500"]
ANY_PERIOD = [
    "%Y-%m-%d",
    "%Y-%m-%d 00:00:00",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%Y%m%d",
    "%Y/%m",
]
ANY_PERIOD += ["%b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%Y-%m-%dT00:00:00+01:00", "%m/%Y"]
SPELLINGS = {
    "M": [*ANY_PERIOD, "%Y:%m", "%Y%m", "%YM%m", "%Y-M%m", "%Y.%m", "%Y年%m月"],
    "Q": [
        *ANY_PERIOD,
        "%YQ%q",
        "%Y-Q%q",
        "%Y:Q%q",
        "%Y:%q",
        "%Y:0%q",
        "Q%q %Y",
        "%qQ%Y",
        "%Y%q",
        "%Y.%q",
    ],
}
SPELLINGS["M"] += [
    lambda p: f"{p.year}M{p.month}",
    lambda p: f"{p.month}/1/{p.year}",
    lambda p: f"{p.year + (p.month - 1) / 12:.3f}",
    lambda p: repr(float(p.strftime("%Y.%m"))),
]
SPELLINGS["Q"] += [
    lambda p: f"{p.year + (p.quarter - 1) / 4}",
    lambda p: str((p.start_time - pd.Timestamp("1899-12-30")).days),
]


def table(frequency="M"):
    dates = pd.period_range("1959-01", periods=len(VALUES), freq=frequency, name="date")
    return pd.DataFrame(VALUES, dates, NAMES)


def spelled(frame, spelling):
    return frame.set_axis(
        [spelling(p) if callable(spelling) else p.strftime(spelling) for p in frame.index]
    ).rename_axis("date")


def read(folder, content, **options):
    (folder / "file.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return zoo.read_table(folder / "file.csv", **options)


def workbook(rows, blank_sheet=False):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("Data") if blank_sheet else book.active
    for row in rows:
        sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("frequency", "MQ")
def test_every_spelling_of_dates_in_either_order(frequency, tmp_path):
    expected = table(frequency)
    for spelling in SPELLINGS[frequency]:
        for step in (1, -1):
            text = spelled(expected, spelling)[::step].to_csv()
            pd.testing.assert_frame_equal(read(tmp_path, text), expected, obj=text[:80])


@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    frequency=st.sampled_from("MQ"),
    spelling=st.integers(0, 12),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(
        ["", "US data\n\n", "Source: BLS, BEA, and others\n", "Updated~2024-05-01\n"]
    ),
    footer=st.sampled_from(["", "~~~\n", "\nSource: BLS\n", "Total~1~2~3\n"]),
    quoting=st.sampled_from([0, 1]),
    blank=st.integers(1, 40),
)
def test_any_mix_of_the_usual_ways_to_save_text(
    tmp_path, frequency, spelling, marks, encoding, newline, title, footer, quoting, blank
):
    text = spelled(table(frequency), ANY_PERIOD[spelling]).to_csv(
        sep=marks[0], decimal=marks[1], quoting=quoting
    )
    lines = text.splitlines(keepends=True)
    text = "".join([title, *lines[:blank], "\n", *lines[blank:], footer]).replace("~", marks[0])
    found = read(tmp_path, text.replace("\n", newline).encode(encoding))
    pd.testing.assert_frame_equal(found, table(frequency))


@pytest.mark.parametrize(
    "date",
    [
        lambda p: [p.start_time],
        lambda p: [p.year, p.month],
        lambda p: [p.year, p.strftime("%b")],
        lambda p: [100 * p.year + p.month],
    ],
)
def test_a_workbook_with_a_title_a_margin_and_an_empty_first_sheet(date, tmp_path):
    rows = [
        [None, *date(period), *values] for period, values in zip(table().index, VALUES, strict=True)
    ]
    header = [None, *(["Year", "Month"] if len(rows[0]) == 6 else ["Date"]), *NAMES]
    content = workbook([["US data"], [], header, *rows, [], ["Source: BLS"]], blank_sheet=True)
    pd.testing.assert_frame_equal(read(tmp_path, content), table())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('date,x\n1959Q1,"1,234.5"\n1959Q2,(2.5)\n', [1234.5, -2.5]),
        ("date;x\n1959Q1;1.234,5\n1959Q2;1.234\n", [1234.5, 1234]),
        ("date;x\n1959Q1;1\xa0234,5 %\n1959Q2;\u22122e-1\n", [1234.5, -0.2]),
        ("date,x\n1959Q1,.\n1959Q2,#N/A\n1959Q3,1.234\n", [np.nan, np.nan, 1.234]),
        (",x,date\n0,7.5,1959Q1\n1,8.5,1959Q2\n", [7.5, 8.5]),
        ("sep=;\ndate;x\n;bn\n1959Q1;1\ndate;x\n1959Q2;2\n", [1, 2]),
        ("date   x\n1959Q1   1\n1959Q2  22\n", [1, 22]),
        ("year,quarter,x\n1959,1,1990\n1959,2,1991\n", [1990, 1991]),
    ],
)
def test_numbers_and_layouts(tmp_path, text, values):
    frame = read(tmp_path, text)
    assert (list(frame), str(frame.index[0])) == (["x"], "1959Q1")
    assert_allclose(frame["x"], values)


def test_a_header_without_a_name_for_the_dates(tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, table().to_csv(index_label=False)), table())


def test_freds_code_rows_and_frenchs_blocks(tmp_path):
    fred = read(
        tmp_path,
        "sasdate,A,B\nfactors,0,1\ntransform,5,1\n3/1/1959,1.5,\n6/1/1959,2,3\n9/1/1959,2,3\n12/1/1959,2,3\n",
        dayfirst=False,
    )
    assert (fred.attrs["transforms"], str(fred.index[0])) == ({"A": 5, "B": 1}, "1959Q1")
    french = (
        "Made from NYSE, AMEX, and NASDAQ, in 2023.\r\n\r\n"
        ",Mom   ,Hlth \r\n192705,  0.5, -99.99\r\n"
        "192706, -2.0, 1.0\r\n\r\n"
        " Annual Factors\r\n,Mom,Hlth\r\n  1927, 9.0, 8.0\r\n  1928, 7.0, 6.0\r\n"
    )
    assert_allclose(read(tmp_path, zipped(a=french))[["Mom", "Hlth"]], [[0.5, np.nan], [-2, 1]])
    assert_allclose(read(tmp_path, french, block="annual"), [[9, 8], [7, 6]])


@pytest.mark.parametrize(
    ("content", "message", "option", "last"),
    [
        ("d;x\n1959Q1;1,234\n1959Q2;2,345\n", "could be 1234 or 1.234", {"decimal": ","}, "1959Q2"),
        ("d,x\n01/01/1959,1\n01/02/1959,2\n", "ambiguous.*dayfirst", {"dayfirst": True}, "1959-02"),
        ("d,x\n1959:01,1\n1959:02,2\n", "1959-02 or 1959Q2", {"frequency": "Q"}, "1959Q2"),
        (zipped(a="d,x\n1959,1\n1960,2", b=""), "member=", {"member": "a.csv"}, "1960"),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    tmp_path, content, message, option, last
):
    with pytest.raises(zoo.InputError, match=message):
        read(tmp_path, content)
    assert str(read(tmp_path, content, **option).index[-1]) == last


MONTHLY = spelled(table(), lambda p: f"{p.month}/1/{p.year}").to_csv()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "No table with dates"),
        ("<html>Moved</html>", "web page"),
        (table().drop(table().index[3]).to_csv(), "skip 1959-04: .* line 4 to '1959-05' on line 5"),
        (spelled(table("Q"), "%Y:%q").drop("1960:2").to_csv(), "skip 1960Q2"),
        (MONTHLY.replace("4/1/1959", "3/1/1959"), "1959-03 is repeated"),
        (MONTHLY.replace("4/1/1959", "Aprl"), "Line 5 has values, but 'Aprl' is not a date"),
        (MONTHLY.replace("1/1/1959", "1/1/195", 1), "Line 2 has values"),
        (MONTHLY.replace("6/1/1961", "6/1/19611"), "Line 31 has values"),
        (MONTHLY.replace("1235.5", "1235,5"), "Line 3 has 5 cells"),
        (MONTHLY.replace("1235.5", "1235.5r"), "'GDP' holds '1235.5r' on line 3"),
        (MONTHLY.replace("GDP", "S&P 500"), "Two columns"),
        (MONTHLY[:-12], "cut off"),
        (MONTHLY.split("\n", 1)[1], "No row of names"),
        (workbook([["date", "x"]])[:-40], "damaged"),
    ],
    ids=itertools.count(),
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(zoo.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (spelled(table(), "%b-%y").to_csv(), "read as 1959-01 to 1961-06"),
        (table().to_csv().encode("cp1252"), "read as cp1252"),
        (table().assign(note="revised").to_csv(), "'note' holds no numbers"),
        (table().to_csv() + "\nMore\n" + table().to_csv(), "Another table starts on line 33"),
    ],
    ids=itertools.count(),
)
def test_no_guess_is_silent(tmp_path, content, message):
    with pytest.warns(UserWarning, match=message):
        pd.testing.assert_frame_equal(read(tmp_path, content), table())


def test_a_file_that_is_too_large_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(zoo.InputError, match="16,384,000,000 cells"):
        zoo.read_table(tmp_path / "stray.xlsx")
    monkeypatch.setattr(cells, "MOST_BYTES", 2**20)
    for content, message in ((zipped(a="0" * 2**21), "unpacks to 2 MB"), ("0" * 2**21, "has 2 MB")):
        with pytest.raises(zoo.InputError, match=f"{message}, and the limit is 1 MB"):
            read(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "first", "last", "date", "column", "value"),
    [
        ("fred_md/2016-05.csv", "1959-01", "2016-04", "2008-10", "PAYEMS", 136308),
        ("fred_md/2017-01.csv", "1959-01", "2016-12", "1962-07", "VXOCLSx", 19.5715),
        ("fred_md/2021-12.csv", "1959-01", "2021-11", "2008-10", "S&P 500", 968.8),
        ("fred_qd/FRED-QD_to_2021Q4.csv", "1959Q1", "2021Q4", "1959Q2", "GDPC1", 3194.429),
        ("fred_qd/FRED-QD_to_2025Q2.csv", "1959Q1", "2025Q2", "1959Q2", "GDPC1", 3427.667),
        ("fred_series/DGS10.csv", "1962-01-02", "2025-12-03", "1962-01-03", "DGS10", 4.03),
        ("fred_series/VXOCLS.csv", "1986-01-02", "2018-03-22", "1987-10-19", "VXOCLS", 150.19),
        ("french/F-F_Research_Data_Factors.CSV", "1926-07", "2023-11", "2008-10", "Mkt-RF", -17.23),
        ("french/F-F_Momentum_Factor.csv", "1927-01", "2025-04", "1927-01", "Mom", 0.57),
        ("french/5_Industry_Portfolios.CSV", "1926-07", "2023-11", "1926-07", "Hlth", 1.77),
        ("french/25_Portfolios_5x5.CSV", "1926-07", "2024-08", "2008-10", "SMALL HiBM", -22.438),
        (
            "jln_lmn/2018-02/MacroUncertaintyToCirculate.csv",
            "1960-07",
            "2017-12",
            "2008-10",
            "h=1",
            1.062955,
        ),
        (
            "jln_lmn/2024-02/MacroUncertaintyToCirculate.xlsx",
            "1960-07",
            "2023-12",
            "1960-07",
            "h=12",
            0.855039,
        ),
        ("epu/US_Historical_EPU_data.xlsx", "1900-01", "2014-10", "1900-01", None, 188.8426),
        (
            "epu/US_Policy_Uncertainty_Data_2026-01.xlsx",
            "1900-01",
            "2026-01",
            "1900-01",
            None,
            139.9062,
        ),
        ("shiller/Fig3-1.xls", "1953-01", "2026-04", "2008-10", "Real house price", 157.252176),
        ("shocks/quarterly_tfp.xlsx", "1947Q1", "2025Q4", "2025Q4", "dY", 2.680758),
        ("replication/bloom2009_VARDATA.csv", "1962-07", "2008-12", "1962-08", "FFR", 2.93),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_publishers_files(data_dir, name, first, last, date, column, value):
    holds_more = name.startswith(("french", "shiller"))
    if holds_more:
        with pytest.warns(UserWarning, match="block="):
            zoo.read_table(data_dir / name)
    frame = zoo.read_table(data_dir / name, block=0 if holds_more else None)
    assert [str(end) for end in frame.index[[0, -1]]] == [first, last]
    assert_allclose(frame.loc[date, column or frame.columns[0]], value, rtol=1e-5)


def test_another_sheet_of_a_publishers_workbook(data_dir):
    old = zoo.read_table(data_dir / "epu/US_Historical_EPU_data.xlsx", sheet="Old Historical EPU")
    assert_allclose(old.loc["1900-02"], 97.51456)
