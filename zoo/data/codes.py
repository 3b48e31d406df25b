"""Keeping track of the transformation codes that FRED's files bring.

They travel in a DataFrame's `attrs`, which pandas drops in a join, a merge or a concat. So the last
few tables that had codes are remembered, only to warn of a series that has lost its own.
"""

from collections import deque

import pandas as pd

_FEWEST_MATCHES = 3
_recent: deque[pd.DataFrame] = deque(maxlen=4)


def attach(frame: pd.DataFrame, codes: dict[str, int]) -> None:
    """Give a table that was just read its codes."""
    frame.attrs["transforms"] = codes
    _recent.appendleft(frame[[name for name, code in codes.items() if code != 1]].copy())


def carried(frame: pd.DataFrame) -> dict[str, int]:
    """Return the codes that a table still has."""
    return frame.attrs.get("transforms", {})


def once_had_a_code(level: pd.Series) -> bool:
    """Tell whether these values were read with a code other than the level's, under any name."""
    level = level.dropna()
    for table in _recent:
        if table.index.freqstr == level.index.freqstr:
            shared = table.reindex(level.index)
            matches = shared.eq(level, axis=0).sum()
            if ((matches == shared.count()) & (matches >= _FEWEST_MATCHES)).any():
                return True
    return False
