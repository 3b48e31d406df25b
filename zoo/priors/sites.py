"""A model's table of parameters, and checking the priors that a user puts in it."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints

from zoo.errors import InputError, require_known


class Parameter(NamedTuple):
    shape: tuple[int, ...]
    default: dist.Distribution


def elementwise(prior: dist.Distribution) -> dist.Distribution:
    """The distribution under any `expand` and `to_event`."""
    while isinstance(prior, dist.Independent | dist.ExpandedDistribution):
        prior = prior.base_dist
    return prior


def _bounds(prior: dist.Distribution) -> tuple[np.ndarray, np.ndarray]:
    support = elementwise(prior).support
    support = getattr(support, "base_constraint", support)
    lower = getattr(support, "lower_bound", -np.inf)
    return np.asarray(lower), np.asarray(getattr(support, "upper_bound", np.inf))


def _check(name: str, prior: dist.Distribution, parameter: Parameter) -> None:
    if not isinstance(prior, dist.Distribution) or prior.is_discrete:
        raise InputError(
            f"The prior of {name!r} must be a continuous NumPyro distribution, such as "
            f"numpyro.distributions.{type(parameter.default).__name__}(...), not {prior!r}."
        )
    shape, event = parameter.shape, prior.event_shape
    trailing = zip(reversed(prior.shape()), reversed(shape), strict=False)
    fits = len(prior.shape()) <= len(shape) and all(own in (1, size) for own, size in trailing)
    if not fits or event != shape[len(shape) - len(event) :]:
        raise InputError(
            f"The prior of {name!r} has shape {prior.shape()}. Give it the shape {shape}, or one "
            "that broadcasts to it."
        )
    (lower, upper), (floor, ceiling) = _bounds(prior), _bounds(parameter.default)
    inside = bool((lower >= floor).all() and (upper <= ceiling).all())
    if parameter.default.support in (constraints.positive_definite, constraints.simplex):
        inside = prior.support is parameter.default.support
    if not inside:
        raise InputError(
            f"The prior of {name!r} has support {prior.support}, but the parameter must lie in "
            f"{parameter.default.support}. Truncate it or choose another family."
        )


def choose_priors(
    parameters: Mapping[str, Parameter], swaps: Mapping[str, dist.Distribution]
) -> dict[str, dist.Distribution]:
    """Every parameter's prior at its full shape, with float64 arrays as hyperparameters."""
    require_known("parameter in priors", swaps, parameters)
    chosen = {}
    for name, parameter in parameters.items():
        prior = swaps.get(name, parameter.default)
        _check(name, prior, parameter)
        # Uniform leaves, so that Normal(0, 1) and Normal(0.0, 0.5) share compiled code.
        prior = jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), prior)
        batch = parameter.shape[: len(parameter.shape) - prior.event_dim]
        chosen[name] = prior.expand(batch).to_event()
    return chosen
