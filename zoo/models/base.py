"""What a model gives the engine, and what it gets back for every model's options."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from itertools import count
from typing import Any, ClassVar, Self

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import xarray as xr

from zoo.data import exclusions, terms
from zoo.data.design import LAGS, Data, coefficient_sites
from zoo.data.panel import Panel
from zoo.data.sample import Sample
from zoo.errors import InputError, NotApplicable, as_names, require_count
from zoo.models.extras import Extras
from zoo.models.labels import Labels, sample_labels
from zoo.models.parts import checks, linear_mean
from zoo.priors.levels import MinnesotaInLevels, with_whole_mean
from zoo.priors.sites import Prior, choose_priors
from zoo.sampling import batches
from zoo.sampling.blocks import Block
from zoo.sampling.dropped_rows import UNOBSERVED, DroppedRows
from zoo.sampling.gaps import MISSING, Gaps
from zoo.sampling.likelihood import Sites
from zoo.sampling.model_function import ModelFunction, Options, Parameters, Recursion
from zoo.sampling.target import Target
from zoo.structural.draws import Draws
from zoo.structural.form import StructuralForm

# What is true only of the equations that it was written for.
_DERIVED = ["structural_form", "candidate_blocks", "recursion", "has_uncertainty_in_mean"]
_DERIVED += [name for name in vars(Extras) if not name.startswith("_")]
_definitions = count(1)


@dataclass(frozen=True, eq=False)
class Model(Extras):
    """The base of every model. docs/your-own-model.md has a whole example.

    A subclass defines `default_priors` and `equations`. With those alone it can be fitted,
    diagnosed, checked and saved, and its priors can be swapped and examined. It may also give:

    - `structural_form`, a subclass of `zoo.StructuralForm`, for responses, decompositions, shocks
      and forecasts. Without one, those results are refused.
    - `candidate_blocks`, for sites that have a quicker sampler than NUTS.
    - `dims`, which maps sites to the names of their dimensions, such as "variable" and "date".
    - `recursion`, if a latent state depends on the past of the series.

    Options of its own are fields of a frozen dataclass. A subclass that replaces the equations of
    another model inherits its options and priors, but not its blocks or its results.

    Args:
        lags: The number of lags of the series.
        intercept: Whether each equation has a constant.
        trend: Whether each equation has a linear trend, which counts the data's rows from 1.
        seasonal: Whether each equation has centred monthly or quarterly dummies.
        regressors: Columns that enter each equation, and are not modelled.
        regressor_lags: The regressors enter at lags 0 to this one, or at the lags in a list.
        block_exogenous: Series whose equations have no lags of the other series.
        omit_lags: For any equation, the series whose lags it leaves out.
        exclude: Dates, or (first, last) pairs, that inform no parameter as outcomes or as lags.
        priors: By site: a NumPyro distribution, a fixed value, a function or a ready prior.
    """

    lags: int = 4
    _: KW_ONLY
    intercept: bool = True
    trend: bool = False
    seasonal: bool = False
    regressors: Sequence[str] = ()
    regressor_lags: int | Sequence[int] = 0
    block_exogenous: Sequence[str] = ()
    omit_lags: Mapping[str, Sequence[str]] = field(default_factory=dict)
    exclude: exclusions.Spans = ()
    priors: Mapping[str, Prior] = field(default_factory=dict)

    structural_form: ClassVar[type[StructuralForm] | None] = None
    dims: ClassVar[Mapping[str, Sequence[str]]] = {}
    recursion: ClassVar[Recursion | None] = None

    def default_priors(self, sample: Sample) -> dict[str, Any]:
        """Give each parameter a prior, which a user can replace by `priors=`.

        Args:
            sample: The data, for the priors' shapes and units.

        Returns:
            A NumPyro distribution for each parameter, by name, at the parameter's full shape.
        """
        raise InputError(f"{type(self).__name__} must define default_priors(self, sample).")

    def equations(self, data: Data, p: Parameters) -> None:
        """State the model in NumPyro, given a draw of its parameters.

        The function samples any latent states, and ends with
        `numpyro.sample("series", distribution, obs=data.series)`.

        Args:
            data: The series, their lags and the regressors. `data.mean(p)` is the VAR's mean.
            p: The parameters that `default_priors` names, read as `p.name`.
        """
        raise InputError(f"{type(self).__name__} must define equations(self, data, p).")

    def candidate_blocks(self, sampler: str, target: Target) -> list[Block]:
        """Offer samplers for some sites. NUTS takes all the others.

        A block is dropped, or corrected, if the priors do not meet its `needs`.

        Args:
            sampler: "auto", or "paper" for the sampler that the model was published with.
            target: The posterior, for its priors and its data.

        Returns:
            The blocks, in the order of a sweep.
        """
        return []

    def start(self, sample: Sample, rng: np.random.Generator) -> Sites:
        """Choose where a chain starts. By default the mean starts at least squares.

        Args:
            sample: The data.
            rng: The chain's own random numbers, which should scatter the starts widely.

        Returns:
            Values of some sites. The others are drawn from near the middle of their priors.
        """
        return coefficient_sites(sample.data, sample.least_squares.coefficients)

    def mean_priors(self, sample: Sample) -> dict[str, dist.Distribution]:
        """Give the parameters of `data.mean(p)` their usual priors.

        Args:
            sample: The data.

        Returns:
            A loose Minnesota prior for "lag_coefficients", and diffuse ones for any "intercept"
            and "regressor_coefficients".
        """
        return linear_mean.default_priors(sample)

    # The rest is how the engine reads a model. It is not public.

    definition_number: ClassVar[int] = 0  # of two classes with one name, the later one counts
    has_uncertainty_in_mean: ClassVar[bool] = False
    # Whether spare dates cost its sampler so little that a default fit is compiled for a year more.
    always_leaves_room: ClassVar[bool] = False
    # What an option was in a file that is older than the option, where that is not its default.
    former_defaults: ClassVar[Mapping[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        """Take from a class that replaces another model's equations all that rests on them."""
        cls.definition_number = next(_definitions)

        def distance(name: str) -> int:
            return next(place for place, base in enumerate(cls.__mro__) if name in vars(base))

        newest = min(distance("equations"), distance("target"))
        older = [base for base in cls.__mro__[newest + 1 :] if base is not Model]
        if not any("equations" in vars(base) for base in older):
            return
        stale = [name for name in _DERIVED if distance(name) > newest]
        if distance("spec") > distance("equations"):
            stale.append("spec")
        for name in stale:
            setattr(cls, name, (vars(Extras) | vars(Model))[name])

    def __post_init__(self) -> None:
        require_count("lags", self.lags, 0)
        # Copies, so that editing an argument later cannot change what a fit means.
        self._set(
            regressors=list(as_names("regressors", self.regressors)),
            regressor_lags=terms.checked_regressor_lags(self.regressor_lags, self.lags),
            block_exogenous=list(as_names("block_exogenous", self.block_exogenous)),
            omit_lags=terms.checked_omissions(self.omit_lags),
            exclude=exclusions.checked_spans(self.exclude),
            priors=checked_priors(self.priors),
        )
        self.mean_options()
        if self.has_uncertainty_in_mean and isinstance(self.priors.get(LAGS), MinnesotaInLevels):
            raise InputError(
                f"MinnesotaInLevels does not suit {type(self).__name__}. Uncertainty enters its "
                "mean and has dynamics of its own, so the lag coefficients and the intercept do "
                "not decide its unit roots or its forecast. Difference the series and use "
                "Minnesota, or fit a RecursiveVAR with stochastic_volatility=True."
            )

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def mean_options(self) -> terms.MeanOptions:
        """Return the options that decide the design matrix."""
        return terms.MeanOptions(
            **{f.name: getattr(self, f.name) for f in fields(terms.MeanOptions)}
        )

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that build this model again."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @classmethod
    def from_saved(cls, arguments: Mapping[str, Any]) -> Self:
        """Build the model that a file describes, with the priors that it was fitted under."""
        return cls(**{**cls.former_defaults, **arguments})

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        """Return the model with these priors laid over its own. None restores a default."""
        checked_priors(priors)
        return replace(self, priors={**self.priors, **priors})

    def implied_priors(self, frame: pd.DataFrame) -> dict[str, str]:
        """Describe the Normal defaults that the equations build from other sites."""
        return {}

    def named_columns(self) -> list[str]:
        """List the columns that the model's options name."""
        omitted = [name for own in self.omit_lags.items() for name in (own[0], *own[1])]
        return [*self.block_exogenous, *omitted, *self.regressors]

    def _unnamed_series(self, panel: Panel) -> list[str]:
        """List the columns that a model takes when its options name none."""
        return [name for name in panel.modelled if name not in self.regressors]

    def _checked_columns(self, panel: Panel) -> pd.DataFrame:
        """Return the series, followed by any other columns but the regressors."""
        return checks.checked_series(panel.frame, self._unnamed_series(panel), self.mean_options())

    def _require_no_regressor(self, names: Sequence[str]) -> None:
        for name in (name for name in names if name in self.regressors):
            raise InputError(f"{name!r} is both a series and a regressor. Name it as only one.")

    def select(self, panel: Panel) -> pd.DataFrame:
        """Return the columns that the model uses, checked. This must not compile anything."""
        frame = self._checked_columns(panel)
        if not self.regressors:
            return frame
        regressors = checks.checked_regressors(panel.frame, self.mean_options())
        return frame.join(regressors.drop(columns=frame.columns, errors="ignore"))

    def series_names(self, frame: pd.DataFrame) -> pd.Index:
        """Return the names of the modelled series among the selected columns."""
        return frame.columns.drop(list(self.regressors))

    def drawable_series(self, frame: pd.DataFrame) -> list[str]:
        """List the series that may have gaps, or a lower frequency."""
        return []

    def sample(self, data: Panel | pd.DataFrame) -> Sample:
        """Return the model's view of the selected columns. Only a Panel has published levels."""
        panel = data if isinstance(data, Panel) else Panel(frame=data)
        return Sample(
            frame=panel.frame,
            series=panel.frame[self.series_names(panel.frame)],
            options=self.mean_options(),
            exclude=self.exclude,
            panel=panel,
        )

    def spec(self, sample: Sample) -> Any:
        """Return what the equations get as `self`. Equal specs share their compiled code."""
        options = {name: value for name, value in self.arguments().items() if name != "priors"}
        leaves, structure = jax.tree.flatten(options)
        values = tuple(
            (leaf.shape, np.asarray(leaf).tobytes()) if hasattr(leaf, "shape") else leaf
            for leaf in leaves
        )
        return Options((type(self), structure, values), replace(self, priors={}))

    def data(self, sample: Sample) -> Data:
        """Return the arrays that the equations read."""
        return sample.data

    def target(self, data: Panel | pd.DataFrame) -> Target:
        """Bind the equations to the selected columns and to the priors."""
        sample = self.sample(data)
        priors = choose_priors(self.default_priors(sample), self.priors, sample.informative)
        priors = with_whole_mean(priors, dict(self.priors), sample)
        for site in self.implied_priors(sample.frame):
            del priors[site]
        return Target.of(
            ModelFunction(type(self).equations, self.recursion),
            self.spec(sample),
            self.data(sample),
            priors,
            Gaps.of(sample),
            DroppedRows.of(sample.is_dropped[sample.lags :], sample.data.series),
        )

    def dispersed_start(self, data: Panel | pd.DataFrame, rng: np.random.Generator) -> Sites:
        """Return the model's own start, with first guesses at any gaps and excluded outcomes."""
        sample = self.sample(data)
        filled = exclusions.with_placeholders(sample.guessed, self.exclude).to_numpy()
        guesses = filled[sample.series.isna().to_numpy()]
        return self.start(sample, rng) | {
            MISSING: guesses if sample.gap_space is None else sample.gap_space.nearest(guesses),
            UNOBSERVED: sample.data.series[sample.is_dropped[sample.lags :]],
        }

    def labels(self, frame: pd.DataFrame) -> Labels:
        """Name the dimensions of the sites."""
        return sample_labels(self.sample(frame)).joined(self.dims, {})

    def labelled(
        self, values: np.ndarray, draws: xr.Dataset, frame: pd.DataFrame, *dims: str
    ) -> xr.DataArray:
        """Label an array that runs over the chains and draws of `draws`, and then over `dims`."""
        coords = self.labels(frame).coords
        return batches.labelled(values, draws, {dim: coords[dim] for dim in dims})

    def _lag_masks(self, mask: np.ndarray) -> dict[str, np.ndarray]:
        """Split a (variable, lag, variable) mask among the sites that hold lag coefficients."""
        return {LAGS: mask}

    def restricted(self, draws: Sites, frame: pd.DataFrame) -> Sites:
        """Return draws with zeros for omitted lags, which in a chain just follow their prior."""
        names = list(self.series_names(frame))
        if (mask := self.mean_options().lag_mask(names)) is None:
            return draws
        masks = self._lag_masks(mask.reshape(len(names), -1, len(names)) > 0)
        return draws | {s: np.where(own, draws[s], 0) for s, own in masks.items() if s in draws}

    def form(self, p: Draws, sample: Sample) -> StructuralForm:
        """Return the structural form of a batch of draws, or refuse if the model has none."""
        if self.structural_form is None:
            raise NotApplicable(
                f"{type(self).__name__} has no structural form, which this result needs. A model "
                "with equations of its own inherits none. Set its structural_form to a subclass "
                "of zoo.StructuralForm."
            )
        return self.structural_form(self, p, sample)


def checked_priors(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Return a copy of the argument `priors`, without the entries that restore a default."""
    if not isinstance(priors, Mapping):
        raise InputError("priors must map site names to NumPyro distributions.")
    return {site: prior for site, prior in priors.items() if prior is not None}
