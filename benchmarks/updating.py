"""An update by one month against a cold fit, and the constrained draw's time against its size.

python -m benchmarks.updating update --data-dir DATA [--folder FOLDER]
python -m benchmarks.updating gaps

Times are CPU seconds of the whole process, and the cache of programs is off.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import zoo
from benchmarks.cases import us8
from zoo.fits.mcmc.jobs import checked_panel
from zoo.models.parts.gaps import gap_blocks
from zoo.sampling.target import Position, Target

_DRAWS = 200  # of the gaps, in one timing


def _timed(label: str, run: Callable[[], zoo.Fit], folder: Path | None) -> tuple[zoo.Fit, float]:
    compilations = []

    def record(event: str, *_: Any, **__: Any) -> None:
        if "backend_compile" in event:
            compilations.append(event)

    jax.monitoring.register_event_duration_secs_listener(record)
    began = time.process_time()
    fit = run()
    seconds = time.process_time() - began
    jax.monitoring.unregister_event_duration_listener(record)
    status = fit.diagnose(parameters=False).status
    draws = fit.posterior.sizes["draw"]
    print(f"{label}: {status}, {seconds:.0f} s, {draws} draws, {len(compilations)} compilations")
    if folder is not None:
        fit.save(folder / f"{label}.nc")
    return fit, seconds


def update(seed: int, folder: Path | None) -> None:
    """Fit us8 to 2019-11, update it to 2019-12, and compare that with a cold fit to 2019-12."""
    model, earlier = us8(end="2019-11")
    later = us8(end="2019-12")[1]
    options: dict[str, Any] = dict(seed=seed, max_minutes=90, progress=False)
    first, _ = _timed("earlier", lambda: zoo.fit(model, earlier, **options), folder)
    updated, warm_seconds = _timed("update", lambda: first.update(later, **options), folder)
    print(updated.changes, flush=True)
    cold, cold_seconds = _timed("cold", lambda: zoo.fit(model, later, **options), folder)
    print(f"The update takes {warm_seconds / cold_seconds:.2f} of the cold fit's time.")
    ours, theirs = (own.diagnose(parameters=False).reported for own in (updated, cold))
    errors = np.sqrt(sum(own["sd"] ** 2 / own["ess_bulk"] for own in (ours, theirs)))
    scores = (ours["mean"] - theirs["mean"]) / errors
    print(
        f"Over {len(scores)} reported quantities, the means' gaps in Monte Carlo errors have a "
        f"root mean square of {np.sqrt((scores**2).mean()):.2f}, and the largest is "
        f"{scores.abs().max():.1f}."
    )


def _seconds_a_draw(dates: int) -> float:
    """Time the block on seven monthly series and one quarterly, with three lags."""
    months = pd.period_range("1600-01", periods=dates, freq="M")
    levels = pd.DataFrame(np.random.default_rng(0).normal(size=(dates, 8)).cumsum(axis=0), months)
    levels.columns = list("abcdefgh")
    quarters = levels.pop("h").groupby(months.asfreq("Q")).mean()
    model = zoo.RecursiveVAR(3, missing=True)
    panel = zoo.make_panel([levels, quarters], transforms="diff", frequency="M")
    panel = checked_panel(model, panel)
    target = jax.device_put(model.target(panel))
    start = model.dispersed_start(panel, np.random.default_rng(0))
    position = jax.device_put({site: start[site] for site in target.latent_sites()})

    @jax.jit
    def draw(key: jax.Array, position: Position, target: Target) -> Position:
        block: Any = gap_blocks(target)[0]
        distribution, unpack = block.conditional(position, target)
        return unpack(distribution.sample(key))

    arguments = jax.random.key(0), position, target
    jax.block_until_ready(draw(*arguments))
    began = time.process_time()
    for _ in range(_DRAWS):
        jax.block_until_ready(draw(*arguments))
    return (time.process_time() - began) / _DRAWS


def gaps() -> None:
    """Print the time of one draw of the gaps at two lengths, and their ratio."""
    with jax.enable_x64(True):
        short, long = map(_seconds_a_draw, (480, 4800))
    print(f"480 months take {1000 * short:.2f} ms, and 4,800 take {long / short:.1f} times that.")


def main() -> None:
    """Run the part that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["update", "gaps"])
    parser.add_argument("--data-dir")
    parser.add_argument("--folder", type=Path, help="Where to save the three fits.")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    os.environ["ZOO_PROGRAM_CACHE"] = "off"
    if arguments.data_dir:
        os.environ["ZOO_DATA_DIR"] = arguments.data_dir
    if arguments.part == "gaps":
        gaps()
    else:
        update(arguments.seed, arguments.folder)


if __name__ == "__main__":
    main()
