"""Run the tutorial's code, and rewrite the output or the picture that follows each block."""

import io
import re
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

PAGE = Path(__file__).resolve().with_name("tutorial.md")
STEP = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n```text\n.*?```\n)?(?P<image>\n!\[[^\]]*\]\((?P<path>.*?)\))?",
    re.DOTALL,
)


def main() -> None:
    names: dict[str, Any] = {}

    def rerun(step: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(step["code"], names)
        if step["path"]:
            plt.gcf().savefig(PAGE.parent / step["path"], dpi=90)
        plt.close("all")
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return f"```python\n{step['code']}```\n{output}{step['image'] or ''}"

    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        text = STEP.sub(rerun, PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
