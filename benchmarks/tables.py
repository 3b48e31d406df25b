"""The tables that benchmarks write into the docs, each between two comments that name it."""

import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parents[1] / "docs"


def markdown(rows: list[list[str]]) -> str:
    """Lay out a table whose first row is its header."""
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def rewrite(page: str, name: str, content: pd.DataFrame | str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->` on a page."""
    if isinstance(content, pd.DataFrame):
        cells = content.map(lambda value: f"{value:,}" if isinstance(value, int) else value)
        table = cells.reset_index().astype(str)
        content = markdown([list(table.columns), *table.to_numpy().tolist()])
    path = DOCS / f"{page}.md"
    block = f"<!-- {name} -->\n{content}\n<!-- end -->"
    pattern = re.compile(f"<!-- {name} -->.*?<!-- end -->", re.DOTALL)
    text, count = pattern.subn(lambda _: block, path.read_text(encoding="utf-8"))
    if not count:
        raise LookupError(f"{path} has no place for the table {name!r}.")
    path.write_text(text, encoding="utf-8")
