"""One series' stochastic volatility, here and in R's stochvol, under that package's priors.

    python -m benchmarks.stochvol_race --data-dir DATA [--rscript PATH]

Each side runs two chains in turn. Times are CPU seconds of sampling, without compilation.
"""

import argparse
import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from numpyro.distributions.transforms import AffineTransform
from scipy.special import softmax

import zoo
from benchmarks.tables import rewrite
from kernels import log_chi_square
from zoo.data import sources
from zoo.fits.mcmc.jobs import Job
from zoo.sampling.mixing import rhat_and_ess
from zoo.sampling.schedule import Schedule

_SCHEDULE = Schedule(warmup=1000, draws=5000, thin=4, chains=2, seed=0)
_SITES = ["idiosyncratic_mean", "idiosyncratic_persistence", "idiosyncratic_variance"]
_R_SCRIPT = """
library(stochvol)
given <- commandArgs(TRUE)
y <- scan(given[1], quiet = TRUE)
n <- as.integer(given[3:6])
set.seed(0)
out <- file(given[2], "wb")
seconds <- 0
for (chain in seq_len(n[4])) {
  spent <- system.time(run <- svsample_fast_cpp(
    y, draws = n[2] * n[3], burnin = n[1], priorspec = specify_priors(), thinpara = n[3],
    thinlatent = n[3], startpara = list(mu = 0, phi = 0.9, sigma = 0.1, nu = Inf, rho = 0,
    beta = NA, latent0 = 0), startlatent = rep(0, length(y))
  ))
  seconds <- seconds + spent[["user.self"]] + spent[["sys.self"]]
  draws <- cbind(run$para[, 1:2], run$para[, 3]^2, run$latent)
  writeBin(as.vector(t(draws)), out)
}
close(out)
cat(seconds)
"""

Side = tuple[np.ndarray, float]  # (chain, draw, parameters and then the path), and its seconds


def theirs(returns: np.ndarray, rscript: str) -> Side:
    """Run stochvol's default sampler, which does not correct for its mixture of normals."""
    with tempfile.TemporaryDirectory() as scratch:
        script, data, output = (Path(scratch, name) for name in ("race.R", "y.txt", "draws"))
        script.write_text(_R_SCRIPT)
        np.savetxt(data, returns)
        lengths = _SCHEDULE.warmup, _SCHEDULE.draws, _SCHEDULE.thin, _SCHEDULE.chains
        seconds = subprocess.check_output([rscript, *map(str, (script, data, output, *lengths))])
        return np.fromfile(output).reshape(_SCHEDULE.chains, _SCHEDULE.draws, -1), float(seconds)


def ours(returns: np.ndarray) -> Side:
    stretch = AffineTransform(-1.0, 2.0, domain=dist.constraints.unit_interval)
    priors = {
        "lag_coefficients": 0.0,
        "idiosyncratic_mean": dist.Normal(0.0, 100.0),
        "idiosyncratic_persistence": dist.TransformedDistribution(dist.Beta(5.0, 1.5), stretch),
        "idiosyncratic_variance": dist.Gamma(0.5, 0.5),
    }
    model = zoo.RecursiveVAR(1, intercept=False, stochastic_volatility=True, priors=priors)
    # The first date is only a lag, whose coefficient is zero.
    frame = pd.DataFrame({"returns": np.append(0.0, returns)})
    with warnings.catch_warnings(action="ignore"):  # this fit only compiles
        zoo.fit(model, frame, warmup=0, draws=1, progress=False)
    chains = Job.of(model, frame, _SCHEDULE).chains()
    began = time.process_time()
    draws = chains.run().draws
    seconds = time.process_time() - began
    return np.dstack([*(draws[site] for site in _SITES), draws["idiosyncratic"][..., 0]]), seconds


def _correction(returns: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Weigh stochvol's draws back to the exact likelihood, from which it departs near a zero."""
    with jax.enable_x64(True):
        mixture = np.asarray(log_chi_square.logdensity(np.log(returns**2) - paths))
    exact = -(paths + returns**2 * np.exp(-paths)) / 2
    return softmax((exact - mixture).sum(axis=1))


def race(returns: np.ndarray, rscript: str) -> dict[str, str]:
    row = {}
    rates = []
    means = []
    errors = []
    for name, (draws, seconds) in {
        "The zoo": ours(returns),
        "stochvol": theirs(returns, rscript),
    }.items():
        rhat, ess = rhat_and_ess(draws)
        lowest = min(ess[: len(_SITES)].min(), np.quantile(ess[len(_SITES) :], 0.05))
        row[name] = f"{lowest:,.0f} in {seconds:.1f} s; R-hat {rhat.max():.2f}"
        rates.append(lowest / seconds)
        pooled = draws.reshape(-1, draws.shape[2])
        weights = _correction(returns, pooled[:, len(_SITES) :]) if name == "stochvol" else None
        means.append(np.average(pooled, axis=0, weights=weights))
        errors.append(draws.std(axis=(0, 1)) / np.sqrt(ess))
    gaps = abs(means[0] - means[1])
    row["Ratio"] = f"{rates[0] / rates[1]:.1f}"
    in_sds = gaps / draws.std(axis=(0, 1))
    in_errors = gaps / np.hypot(*errors)
    row["Largest gap"] = f"{in_sds.max():.2f} sd; {in_errors.max():.1f} errors"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True)
    parser.add_argument("--rscript", default="Rscript")
    arguments = parser.parse_args()
    os.environ["ZOO_DATA_DIR"] = arguments.data_dir
    table = zoo.read_table(sources.locate([sources.fred_md("2025-09")], None)[0])
    rows = {}
    for name in ("S&P 500", "INDPRO"):
        growth = 100 * np.diff(np.log(table[name].dropna().to_numpy()))
        rows[f"{name}, {len(growth)} months"] = race(growth - growth.mean(), arguments.rscript)
    result = pd.DataFrame.from_dict(rows, "index").rename_axis("Growth of")
    print(result.to_string())
    rewrite("performance", "stochvol", result)


if __name__ == "__main__":
    main()
