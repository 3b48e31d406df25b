"""Against a local server, to which every address is sent instead."""

import io
import threading
import time
import zipfile
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest
import requests
from typer.testing import CliRunner

import zoo
from zoo.cli import app
from zoo.data import downloads, outside_shocks, sources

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
        elif isinstance(reply, tuple):
            self.send_response(reply[0])
            self.send_header("Retry-After", reply[1])
            self.send_header("Content-Length", 0)
            self.end_headers()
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


@pytest.fixture
def pauses(monkeypatch):
    """What the downloader would have slept."""
    asked = []
    monkeypatch.setattr(
        downloads, "time", SimpleNamespace(sleep=asked.append, monotonic=lambda: 0.0)
    )
    return asked


def test_a_server_that_asks_for_a_pause_gets_it(server, pauses):
    server.replies["file.csv"] = [(429, "7"), (503, "soon"), TABLE]
    assert sources.locate([SOURCE], None)[0].read_bytes() == TABLE
    assert pauses == [0, 7, 0]


@pytest.mark.parametrize("pause", ["3600", formatdate(2**32, usegmt=True)])
def test_a_long_pause_ends_all_requests_to_that_server(server, pauses, pause):
    server.replies[".csv"] = [(429, pause)]
    other = sources.direct("other.csv", "https://publisher.invalid/other.csv")
    with pytest.raises(zoo.InputError, match=r"asks to be tried again in \d+ minutes"):
        sources.locate([SOURCE, other], None)
    assert (len(server.asked), pauses) == (1, [0])


def test_the_archive_is_kept_for_later_vintages(server, monkeypatch, tmp_path):
    archive = zipped(
        {"2016-05.csv": TABLE, "FRED-MD-2025m05.csv": TABLE[:-13], "2017-01.csv": TABLE}
    )
    server.replies["to-2025-12.zip"] = [archive]
    sources.locate([sources.fred_md("2016-05")], None)
    server.asked.clear()
    monkeypatch.setenv("ZOO_OFFLINE", "1")
    assert sources.locate([sources.fred_md("2025-05")], None)[0].read_bytes() == TABLE[:-13]
    assert not server.asked
    monkeypatch.delenv("ZOO_OFFLINE")
    (kept,) = tmp_path.rglob("*.zip")
    kept.write_bytes(archive[:50])
    assert sources.locate([sources.fred_md("2017-01")], None)[0].read_bytes() == TABLE
    assert kept.read_bytes() == archive


@pytest.mark.parametrize(
    ("names", "newest"),
    [
        (
            ["2026-07-md.csv", "2026-08-md.csv", "2025-12-md.csv", "2026-09-qd.csv"],
            "2026-08-md.csv",
        ),
        (["2026-08-md.csv", "2026-rev-08-md.csv"], "2026-rev-08-md.csv"),
        (["2026-rev-08-md.csv", "2026-09-md.csv"], "2026-09-md.csv"),
    ],
)
def test_the_current_vintage_is_the_newest_that_the_page_links_to(server, tmp_path, names, newest):
    page = "".join(f'<a href="/monthly/{name}?sc_lang=en&amp;hash=99">' for name in names)
    server.replies["fred-databases"] = [page.encode()]
    server.replies[f"{newest}?sc_lang=en&hash=99"] = [TABLE]
    result = CliRunner().invoke(app, ["data", "get", "fred-md", "--data-dir", str(tmp_path)])
    assert (tmp_path / "fred_md/current.csv").read_bytes() == TABLE
    assert "runs from 1959-05 to 1959-07" in result.output


def test_a_vintage_that_has_lost_a_name_is_not_saved(server, tmp_path):
    server.replies["fred-databases"] = [b'<a href="2026-08-md.csv">']
    server.replies["-md.csv"] = [b"sasdate,B,\nTransform:,5,2\n1959-01,1,2\n1959-02,1,2\n"]
    with pytest.raises(zoo.InputError, match="Column 3 has values but no name"):
        sources.download([sources.current_fred("md")], tmp_path, tmp_path)
    assert not list(tmp_path.rglob("*.csv"))


def rameys_workbook(sheet, table):
    """Her sheets follow one of notes, and date a quarter like 1948.25."""
    quarters = pd.Index(table.index.year + (table.index.quarter - 1) / 4, name="quarter")
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        pd.DataFrame({"Updated": ["April 7, 2016"], "Version": [2]}).to_excel(
            book, sheet_name="readme"
        )
        table.set_axis(quarters).to_excel(book, sheet_name=sheet)
    return buffer.getvalue()


def test_rameys_own_workbooks_give_the_same_shocks_as_the_extracts(server, data_dir):
    spending = rameys_workbook("rzdat", zoo.read_table(data_dir / "shocks/rz2018.csv"))
    taxes = zoo.read_table(data_dir / "shocks/narrative_tax_shocks.csv").rename(
        columns={"mtr_u": "TAXU"}
    )
    taxes = taxes.reindex(pd.period_range("1945Q1", "2015Q4", freq="Q"), fill_value=0.0)
    files = {
        "HOM_monetary.zip": {
            "Monetarydat.xlsx": (data_dir / "shocks/Monetarydat.xlsx").read_bytes()
        },
        "replication_codes.zip": {"codes/rzdat.xlsx": spending},
        "HOM_tax.zip": {"homtaxdat.xlsx": rameys_workbook("homtaxdat", taxes)},
        "to-2025-12.zip": {"2016-05.csv": (data_dir / "fred_md/2016-05.csv").read_bytes()},
    }
    server.replies |= {name: [zipped(members)] for name, members in files.items()}
    server.replies["tfp.xlsx"] = [(data_dir / "shocks/quarterly_tfp.xlsx").read_bytes()]
    pd.testing.assert_frame_equal(outside_shocks.load(None), outside_shocks.load(data_dir))
