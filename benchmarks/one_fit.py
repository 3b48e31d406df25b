"""One fit of one case for `benchmarks.convergence`, by whichever release is on the path.

With a case and a seed it is a fit of given lengths. With minutes and a folder too it is a default
fit. Its figures go to standard output as JSON.
"""

import json
import resource
import runpy
import sys
import time
from pathlib import Path
from typing import Any

import zoo

# By its path, or an earlier release's own `benchmarks` package would hide it.
_CASES = runpy.run_path(str(Path(__file__).with_name("cases.py")))


def of_given_length(case: str, seed: int) -> dict[str, Any]:
    """Measure the responses' 5th percentile of bulk ESS in 5,000 sweeps."""
    model, panel = _CASES["as_in_b1e26c4"](case)
    fit = zoo.fit(model, panel, warmup=1000, draws=2000, thin=2, seed=seed, progress=False)
    responses = fit.diagnose(parameters=False).reported.filter(like="response[", axis=0)
    return {
        "ess": round(responses["ess_bulk"].quantile(0.05), 1),
        "r_hat": round(responses["r_hat"].quantile(0.95), 3),
        "seconds": round(sum(fit.seconds.values()), 1),
    }


def by_default(case: str, seed: int, minutes: float, folder: Path) -> dict[str, Any]:
    """Time a whole call, and leave a table of each converged mode's reported quantities."""
    model, panel = _CASES["CASES"][case]()
    began = time.perf_counter()
    fit = zoo.fit(model, panel, seed=seed, max_minutes=minutes, progress=False)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    diagnosis = fit.diagnose(parameters=False)
    print(f"{case}, seed {seed}\n{diagnosis}", file=sys.stderr)
    for old in folder.glob(f"{case}.{seed}.*.csv"):
        old.unlink()
    for number, mode in enumerate(fit.modes(), start=1):
        if mode.mixing.converged:
            mode.mixing.reported.to_csv(folder / f"{case}.{seed}.{number}.csv")
    began = time.perf_counter()
    fit.modes()[0].sensitivity(refit=False)
    return {
        "sensitivity": round(time.perf_counter() - began, 1),
        "status": diagnosis.status,
        "stopped": fit.stopped is not None,
        "seconds": round(seconds, 1),
        "gigabytes": round(peak * (1 if sys.platform == "darwin" else 1024) / 1e9, 2),
    }


if __name__ == "__main__":
    name, number, *rest = sys.argv[1:]
    if rest:
        print(json.dumps(by_default(name, int(number), float(rest[0]), Path(rest[1]))))
    else:
        print(json.dumps(of_given_length(name, int(number))))
