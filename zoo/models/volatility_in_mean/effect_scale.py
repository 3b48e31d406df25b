"""The argument `effect_scale`: the prior sd of the factors' effects on the mean."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from zoo.errors import InputError, require_known

EffectScale = float | Mapping[tuple[str, str], float]

DEFAULT = 0.3  # docs/priors.md has its coverage in simulated economies
BEFORE_THE_OPTION = 0.2  # of a saved fit that names no scale
UNCLASSIFIED = "unclassified"  # stands for a block, in the keys


def _positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(
            f"{name} must be a positive number, not {value!r}. For no effects at all, pass "
            'priors={"uncertainty_effect": 0.0}.'
        )
    return float(value)


def checked(scale: EffectScale, blocks: Sequence[str], factors: Sequence[str]) -> EffectScale:
    """Return a number, or a mapping with every pair, so that a saved fit needs no default."""
    if not isinstance(scale, Mapping):
        return _positive("effect_scale", scale)
    whole = {(block, factor): DEFAULT for block in blocks for factor in factors}
    for key, value in scale.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(
                "The keys of effect_scale must be (block, factor) pairs, such as "
                f"{next(iter(whole))}, not {key!r}."
            )
        require_known("block in effect_scale", key[:1], blocks)
        require_known("factor in effect_scale", key[1:], factors)
        whole[key] = _positive(f"effect_scale[{key}]", value)
    return whole


def by_variable(scale: EffectScale, blocks: Sequence[str], factors: Sequence[str]) -> np.ndarray:
    """Return the (variable, factor) scales, given the block of each variable."""
    if not isinstance(scale, Mapping):
        return np.full((len(blocks), len(factors)), scale)
    return np.array([[scale[block, factor] for factor in factors] for block in blocks])
