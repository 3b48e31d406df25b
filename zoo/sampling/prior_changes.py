"""One site's prior made wider or narrower: as a new target, or as weights on existing draws."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import biject_to

from kernels.noise import SPLITMIX
from zoo.priors.widths import NoScale, rescaled
from zoo.runtime import compiler, unstable
from zoo.sampling.snapshots import Arrays
from zoo.sampling.target import Position, Target

_MOST_ELEMENTS = 500  # of one site, whose widths are compared
_MOST_DRAWS = 2000


def has_scale(target: Target, site: str) -> bool:
    """Tell whether a site's prior can be rescaled, as those built by a model function can."""
    try:
        if site in target.priors:
            with jax.enable_x64(True):
                jax.eval_shape(lambda prior: rescaled(prior, 2.0), target.priors[site])
    except NoScale:
        return False
    return True


def with_rescaled_prior(target: Target, site: str, factor: float) -> Target:
    """Return the target with another prior of the same family, which the same plan suits."""
    with jax.enable_x64(True):
        prior = rescaled(target.priors[site], factor)
    prior = jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), prior)
    hierarchies = dict(target.hierarchies)
    if site in hierarchies:
        hierarchies[site] = replace(hierarchies[site], width=np.asarray(factor))
    return replace(target, priors=target.priors | {site: prior}, hierarchies=hierarchies)


def priors_at(sites: tuple[str, ...], target: Target, draw: Position) -> dict[str, Any]:
    """Return each site's prior, given the sites that it depends on."""
    priors = target.resolved(draw).priors
    if implied := [site for site in sites if site not in priors]:
        shapes = target.shapes()
        # No prior reads a path, so any values will do.
        paths = {s: jnp.ones(like.shape, like.dtype) for s, like in shapes.items() if s != "series"}
        trace = target.trace(paths | draw)
        priors = priors | {site: trace[site]["fn"] for site in implied}
    return {site: priors[site] for site in sites}


def _log_ratios(
    sites: tuple[str, ...], target: Target, draws: Position, factors: Array
) -> Position:
    def of_draw(draw: Position) -> Position:
        def log_priors(factor: Array) -> Position:
            priors = priors_at(sites, target, draw)
            return {s: rescaled(priors[s], factor).log_prob(draw[s]).sum() for s in sites}

        logs = jax.lax.map(log_priors, jnp.append(factors, 1.0))
        return {site: values[:-1] - values[-1] for site, values in logs.items()}

    return jax.lax.map(of_draw, draws)


def log_ratios(
    sites: tuple[str, ...], target: Target, draws: Arrays, factors: np.ndarray
) -> Arrays:
    """Return, by site, the (draw, factor) logs of the rescaled prior over the prior as it is."""
    return compiler.run_briefly(_log_ratios, sites, target, draws, factors)


def _free_values(sites: tuple[str, ...], target: Target, draws: Position) -> Position:
    """Return, by site, (draw, 2, element) values of the prior and the posterior, unconstrained."""

    def of_site(key: Array, prior: Any, value: Array) -> Array:
        unconstrain = biject_to(prior.support).inv
        both = jnp.stack([unconstrain(own).ravel() for own in (prior.sample(key), value)])
        return both[:, :: 1 + both.shape[1] // _MOST_ELEMENTS]

    def of_draw(keyed: tuple[Array, Position]) -> Position:
        key, draw = keyed
        return {s: of_site(key, p, draw[s]) for s, p in priors_at(sites, target, draw).items()}

    key = jax.random.key(0, impl=unstable.working_generator(SPLITMIX))  # it compiles sooner
    keys = jax.random.split(key, len(draws[sites[0]]))
    return jax.lax.map(of_draw, (keys, draws))


def relative_widths(sites: tuple[str, ...], target: Target, draws: Arrays) -> dict[str, float]:
    """Return the width of the posterior's 70% band over the prior's: each site's median element.

    A bounded site is compared on its unconstrained scale, such as a variance in logs.
    """
    some = {site: values[:: 1 + len(values) // _MOST_DRAWS] for site, values in draws.items()}
    ratios = {}
    for site, values in compiler.run_briefly(_free_values, sites, target, some).items():
        low, high = np.quantile(values, [0.15, 0.85], axis=0)
        before, after = high - low
        ratios[site] = float(np.median(after / before))
    return ratios
