"""The publishers' files, as they come."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineError

from zoo.errors import InputError

_MISSING_RETURNS = [-99.99, -999.0]


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. Use the file exactly as its publisher gives it.")


def _rows(path: Path) -> list[list[str]]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        return [[cell.strip() for cell in row] for row in csv.reader(lines)]
    except (UnicodeDecodeError, csv.Error) as error:
        raise _damaged(path, "this is not a UTF-8 CSV file") from error


def _table(
    path: Path, header: list[str], rows: list[list[str]], date_format: str, frequency: str
) -> pd.DataFrame:
    """Floats under consecutive periods, from rows whose first cell is the date."""
    if not rows or len(header) < 2:
        raise _damaged(path, "no comma-separated table was found")
    for row in rows:
        if len(row) != len(header):
            raise _damaged(path, f"row {row[0]!r} has {len(row)} cells, not {len(header)}")
    dates = pd.to_datetime([row[0] for row in rows], format=date_format, errors="coerce")
    if dates.hasnans:
        raise _damaged(path, f"{rows[int(dates.isna().argmax())][0]!r} is not a date")
    index = pd.period_range(dates[0], periods=len(dates), freq=frequency, name="date")
    misplaced = dates.to_period(frequency) != index
    if misplaced.any():
        raise _damaged(path, f"the dates skip or repeat at {rows[misplaced.argmax()][0]!r}")
    try:
        values = [[float(cell or "nan") for cell in row[1:]] for row in rows]
    except ValueError as error:
        raise _damaged(path, str(error)) from error
    return pd.DataFrame(values, index=index, columns=header[1:])


def read_fred(path: Path, frequency: str) -> tuple[pd.DataFrame, dict[str, int]]:
    """A FRED-MD ("M") or FRED-QD ("Q") file: its levels and its transformation codes."""
    header, *rows = [row for row in _rows(path) if any(row)] or [[]]
    opening = {row[0].lower().rstrip(":"): row[1:] for row in rows[:2]}
    labelled = {label: opening[label] for label in ("factors", "transform") if label in opening}
    codes = labelled.get("transform", [])
    if len(codes) != len(header) - 1 or not all(code.isdigit() for code in codes):
        raise _damaged(path, "the row of transformation codes is missing or incomplete")
    levels = _table(path, header, rows[len(labelled) :], "%m/%d/%Y", frequency)
    return levels, dict(zip(header[1:], map(int, codes), strict=True))


def read_french(path: Path) -> pd.DataFrame:
    """The first block of a file from Kenneth French's library: monthly returns in percent."""
    rows = _rows(path)
    monthly = [bool(row and re.fullmatch(r"\d{6}", row[0])) for row in rows]
    if True not in monthly[1:]:
        raise _damaged(path, "no rows dated YYYYMM were found")
    start = monthly.index(True)
    end = [*monthly, False].index(False, start)
    returns = _table(path, rows[start - 1], rows[start:end], "%Y%m", "M")
    return returns.replace(_MISSING_RETURNS, np.nan)


def read_uncertainty_index(path: Path) -> pd.DataFrame:
    """Ludvigson's macro (JLN) or financial (LMN) index, a column for each forecast horizon."""
    header, *rows = [row for row in _rows(path) if any(row)] or [[]]
    return _table(path, header, rows, "%m/%Y", "M")


def _sheet(path: Path, name: str) -> pd.DataFrame:
    try:
        return pd.read_excel(path, sheet_name=name, header=None, engine="calamine")
    except (CalamineError, ValueError) as error:
        raise _damaged(path, f"this is not a workbook with a sheet named {name}") from error


def read_policy_uncertainty(path: Path) -> pd.Series:
    """Baker, Bloom and Davis's historical news-based index."""
    cells = _sheet(path, "Historical EPU").reindex(columns=[0, 1, 2]).dropna(subset=[1])
    header, *rows = cells.astype(object).map(str).to_numpy().tolist() or [[]]
    if header[:2] != ["Year", "Month"]:
        raise _damaged(path, "the first two columns are not Year and Month")
    rows = [[f"{year}-{month}", value] for year, month, value in rows]
    return _table(path, ["date", "EPU"], rows, "%Y-%m", "M")["EPU"]


def read_house_prices(path: Path) -> pd.Series:
    """Shiller's real home price index, from when it is monthly. Dates are mid-month decimals."""
    table = _sheet(path, "Data").reindex(columns=[0, 1]).apply(pd.to_numeric, errors="coerce")
    rows = [
        [f"{int(year)}{int(year % 1 * 12) + 1:02}", repr(price)]
        for year, price in table[table[0] % 1 > 0].to_numpy().tolist()
    ]
    return _table(path, ["date", "Real house price"], rows, "%Y%m", "M").iloc[:, 0]


def _quarter_start(label: str) -> str:
    found = re.fullmatch(r"(\d{4}):?Q([1-4])", label)
    return f"{found[1]}-{3 * int(found[2]) - 2:02}-01" if found else label


def read_quarterly(path: Path) -> pd.DataFrame:
    """A CSV file dated like 1959Q1 or 1959-01-01."""
    header, *rows = [row for row in _rows(path) if any(row)] or [[]]
    return _table(path, header, [[_quarter_start(r[0]), *r[1:]] for r in rows], "%Y-%m-%d", "Q")


def read_productivity(path: Path) -> pd.DataFrame:
    """Fernald's quarterly series. A note comes before them, and averages after."""
    cells = _sheet(path, "quarterly").astype(object).map(str).to_numpy().tolist()
    header: list[str] = next((row for row in cells if row[0] == "date"), [])
    rows = [[_quarter_start(r[0]), *r[1:]] for r in cells if _quarter_start(r[0]) != r[0]]
    return _table(path, header, rows, "%Y-%m-%d", "Q")


def read_monetary_shocks(path: Path) -> pd.DataFrame:
    """Ramey's monthly series of 1969 to 2007. Dates are decimals that drift with rounding."""
    sheet = _sheet(path, "Monthlydat6907")
    months = (12 * pd.to_numeric(sheet.iloc[1:, 0], errors="coerce")).round().fillna(0).astype(int)
    header, *rows = sheet.astype(object).map(str).to_numpy().tolist()
    rows = [[f"{m // 12}-{m % 12 + 1}", *row[1:]] for m, row in zip(months, rows, strict=True)]
    return _table(path, header, rows, "%Y-%m", "M")
