"""From a file to rows of text, whatever its container, encoding and separator."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path, PurePosixPath

import charset_normalizer
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from zoo.data.reading.formats import stored_sheet
from zoo.data.reading.numbers import is_missing, is_number
from zoo.data.reading.sheet import Row, Sheet, Stored, require_few
from zoo.data.reading.spellings import looks_dated
from zoo.errors import InputError, require_known

MOST_BYTES = 100 * 2**20  # of a file, and of what it unpacks to

_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat"),
    *(".xlsx", ".xlsm", ".xls", ".ods"),
    *(".dta", ".mat", ".parquet"),
}
_SEPARATORS = ("\t", ";", "|", ",", " ")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def _require_small(subject: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{subject} {size / 2**20:,.0f} MB, and the limit is {MOST_BYTES // 2**20} MB. Save "
            "only the series and dates that you need."
        )


def _decoded(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """Return the decoded text, and its code page if that was a guess."""
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and content[:200].count(0) > len(content[:200]) / 3:
        marked = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(marked or encoding or "utf-8"), None
    except LookupError as error:
        raise InputError(f"{encoding!r} is not an encoding. Try 'cp1252' or 'utf-8'.") from error
    except UnicodeError as error:
        if marked or encoding:
            raise InputError(
                f"The text is not whole {marked or encoding}. Save it again as UTF-8, or give "
                "the right encoding=."
            ) from error
    # A few names are too little to tell code pages apart, so the commonest goes first.
    plausible = charset_normalizer.from_bytes(content[: 2**16])
    names = [name for match in plausible for name in match.could_be_from_charset]
    guess = names[0] if names and "cp1252" not in names else "cp1252"
    return content.decode(guess, errors="replace"), guess


def _clean(cell: str) -> str:
    return (
        cell.strip()
        if cell.isascii() and "\x1a" not in cell
        else cell.translate(_INVISIBLE).strip()
    )


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +(?=\r?$)", "", text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, list(map(_clean, cells)))
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} is not a row of a table ({error}). Close any open quotation "
            "mark, or save the file again as CSV."
        ) from error


def _holds_data(cells: list[str]) -> bool:
    """Tell whether a row has a date, or ends in numbers as the rows of a wide table do."""
    filled = [cell for cell in cells if not is_missing(cell)]
    ends_in_numbers = len(filled) > 1 and all(map(is_number, filled[-2:]))
    return len(cells) > 1 and (ends_in_numbers or any(map(looks_dated, cells)))


def _separator(text: str) -> str:
    """Return the first separator that cuts data out of about as many lines as any does."""

    def data_rows(separator: str) -> int:
        rows = islice(_split(text[: 2**17 - 1], separator), 300)
        return sum(_holds_data(row.cells) for row in rows)

    counts = {separator: data_rows(separator) for separator in _SEPARATORS}
    return next(s for s, count in counts.items() if count > max(counts.values()) / 2 or s == " ")


def _text_sheet(content: bytes, encoding: str | None) -> Sheet:
    text, guessed = _decoded(content, encoding)
    if re.match(r"\s*<(!doctype|html|\?xml|head|body|table)", text.lstrip("\ufeff"), re.I):
        raise InputError("This is a web page, not a table. Download the file that it links to.")
    if "\0" in text.rstrip("\0"):
        raise InputError("This kind of file cannot be read. Save it as CSV or xlsx.")
    text = text.lstrip("\ufeff").rstrip("\0")
    declared = re.match(r'"?sep=(.)', text, re.I)
    separator = declared[1] if declared else _separator(text)
    require_few(text.count(separator) * (separator != " ") + text.count("\n"))
    return Sheet(list(_split(text, separator)), separator, guessed)


def _as_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(float(value)).removesuffix(".0"))
    return _clean(str(value))


def _workbook_sheets(content: bytes, sheet: str | int | None) -> Iterator[Sheet]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    listed = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    names = [s.name for s in listed if sheet is not None or s.visible == SheetVisibleEnum.Visible]
    if isinstance(sheet, int):
        require_known("sheet", [sheet], range(len(names)))
        names = [names[sheet]]
    elif sheet is not None:
        require_known("sheet", [sheet], names)
        names = [sheet]
    for name in names:
        cells = book.get_sheet_by_name(name, load_merged_cells=False)
        values = cells.to_python(skip_empty_area=False)
        rows = [Row(line, list(map(_as_text, row))) for line, row in enumerate(values, 1)]
        yield Sheet(rows, name=name, others=tuple(other for other in names if other != name))


def _check_extent(archive: zipfile.ZipFile) -> None:
    """Refuse a sheet so large that reading it as a full rectangle would fill the memory."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and (
            found := _FILLED_CELL.findall(archive.read(name))
        ):
            letters = max((column for column, _ in found), key=lambda column: (len(column), column))
            width = sum(26**i * (letter - 64) for i, letter in enumerate(reversed(letters)))
            require_few(width * max(int(row) for _, row in found))


def _member(archive: zipfile.ZipFile, member: str | None) -> bytes:
    paths = {name: PurePosixPath(name) for name in archive.namelist()}
    tables = [
        n for n, p in paths.items() if p.suffix.lower() in _TABLE_SUFFIXES and p.name[0] != "."
    ]
    chosen = [name for name in tables if member in (None, name, paths[name].name)]
    if member is None:  # a text file beside a table is its notes
        chosen = [name for name in chosen if paths[name].suffix.lower() != ".txt"] or chosen
    if len(chosen) != 1:
        raise InputError(
            f"The zip file holds {len(tables)} tables. Name one with member=: {tables[:40]}."
        )
    _require_small(f"{chosen[0]} unpacks to", archive.getinfo(chosen[0]).file_size)
    return archive.read(chosen[0])


def _sheets(
    content: bytes, sheet: str | int | None, member: str | None, encoding: str | None, nested: bool
) -> Iterator[Sheet]:
    if content.startswith(b"PK") and content[2:4] in (b"\3\4", b"\5\6"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if not (nested or {"[Content_Types].xml", "mimetype"} & {*archive.namelist()}):
            yield from _sheets(_member(archive, member), sheet, None, encoding, nested=True)
            return
        _require_small("The workbook unpacks to", sum(i.file_size for i in archive.infolist()))
        _check_extent(archive)
    elif not content.startswith(b"\xd0\xcf\x11\xe0"):
        yield stored_sheet(content) or _text_sheet(content, encoding)
        return
    yield from _workbook_sheets(content, sheet)


def sheets(
    path: Path, sheet: str | int | None, member: str | None, encoding: str | None
) -> Iterator[Sheet]:
    """Yield a file's sheets, judging its format by its first bytes rather than by its name."""
    if not path.is_file():
        raise InputError("There is no file here. Check the path.")
    try:
        _require_small("The file has", path.stat().st_size)
        yield from _sheets(path.read_bytes(), sheet, member, encoding, nested=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"This workbook or zip file is damaged or has a password ({error}). Download it "
            "again, or save a copy without the password."
        ) from error
    except OSError as error:
        raise InputError(f"It cannot be read: {error}. Close it elsewhere, or copy it.") from error
