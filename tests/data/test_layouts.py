"""Each kind of layout, metadata and date that publishers and programs write."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.io import savemat

import zoo

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.period_range("2001-01", periods=48, freq="M", name="date")
TABLE = pd.DataFrame({"gdp": np.arange(48) + 0.5, "cpi": np.arange(48) * 0.25}, MONTHS)
BODY = TABLE.to_csv(header=False)
LONG = TABLE.reset_index().melt("date", var_name="series")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return zoo.read_table(tmp_path / "file", **options)

    return read


def dated(labels, heading="date"):
    return TABLE[: len(labels)].set_axis(labels).rename_axis(heading).to_csv()


def counts(days, epoch):
    return (days - pd.Timestamp(epoch)).days


@pytest.mark.parametrize(
    "head",
    [
        ",gdp,cpi\n,bn USD,percent\n",
        ",gdp,cpi\nunit,ZZD,ZZE\nscale,one,ten\nrefreshed,2012-03-05 09:15:00,\n",
        "Title,Output,Prices\nIssued,05-Mar-2012,05-Mar-2012\nCount,48,47\nSeries ID,gdp,cpi\n",
        "Item,gdp,cpi\nCode,0001,0420\nWeight (2020=100),10000,731\n",
        "Price,gdp,cpi\nTicker,ZZZ,ZZZ\nDate,,\n",
        "Made from NYSE, AMEX, and others\n\n,gdp,cpi\n",
        "date,gdp,cpi\nBegins,2001-01-01,2002-01-01\n",
    ],
)
def test_the_names_are_found_among_metadata(read, head):
    assert_frame_equal(read(head + BODY), TABLE)


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Yields,,\ndate,1,10\n", ["1", "10"]),
        ("date,2020-01-01,2020-02-01\n", ["2020-01-01", "2020-02-01"]),
        ("Rates of exchange at the close of the day,mid,spot\n\n,EUR,JPY\n", ["EUR", "JPY"]),
        (",US,UK\ndate,gdp,gdp\n", ["US: gdp", "UK: gdp"]),
    ],
)
def test_unusual_names(read, head, names):
    assert list(read(head + BODY)) == names


def test_a_doubt_about_the_names_is_reported_and_header_line_settles_it(read):
    text = f",Output,Prices\n,gdp,cpi\n{BODY}"
    with pytest.warns(UserWarning, match="from line 1, but line 2 .* header_line=2"):
        assert list(read(text)) == ["Output", "Prices"]
    assert_frame_equal(read(text, header_line=2), TABLE)
    assert_frame_equal(read(f"2020-01,5,6\n2020-02,7,8\n{text}", header_line=4), TABLE)


def test_first_rows_with_flags_are_kept(read):
    table = TABLE[["gdp"]].assign(country="AAA", flag=["E"] * 4 + [""] * 44)
    assert_frame_equal(read(table.to_csv(), columns=["gdp"]), TABLE[["gdp"]])


def test_flags_beside_values_and_dates(read):
    text = "date,x\n2001Q1,: c\n2001Q2,0.25 p\n2001Q3 (p),2(e)\n2001Q4*,3*\n"
    with pytest.warns(UserWarning, match="Flags beside the values"):
        assert_allclose(read(text)["x"], [np.nan, 0.25, 2, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.to_csv() + "revised 2005-01,1,2\n", "Line 50 has values.* left out"),
        (TABLE.to_csv() + "\n2005-0l,1,2\n", "Line 51 has values.* left out"),
        ("2000-12,1,2\n" + TABLE.to_csv(), "Line 1 has a date and a number"),
        (TABLE.to_csv() + "2001,1,2\n2001 Q1,1,2\n", "1 annual and 1 quarterly rows were left out"),
    ],
    ids=itertools.count(),
)
def test_no_row_with_a_date_and_a_number_goes_in_silence(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert_frame_equal(read(text), TABLE)


def test_frequency_chooses_among_years_quarters_and_months(read):
    text = f"date,gdp,cpi\n2001,1,2\n2002,3,4\n2001 Q1,5,6\n2001 Q2,7,8\n{BODY}"
    assert [read(text, frequency=code).iloc[1, 0] for code in "YQM"] == [3, 7, 1.5]


def side_by_side(first, second, headings=("Date", "Date")):
    tables = [
        own.rename_axis(h).reset_index() for own, h in zip((first, second), headings, strict=True)
    ]
    return pd.concat(tables, axis=1).to_csv(index=False)


@pytest.mark.parametrize(
    "spans", [(slice(0, 42), slice(6, 48)), (slice(9, 13), slice(48)), (slice(48), slice(40, 43))]
)
def test_each_series_is_read_on_its_own_dates(read, spans):
    parts = TABLE["gdp"][spans[0]], TABLE["cpi"][spans[1]]
    expected = pd.concat(parts, axis=1).sort_index()
    assert_frame_equal(read(side_by_side(*parts)), expected)
    with pytest.warns(UserWarning, match="dates to its left"):
        assert_frame_equal(read(side_by_side(*parts, ("day_a", "day_b"))), expected)


def test_dates_that_only_describe_a_row_move_nothing(read):
    for name, place in [("released", 0), ("released", 2), ("end", 1), ("end", 3)]:
        table = TABLE.reset_index()
        table.insert(place, name, MONTHS + 2)
        assert_frame_equal(read(table.to_csv(index=False)), TABLE)


def test_series_of_two_frequencies_side_by_side_are_read_in_turn(read):
    quarters = TABLE["cpi"][:8].set_axis(pd.period_range("2001Q1", periods=8, freq="Q"))
    text = side_by_side(TABLE["gdp"], quarters)
    with pytest.raises(zoo.InputError, match=r"different frequencies.*columns="):
        read(text)
    assert str(read(text, columns=["cpi"]).index[-1]) == "2002Q4"


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(index=False),
        LONG.to_csv(index=False).replace("gdp", "GDP.", 1),
        LONG.assign(unit="IDX", updated="2024-03-01", flag=["E", "A", "A"] * 32).to_csv(
            index=False
        ),
        LONG.assign(year=LONG.date.dt.year, period=LONG.date.dt.strftime("M%m"))
        .drop(columns="date")
        .to_csv(index=False),
        TABLE.T.to_csv(),
        TABLE.T.assign(name=list(TABLE)).to_csv(index=False),
        "Indicators\n\nUpdated,2013-01-28\n\n" + TABLE.T.to_csv(sep=","),
        TABLE.T.set_axis([MONTHS.year, MONTHS.strftime("%b").rename(None)], axis=1).to_csv(),
    ],
    ids=itertools.count(),
)
def test_long_and_wide_tables(read, text):
    assert_frame_equal(read(text), TABLE)


def test_a_long_table_with_numbers_for_names_or_few_shared_dates(read):
    text = LONG.assign(series=[111] * 48 + [222] * 48).to_csv(index=False)
    with pytest.raises(zoo.InputError, match=r"repeated.*names_from="):
        read(text)
    assert_frame_equal(read(text, names_from=["series"]), TABLE.set_axis(["111", "222"], axis=1))
    text = LONG.iloc[np.r_[0:25, 72:96]].to_csv(index=False)
    assert read(text, layout="long").count().to_dict() == {"gdp": 25, "cpi": 24}


def test_a_grid_of_years_and_months_is_one_series(read):
    grid = pd.DataFrame(TABLE["gdp"].to_numpy().reshape(4, 12), range(2001, 2005))
    grid.columns = MONTHS[:12].strftime("%b").rename(None)
    for text in (grid.rename_axis("Year").to_csv(), grid.T.to_csv()):
        assert_frame_equal(read(text), TABLE[["gdp"]].set_axis(["value"], axis=1))
    assert read(grid.to_csv(), layout="columns").shape == (4, 12)
    with pytest.warns(UserWarning, match=r"\['Annual'\] were left out"):
        assert len(read(grid.assign(Annual=1.5).to_csv())) == 48


def test_a_tag_gives_the_first_date(read):
    text = "/* made up */\n<2001 M1>\n" + TABLE.to_csv(sep=" ", index=False)
    assert_frame_equal(read(text), TABLE)


def test_rs_numbered_rows(read):
    table = TABLE.reset_index().set_axis(range(1, 49))
    for options in ({}, {"date_column": "date"}):
        assert_frame_equal(read(table.to_csv(sep=" ", index_label=False), **options), TABLE)


@pytest.mark.parametrize("epoch", ["1899-12-30", "1960-01-01", "1970-01-01"])
@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("1958-06", periods=48, freq="MS"),
        pd.date_range("1985-01", periods=48, freq="QE"),
        pd.date_range("2001-01", periods=48, freq="MS"),
        pd.bdate_range("2005-06-01", periods=48),
    ],
)
def test_counts_of_days_from_any_programs_epoch(read, days, epoch):
    text = dated(counts(days, epoch))
    if (epoch, days[0].year) == ("1960-01-01", 2001):
        # Stata's first days of months are a spreadsheet's last days, 60 years before.
        with pytest.raises(zoo.InputError, match="1940-12-31 with epoch='excel', or 2001-01-01"):
            read(text)
        assert_frame_equal(read(text, epoch="stata"), TABLE)
    else:
        assert_frame_equal(read(text), read(dated(days)))


def test_counts_that_fit_several_epochs_need_one_named(read):
    text = dated(counts(pd.date_range("2005-06-05", periods=48, freq="W"), "1970"))
    with pytest.raises(zoo.InputError, match="2005-06-05 with epoch='r', or 1995-06-05"):
        read(text)
    assert read(text, epoch="r").index[0] == pd.Period("2005-06-05", "W")
    assert_frame_equal(read(dated(range(492, 540), "mdate"), epoch="stata", frequency="M"), TABLE)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo"])
@pytest.mark.parametrize("step", ["MS", "B"])
def test_local_midnights_saved_in_utc(read, zone, step):
    days = pd.date_range("2001-01", periods=48, freq=step, tz=zone)
    text = dated(days.tz_convert("UTC"))
    with pytest.raises(zoo.InputError, match="timezone="):
        read(text)
    assert_frame_equal(read(text, timezone=zone), read(dated(days.date)))
    assert_frame_equal(read(dated(days)), read(dated(days.date)))


@pytest.mark.parametrize(("weekday", "shift"), [("FRI", -1), ("MON", 1)])
def test_a_week_that_a_holiday_has_moved(read, weekday, shift):
    days = pd.date_range("2001-01", periods=48, freq=f"W-{weekday}")
    moved = days + pd.to_timedelta(shift * (np.arange(48) % 9 == 0), "D")
    assert read(dated(moved)).index.equals(days.to_period())
    assert read(dated(days.to_period())).index.equals(days.to_period())


def written(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def matlab(**variables):
    return written(savemat, mdict=variables)


STAMPED = TABLE.to_timestamp()
STATA = dict(convert_dates={"date": "tm"})
PANEL = LONG.assign(date=LONG.date.dt.start_time, series=pd.Categorical(LONG.series))


@pytest.mark.parametrize(
    "content",
    [
        written(STAMPED.to_stata, **STATA),
        written(STAMPED.astype("float32").to_stata, version=118, **STATA),
        written(PANEL.to_stata, write_index=False, **STATA),
        written(TABLE.to_parquet),
        written(STAMPED.tz_localize("Asia/Tokyo").to_parquet),
        written(LONG.to_parquet),
        matlab(gdp=TABLE.gdp.values, cpi=TABLE.cpi.values, T=2001 + np.arange(48) / 12, lags=4),
        matlab(
            data=TABLE.to_numpy(),
            names=np.array(["gdp", "cpi"], object),
            dates=[day.toordinal() + 366 for day in STAMPED.index],
        ),
    ],
    ids=itertools.count(),
)
def test_stata_parquet_and_matlab_files(read, content):
    assert_frame_equal(read(content), TABLE)
    with pytest.raises(zoo.InputError, match="damaged"):
        read(content[: len(content) // 2])


def test_parquet_keeps_freds_codes_and_single_precision_keeps_its_digits(read):
    table = TABLE.assign(cpi=np.float32(0.1))
    table.attrs["transforms"] = {"gdp": 5, "cpi": 2}
    found = read(written(table.to_parquet))
    assert (found.attrs, found["cpi"].iloc[0]) == (table.attrs, 0.1)


def sheets(**tables):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (f"sasdate,cpi,\nTransform:,5,2\n{BODY}", {}, "Column 3 has values but no name"),
        ("date,x\n2001,0.0319\n2002,4.16%\n", {}, "mix percents with fractions"),
        (sheets(a=pd.DataFrame({"x": [0.9, "1%"]}, [2001, 2002])), {}, "mix percents"),
        ("claims,x\n30010,1\n30022,2\n30005,3\n30017,4\n", {}, "No dates were found"),
        ("gdp,x\n1203.6,1\n1205.9,2\n1212.2,3\n1215.7,4\n", {}, "No dates were found"),
        (sheets(Events=STAMPED.iloc[[0, 1, 7]], All=STAMPED), {}, r"sheet 'Events'.*\['All'\]"),
        (pd.concat([LONG, LONG[:1]]).to_csv(index=False), {}, "repeated for gdp: on line 2"),
        (TABLE.T.to_csv().replace("2002-03", "2002-O3"), {}, "Column 16 has values"),
        (
            TABLE.T.to_csv() + TABLE.shift(3, "M").add_suffix("2").T.to_csv(),
            {},
            "second row of dates",
        ),
        (TABLE.T.to_csv()[:-20], {}, "Line 3 has 46 cells"),
        ("gdp,Date,cpi,Date\n1,2001Q1,2,2002Q1\n1,2001Q2,2,2002Q2\n", {}, "to the left"),
        ("<2001 Q1>\na b\n1 2\n3\n5 6\n", {}, "Line 4 does not hold one number"),
        (matlab(x=np.arange(9.0)), {}, "No table with dates"),
        (b"MATLAB 7.3".ljust(126) + b"IM", {}, "-v7"),
        (TABLE.to_csv(), dict(layout="wide"), "No row holds dates"),
        (TABLE.to_csv(), dict(layout="grid"), "A grid needs"),
        (TABLE.to_csv(), dict(layout="tall"), "Unknown layout"),
        (TABLE.to_csv(), dict(header_line=0), "at least 1"),
        (TABLE.to_csv(), dict(header_line=99), "Line 99 is empty"),
        (TABLE.to_csv(), dict(epoch="r"), "all whole numbers"),
        (TABLE.to_csv(), dict(timezone="Berlin"), "not a time zone"),
        (TABLE.to_csv(), dict(names_from=["country"]), "Unknown column in names_from"),
    ],
    ids=itertools.count(),
)
def test_what_cannot_be_read_right_is_refused(read, content, options, message):
    with pytest.raises(zoo.InputError, match=message):
        read(content, **options)
