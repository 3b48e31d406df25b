"""Rerun the headline benchmarks and write their tables into the docs. Keep the machine quiet.

python -m benchmarks.headline --data-dir DATA
"""

import json
import os
import platform
import re
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.measures import CACHED, MEASURES, Figures, peak_gigabytes
from benchmarks.tables import markdown, rewrite

_RESULTS = Path(__file__).with_suffix(".json")


def _measure(name: str) -> Figures:
    warnings.simplefilter("ignore")
    return MEASURES[name]() | {"GB": peak_gigabytes()}


def _machine() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text() if listing.exists() else "")
    processor = named[1] if named else platform.processor()
    software = f"Python {platform.python_version()}, JAX {version('jax')}"
    return f"{os.cpu_count()} cores of {processor}, {software}"


def _rows(found: Figures) -> Iterator[list[str]]:
    for name in CACHED:
        cold, warm = (found[f"{cache} {name}"]["compiling"] for cache in ("cold", "warm"))
        yield [f"{name}: compiling, and from the cache", f"{cold:.1f} s, and {warm:.1f} s"]
    short, long = (found["dates"][dates] for dates in ("500", "5000"))
    time, memory = (long[measure] / short[measure] for measure in ("sweep", "bytes"))
    yield [
        "5,000 dates against 500",
        f"{time:.1f} times the time a sweep, {memory:.1f} times the memory",
    ]
    wide = found["series"]
    yield ["100 series of FRED-MD, 6 lags", f"{wide['sweep']:.2f} s a sweep, {wide['GB']:.1f} GB"]


def _srvar(race: Figures) -> list[str]:
    sides = [race["ours"], race["theirs"]]
    cells = [f"{s['ess']:,.0f} in {s['seconds']:.0f} s; R-hat {s['r_hat']:.2f}" for s in sides]
    ours, theirs = (side["ess"] / side["seconds"] for side in sides)
    has_mixed = max(side["r_hat"] for side in sides) <= 1.05
    return [*cells, f"{ours / theirs:.0f}" if has_mixed else "none", f"{race['gap']:.2f} sd"]


def _publish(found: Figures) -> None:
    header = ["The zoo", "srvar-toolkit", "Ratio", "Largest gap"]
    rewrite("performance", "machine", f"{found['machine']}.")
    rewrite("performance", "srvar", markdown([header, _srvar(found["srvar 4"])]))
    rewrite("performance", "sizes", markdown([["Measure", "Result"], *_rows(found)]))


def main(
    data_dir: Path | None = None,
    only: Annotated[list[str] | None, typer.Option(help="Rerun only names that match.")] = None,
) -> None:
    if data_dir is not None:
        os.environ["ZOO_DATA_DIR"] = str(data_dir)
    found = json.loads(_RESULTS.read_text()) if only and _RESULTS.exists() else {}
    chosen = (name for name in MEASURES if re.search("|".join(only or []), name))
    with tempfile.TemporaryDirectory() as kept:
        for name in chosen:
            os.environ["ZOO_PROGRAM_CACHE"] = kept if name.startswith(("cold", "warm")) else "off"
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                figures = process.submit(_measure, name).result()
            print(name, figures, flush=True)
            found |= {name: figures, "machine": _machine()}
            _RESULTS.write_text(json.dumps(found, indent=1) + "\n")
    if found.keys() >= MEASURES.keys():
        _publish(found)


if __name__ == "__main__":
    typer.run(main)
