"""Opening a saved fit."""

from dataclasses import dataclass
from typing import Any, NoReturn

import pandas as pd

from zoo.errors import InputError, require_known
from zoo.estimated import LikelihoodFit
from zoo.files import FilePath
from zoo.fitted import Fit
from zoo.inference.blocks import Block
from zoo.inference.chains import Schedule
from zoo.inference.likelihood import Optimum
from zoo.inference.plan import Plan
from zoo.models.endogenous.endogenous_uncertainty import EndogenousUncertaintyVAR
from zoo.models.markov_switching.markov_switching_svar import MarkovSwitchingSVAR
from zoo.models.recursive.recursive_var import RecursiveVAR
from zoo.models.volatility_in_mean.common_volatility import CommonVolatilityVAR
from zoo.models.volatility_in_mean.order_invariant import OrderInvariantVAR
from zoo.storage import files

_MODELS = {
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
        raise InputError("A saved fit's plan is only a record. Build one with zoo.make_plan.")


def load(path: FilePath) -> Fit | LikelihoodFit:
    """What `fit.save` wrote, in this or any earlier release."""
    kind, arguments, panel, draws, groups, details = files.read(path)
    require_known(f"model in {path}", [kind], _MODELS)
    model = _MODELS[kind](**arguments)
    if "plan" in details:
        return Fit(
            model=model,
            data=panel,
            plan=Plan(tuple(_RecordedBlock(**block) for block in details["plan"])),
            posterior=draws,
            sample_stats=groups["sample_stats"],
            seconds=details["seconds"],
            schedule=Schedule(**details["schedule"]) if details["schedule"] else None,
        )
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
