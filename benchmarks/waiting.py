"""How long a user waits, in CPU seconds, beside an earlier release on the same machine.

    python -m benchmarks.waiting --data-dir DATA --baseline CHECKOUT [--only slider]

The two releases run at the same time, each in a new process on a core of its own with no cached
program. `--python` names another environment's interpreter, for its JAX's compilation.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.tables import markdown, rewrite
from benchmarks.waits import Figures

ROOT = Path(__file__).parents[1]
RESULTS = Path(__file__).with_suffix(".json")
_SHORT = 18  # seconds, below which a wait is the best of three, since noise would hide its ratio
WAITS = {
    "read": "`import zoo`, and read a table",
    "help": "`zoo --help`",
    "cold-constant": "A new process to responses: 3 series, constant variance",
    "cold-volatility": "The same, with stochastic volatility",
    "draws-4": "1,000 effective draws with stochastic volatility: 4 series",
    "draws-12": "The same, 12 series",
    "draws-20": "The same, 20 series",
    "report": "The report of `us10`",
    "compile-ccm30": "Compiling common volatility on `ccm30`",
    "compile-dhk42": "Compiling the order-invariant model on `dhk42`",
    "compile-endogenous": "Compiling the endogenous model on `monthly-jln`",
    "compile-epu4": "Compiling Markov switching on `epu4`",
    "compile-recursive20": "Compiling the recursive model on 20 series",
}


def _run(python: str, wait: str, core: int, source: Path, folder: Path) -> Figures:
    settings = {"PYTHONPATH": str(source), "ZOO_PROGRAM_CACHE": "off", "MPLBACKEND": "agg"}
    pinned = ["taskset", "-c", str(core)] if shutil.which("taskset") else []
    command = [*pinned, python, str(ROOT / "benchmarks" / "waits.py"), wait, str(folder)]
    done = subprocess.run(command, env=os.environ | settings, stdout=subprocess.PIPE, check=True)
    return dict(json.loads(done.stdout))


def _side_by_side(python: str, wait: str, sources: list[Path], kept: Path | None) -> list[Figures]:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        folders = [Path(kept or scratch, name) for name in ("baseline", "ours")]
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / "zoo/data/bundled/us_quarterly.csv", folder / "table.csv")
        if wait == "report" and not all((folder / "us10.nc").exists() for folder in folders):
            list(pool.map(partial(_run, python, "fit-for-the-report"), range(2), sources, folders))
        runs = [list(pool.map(partial(_run, python, wait), range(2), sources, folders))]
        if runs[0][0]["seconds"] < _SHORT:
            for cores in ([1, 0], [0, 1]):
                runs.append(list(pool.map(partial(_run, python, wait), cores, sources, folders)))
        return [min(side, key=lambda own: own["seconds"]) for side in zip(*runs, strict=True)]


def _publish(results: Figures) -> None:
    rows = [["Wait", "JAX", "b1e26c4", "Now", "Ratio"]]
    for wait, words in WAITS.items():
        for version, pair in sorted(results.get(wait, {}).items()):
            old, new = (own["seconds"] for own in pair)
            rows.append([words, version, f"{old:.3g}", f"{new:.3g}", f"{old / new:.1f}"])
    rewrite("performance", "waits", markdown(rows))
    rows = [["Mean, sd", "b1e26c4", "Now", "Ratio"]]
    for old, new in list(results.get("slider", {}).values())[:1]:
        for place, before in old["moves"].items():
            after = new["moves"][place]
            cells = [f"{seconds:.3g}, {status}" for seconds, status in (before, after)]
            has_mixed = "not converged" not in (before[1], after[1])
            rows.append([place, *cells, f"{before[0] / after[0]:.1f}" if has_mixed else "none"])
    rewrite("performance", "slider", markdown(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True)
    parser.add_argument("--baseline", type=Path, required=True, help="a checkout of b1e26c4")
    parser.add_argument("--only", action="append", help="the start of a wait's name")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--folder", type=Path, help="where the report's two fits are kept")
    arguments = parser.parse_args()
    os.environ["ZOO_DATA_DIR"] = arguments.data_dir
    asked = [arguments.python, "-c", "import jax; print(jax.__version__)"]
    version = subprocess.check_output(asked, text=True).strip()
    sources = [arguments.baseline, ROOT]
    packages = [source / name for source in sources for name in ("zoo", "kernels")]
    subprocess.run([arguments.python, "-m", "compileall", "-q", *packages], check=True)
    results = json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else {}
    for wait in [*WAITS, "slider"]:
        if wait.startswith(tuple(arguments.only or [""])):
            pair = _side_by_side(arguments.python, wait, sources, arguments.folder)
            print(wait, pair, flush=True)
            results.setdefault(wait, {})[version] = pair
            RESULTS.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
            _publish(results)


if __name__ == "__main__":
    main()
