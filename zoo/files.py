"""Writing a file so that a failure, or a crash, leaves the earlier one whole."""

import glob
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from zoo.errors import InputError

FilePath = str | os.PathLike[str]


def _remove_abandoned_drafts(final: Path) -> None:
    for draft in final.parent.glob(f".{glob.escape(final.name)}.*-*.part"):
        writer = draft.name.split(".")[-2].partition("-")[0]
        if writer.isdigit() and not psutil.pid_exists(int(writer)):
            draft.unlink(missing_ok=True)


@contextmanager
def _draft(path: FilePath, make_folders: bool = False) -> Iterator[tuple[Path, Path]]:
    final = Path(path).expanduser()
    draft = final.parent / f".{final.name}.{os.getpid()}-{threading.get_ident()}.part"
    try:
        if make_folders:
            final.parent.mkdir(parents=True, exist_ok=True)
        if final.is_dir():
            raise InputError(f"Cannot write {final}: it is a folder. Name a file.")
        draft.touch()
        try:
            _remove_abandoned_drafts(final)
            yield draft, final
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {final}: {cause}. Choose another path.") from error


def require_writable(path: FilePath) -> None:
    with _draft(path):
        pass


@contextmanager
def replacing(path: FilePath, make_folders: bool = False) -> Iterator[Path]:
    """A file to write to, which takes the place of `path` only once it is whole."""
    with _draft(path, make_folders) as (draft, final):
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could keep the name and lose the contents
        draft.replace(final)
