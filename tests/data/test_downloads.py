"""Against a local server, to which every address is sent instead."""

import io
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
from typer.testing import CliRunner

import zoo
from zoo.cli import app
from zoo.data import downloads, sources

TABLE = b"DATE,x\n1959-05-01,1\n1959-06-01,2\n1959-07-01,3\n"
SOURCE = sources.direct("folder/file.csv", "https://publisher.invalid/file.csv")


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        replies = next(
            (r for end, r in self.server.replies.items() if self.path.endswith(end)), [404]
        )
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply == "stall":
            time.sleep(0.6)
        elif isinstance(reply, int):
            self.send_error(reply)
        else:
            self.send_response(200)
            self.send_header("Content-Length", len(TABLE if reply == "cut" else reply))
            self.end_headers()
            self.wfile.write(TABLE[:-13] if reply == "cut" else reply)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as local, requests.Session() as session:
        local.replies, local.asked, session.trust_env = {}, [], False
        here = f"http://127.0.0.1:{local.server_port}/"
        monkeypatch.setattr(
            requests,
            "get",
            lambda url, **options: session.get(here + url.partition("//")[2], **options),
        )
        monkeypatch.setattr(downloads, "_PAUSES", (0, 0))
        monkeypatch.setattr(downloads, "_TIMEOUT", 0.3)
        monkeypatch.setattr(sources, "user_cache_path", lambda _: tmp_path / "cache")
        monkeypatch.delenv("ZOO_OFFLINE")
        threading.Thread(target=local.serve_forever, args=(0.01,), daemon=True).start()
        yield local
        local.shutdown()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("trouble", [503, "cut", "stall"])
def test_passing_trouble_is_retried_and_the_file_is_then_cached(server, trouble):
    server.replies["file.csv"] = [trouble, TABLE]
    for _ in range(2):
        assert sources.locate([SOURCE], None)[0].read_bytes() == TABLE
    assert len(server.asked) == 2


@pytest.mark.parametrize(
    ("reply", "cause", "tries"),
    [
        (404, "answered 404, so it may have moved", 1),
        (b"<html>We have moved</html>", "not the table", 1),
        ("cut", "connection failed", 3),
        ("stall", "did not answer in time", 3),
    ],
)
def test_a_failure_says_what_to_get_and_leaves_nothing(server, tmp_path, reply, cause, tries):
    server.replies["file.csv"] = [reply]
    with pytest.raises(
        zoo.InputError, match=f"folder/file.csv, from https://publisher.*{cause}"
    ) as raised:
        sources.locate([SOURCE], tmp_path / "mine")
    assert f"put them under {tmp_path / 'mine'}" in str(raised.value)
    assert len(server.asked) == tries
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_vintages_come_from_one_archive_whose_name_the_page_gives(server):
    name = "historical-vintages-of-fred-md-2015-01-to-2031-12.zip"
    server.replies["fred-databases"] = [f'<a href="/media/{name}">'.encode()]
    server.replies[name] = [zipped({"old/2016-05.csv": TABLE, "FRED-MD_2025m07.csv": TABLE[:-13]})]
    paths = sources.locate([sources.fred_md("2016-05"), sources.fred_md("2025-07")], None)
    assert [path.read_bytes() for path in paths] == [TABLE, TABLE[:-13]]
    assert len(server.asked) == 2


def test_a_panel_is_built_from_downloads(server, data_dir):
    quarterly = (data_dir / sources.FRED_QD.path).read_bytes()
    server.replies["to-2025-12.zip"] = [zipped({"FRED-QD_2022m3.csv": quarterly})]
    server.replies[".xlsx"] = [(data_dir / sources.HISTORICAL_EPU.path).read_bytes()]
    assert zoo.datasets.load("epu4").frame.equals(zoo.datasets.load("epu4", data_dir).frame)


def test_the_command_gets_lists_and_shows(server, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, ["data", *map(str, arguments)], catch_exceptions=False)

    server.replies["id=DGS10"] = [TABLE, 500]
    assert run("get", "fred:DGS10", "--data-dir", tmp_path).exit_code == 0
    assert run("get", "fred:DGS10", "--data-dir", tmp_path).exit_code == 2
    assert (
        "3 dates from 1959-05 to 1959-07" in run("show", tmp_path / "fred_series/DGS10.csv").output
    )
    assert "needs fred_md/2016-05.csv" in run("list").output
    assert "not the ID" in run("get", "fred:../x").output
