"""Default fits of every case, and their efficiency beside an earlier release's.

    python -m benchmarks.convergence fits --data-dir DATA [--case us8] [--seed 0]
    python -m benchmarks.convergence efficiency --data-dir DATA --baseline CHECKOUT [--case us8]

Each fit runs in a new process with no cached program. The figures go to convergence.json and to
the tables of docs/convergence.md, so cases can be run one at a time.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.cases import CASES
from benchmarks.tables import markdown, rewrite
from zoo.fits.mcmc.mode_differences import differ

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "convergence.json"
TABLES = ROOT / "zoo-output" / "convergence"  # each mode's reported quantities
_MINUTES = {"ccm30": 20, "ccm30-wide": 20, "dhk42": 30}  # and 10 for the others
_LARGE_SEEDS = (0, 1)
_SEEDS = (0, 1, 2)

Figures = dict[str, Any]


def _in_new_process(source: Path, *arguments: object) -> Figures:
    environment = os.environ | {"PYTHONPATH": str(source), "ZOO_PROGRAM_CACHE": "off"}
    command = [sys.executable, str(ROOT / "benchmarks" / "one_fit.py"), *map(str, arguments)]
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return dict(json.loads(output))


def _modes_by_seed(case: str, seeds: list[str]) -> dict[str, str]:
    """Letter each seed's converged modes, so that those which agree share a letter."""
    known: list[pd.DataFrame] = []
    letters = {}
    for seed in seeds:
        own = []
        for path in sorted(TABLES.glob(f"{case}.{seed}.*.csv")):
            table = pd.read_csv(path, index_col=0)
            matches = [index for index, other in enumerate(known) if not differ(other, table)]
            if not matches:
                known.append(table)
            own.append(chr(ord("A") + (matches[0] if matches else len(known) - 1)))
        letters[seed] = ", ".join(own)
    return letters


def _fits_table(results: Figures) -> str:
    rows = [["Case", "Seed", "Status", "Converged modes", "Minutes", "GB", "Sensitivity"]]
    for case in CASES:
        for seed, fit in sorted(results.get(case, {}).items()):
            status = fit["status"] + (", out of time" if fit["stopped"] else "")
            figures = (
                f"{fit['seconds'] / 60:.1f}",
                f"{fit['gigabytes']:.1f}",
                f"{fit['sensitivity'] / fit['seconds']:.0%}" if "sensitivity" in fit else "",
            )
            rows.append([f"`{case}`", seed, status, fit["letters"] or "none", *figures])
    return markdown(rows)


def _efficiency_table(results: Figures) -> str:
    rows = [["Case", "Seed", "b1e26c4", "Now", "Ratio"]]
    for case in CASES:
        for seed, (old, new) in sorted(results.get(case, {}).items()):
            cells = [f"{own['ess']:.0f} in {own['seconds']:.0f} s" for own in (old, new)]
            ratio = (new["ess"] / new["seconds"]) / (old["ess"] / old["seconds"])
            has_mixed = max(old["r_hat"], new["r_hat"]) <= 1.1
            rows.append([f"`{case}`", seed, *cells, f"{ratio:.1f}" if has_mixed else "not mixed"])
    return markdown(rows)


def _publish(results: Figures) -> None:
    RESULTS.write_text(json.dumps(results, indent=1, sort_keys=True) + "\n", encoding="utf-8")
    for name, table in (("fits", _fits_table), ("efficiency", _efficiency_table)):
        rewrite("convergence", name, table(results[name]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["fits", "efficiency"])
    parser.add_argument("--data-dir", required=True)
    parser.add_argument("--case", action="append", choices=list(CASES))
    parser.add_argument("--seed", action="append", type=int)
    parser.add_argument("--baseline", type=Path, help="a checkout of b1e26c4")
    arguments = parser.parse_args()
    if arguments.measure == "efficiency" and arguments.baseline is None:
        parser.error("efficiency needs --baseline")
    os.environ["ZOO_DATA_DIR"] = arguments.data_dir
    TABLES.mkdir(parents=True, exist_ok=True)
    results: Figures = {"fits": {}, "efficiency": {}}
    results |= json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else {}
    for case in arguments.case or CASES:
        own = results[arguments.measure].setdefault(case, {})
        for seed in arguments.seed or (_LARGE_SEEDS if case in _MINUTES else _SEEDS):
            if arguments.measure == "efficiency":
                own[str(seed)] = [
                    _in_new_process(s, case, seed) for s in (arguments.baseline, ROOT)
                ]
            else:
                own[str(seed)] = _in_new_process(ROOT, case, seed, _MINUTES.get(case, 10), TABLES)
                # Letters compare only seeds whose tables are at hand; rerun the others too.
                for other, letters in _modes_by_seed(case, sorted(own)).items():
                    own[other]["letters"] = letters or own[other].get("letters", "")
            _publish(results)


if __name__ == "__main__":
    main()
