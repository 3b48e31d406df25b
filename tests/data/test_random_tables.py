"""Tables with random metadata, flags and layouts are read right or refused.

Every value in a table is different, so a value that is lost, or put on another date, shows.
"""

import csv
import warnings
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import zoo

many = settings(max_examples=250, suppress_health_check=list(HealthCheck))

NAMES = ["GDP", "Prices", "S&P 500", "rate_3m"]
SPELLINGS = {
    "Y": ["%Y"],
    "Q": ["%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y-%m-%d"],
    "M": ["%Y-%m", "%YM%m", "%b %Y", "%Y%m", "%Y-%m-%d", "%d.%m.%Y"],
    "W-FRI": ["%Y-%m-%d", "%d %b %Y"],
    "D": ["%Y-%m-%d", "%Y%m%d"],
}
METADATA = [
    ("Unit", ["bn USD", "percent", "Index", "2010=100"]),
    ("", ["($/t)", "(%)", "[Percent]", "bn"]),
    ("Frequency", ["Monthly"] * 4),
    ("Source", ["BEA", "BLS", "Cboe", "Board"]),
    ("Weight", ["10000", "731", "12.5", "3"]),
    ("Count", ["14"] * 4),
    ("Digits", ["4", "", "", ""]),
    ("Begins", ["2011-03-01", "1959-01-01", "1980-06-01", "2001-01-01"]),
    ("last update", ["2012-03-05 09:15:00"] * 4),
    ("Issue date", ["05-Mar-2012"] * 4),
    ("Base year", ["2015", "2010", "2017", "2020"]),
    ("Remarks", [""] * 4),
]
TITLES = [
    [],
    ["Table 3. Main indicators, 1990 to 2020"],
    ["Updated", "2024-05-01"],
    ["# a comment"],
]
FOOTERS = [[], ["Source: BLS"], ["", "A closing remark."], ["Total", "1.5"]]


class Drawn(NamedTuple):
    truth: pd.DataFrame
    rows: list[list[str]]
    body: range  # the rows that hold observations
    layout: str


@st.composite
def truths(draw):
    frequency = draw(st.sampled_from(list(SPELLINGS)))
    first = pd.Period(f"{draw(st.integers(1950, 2005))}-{draw(st.integers(1, 12))}-07", frequency)
    dates = pd.period_range(first, periods=draw(st.integers(14, 30)), name="date")
    dates = dates[dates.day_of_week < 5] if frequency == "D" else dates
    names = NAMES[: draw(st.integers(1, 4))]
    # Some levels look like years, or like a spreadsheet's dates.
    level, fraction = draw(st.sampled_from([(-9, 0.25), (1950, 0), (1950, 0.25), (30000, 0)]))
    order = np.random.default_rng(draw(st.integers(0, 99))).permutation(len(dates) * len(names))
    truth = pd.DataFrame(level + fraction + order.reshape(len(dates), -1), dates, names, float)
    for column in range(len(names)):
        truth.iloc[: draw(st.integers(0, 3)), column] = np.nan
    return truth


@st.composite
def cells_of(draw, truth):
    missing = draw(st.sampled_from(["", ".", "NA", ":", "…"]))
    flag, flagged = draw(st.sampled_from(["", " p", " (e)", "*"])), draw(st.integers(0, 5))
    spelling = draw(st.sampled_from(SPELLINGS[truth.index.freqstr.removesuffix("-DEC")]))
    rows = []
    for number, (date, values) in enumerate(truth.iterrows()):
        mark = flag if number < flagged else ""
        texts = [missing if np.isnan(value) else f"{value:.10g}{mark}" for value in values]
        rows.append([date.strftime(spelling), *texts])
    return rows[:: draw(st.sampled_from([1, -1]))]


@st.composite
def in_columns(draw, truth, body):
    width = truth.shape[1]
    header = [draw(st.sampled_from(["date", "", "Series ID", "Period", "t"])), *truth]
    flags = draw(st.integers(0, 2))
    header += ["flag", "country"][:flags]
    for row in body:
        row += [draw(st.sampled_from(["E", "", "Market shut"])), "AAA"][:flags]
    metadata = draw(st.lists(st.sampled_from(METADATA), max_size=5, unique_by=lambda row: row[0]))
    head = [[label, *cells[:width], *[""] * flags] for label, cells in metadata]
    head.insert(draw(st.integers(0, len(head))), header)
    return head, body


