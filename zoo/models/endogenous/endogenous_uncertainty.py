"""The endogenous-uncertainty VAR as users specify it."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import xarray as xr

from zoo.analysis.responses import ResponseBatch
from zoo.data.checks import checked_columns
from zoo.data.panel import Panel
from zoo.errors import InputError, as_names, require_count, require_flag
from zoo.inference.blocks import Block
from zoo.inference.target import Data, Target
from zoo.models.base import Labels, Model, check_regression, checked_priors, date_labels
from zoo.models.endogenous import definition, plans, priors, structure
from zoo.priors.minnesota import lagged, residual_scales
from zoo.priors.sites import choose_priors

_LARGEST_LOG = 15  # a raw VIX passes it; the log of any published index does not
_DIMS = {
    "lag_coefficients": ("variable", "lag", "regressor"),
    "uncertainty_dynamics": ("lag", "regressor"),
    "impact": ("impact_entry",),
    "idiosyncratic": ("date", "variable"),
    **dict.fromkeys(
        ["intercept", "uncertainty_effect", "feedback", "initial_idiosyncratic"], ("variable",)
    ),
    **dict.fromkeys(definition.LAW_SITES, ("variable",)),
}


@dataclass(frozen=True, eq=False)
class EndogenousUncertaintyVAR(Model):
    """A VAR in which observed uncertainty moves the series' means and variances, and reacts to
    their shocks within the period. Carriero, Clark and Marcellino, "Endogenous Uncertainty".

    Args:
        uncertainty: The column that holds ln m. Its exponential scales every variance.
        lags: Of the series and of uncertainty.
        variables: The other columns, in their Cholesky order; by default, all of them.
        feedback: If false, psi = 0: uncertainty is ordered first.
        uncertainty_effect: If false, phi = 0: uncertainty is ordered last.
        intercept: Whether each equation has one.
        priors: NumPyro distributions that replace the defaults, by site name.
    """

    uncertainty: str
    lags: int = 4
    variables: Sequence[str] | None = field(default=None, kw_only=True)
    feedback: bool = field(default=True, kw_only=True)
    uncertainty_effect: bool = field(default=True, kw_only=True)
    intercept: bool = field(default=True, kw_only=True)
    priors: Mapping[str, dist.Distribution] = field(default_factory=dict, kw_only=True)

    reported_sites = ("uncertainty_effect", "feedback")

    def __post_init__(self) -> None:
        if not isinstance(self.uncertainty, str):
            raise InputError(
                f'uncertainty must name one column, such as "JLN", not {self.uncertainty!r:.60}.'
            )
        require_count("lags", self.lags, 1)
        for name in ("feedback", "uncertainty_effect", "intercept"):
            require_flag(name, getattr(self, name))
        if self.variables is not None:
            object.__setattr__(self, "variables", list(as_names("variables", self.variables)))
        object.__setattr__(self, "priors", checked_priors(self.priors))

    def _spec(self, frame: pd.DataFrame) -> definition.Spec:
        return definition.Spec(
            variables=frame.shape[1] - 1,
            lags=int(self.lags),
            intercept=bool(self.intercept),
            uncertainty_effect=bool(self.uncertainty_effect),
            feedback=bool(self.feedback),
            scaled_feedback=bool(self.feedback) and "feedback" not in self.priors,
        )

    def select(self, panel: Panel) -> pd.DataFrame:
        listed = panel.modelled if self.variables is None else self.variables
        names = [*(name for name in listed if name != self.uncertainty), self.uncertainty]
        # With diffuse priors, each equation needs more dates than it has coefficients.
        rows = self.lags + (self.lags + 1) * len(names) + 10
        frame = checked_columns(panel.frame, names, rows)
        if len(names) < 2:
            raise InputError(f"The model needs a series besides {self.uncertainty!r}. Add one.")
        if (largest := frame[self.uncertainty].abs().max()) > _LARGEST_LOG:
            raise InputError(
                f"Column {self.uncertainty!r} reaches {largest:.4g}, and the model multiplies "
                "every variance by its exponential. Take logs of a raw index such as the VIX or "
                "EPU; if it is a log already, subtract its mean."
            )
        check_regression(frame, self.lags, self.intercept)
        scales = pd.Series(residual_scales(frame.to_numpy(), self.lags), names)[:-1]
        extreme = list(scales.index[(scales > 30) | (scales < 1e-4)])
        if extreme and not self.priors:
            warnings.warn(
                f"The default priors suit series that move by about one unit, like growth in "
                f"percent, and would distort {extreme}. Rescale them.",
                stacklevel=3,
            )
        return frame

    def target(self, frame: pd.DataFrame) -> Target:
        spec, series = self._spec(frame), frame.to_numpy()
        chosen = choose_priors(priors.parameters(spec), self.priors)
        if spec.scaled_feedback:
            del chosen["feedback"]
        data = Data._make([lagged(series, spec.lags), series[spec.lags :]])
        return Target(definition.model, spec, data, chosen)

    def candidate_blocks(self, sampler: str, target: Target) -> list[Block]:
        return plans.paper(target) if sampler == "paper" else plans.auto(target)

    def dispersed_start(
        self, frame: pd.DataFrame, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return priors.dispersed_start(self._spec(frame), frame.to_numpy(), rng)

    def labels(self, frame: pd.DataFrame) -> Labels:
        names = list(frame.columns)
        entries = zip(*self._spec(frame).impact_entries, strict=True)
        coords = {
            "date": date_labels(frame.index[self.lags :]),
            "variable": names[:-1],
            "regressor": names,
            "impact_entry": [f"{names[row]} on {names[column]}" for row, column in entries],
            "lag": np.arange(1, self.lags + 1),
        }
        return Labels(_DIMS, coords)

    def response_sites(self, frame: pd.DataFrame) -> tuple[str, ...]:
        return structure.response_sites(self._spec(frame))

    def uncertainty_paths(self, posterior: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        """exp(x / 2), as in the other models. It is observed, so every draw is the same."""
        coords = {"date": date_labels(frame.index[self.lags :]), "factor": [self.uncertainty]}
        path = xr.DataArray(np.exp(frame.to_numpy()[self.lags :, -1:] / 2), coords, tuple(coords))
        return path.expand_dims({dim: posterior[dim].to_numpy() for dim in ("chain", "draw")})

    def volatility(
        self, posterior: xr.Dataset, frame: pd.DataFrame, idiosyncratic: bool
    ) -> xr.DataArray:
        return structure.volatility(self._spec(frame), posterior, frame, idiosyncratic)

    def log_variances(self, posterior: xr.Dataset, frame: pd.DataFrame) -> Iterator[np.ndarray]:
        return structure.log_variances(self._spec(frame), posterior, frame)

    def responses(
        self,
        posterior: xr.Dataset,
        frame: pd.DataFrame,
        horizon: int,
        order: tuple[str, ...] | None,
    ) -> ResponseBatch:
        if order is not None:
            raise InputError(
                "This model's shock to uncertainty needs no order. To order it first, fit with "
                "feedback=False; to order it last, with uncertainty_effect=False."
            )
        return structure.generalised_responses(self._spec(frame), posterior, frame, horizon)
