"""Time and memory of a saved fit's results. Keep the machine quiet.

python benchmarks/analysis.py dhk42.nc
"""

import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

import zoo


def _peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(path: Path) -> None:
    fit = zoo.load(path)
    loaded, results = _peak_gigabytes(), []
    print(f"The fit takes {loaded:.2f} GB")
    verbs: dict[str, Callable[[], Any]] = {
        "irf": fit.irf,
        "fevd": fit.fevd,
        "decompose": fit.decompose,
        "forecast": fit.forecast,
    }
    for name, verb in verbs.items():
        began = time.perf_counter()
        results.append(verb())
        results[-1].to_frame()
        seconds, memory = time.perf_counter() - began, _peak_gigabytes() - loaded
        print(f"{name} and its table: {seconds:.1f} s; peak {memory:.2f} GB more. {results[-1]}")


if __name__ == "__main__":
    typer.run(main)
