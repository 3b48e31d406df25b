"""A NumPyro model bound to its data and priors: the posterior that every block samples."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.infer.util import log_density

from kernels import conjugate
from zoo.inference.gaps import MISSING, Gaps, lagged_rows
from zoo.priors.sites import elementwise

Position = dict[str, Array]


class Data(NamedTuple):
    lagged: Array  # (dates, lags * variables), the most recent lag first
    series: Array | None  # (dates, variables); None to simulate onwards from lagged[0]


def with_series(data: Any, series: Array) -> Any:
    """The data with other series, which follow the same first lags."""
    lags = data.lagged.shape[1] // series.shape[1]
    whole = jnp.concatenate([data.lagged[0].reshape(lags, -1)[::-1], series])
    return data._replace(lagged=lagged_rows(whole, lags), series=series)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """`function(spec, data, priors)` is the model. Only `function` and `spec` are compiled in."""

    function: Callable[..., None] = field(metadata={"static": True})
    spec: Any = field(metadata={"static": True})
    data: Any
    priors: dict[str, dist.Distribution]
    gaps: Gaps | None = None

    def model(self) -> None:
        drawn = {} if self.gaps is None else {MISSING: numpyro.sample(MISSING, self.gaps.prior())}
        self.function(self.spec, self.completed(drawn).data, self.priors)

    def completed(self, position: Position) -> "Target":
        """With the current missing values in its data, which is what blocks read."""
        if self.gaps is None:
            return self
        return replace(self, data=self.gaps.fill(self.data, position[MISSING]))

    def log_density(self, position: Position) -> Array:
        inside = [jnp.all(prior.support(position[site])) for site, prior in self.priors.items()]
        value = log_density(self.model, (), {}, position)[0]
        return jnp.where(jnp.all(jnp.array(inside)), value, -jnp.inf)

    def log_prior(self, site: str, value: Array) -> Array:
        """Elementwise if the prior is. NumPyro's own may be finite outside the support."""
        prior = self.prior(site)
        return jnp.where(prior.support(value), prior.log_prob(value), -jnp.inf)

    def trace(self, position: Position) -> dict[str, Any]:
        return handlers.trace(handlers.substitute(self.model, position)).get_trace()

    def simulate(self, rng_key: Array, given: Position) -> Position:
        """Every site, "series" included, drawn from the model unless it is `given`.

        The series run on from the first row of lags. A model draws unobserved dates one at a time.
        """
        unobserved = replace(self, data=self.data._replace(series=None))
        model = handlers.seed(handlers.substitute(unobserved.model, given), rng_key)
        trace = handlers.trace(model).get_trace()
        sites = {name: trace[name]["value"].reshape(s.shape) for name, s in self.shapes().items()}
        if (gaps := self.gaps) is not None:
            simulated = sites["series"][gaps.rows - gaps.lags, gaps.columns]
            sites[MISSING] = jnp.where(gaps.rows < gaps.lags, sites[MISSING], simulated)
        return sites

    def shapes(self) -> dict[str, jax.ShapeDtypeStruct]:
        """Of every site, in the model's order."""
        shapes = {}

        def record(target: Target) -> None:
            trace = handlers.trace(handlers.seed(target.model, 0)).get_trace()
            for name, site in trace.items():
                if site["type"] == "sample":
                    shapes[name] = jax.ShapeDtypeStruct(site["value"].shape, site["value"].dtype)

        jax.eval_shape(record, self)
        return shapes

    def latent_sites(self) -> tuple[str, ...]:
        return tuple(site for site in self.shapes() if site != "series")

    def prior(self, site: str) -> Any:
        """The very distribution that the model function samples `site` from, unwrapped."""
        return elementwise(self.priors[site])

    def has_prior(self, site: str, *families: type) -> bool:
        # Not isinstance: a subclass may have another density.
        return site in self.priors and type(self.prior(site)) in families

    def inverse_gamma_prior(self, site: str) -> conjugate.InverseGamma:
        prior, shape = self.prior(site), self.priors[site].shape()
        return conjugate.InverseGamma(
            *(jnp.broadcast_to(p, shape) for p in (prior.concentration, prior.rate))
        )

    def normal_prior(self, site: str) -> tuple[Array, Array]:
        """The mean and marginal precision of a Gaussian prior, at the site's shape."""
        prior, shape = self.prior(site), self.priors[site].shape()
        return jnp.broadcast_to(prior.loc, shape), jnp.broadcast_to(prior.scale**-2.0, shape)
