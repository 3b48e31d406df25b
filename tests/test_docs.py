"""The manual's links lead somewhere, and it lists the whole public interface."""

import re
from functools import partial, partialmethod
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import zoo

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("notebooks/*.ipynb")),
]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_local_link_has_its_file_and_heading():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken


def test_every_public_name_is_listed():
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in zoo.__all__ if f"zoo.{name}" not in page] == []


def code_of(path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / path).read_text("utf-8"), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


@pytest.mark.proof
@pytest.mark.xdist_group("demo")
@pytest.mark.parametrize("path", ["README.md", "docs/tutorial.md"])
def test_a_newcomers_code_runs_with_short_chains(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(zoo, "fit", partial(zoo.fit, warmup=20, draws=20))
    monkeypatch.setattr(zoo.Fit, "sensitivity", partialmethod(zoo.Fit.sensitivity, draws=20))
    exec(code_of(path), {"__name__": "page"})
    plt.close("all")
    assert ">Responses</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["identification", "regressors", "updating", "your-own-model"])
def test_the_code_on_a_page_runs(name):
    exec(code_of(f"docs/{name}.md"), {"__name__": "page"})
