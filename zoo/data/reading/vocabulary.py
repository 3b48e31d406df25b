"""The words by which tables describe themselves. They are evidence, and never required."""

import re

_TIME_WORDS = "dates?|datum|fecha|data|time|period|month|quarter|year|week|day|obs|yyyy\\w*"
_UNIT_WORDS = (
    "percent|percentage|cent|pct|pp|bps?|basis|points?|change|index|ratio|number|units?|"
    "thousands?|millions?|billions?|trillions?|[mbt]n|[mb]il|usd|eur|gbp|jpy|chf|cny|"
    "dollars?|euros?|pounds?|yen|persons|tonnes?|tons?|kg|chained|current|constant|"
    "n?sa|saar|seasonally|adj|adjusted|annual|yoy|qoq|log|levels?|"
    "daily|weekly|monthly|quarterly|average"
)
_JOINING_WORDS = {"per", "of", "in", "at", "us", "not"}
_PART_NAMES = {
    "year": "year|yr|yyyy|jahr|année|año|anno",
    "month": "month|mon?|mth|mm|monat|mois|mes|mese",
    "quarter": "quarter|qtr|qrt|quartal|trimestre",
    "day": "day|dd|tag|jour",
}


def _matches(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(pattern, text, re.I))


def _mentions(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, text, re.I))


def names_dates(heading: str) -> bool:
    """Tell whether a heading, such as "Date", "mdate" or "TIME_PERIOD", stands over dates."""
    return _matches(rf"(\w+[ _])?({_TIME_WORDS})|(sas|[dwmq])date|date([\W_]\w*|\d+)", heading)


def names_a_release(heading: str) -> bool:
    """Tell whether a heading's dates say when values were published, and not what they cover."""
    return _mentions("release|update|vintage|publi|realtime|revis|issue|refresh", heading)


def part_named(heading: str) -> str | None:
    """Return "year", "month", "quarter" or "day", if the heading names that part of a date."""
    return next((part for part, names in _PART_NAMES.items() if _matches(names, heading)), None)


def names_flags(heading: str) -> bool:
    """Tell whether a column remarks on single values, and so does not identify a series."""
    return _mentions(r"flag|status|note|comment|remark|obs_", heading)


def labels_codes(label: str) -> bool:
    """Tell whether a row's label, such as "Series ID", says that it holds the series' codes."""
    return _mentions(r"(id|code|key|mnemonic|ticker|symbol)s?\W*$", label)


def labels_names(label: str) -> bool:
    """Tell whether a row's label says that it holds the series' names."""
    return _mentions(r"(title|name|item|variable|series|indicator)s?\W*$", label)


def labels_metadata(label: str) -> bool:
    """Tell whether a row's label says that it describes the series without naming them."""
    words = r"unit|scale|multiplier|frequency|source|adjust|currency|note|remark|base|reference"
    return _mentions(rf"\b({words})", label) or names_a_release(label)


def labels_transforms(label: str) -> bool:
    """Tell whether a row holds FRED's transformation codes."""
    return _matches(r"(transform\w*|tcodes?):?", label)


def labels_a_summary(label: str) -> bool:
    """Tell whether a row sums up several dates, as "Since 2019" and "1990-2019" do."""
    words = r"\b(total|sum|mean|average|avg|median|since|past|change|weights?)\b"
    return _mentions(rf"{words}|\d{{4}}.*\D\d{{4}}\b|\d{{4}} ?=", label)


def is_unit(cell: str) -> bool:
    """Tell whether a cell gives only a unit, as "bn USD", "2010=100" and "($/kg)" do."""
    if _matches(r"\(.*\)|\[.*\]", cell) or _mentions(r"= ?100\b", cell):
        return True
    words = set(re.findall(r"[^\W\d_]+", cell.lower())) - _JOINING_WORDS
    if not words:
        return _mentions("[%$€£¥]", cell)
    return all(_matches(_UNIT_WORDS, word) for word in words)
