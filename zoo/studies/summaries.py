"""What a study's figures need from a fit, kept on disk so that a finished fit is not run again."""

import hashlib
import re
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.results import credible_band
from zoo.data.panel import Panel
from zoo.fitted import Fit
from zoo.fitting import fit
from zoo.inference.schedule import Schedule
from zoo.models.base import Model

LEVEL = 0.7
HORIZON = 48


@dataclass(frozen=True)
class UntilConverged:
    """It stands in for a schedule, where each fit is to choose its own length."""

    seed: int
    chains: int = 2


def summarise(result: Fit) -> xr.Dataset:
    """Of the first mode, if there are several."""
    verdict, modes = str(result.diagnose()), result.modes()
    result = modes[0]
    diagnosis = result.diagnose(parameters=False)
    reported = diagnosis.reported.rename_axis("quantity")
    summary = xr.Dataset(
        {
            "uncertainty": credible_band(result.uncertainty().draws, LEVEL).to_dataarray("bound"),
            "response": credible_band(result.irf(HORIZON).draws, LEVEL).to_dataarray("bound"),
            "mean": reported["mean"],
            "error": reported["sd"] / np.sqrt(reported["ess_bulk"]),
        },
        attrs={
            "diagnosis": verdict,
            "modes": len(modes),
            "usable": int(diagnosis.usable),
            "identification": str(result.identification()),
        },
    )
    if "classification" in result.posterior:
        probabilities = result.classification().draws.mean(["chain", "draw"])
        summary["probability"] = probabilities.rename(variable="unclassified")
    return summary


def _fingerprint(model: Model, panel: Panel, schedule: Schedule | UntilConverged) -> str:
    frame = model.select(panel)
    with jax.enable_x64(True):
        target = model.target(frame)
    # To six digits, since the default priors' last ones depend on the number of BLAS threads.
    numbers = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(target)])
    families = {site: type(target.prior(site)).__name__ for site in target.priors}
    settings = (version("uncertainty-zoo"), target.spec, families, schedule.chains, schedule.seed)
    text = repr((*settings, panel.units, f"{np.abs(numbers).sum():.6g}")) + frame.to_csv()
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def fit_or_reuse(
    name: str, model: Model, panel: Panel, schedule: Schedule | UntilConverged, folder: Path
) -> xr.Dataset:
    """Reuse a finished run of this very model, data and seed, if it was at least as long."""
    stem = f"{name}-{_fingerprint(model, panel, schedule)}"
    path = folder / f"{stem}-until-converged.nc"
    if isinstance(schedule, Schedule):
        wanted: tuple[int, ...] = (schedule.warmup, schedule.draws, schedule.thin)
        path = folder / f"{stem}-{'-'.join(map(str, wanted))}.nc"
        for finished in sorted(folder.glob(f"{stem}-*.nc")):
            lengths = re.fullmatch(r".*-(\d+)-(\d+)-(\d+)", finished.stem)
            if lengths and np.all(np.array(lengths.groups(), int) >= wanted):
                path, wanted = finished, tuple(map(int, lengths.groups()))
    print(f"\n{name}" + (f", reused from {path}" if path.exists() else ""), flush=True)
    if not path.exists():
        unfinished = path.with_suffix(".part")
        summarise(fit(model, panel, **asdict(schedule))).to_netcdf(unfinished, engine="scipy")
        unfinished.replace(path)
    summary = xr.load_dataset(path, engine="scipy")
    print(summary.attrs["diagnosis"], summary.attrs["identification"], sep="\n", flush=True)
    return summary


def caveat(summary: xr.Dataset) -> str:
    """For labels, so that a figure cannot hide a fit that is not usable, or its other modes."""
    modes = summary.attrs.get("modes", 1)
    text = f" (mode 1 of {modes})" if modes > 1 else ""
    return text if summary.attrs["usable"] else f"{text} (not converged)"


def bands(summaries: dict[str, xr.Dataset], quantity: str) -> dict[str, xr.Dataset]:
    return {
        name + caveat(summary): (summary[quantity].to_dataset("bound"))
        for name, summary in summaries.items()
    }


def disagreement(first: xr.Dataset, second: xr.Dataset) -> pd.DataFrame:
    """Differences of posterior means over their Monte Carlo error, by kind of quantity."""
    first, second = xr.align(first[["mean", "error"]], second[["mean", "error"]])
    errors = (first["error"] ** 2 + second["error"] ** 2) ** 0.5
    scores = ((first["mean"] - second["mean"]) / errors).to_series().abs()
    return scores.groupby(lambda name: name.split("[")[0]).agg(
        **{"root mean square": lambda z: np.sqrt(np.mean(z**2)), "over 3": lambda z: np.mean(z > 3)}
    )
