"""Opening a saved fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import pandas as pd

from zoo.errors import InputError, require_known
from zoo.estimated import LikelihoodFit
from zoo.files import FilePath
from zoo.fitted import Fit
from zoo.inference.blocks import Block
from zoo.inference.likelihood import Optimum
from zoo.inference.plan import Plan
from zoo.inference.schedule import Schedule
from zoo.jobs import aligned, labelled
from zoo.models.base import Model
from zoo.models.endogenous.endogenous_uncertainty import EndogenousUncertaintyVAR
from zoo.models.markov_switching.markov_switching_svar import MarkovSwitchingSVAR
from zoo.models.recursive.recursive_var import RecursiveVAR
from zoo.models.volatility_in_mean.common_volatility import CommonVolatilityVAR
from zoo.models.volatility_in_mean.order_invariant import OrderInvariantVAR
from zoo.priors.sites import Prior
from zoo.storage import files, runs
from zoo.storage.encoding import unsaved_priors
from zoo.storage.fingerprints import has_fingerprint

MODELS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        CommonVolatilityVAR,
        OrderInvariantVAR,
        EndogenousUncertaintyVAR,
        MarkovSwitchingSVAR,
        RecursiveVAR,
    )
}


@dataclass(frozen=True, kw_only=True)
class _RecordedBlock(Block):
    """Says what was run, which a later release may no longer have."""

    def step(self, *arguments: Any) -> NoReturn:
        raise InputError("A saved fit's plan is only a record. Build it again, and pass sampler=.")


def _sampled(path: FilePath, model: Model, saved: files.Contents) -> Fit:
    _, _, panel, posterior, groups, details = saved
    if not (length := posterior.sizes["draw"]):
        raise InputError(
            f"{path} was saved during warm-up and has no draws yet. Resume it by repeating the "
            "call or the command that began it."
        )
    if (keep := details.get("unaligned_keep")) is not None:
        draws = aligned(model, panel, runs.arrays_of(posterior), keep)
        posterior, _ = labelled(model, panel, draws, {})
    return Fit(
        model=model,
        data=panel,
        plan=Plan(tuple(_RecordedBlock(**block) for block in details["plan"])),
        posterior=posterior,
        sample_stats=groups["sample_stats"],
        seconds=details["seconds"],
        schedule=details["schedule"] and Schedule(**details["schedule"] | {"draws": length}),
        recipe=runs.Recipe(**details.get("recipe", {"sampler": "auto"})),
        snapshot=runs.snapshot_of(groups, details),
    )


def load(path: FilePath, *, priors: Mapping[str, Prior] | None = None) -> Fit | LikelihoodFit:
    """What `fit.save` or a checkpoint wrote, in this or any earlier release.

    `priors` gives back those that were code, such as functions, which a file does not hold.
    """
    kind, arguments, panel, draws, groups, details = saved = files.read(path)
    require_known(f"model in {path}", [kind], MODELS)
    model = MODELS[kind](**arguments)
    if priors is not None:
        require_known("prior that was not saved", priors, unsaved_priors(model))
        model, snapshot = model.with_priors(priors), runs.snapshot_of(groups, details)
        if not has_fingerprint(details.get("fingerprint"), model, panel.frame, snapshot):
            raise InputError(
                f"These are not the priors of the fit in {path}. Give the unsaved ones "
                "as they were, and then change them with refit."
            )
    if "plan" in details:
        return _sampled(path, model, saved)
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
    )
