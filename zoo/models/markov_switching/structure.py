"""From draws of the parameters to what the analysis reads."""

from collections.abc import Callable

import jax
import numpy as np
import xarray as xr

from zoo.analysis.batches import padded
from zoo.inference.likelihood import Sites
from zoo.inference.sweep import run
from zoo.inference.target import Position
from zoo.models.base import kept_sites
from zoo.models.markov_switching import alignment, definition
from zoo.models.markov_switching.definition import Spec, SwitchingData

_BATCH_DRAWS = 50


def regime_impacts(spec: Spec, draws: xr.Dataset) -> np.ndarray:
    return alignment.regime_impacts(spec, kept_sites(draws, alignment.needed_sites(spec)))


def _smoothed(spec: Spec, batch: Position, data: SwitchingData) -> jax.Array:
    return jax.lax.map(lambda s: definition.filtered(spec, s, data).smoothed().probabilities, batch)


def _transitions(spec: Spec, batch: Position, data: SwitchingData) -> jax.Array:
    return jax.numpy.exp(jax.vmap(lambda s: definition.log_transitions(spec, s, data))(batch))


def _for_each_draw(function: Callable, spec: Spec, sites: Sites, data: SwitchingData) -> np.ndarray:
    chains, draws = sites["transition_intercept"].shape[:2]
    total = chains * draws
    flat = {site: values.reshape(total, *values.shape[2:]) for site, values in sites.items()}
    parts = [run(function, spec, batch, data) for _, batch in padded(flat, total, _BATCH_DRAWS)]
    return np.concatenate(parts)[:total].reshape(chains, draws, *parts[0].shape[1:])


def smoothed_probabilities(spec: Spec, sites: Sites, data: SwitchingData) -> np.ndarray:
    """(chain, draw, date, regime)."""
    return _for_each_draw(_smoothed, spec, sites, data)


def transition_probabilities(spec: Spec, sites: Sites, data: SwitchingData) -> np.ndarray:
    """(chain, draw, date, from, to)."""
    return _for_each_draw(_transitions, spec, sites, data)
