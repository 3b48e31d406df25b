"""What the engine and the analysis ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.responses import StructuralForm
from zoo.data.panel import Panel
from zoo.errors import InputError
from zoo.inference.blocks import Block, Exact
from zoo.inference.target import Target


class Labels(NamedTuple):
    dims: Mapping[str, tuple[str, ...]]  # of each site, after chain and draw
    coords: Mapping[str, Any]


class Model(ABC):
    """The methods are the engine's interface, not the user's."""

    uncertainty_sites: tuple[str, ...]
    response_sites: tuple[str, ...]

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
    def uncertainty(self, posterior: xr.Dataset) -> xr.DataArray:
        """(chain, draw, date, factor)."""

    @abstractmethod
    def volatility(self, posterior: xr.Dataset, idiosyncratic: bool) -> xr.DataArray:
        """(chain, draw, date, variable), in the units that the model sees."""

    def classification(self, posterior: xr.Dataset) -> xr.DataArray:
        """(chain, draw, date, variable, factor): true where the variable loads on the factor."""
        raise InputError(
            "This model has no unclassified variables. Name some with "
            "zoo.OrderInvariantVAR(blocks, unclassified=[...])."
        )

    @abstractmethod
    def log_variances(self, posterior: xr.Dataset) -> Iterator[np.ndarray]:
        """Each draw's (date, variable) log variances of the structural shocks."""

    @abstractmethod
    def structural_form(
        self, posterior: xr.Dataset, order: tuple[str, ...] | None
    ) -> StructuralForm:
        """For a posterior with the one leading dimension "draw"."""


def date_labels(index: pd.Index) -> pd.Index:
    """Periods become their first day, which xarray can select by string and NetCDF can store."""
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.to_flat_index()
    return dates.rename("date")


def kept(posterior: xr.Dataset, *sites: str) -> list[np.ndarray]:
    if missing := [site for site in sites if site not in posterior]:
        raise InputError(f"This result needs {missing}, which keep= left out. Add them and refit.")
    return [posterior[site].to_numpy() for site in sites]
