"""The models and panels on which default fits are measured.

This file uses only names that release b1e26c4 has too, so that both can be run on it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import zoo
from zoo.data import sources
from zoo.priors.correlated import CorrelatedNormal
from zoo.priors.minnesota import residual_correlation, residual_scales

Case = tuple[Any, zoo.Panel]

_MACRO = ["PAYEMS", "INDPRO", "UNRATE", "DPCERA3M086SBEA", "CPIAUCSL"]


def _fred_md() -> Any:
    (path,) = sources.locate([sources.fred_md("2025-09")], None)
    return zoo.read_table(path)


def _demo() -> Case:
    panel = zoo.datasets.load("demo")
    return zoo.CommonVolatilityVAR(panel.blocks, lags=2, factor_lags=1, effect_lags=1), panel


def us8(kind: Any = zoo.CommonVolatilityVAR, end: str = "2019-12", **options: Any) -> Case:
    table = _fred_md()
    spread = (table["BAA"] - table["GS10"]).rename("BAA-GS10")
    panel = zoo.make_panel(
        [table, spread],
        blocks={"macro": _MACRO, "financial": ["S&P 500", "BAA-GS10", "GS10"]},
        transforms={"CPIAUCSL": "log-diff"},
        start="1985-01",
        end=end,
        country="US",
    )
    return kind(panel.blocks, lags=3, **options), panel


def _us10() -> Case:
    blocks = {"macro": [*_MACRO, "HOUST"], "financial": ["S&P 500", "BAAFFM", "GS10", "FEDFUNDS"]}
    panel = zoo.make_panel(_fred_md(), blocks=blocks, country="US")
    return zoo.CommonVolatilityVAR(panel.blocks), panel


def _ccm30() -> Case:
    panel = zoo.datasets.load("ccm30")
    return zoo.CommonVolatilityVAR(panel.blocks), panel


def _dhk42() -> Case:
    panel = zoo.datasets.load("dhk42")
    return zoo.OrderInvariantVAR(panel.blocks, unclassified=panel.unclassified), panel


def _recursive20() -> Case:
    panel = zoo.datasets.load("ccm30")
    return zoo.RecursiveVAR(4, list(panel.frame.columns[:20]), stochastic_volatility=True), panel


def _epu4() -> Case:
    model = zoo.MarkovSwitchingSVAR(regimes=3, lags=3, transition=["GDP7"])
    return model, zoo.datasets.load("epu4")


def _wide(case: Callable[[], Case], only_macro: bool = False) -> Case:
    """The prior of G has the residual's whole sd."""
    model, panel = case()
    series = model.select(panel).to_numpy()
    shares = np.ones((series.shape[1], model.effect_lags + 1, len(model.blocks)))
    if only_macro:
        shares[:] = 0.2
        shares[: len(model.blocks["macro"]), :, 0] = 1.0
    scale = shares * residual_scales(series, model.lags)[:, None, None]
    prior = CorrelatedNormal(0.0, scale, residual_correlation(series, model.lags))
    return replace(model, priors={"uncertainty_effect": prior}), panel


CASES: dict[str, Callable[[], Case]] = {
    "demo": _demo,
    "demo-wide": partial(_wide, _demo),
    "us8": us8,
    "us8-wide": partial(_wide, us8),
    "us8-invariant": partial(us8, zoo.OrderInvariantVAR),
    "us8-outliers": partial(us8, end="2025-06", outliers=True),
    "us10": _us10,
    "epu4": _epu4,
    "recursive20": _recursive20,
    "ccm30": _ccm30,
    "ccm30-wide": partial(_wide, _ccm30, only_macro=True),
    "dhk42": _dhk42,
}


def as_in_b1e26c4(name: str) -> Case:
    """Return a case under that release's prior on G, so that both sample one posterior."""
    model, panel = CASES[name]()
    return (replace(model, effect_scale=0.2) if hasattr(model, "effect_scale") else model), panel


def _endogenous() -> Case:
    return zoo.EndogenousUncertaintyVAR("JLN"), zoo.datasets.load("monthly-jln")


def _on_epu4(name: str, **options: Any) -> Case:
    return getattr(zoo, name)(lags=3, **options), zoo.datasets.load("epu4")


# Each model, on the panel of its paper or one like it.
MODELS: dict[str, Callable[[], Case]] = {
    "Common volatility": _ccm30,
    "Order invariant": _dhk42,
    "Endogenous": _endogenous,
    "Markov switching": _epu4,
    "Recursive": _recursive20,
    "Heteroskedastic": partial(_on_epu4, "HeteroskedasticSVAR"),
    "Smooth transition": partial(_on_epu4, "SmoothTransitionVAR", state="GDP7"),
}
