"""Opening a saved fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import pandas as pd

from zoo.data.panel import Panel
from zoo.errors import InputError, require_known
from zoo.fits.likelihood.fit import LikelihoodFit, Resampling
from zoo.fits.mcmc.assembling import assembled, sampled_candidates
from zoo.fits.mcmc.fit import Fit
from zoo.fits.mcmc.jobs import aligned, labelled
from zoo.models import registry
from zoo.models.base import Model
from zoo.priors.sites import Prior
from zoo.runtime.files import FilePath
from zoo.sampling.blocks import Block
from zoo.sampling.chains import Run
from zoo.sampling.course import Search
from zoo.sampling.likelihood import Optimum
from zoo.sampling.plan import Plan
from zoo.sampling.schedule import Schedule
from zoo.storage import courses, files, runs, schemes
from zoo.storage.encoding import unsaved_priors
from zoo.storage.fingerprints import has_fingerprint


@dataclass(frozen=True, kw_only=True)
class _RecordedBlock(Block):
    """Says what was run, which a later release may no longer have."""

    def step(self, *arguments: Any) -> NoReturn:
        raise InputError("A saved fit's plan is only a record. Build it again, and pass sampler=.")


def _one_mode(model: Model, panel: Panel, parts: runs.Parts) -> Fit:
    posterior, groups, details = parts
    length = posterior.sizes["draw"]
    if length and (keep := details.get("unaligned_keep")) is not None:
        draws = aligned(model, panel, runs.arrays_of(posterior), keep)
        posterior, _ = labelled(model, panel, draws, {})
    schedule = details["schedule"] and Schedule(**details["schedule"] | {"draws": max(length, 1)})
    return Fit(
        model=model,
        data=panel,
        plan=Plan(tuple(_RecordedBlock(**block) for block in details["plan"])),
        posterior=posterior,
        sample_stats=groups["sample_stats"],
        seconds=details["seconds"],
        schedule=schedule,
        recipe=runs.Recipe.saved_in(details),
        snapshot=runs.snapshot_of(groups, details),
        search=details.get("search") and Search(**details["search"]),
        identified=schemes.identified_of(groups, details),
    )


def sampled_fit(path: FilePath, model: Model, saved: files.Contents) -> Fit:
    """Build the fit that a file holds, finished or not."""
    _, _, panel, posterior, groups, details = saved
    first = _one_mode(model, panel, (posterior, groups, details))
    if posterior.sizes["draw"]:
        others = (_one_mode(model, panel, parts) for parts in runs.other_modes_of(groups, details))
        return replace(first, other_modes=tuple(others))

    def fit_of(schedule: Schedule, run: Run) -> Fit:
        draws, stats = labelled(model, panel, run.draws, run.stats)
        how = first.plan, run.seconds, schedule, first.recipe, run.snapshot, None
        _, own_groups, own_details = runs.sampled_parts(draws, stats, *how)
        own_details["unaligned_keep"] = details["unaligned_keep"]
        return _one_mode(model, panel, (draws, own_groups, own_details))

    if "course" in details:
        course = courses.unpacked(details["course"], groups["course"])
        if candidates := sampled_candidates(course):
            return assembled(course, candidates, fit_of)
    raise InputError(
        f"{path} was saved during warm-up and has no draws yet. Resume it by repeating the "
        "call or the command that began it."
    )


def _model(path: FilePath, kind: type[Model], arguments: dict[str, Any]) -> Model:
    try:
        return kind.from_saved(arguments)
    except TypeError as error:
        raise InputError(
            f"{kind.__name__} no longer takes the arguments of the fit in {path}: {error}. Define "
            "it as it was when that fit was saved."
        ) from error


def load(path: FilePath, *, priors: Mapping[str, Prior] | None = None) -> Fit | LikelihoodFit:
    """Open what `fit.save` or a checkpoint wrote, in this or any earlier release.

    Args:
        path: The file. If its model is your own, that class must be defined already.
        priors: Any priors that were code, such as functions, which a file does not hold.

    Returns:
        The fit, with the priors that it was fitted under.
    """
    kind, arguments, panel, draws, groups, details = saved = files.read(path)
    model = _model(path, registry.of_saved_name(kind), arguments)
    if priors is not None:
        require_known("prior that was not saved", priors, unsaved_priors(model))
        model = model.with_priors(priors)
        snapshot = runs.snapshot_of(groups, details)
        if not has_fingerprint(details.get("fingerprint"), model, panel, snapshot):
            raise InputError(
                f"These are not the priors of the fit in {path}. Give the unsaved ones "
                "as they were, and then change them with refit."
            )
    if "plan" in details:
        return sampled_fit(path, model, saved)
    search = details["optimum"] | {"starts": pd.DataFrame(details["starts"]).rename_axis("start")}
    optimum = Optimum(
        sites={site: draws[site].to_numpy()[0, 0] for site in details["sites"]}, **search
    )
    return LikelihoodFit(
        model=model,
        data=panel,
        likelihood=model.likelihood(panel.frame),
        optimum=optimum,
        replicates=groups.get("replicates"),
        bootstrap_notes=details["bootstrap_notes"],
        resampling=details.get("resampling") and Resampling(**details["resampling"]),
        identified=schemes.identified_of(groups, details),
    )
