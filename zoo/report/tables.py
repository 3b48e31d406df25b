"""Tables as CSV files that are safe to open in a spreadsheet."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from zoo.errors import InputError

FilePath = str | os.PathLike[str]

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A file to write to, which takes the place of `path` only once it is whole."""
    final = Path(path).expanduser()
    draft = final.parent / f".{final.name}.{os.getpid()}.part"
    try:
        draft.touch()
        try:
            yield draft
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {final}: {error.strerror}. Choose another path.") from error


def _as_text(cell: object) -> object:
    """A leading apostrophe tells a spreadsheet that a cell is text."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_MARKS)
        else cell
    )


def write_csv(table: pd.DataFrame, path: FilePath) -> None:
    table = table.rename(index=_as_text, columns=_as_text)
    for position in range(table.shape[1]):
        if not pd.api.types.is_numeric_dtype(column := table.iloc[:, position]):
            table.isetitem(position, column.map(_as_text))
    with replacing(path) as draft:
        table.to_csv(draft, encoding="utf-8")


class Exportable:
    to_frame: Callable[..., pd.DataFrame]

    def to_csv(self, path: FilePath, **options: Any) -> None:
        """Write `to_frame(**options)`."""
        write_csv(self.to_frame(**options), path)
