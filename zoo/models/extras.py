"""Results and moves that only some models have. Each default refuses, or does nothing.

They all rest on a model's equations, so a subclass with other equations inherits none of them.
Results have (chain, draw) before the dimensions that their docstrings give.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import InputError, NotApplicable
from zoo.results.variance_changes import VarianceChanges
from zoo.sampling.blocks import Block, Exact
from zoo.sampling.likelihood import Likelihood, Sites

_MOST_FEATURES = 2000  # of one site
_NO_REGIMES = "This model has no regimes. See zoo.MarkovSwitchingSVAR."


class Extras:
    """The hooks through which the zoo's own models give results beyond a structural form's."""

    uncertainty_sites: tuple[str, ...] = ()  # none if uncertainty is observed, or absent
    classification_sites: tuple[str, ...] = ()
    reported_sites: tuple[str, ...] | None = None  # those that the verdict judges; None for all
    volatility_sites: tuple[str, ...] = ()  # paths that can collapse where a series stands still

    @property
    def has_outliers(self) -> bool:
        """Whether the model has a component of its own for extreme dates."""
        return False

    @property
    def is_identified_by_variances(self) -> bool:
        """Whether only their changing variances tell the shocks apart."""
        return False

    @property
    def regime_numbers(self) -> list[int]:
        """The regimes, counted from 1. Most models have none."""
        return []

    def discrete_block(self) -> Exact | None:
        """Return the normalised conditional of the discrete states, if there are any."""
        return None

    def unsummed_blocks(self) -> list[Block]:
        """Return blocks for any discrete sites that "nuts" cannot sum out."""
        return []

    def likelihood(self, frame: pd.DataFrame) -> Likelihood:
        """Return the likelihood, with the means to maximise it."""
        raise InputError(
            f"{type(self).__name__} gives no likelihood in closed form, as a model with latent "
            "volatilities cannot. Use zoo.fit."
        )

    def alignment_sites(self, frame: pd.DataFrame) -> tuple[str, ...]:
        """List what `aligned` reads, which is nothing if the likelihood tells all labels apart."""
        return ()

    def aligned(self, draws: Sites, frame: pd.DataFrame) -> Sites:
        """Return draws that lie along one leading axis, all under the same labels."""
        return draws

    def relabelled(self, sites: Iterable[str]) -> list[str]:
        """List those of `sites` that `aligned` may change."""
        return []

    def relabelled_starts(self, positions: Sites, frame: pd.DataFrame) -> Sites:
        """Return the chains' positions under the labels that the priors favour, if any do."""
        return positions

    def features(self, draws: xr.Dataset, frame: pd.DataFrame) -> np.ndarray:
        """Return (chain, draw, feature) numbers that tell modes apart, whatever the labels."""
        shape = draws.sizes["chain"], draws.sizes["draw"]
        columns = [np.empty((*shape, 0), np.float32)]
        for site in sorted(map(str, draws)):
            if draws[site].dtype.kind == "f":
                values = draws[site].to_numpy().reshape(*shape, -1)
                chosen = np.unique(np.linspace(0, values.shape[2] - 1, _MOST_FEATURES).astype(int))
                columns.append(values[..., chosen].astype(np.float32))
        return np.concatenate(columns, axis=2)

    def uncertainty_paths(self, posterior: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        """Return the measures of uncertainty, (date, factor)."""
        raise NotApplicable(
            "This model estimates no uncertainty factor: any measure of uncertainty is one of its "
            "series. See volatility() and irf()."
        )

    def factor_problems(self, posterior: xr.Dataset) -> Iterator[str]:
        """Name any factor that measures something other than uncertainty."""
        return iter(())

    def volatility(
        self, posterior: xr.Dataset, frame: pd.DataFrame, idiosyncratic: bool
    ) -> xr.DataArray | None:
        """Return the errors' sds, (date, variable), or None to leave them to the form."""
        return None

    def log_variances(self, posterior: xr.Dataset, frame: pd.DataFrame) -> Iterator[np.ndarray]:
        """Yield each draw's (date, shock) log variances of the structural shocks."""
        raise NotApplicable("This model does not say how its shocks' variances change.")

    def variance_changes(
        self, draws: xr.Dataset, frame: pd.DataFrame, is_estimate: bool
    ) -> VarianceChanges:
        """Test whether each shock's variance changes, from a posterior or from a point estimate."""
        raise NotApplicable(
            "This model has no test of constant variances. See zoo.HeteroskedasticSVAR."
        )

    def classification(self, posterior: xr.Dataset) -> xr.DataArray:
        """Return (date, variable, factor), which is true where the variable loads on the factor."""
        raise NotApplicable(
            "This model has no unclassified variables. Name some with "
            "zoo.OrderInvariantVAR(blocks, unclassified=[...])."
        )

    def outlier_scales(self, draws: xr.Dataset) -> xr.DataArray:
        """Return what multiplies each shock's sd, (date, variable)."""
        raise NotApplicable("This fit has no outlier component. Most models take outliers=True.")

    def regime_probabilities(self, draws: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        """Return (date, regime) probabilities, given all the data and each draw's parameters."""
        raise NotApplicable(_NO_REGIMES)

    def regime_problems(self, probabilities: xr.DataArray, frame: pd.DataFrame) -> Iterator[str]:
        """Name any regime that holds too few dates to be estimated."""
        return iter(())

    def transition_probabilities(self, draws: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        """Return the probability of each move, (date, origin, destination)."""
        raise NotApplicable(_NO_REGIMES)

    def relative_variances(self, draws: xr.Dataset, frame: pd.DataFrame) -> xr.DataArray:
        """Return each shock's variance over that in the first regime, (regime, shock)."""
        raise NotApplicable(_NO_REGIMES)