@st.composite
def stacked(draw, truth, body):
    rows = [
        ["IDX", name, row[0], row[column], draw(st.sampled_from(["", "E", "A"]))]
        for column, name in enumerate(truth, 1)
        for row in body
    ]
    value = "Value" if truth.shape[1] > 1 else truth.columns[0]
    return [["MEASURE", "SUBJECT", "TIME", value, "Flags"]], draw(st.permutations(rows))


@st.composite
def across(draw, truth, body):
    dates, *series = zip(*body, strict=True)
    coded = draw(st.booleans())
    rows = [
        [name, *[f"Z{number}"] * coded, *cells]
        for number, (name, cells) in enumerate(zip(truth, series, strict=True))
    ]
    return [[draw(st.sampled_from(["", "Name"])), *["Code"] * coded, *dates]], rows


def side_by_side(truth, body):
    """Each series lists only the dates on which it has a value."""
    strips = []
    for column in range(1, truth.shape[1] + 1):
        own = [[row[0], row[column]] for row in body if any(map(str.isdigit, row[column]))]
        strips.append(own + [["", ""]] * (len(body) - len(own)))
    rows = [[cell for strip in parts for cell in strip] for parts in zip(*strips, strict=True)]
    header = [cell for name in truth for cell in ("Date", name)]
    return st.just(([header], [row for row in rows if any(row)]))


LAYOUTS = {"columns": in_columns, "long": stacked, "wide": across, "side by side": side_by_side}


@st.composite
def tables(draw, layouts=tuple(LAYOUTS)):
    truth, layout = draw(truths()), draw(st.sampled_from(layouts))
    head, body = draw(LAYOUTS[layout](truth, draw(cells_of(truth))))
    head = [*draw(st.lists(st.sampled_from(TITLES), max_size=2)), *head]
    footer = draw(st.lists(st.sampled_from(FOOTERS), max_size=2))
    footer = [row for row in footer if row[:1] != ["Total"] or layout == "columns"]
    return Drawn(truth, [*head, *body, *footer], range(len(head), len(head) + len(body)), layout)


def saved(rows, folder, container):
    path = folder / "table"
    if container == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=container).writerows(rows)
    return path


def read(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = zoo.read_table(path)
    return frame, " ".join(str(warning.message) for warning in caught)


def observations(frame):
    return {value: date for _, column in frame.items() for date, value in column.dropna().items()}


containers = st.sampled_from([",", ";", "\t", "xlsx"])


@many
@given(table=tables(), container=containers)
def test_a_sound_table_is_read_right(tmp_path, table, container):
    frame, _ = read(saved(table.rows, tmp_path, container))
    found, truth = frame.dropna(axis=1, how="all").dropna(how="all"), table.truth.dropna(how="all")
    pd.testing.assert_frame_equal(found, truth, check_like=table.layout == "long")


DAMAGE = [
    lambda date: "",
    lambda date: f"{date} (p)",
    lambda date: f"{date} prelim",
    lambda date: f"about {date}",
    lambda date: f"{date}?",
    lambda date: date.replace("1", "l", 1),
    lambda date: date[:-1],
]
INTRUDERS = [[], ["Revised"], ["", "break in series"], ["Total", "7.125"], ["date", "x", "y"]]


@many
@given(table=tables(["columns", "long"]), container=containers, data=st.data())
def test_no_observation_is_lost_or_moved_in_silence(tmp_path, table, container, data):
    rows = [list(row) for row in table.rows]
    places = st.sampled_from([table.body[0], table.body[1], table.body[6], table.body[-1]])
    if data.draw(st.booleans()):
        row, column = rows[data.draw(places)], 2 if table.layout == "long" else 0
        row[column] = data.draw(st.sampled_from(DAMAGE))(row[column])
    for _ in range(data.draw(st.integers(0, 2))):
        rows.insert(data.draw(places), data.draw(st.sampled_from(INTRUDERS)))
    try:
        frame, said = read(saved(rows, tmp_path, container))
    except zoo.InputError as error:
        assert len(str(error).split(". ")) > 1, "an error gives a cause and then a fix"
        return
    found, truth = observations(frame), observations(table.truth)
    assert found.keys() <= truth.keys()
    if found.keys() != truth.keys():
        assert any(words in said for words in ("it was left out", "rows were left out", "Another"))
    # A date that was cut short can be another date, but then only its own row may move.
    assert sum(date != truth[value] for value, date in found.items()) <= table.truth.shape[1]
