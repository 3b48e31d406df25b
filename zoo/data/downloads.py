"""Fetching a publisher's file. Only a whole file that can be read ever takes its place."""

import html
import re
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urljoin

import requests

from zoo.data.reading.cells import MOST_BYTES
from zoo.data.reading.table import read_table
from zoo.errors import InputError
from zoo.files import replacing

_TIMEOUT = 30.0  # seconds of silence
_LONGEST = 1800.0  # seconds for one file
_PAUSES = (1.0, 4.0)  # before the second and the third try
_MOST_ARCHIVE_BYTES = 2**30
_PASSING = {408, 425, 429, 500, 502, 503, 504}


class Address(NamedTuple):
    url: str
    link: str | None = None  # a pattern, if `url` is a page and the file's own name changes
    member: str | None = None  # a pattern, if the file is within a zip file


class Unavailable(Exception):
    """Why a download failed, in a few words."""


def _transfer(url: str, path: Path) -> None:
    deadline = time.monotonic() + _LONGEST
    with requests.get(url, stream=True, timeout=_TIMEOUT) as response, path.open("wb") as file:
        response.raise_for_status()
        for piece in response.iter_content(2**16):
            file.write(piece)
            if file.tell() > _MOST_ARCHIVE_BYTES or time.monotonic() > deadline:
                raise Unavailable("it is over 1 GB, or took over 30 minutes")


class Downloader:
    """Asks for each address once, however many files it holds. `scratch` keeps what came."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._outcomes: dict[str, Path | Unavailable] = {}

    def _with_retries(self, url: str) -> Path | Unavailable:
        path = self._scratch / str(len(self._outcomes))
        for pause in (0.0, *_PAUSES):
            time.sleep(pause)
            try:
                _transfer(url, path)
                return path
            except requests.HTTPError as error:
                status = error.response.status_code if error.response is not None else 0
                cause = f"the server answered {status}"
                if status not in _PASSING:
                    return Unavailable(f"{cause}, so it may have moved")
            except requests.Timeout:
                cause = "the server did not answer in time"
            except requests.RequestException:
                cause = "the connection failed"
        return Unavailable(cause)

    def _get(self, url: str) -> Path:
        if url not in self._outcomes:
            self._outcomes[url] = self._with_retries(url)
        if isinstance(outcome := self._outcomes[url], Unavailable):
            raise outcome
        return outcome

    def _content(self, address: Address) -> bytes:
        url = address.url
        if address.link is not None:
            page = self._get(url).read_text("utf-8", errors="replace")
            links = map(html.unescape, re.findall(r"""href=["']([^"']+)""", page))
            if not (found := [link for link in links if re.search(address.link, link, re.I)]):
                raise Unavailable("the publisher's page no longer links to it")
            url = urljoin(url, found[0])
        if address.member is None:
            return self._get(url).read_bytes()
        with zipfile.ZipFile(self._get(url)) as archive:
            for entry in archive.infolist():
                is_it = re.fullmatch(address.member, Path(entry.filename).name, re.I)
                if is_it and entry.file_size <= MOST_BYTES:
                    return archive.read(entry)
        raise Unavailable("the publisher's zip file no longer holds it")

    def fetch(self, addresses: tuple[Address, ...], path: Path) -> None:
        """From the first address that works."""
        causes = []
        for address in addresses:
            try:
                content = self._content(address)
                with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
                    (trial := Path(folder) / path.name).write_bytes(content)
                    read_table(trial)
            except Unavailable as error:
                causes.append(str(error))
            except (InputError, zipfile.BadZipFile):
                causes.append("what came is not the table, so it may have moved")
            else:
                with replacing(path, make_folders=True) as draft:
                    draft.write_bytes(content)
                return
        raise Unavailable("; ".join(dict.fromkeys(causes)))
