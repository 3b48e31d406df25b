"""What depends on the step between dates."""

from typing import NamedTuple


class Frequency(NamedTuple):
    code: str  # pandas's
    months: int
    judged_horizons: tuple[int, ...]  # of the responses that the verdict reads
    response_horizon: int  # in reports and the command's tables
    forecast_horizon: int


# By `Panel.period`. Data with any other step, or with no dates, is treated much like monthly data.
FREQUENCIES = {
    "months": Frequency("M", 1, (0, 6, 12, 24), 48, 12),
    "quarters": Frequency("Q", 3, (0, 2, 4, 8), 16, 8),
    "years": Frequency("Y", 12, (0, 1, 2), 8, 4),
    "periods": Frequency("D", 1, (0, 6, 12, 24), 24, 12),
}
CALENDAR = {name: own for name, own in FREQUENCIES.items() if name != "periods"}
MONTHS_IN = {own.code: own.months for own in CALENDAR.values()}
LONGEST_CLOSURE = 20  # days that daily data may skip
