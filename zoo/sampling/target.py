"""A NumPyro model bound to its data and priors: the posterior that every block samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.infer import init_to_median
from numpyro.infer.util import log_density

from kernels import conjugate
from zoo.errors import InputError, NotApplicable
from zoo.priors.fixed import Fixed
from zoo.priors.hierarchy import Hierarchy, at_shape
from zoo.priors.sites import elementwise
from zoo.sampling.dropped_rows import UNOBSERVED, DroppedRows
from zoo.sampling.gaps import MISSING, Gaps
from zoo.sampling.model_function import SERIES, ModelFunction, is_latent

Position = dict[str, Array]

_DRAWS_FOR_A_MEDIAN = 5  # few, so that chains still start apart
_TRUNCATED = (
    dist.LeftTruncatedDistribution,
    dist.RightTruncatedDistribution,
    dist.TwoSidedTruncatedDistribution,
)


def _priors_alone(spec: None, data: None, priors: dict[str, dist.Distribution]) -> None:
    for site, prior in priors.items():
        numpyro.sample(site, prior)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A target is the posterior that a block samples: a model with its data and its priors.

    Only `function` and `spec` are compiled in, so new data or hyperparameters of the same shapes
    compile nothing.

    Attributes:
        function: The NumPyro function of `spec`, `data` and `priors`.
        spec: The options that shape the compiled code.
        data: The series, their lags and the regressors, with any gaps at their current values.
        priors: The prior of each parameter, at the current values of any hyperparameters.
        gaps: The places of any missing values.
        hierarchies: The priors that have hyperparameters.
        dropped: The rows that any excluded dates take out of the likelihood.
        stand_ins: While a plan is chosen, the sites whose priors only pass for Normal.
    """

    function: Callable[..., None] = field(metadata={"static": True})
    spec: Any = field(metadata={"static": True})
    data: Any
    priors: dict[str, dist.Distribution]
    gaps: Gaps | None = None
    hierarchies: dict[str, Hierarchy] = field(default_factory=dict)
    dropped: DroppedRows | None = None
    stand_ins: tuple[str, ...] = field(default=(), metadata={"static": True})

    @classmethod
    def of(
        cls,
        function: Callable[..., None],
        spec: Any,
        data: Any,
        chosen: dict[str, Any],
        gaps: Gaps | None = None,
        dropped: DroppedRows | None = None,
    ) -> "Target":
        """Bind a function to its data and to priors, which may be hierarchical.

        `priors` then holds a hierarchical prior as it is at some values of its own sites.
        """
        priors = {s: prior for s, prior in chosen.items() if not isinstance(prior, Hierarchy)}
        hierarchies = {site: prior for site, prior in chosen.items() if site not in priors}
        if not hierarchies:
            return cls(function, spec, data, priors, gaps, hierarchies, dropped)
        given = {
            site: own.given(site, own.arguments | own.start) for site, own in hierarchies.items()
        }
        plain = priors | {site: own[site] for site, own in given.items()}
        taken = {*cls(function, spec, data, plain).shapes(), MISSING, UNOBSERVED}
        for site, hierarchy in hierarchies.items():
            for name in hierarchy.start.keys() & {*taken, *priors}:
                raise InputError(
                    f"The prior of {site!r} samples {name!r}, which is already a site. Rename it."
                )
            priors |= given[site]
        return cls(function, spec, data, priors, gaps, hierarchies, dropped)

    @property
    def hyperparameters(self) -> set[str]:
        return {name for hierarchy in self.hierarchies.values() for name in hierarchy.start}

    @property
    def read_by_priors(self) -> set[str]:
        """The hyperparameters, and the parameters whose values another's prior reads."""
        parents = {name for hierarchy in self.hierarchies.values() for name in hierarchy.parents}
        return self.hyperparameters | parents

    @property
    def fixed_sites(self) -> tuple[str, ...]:
        return tuple(site for site in self.priors if self.has_prior(site, Fixed))

    def counted(self, by_date: Array) -> Array:
        """Return terms that have the date first, with zeros on any dropped rows."""
        if self.dropped is None:
            return by_date
        return by_date * self.dropped.weights.reshape(-1, *[1] * (by_date.ndim - 1))

    def model(self) -> None:
        drawn = {} if self.gaps is None else {MISSING: numpyro.sample(MISSING, self.gaps.prior())}
        if self.dropped is not None:
            drawn[UNOBSERVED] = numpyro.sample(UNOBSERVED, self.dropped.prior())
        priors: dict[str, Any] = {
            site: prior for site, prior in self.priors.items() if site not in self.hyperparameters
        }
        for site, hierarchy in self.hierarchies.items():
            # One that reads other parameters waits until the function has drawn them.
            priors[site] = hierarchy if hierarchy.parents else hierarchy.distribution()
        self.function(self.spec, self._filled(drawn), priors)

    def _filled(self, position: Position) -> Any:
        data = self.data
        dropped = self.dropped
        if self.gaps is not None:
            # The lags are rebuilt from the series, so drawn outcomes must first be taken out.
            data = data if dropped is None else dropped.fill(data, dropped.placeholders)
            data = self.gaps.fill(data, position[MISSING])
        return data if dropped is None else dropped.fill(data, position[UNOBSERVED])

    def resolved(self, position: Mapping[str, Any]) -> "Target":
        """With each hierarchical prior as it is at the current hyperparameters."""
        priors = dict(self.priors)
        for site, hierarchy in self.hierarchies.items():
            priors |= hierarchy.given(site, position)
        return replace(self, priors=priors)

    def completed(self, position: Position) -> "Target":
        """With the current missing values and hyperparameters in it, which is what blocks read."""
        return replace(self.resolved(position), data=self._filled(position))

    def with_priors(self, priors: dict[str, Any], keep_hierarchies: bool = False) -> "Target":
        shaped = {site: at_shape(p, self.priors[site].shape()) for site, p in priors.items()}
        kept = {s: h for s, h in self.hierarchies.items() if keep_hierarchies or s not in priors}
        return replace(self, priors=self.priors | shaped, hierarchies=kept)

    def prior_alone(self, site: str, position: Position | None = None) -> "Target":
        """Of one site and its hyperparameters, given any parents and without the data."""
        own = {s: h.at(position or {}) for s, h in self.hierarchies.items() if s == site}
        return Target(_priors_alone, None, None, {site: self.priors[site]}, None, own)

    def has_local_scales(self, sites: tuple[str, ...]) -> bool:
        """Whether each value of one of these sites may have a hyperparameter of its own."""
        own = [hierarchy for site, hierarchy in self.hierarchies.items() if site in sites]
        return any(
            value.size >= max(prod(hierarchy.shape), 2)
            for hierarchy in own
            for value in hierarchy.start.values()
        )

    def log_density(self, position: Position) -> Array:
        """Evaluate the joint log density of the sites and the data.

        Args:
            position: The current value of every latent site.

        Returns:
            A scalar, which is minus infinity outside the priors' support.
        """
        inside = [jnp.all(prior.support(position[site])) for site, prior in self.priors.items()]
        value = log_density(self.model, (), {}, position)[0]
        return jnp.where(jnp.all(jnp.array(inside)), value, -jnp.inf)

    def log_prior(self, site: str, value: Array) -> Array:
        """Elementwise if the prior is. NumPyro's own may be finite outside the support."""
        prior = self.prior(site)
        return jnp.where(prior.support(value), prior.log_prob(value), -jnp.inf)

    def unnormalised_log_prior(self, site: str, value: Array) -> Array:
        """`log_prior` less any constant of truncation, which takes long to compile."""
        prior = self.prior(site)
        density = prior.base_dist if type(prior) in _TRUNCATED else prior
        return jnp.where(prior.support(value), density.log_prob(value), -jnp.inf)

    def trace(self, position: Position) -> dict[str, Any]:
        return handlers.trace(handlers.substitute(self.model, position)).get_trace()

    def simulate(self, rng_key: Array, given: Position) -> Position:
        """Every site, "series" included, drawn from the model unless it is `given`.

        The series run on from the first row of lags. A model draws unobserved dates one at a time.
        """
        if not isinstance(self.function, ModelFunction):
            raise NotApplicable(
                "This model's function only scores data, so it cannot simulate any. Write it as "
                "the method `equations` of a zoo.Model."
            )
        unobserved = replace(self, data=replace(self.data, series=None))
        model = handlers.seed(handlers.substitute(unobserved.model, given), rng_key)
        trace = handlers.trace(model).get_trace()
        sites = {name: trace[name]["value"].reshape(s.shape) for name, s in self.shapes().items()}
        if (gaps := self.gaps) is not None:
            simulated = sites[SERIES][gaps.rows - gaps.lags, gaps.columns]
            sites[MISSING] = jnp.where(gaps.rows < gaps.lags, sites[MISSING], simulated)
        if self.dropped is not None:
            sites[UNOBSERVED] = sites[SERIES][self.dropped.rows]
        return sites

    def typical(self, rng_key: Array, given: Position) -> Position:
        """Draw each latent site that is not `given` from near the middle of its prior."""
        model = handlers.substitute(handlers.seed(self.model, rng_key), given)
        middle = init_to_median(num_samples=_DRAWS_FOR_A_MEDIAN)

        def start(site: dict[str, Any]) -> Array | None:
            is_open = is_latent(site) and site["value"] is None and not site["fn"].is_discrete
            return middle(site) if is_open else None

        trace = handlers.trace(handlers.substitute(model, substitute_fn=start)).get_trace()
        return {name: site["value"] for name, site in trace.items() if is_latent(site)}

    def shapes(self) -> dict[str, jax.ShapeDtypeStruct]:
        """Of every site, in the model's order."""
        shapes = {}

        def record(target: Target) -> None:
            trace = handlers.trace(handlers.seed(target.model, 0)).get_trace()
            for name, site in trace.items():
                if is_latent(site) or name == SERIES:
                    shapes[name] = jax.ShapeDtypeStruct(site["value"].shape, site["value"].dtype)

        jax.eval_shape(record, self)
        return shapes

    def latent_sites(self) -> tuple[str, ...]:
        return tuple(site for site in self.shapes() if site != SERIES)

    def prior(self, site: str) -> Any:
        """Give the distribution that a site is sampled from.

        Args:
            site: The name of a site that has a prior.

        Returns:
            The NumPyro distribution, without any `expand` or `to_event`.
        """
        return elementwise(self.priors[site])

    def has_prior(self, site: str, *families: type) -> bool:
        # Not isinstance: a subclass may have another density.
        return site in self.priors and type(self.prior(site)) in families

    def inverse_gamma_prior(self, site: str) -> conjugate.InverseGamma:
        """Read an inverse gamma prior.

        Args:
            site: The name of a site that has a prior.

        Returns:
            Its shape and rate at the site's shape, for `kernels.conjugate.variance`.
        """
        prior = self.prior(site)
        shape = self.priors[site].shape()
        return conjugate.InverseGamma(
            *(jnp.broadcast_to(p, shape) for p in (prior.concentration, prior.rate))
        )

    def normal_prior(self, site: str) -> tuple[Array, Array]:
        """Read a Gaussian prior's moments.

        Args:
            site: The name of a site that has a prior.

        Returns:
            Its mean and marginal precision, at the site's shape.
        """
        prior = self.prior(site)
        shape = self.priors[site].shape()
        return jnp.broadcast_to(prior.loc, shape), jnp.broadcast_to(prior.scale**-2.0, shape)
