"""The time of a sweep in each case, as a ratio to that of another checkout.

python -m benchmarks.sweeps --baseline FOLDER [--case NAME]

The two run side by side, each on a core of its own. Both go on from the state and tuning that
the baseline's warm-up reached, since those decide how many steps a sweep takes. Each figure is the
least of six timings.
"""

import argparse
import os
import runpy
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

_HERE = Path(__file__).resolve()
_STEPS = 20
_SECONDS = 0.8  # of each timing


def _seconds_a_sweep(case: str, role: int, folder: Path) -> float:
    """The baseline has role 0, and leaves its warmed-up fit in the folder."""
    cores = sorted(os.sched_getaffinity(0))
    import zoo

    model, panel = runpy.run_path(str(_HERE.with_name("cases.py")))["as_in_b1e26c4"](case)
    blocks = [
        replace(block, steps=_STEPS) if isinstance(block, zoo.JointTrajectory) else block
        for block in zoo.make_plan(model, panel).blocks
    ]
    plan = zoo.Plan(tuple(blocks))
    os.sched_setaffinity(0, {cores[role]})
    own = zoo.fit(model, panel, warmup=100, draws=2, chains=1, sampler=plan, progress=False)
    if role == 0:
        own.save(folder / "fit.nc")
    (folder / f"ready-{role}").touch()
    while len(list(folder.glob("ready-*"))) < 2:
        time.sleep(0.05)
    fit: Any = replace(zoo.load(folder / "fit.nc"), model=model)
    sweeps = max(round(_SECONDS * 100 / fit.seconds["sampling"]), 30)
    timings = []
    for _ in range(6):
        longer = fit.extend(sweeps, sampler=plan, progress=False)
        timings.append((longer.seconds["sampling"] - fit.seconds["sampling"]) / sweeps)
    return min(timings)


def main() -> None:
    """Print each case's milliseconds a sweep under both checkouts, and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--case", action="append")
    parser.add_argument("--role", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.role is not None:
        warnings.simplefilter("ignore")
        print(_seconds_a_sweep(arguments.case[0], arguments.role, arguments.folder))
        return
    for case in arguments.case or runpy.run_path(str(_HERE.with_name("cases.py")))["CASES"]:
        with TemporaryDirectory() as folder:
            runs = [
                subprocess.Popen(
                    [
                        sys.executable,
                        _HERE,
                        "--case",
                        case,
                        "--role",
                        str(role),
                        "--folder",
                        folder,
                    ],
                    env=os.environ | {"PYTHONPATH": str(root)},
                    stdout=subprocess.PIPE,
                )
                for role, root in enumerate((arguments.baseline, _HERE.parents[1]))
            ]
            theirs, ours = (1000 * float(run.communicate()[0]) for run in runs)
        print(
            f"{case}: {ours:.2f} ms against {theirs:.2f}, a ratio of {ours / theirs:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
