"""What the engine and the analysis ask of a model."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.responses import ResponseBatch
from zoo.data.panel import Panel
from zoo.errors import InputError
from zoo.inference.blocks import Block, Exact
from zoo.inference.target import Target
from zoo.priors.minnesota import residual_scales


class Labels(NamedTuple):
    dims: Mapping[str, tuple[str, ...]]  # of each site, after chain and draw
    coords: Mapping[str, Any]


class Model(ABC):
    """The methods are the engine's interface, not the user's."""

    uncertainty_sites: tuple[str, ...] = ()  # none if uncertainty is observed
    reported_sites: tuple[str, ...] = ()  # parameters that users read, and so the verdict judges

    @abstractmethod
    def select(self, panel: Panel) -> pd.DataFrame:
        """The columns that the model uses, checked. This must not compile anything."""

    @abstractmethod
    def target(self, frame: pd.DataFrame) -> Target: ...

    @abstractmethod
    def candidate_blocks(self, sampler: str, target: Target) -> list[Block]:
        """The blocks of "auto" or "paper", in order."""

    def discrete_block(self) -> Exact | None:
        """The normalised conditional of all discrete sites, if there are any."""
        return None

    @abstractmethod
    def dispersed_start(
        self, frame: pd.DataFrame, rng: np.random.Generator
    ) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def labels(self, frame: pd.DataFrame) -> Labels: ...

    @abstractmethod
    def uncertainty_paths(self, posterior: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        """(chain, draw, date, factor)."""

    @abstractmethod
    def volatility(
        self, posterior: xr.Dataset, frame: pd.DataFrame, idiosyncratic: bool
    ) -> xr.DataArray:
        """(chain, draw, date, variable), in the units that the model sees."""

    def classification(self, posterior: xr.Dataset) -> xr.DataArray:
        """(chain, draw, date, variable, factor): true where the variable loads on the factor."""
        raise InputError(
            "This model has no unclassified variables. Name some with "
            "zoo.OrderInvariantVAR(blocks, unclassified=[...])."
        )

    @abstractmethod
    def log_variances(self, posterior: xr.Dataset, frame: pd.DataFrame) -> Iterator[np.ndarray]:
        """Each draw's (date, column of the frame) log variances of the structural shocks."""

    @abstractmethod
    def response_sites(self, frame: pd.DataFrame) -> tuple[str, ...]: ...

    @abstractmethod
    def responses(
        self,
        posterior: xr.Dataset,
        frame: pd.DataFrame,
        horizon: int,
        order: tuple[str, ...] | None,
    ) -> ResponseBatch:
        """For a posterior with the one leading dimension "draw"."""


def checked_priors(priors: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, so that editing the argument later cannot change what a fit means."""
    if not isinstance(priors, Mapping):
        raise InputError("priors must map site names to NumPyro distributions.")
    return dict(priors)


def check_regression(frame: pd.DataFrame, lags: int, intercept: bool) -> None:
    exact = residual_scales(frame.to_numpy(), lags) < 1e-8 * frame.std()
    for name in frame.columns[exact]:
        raise InputError(
            f"Column {name!r} is predicted exactly by its own lags, like a trend or a "
            "seasonal dummy, so it has no volatility. Leave it out."
        )
    off_centre = list(frame.columns[frame.mean().abs() > 0.5 * frame.std()])
    if off_centre and not intercept:
        warnings.warn(
            f"{off_centre} are far from zero on average and the model has no intercept, so "
            "other terms will have to stand in for one. Demean them or pass intercept=True.",
            stacklevel=4,
        )


def date_labels(index: pd.Index) -> pd.Index:
    """Periods become their first day, which xarray can select by string and NetCDF can store."""
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.to_flat_index()
    return dates.rename("date")


def kept(posterior: xr.Dataset, *sites: str) -> list[np.ndarray]:
    if missing := [site for site in sites if site not in posterior]:
        raise InputError(f"This result needs {missing}, which keep= left out. Add them and refit.")
    return [posterior[site].to_numpy() for site in sites]
