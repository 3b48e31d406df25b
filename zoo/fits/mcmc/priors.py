"""A fit's priors: as a table, as importance weights towards others, and against the posterior."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from numpyro import handlers

from zoo.data.panel import Panel
from zoo.errors import InputError, as_names, require_known
from zoo.models.base import Model
from zoo.priors.shrinkage import ReadyPrior
from zoo.priors.sites import Prior, bounds
from zoo.priors.tied import TiedNormal, TiedSums
from zoo.runtime import compiler
from zoo.sampling import importance
from zoo.sampling.mixing import element_labels
from zoo.sampling.prior_changes import priors_at
from zoo.sampling.target import Position, Target
from zoo.structural.draws import kept, kept_sites

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARAMETERS = (
    *("value", "loc", "scale", "scale_tril", "df", "concentration", "concentration1"),
    *("concentration0", "rate", "low", "high"),
)
_FEWEST_EFFECTIVE = 100
_MOST_PANELS = 12
_PRIOR_DRAWS = 20_000


def _family(prior: Any) -> str:
    if isinstance(prior, TiedNormal | TiedSums):
        return "Normal" if isinstance(prior, TiedNormal) else "Normal with tied sums"
    family = type(prior).__name__.replace("TwoSided", "")
    if family.endswith("Distribution") and hasattr(prior, "base_dist"):
        return f"{family.removesuffix('Distribution')} {type(prior.base_dist).__name__}"
    return family


def _parameters(prior: Any) -> Iterator[str]:
    for name in _PARAMETERS:
        value = getattr(prior, name, getattr(getattr(prior, "base_dist", None), name, None))
        if name == "scale_tril" and value is not None:
            name = "scale"
            value = np.linalg.norm(value, axis=-1)
        if value is not None:
            low, high = (f"{end(np.asarray(value)):.3g}" for end in (np.min, np.max))
            yield f"{name} {low}" if low == high else f"{name} {low} to {high}"


class Priors(Mapping[str, Prior]):
    """Every prior that `priors=` can replace. One that the model function builds is None."""

    def __init__(self, model: Any, panel: Panel) -> None:
        self._given = model.priors
        self._implied = model.implied_priors(panel.frame)
        with jax.enable_x64(True):
            target = self._target = model.target(panel)
        own = [site for site in target.priors if site not in target.hyperparameters]
        self._priors = {site: self._given.get(site, target.prior(site)) for site in own}
        tied = [s for s in own if s not in self._given and target.has_prior(s, TiedNormal)]
        self._priors |= dict.fromkeys([*tied, *self._implied])

    def __getitem__(self, site: str) -> Prior:
        return self._priors[site]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __repr__(self) -> str:
        return self.to_frame().to_string()

    def to_frame(self) -> pd.DataFrame:
        """A row for each, and for each hyperparameter."""
        target = self._target
        rows = {}
        for site in target.priors:
            prior = target.prior(site)
            given = self._given.get(site)
            text = ", ".join(_parameters(prior))
            if (own := target.hierarchies.get(site)) and (own.start or own.parents):
                text = f"given {', '.join([*own.parents, *own.start])}"
                given = self._given[own.parents[0]] if own.parents else given
            source = (
                "default"
                if given is None
                else repr(given)
                if isinstance(given, ReadyPrior)
                else "given"
            )
            source = "hyperprior" if site in target.hyperparameters else source
            rows[site] = [_family(prior), text, source]
        rows |= {site: ["Normal", text, "default"] for site, text in self._implied.items()}
        return pd.DataFrame.from_dict(
            rows, "index", columns=["family", "hyperparameters", "source"]
        )


def _log_priors(sites: tuple[str, ...], target: Target, draws: Position) -> jax.Array:
    def of_draw(draw: Position) -> jax.Array:
        own = replace(target, priors=priors_at(sites, target, draw))
        terms = [own.log_prior(site, draw[site]) for site in sites]
        return jnp.array(list(map(jnp.sum, terms))).sum()

    return jax.lax.map(of_draw, draws)


def _unreachable(site: str, old: Target, new: Target) -> str | None:
    """Why no weights could carry draws from one prior to the other."""
    if old.hyperparameters != new.hyperparameters:
        return "the two priors have different hyperparameters"
    if site in old.fixed_sites + new.fixed_sites:
        return f"{site!r} is fixed under one of the priors"
    everywhere = -np.inf, np.inf
    was, now = (bounds(t.priors[site]) if site in t.priors else everywhere for t in (old, new))
    if np.any(now[0] < was[0]) or np.any(now[1] > was[1]):
        return f"the new prior of {site!r} allows values that the old one ruled out"
    return None


def reweighting(
    old: Model, new: Model, changed: Sequence[str], panel: Panel, posterior: xr.Dataset
) -> importance.Weights:
    with jax.enable_x64(True):
        targets = old.target(panel), new.target(panel)
    implied = [site for model in (old, new) for site in model.implied_priors(panel.frame)]
    require_known("parameter in priors", changed, dict.fromkeys([*targets[0].priors, *implied]))
    reasons = [f"the draws of {site!r} were relabelled" for site in old.relabelled(changed)]
    if targets[0].data.lag_mask is not None and any(
        site in target.hierarchies for site in changed for target in targets
    ):
        reasons.append("omitted lags are stored as zeros, which a hierarchical prior would weigh")
    for reason in filter(None, [*reasons, *(_unreachable(site, *targets) for site in changed)]):
        raise InputError(f"There can be no preview, since {reason}. Use refit.")
    # A prior that reads other parameters can change with theirs.
    tied = [site for t in targets for site, own in t.hierarchies.items() if own.parents]
    sites = tuple(sorted({*changed, *tied, *(s for t in targets for s in t.read_by_priors)}))
    parents = targets[0].priors if {*implied} & {*changed} else ()
    draws = {
        s: v.reshape(-1, *v.shape[2:]) for s, v in kept_sites(posterior, [*sites, *parents]).items()
    }
    before, after = (compiler.run_briefly(_log_priors, sites, target, draws) for target in targets)
    weights = importance.smoothed(after - before)
    if not weights.pareto_k <= weights.limit or weights.effective < _FEWEST_EFFECTIVE:
        raise InputError(
            f"A preview would be unreliable: Pareto k is {weights.pareto_k:.2f} (the limit is "
            f"{weights.limit:.2f}), and {weights.effective:.0f} draws would carry the weight (at "
            f"least {_FEWEST_EFFECTIVE} must). Use refit, or change the prior by less."
        )
    return weights


def _prior_draws(site: str, target: Target, columns: jax.Array) -> jax.Array:
    def draw(key: jax.Array) -> jax.Array:
        trace = handlers.trace(handlers.seed(target.model, key)).get_trace()
        return trace[site]["value"].ravel()[columns]

    return jax.lax.map(draw, jax.random.split(jax.random.key(0), _PRIOR_DRAWS))


def plot_prior(
    model: Model,
    panel: Panel,
    posterior: xr.Dataset,
    site: str,
    elements: Sequence[str] | None,
) -> "Figure":
    from zoo.plotting import plots  # matplotlib is slow to import

    with jax.enable_x64(True):
        target = model.target(panel)
    free = [name for name in target.priors if name not in target.fixed_sites]
    require_known("site with a prior", [site], [*free, *model.implied_priors(panel.frame)])
    (values,) = kept(posterior, site)
    labels = element_labels(site, posterior[site])
    names = labels[:_MOST_PANELS] if elements is None else list(as_names("elements", elements))
    require_known("element", names or [None], labels)
    columns = np.array([labels.index(name) for name in names])
    samples = (
        compiler.run(_prior_draws, site, target, columns),
        values.reshape(-1, len(labels))[:, columns],
    )
    is_cut = elements is None and names != labels
    part = f" (the first {len(names)} of {len(labels)})" if is_cut else ""
    shown = [name.removeprefix(f"{site}[").removesuffix("]") for name in names]
    before, after = (pd.DataFrame(sample, columns=shown) for sample in samples)
    return plots.prior_and_posterior(before, after, f"Prior and posterior of {site}{part}")
