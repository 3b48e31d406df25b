"""Columns of text as numbers, under the decimal mark that the file itself gives away."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from zoo.data.reading.cells import Stored
from zoo.errors import InputError

_MISSING = {
    *(
        "",
        ".",
        "..",
        "...",
        ":",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "?",
        "missing",
        "null",
        "none",
        "nil",
    ),
    *("na", "n/a", "n.a.", "n.a", "nan", "<na>", "nd", "\\n", "#n/a", "#na", "#nv", "#n/d"),
    *("#div/0!", "#value!", "#num!", "#ref!"),
}
_DRESSING = str.maketrans(
    {"\u2212": "-", "\u2013": "-"}
    | dict.fromkeys("\xa0\u202f\u2009\u2019'", " ")
    | dict.fromkeys("$€£¥%", "")
)
_PLAIN = re.compile(r"-?(\d+\.(\d\d?|\d{4,})|(0|\d{4,})\.\d+)")  # most cells, and unambiguous
_GRAMMARS = {
    point: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} ]\d{{2,3}})*[{group} ]\d{{3}})([{point}]\d*)?"
        rf"|[{point}]\d+)([eE][+-]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _values(cell: str) -> dict[str, float]:
    """Under each decimal mark with which the cell is a number."""
    if isinstance(cell, Stored) or cell.isdecimal():
        return dict.fromkeys(_GRAMMARS, float(cell))
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}
    if is_missing(cell):
        return dict.fromkeys(_GRAMMARS, np.nan)
    text = unicodedata.normalize("NFKC", cell).translate(_DRESSING).strip()
    text = (
        re.sub(r"^\((.*)\)$|^(.*\d)-$|^- +(.*)", r"-\1\2\3", text)
        if text[-1:] in ")-" or " " in text
        else text
    )
    return {
        point: float(text.replace(group, "").replace(" ", "").replace(point, "."))
        for point, group in (".,", ",.")
        if _GRAMMARS[point].fullmatch(text)
    }


def is_number(cell: str) -> bool:
    return not is_missing(cell) and bool(_values(cell))


def _possible_marks(
    name: str,
    cells: Sequence[str],
    values: list[dict[str, float]],
    lines: Sequence[int],
    marks: set[str],
) -> set[str]:
    for cell, own, line in zip(cells, values, lines, strict=True):
        if not marks & own.keys():
            rule = f" with the decimal mark {min(marks)!r}" if own else ""
            raise InputError(
                f"Column {name!r} holds {cell!r:.60} on line {line}, which is not a number{rule}. "
                "Correct or clear it, or list the columns that you want in columns=."
            )
        marks = marks & own.keys()
    return marks


def to_numbers(
    columns: dict[str, list[str]], lines: Sequence[int], decimal: str | None, separator: str | None
) -> dict[str, list[float]]:
    values = {name: list(map(_values, cells)) for name, cells in columns.items()}
    allowed = {decimal} if decimal else set(_GRAMMARS)
    marks = {n: _possible_marks(n, columns[n], own, lines, allowed) for n, own in values.items()}
    shown = {min(own) for own in marks.values() if len(own) == 1}
    has_commas = any("," in cell for cells in columns.values() for cell in cells)
    # Beside commas that part the cells, and with none inside them, a point is a decimal point.
    shown = shown or ({"."} if separator == "," and not has_commas else set())
    numbers = {}
    for name, own in values.items():
        usable = marks[name] & shown or marks[name]
        for cell, value, line in zip(columns[name], own, lines, strict=True):
            if len(usable) > 1 and abs(value["."] - value[","]) > 0:
                raise InputError(
                    f"{cell!r} in column {name!r} on line {line} is ambiguous: it could be "
                    f"{value['.']:g} or {value[',']:g}. Give decimal='.' or decimal=','."
                )
        numbers[name] = [value[min(usable)] for value in own]
    return numbers
