"""The named panels."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from zoo.data import endogenous_panels, readers, sources
from zoo.data.checks import check_complete
from zoo.data.panel import Panel, standardised_panel
from zoo.data.sources import DataDir
from zoo.data.transforms import period_means, transform
from zoo.errors import require_known

__all__ = ["load"]

_DEMO_BLOCKS = {
    "macro": ["GDPC1", "PCECC96", "FPIx", "PAYEMS", "INDPRO", "UNRATE", "PCECTPI"],
    "financial": ["FEDFUNDS", "TB3MS", "GS1", "GS10"],
}

# Table 1 of Carriero, Clark and Marcellino (2018), in its order.
_CCM_MACRO = (
    "PAYEMS INDPRO CUMFNS HWIURATIO UNRATE RPI CES0600000007 HOUST PERMIT DPCERA3M086SBEA "
    "CMRMTSPLx NAPMNOI AMDMNOx CES0600000008 WPSFD49207 PPICMM PCEPI FEDFUNDS"
)
_RETURNS = ["Mkt-RF", "SMB", "HML", "Mom", "R15_R11", "Cnsmr", "Manuf", "HiTec", "Hlth", "Other"]
_SPREADS = {
    "BAA-GS10": ("BAA", "GS10"),
    "GS10-TB3MS": ("GS10", "TB3MS"),
    "R15_R11": ("SMALL HiBM", "SMALL LoBM"),
}
_FRENCH_FILES = [
    "F-F_Research_Data_Factors",
    "F-F_Momentum_Factor",
    "25_Portfolios_5x5",
    "5_Industry_Portfolios",
]


def _demo(data_dir: DataDir) -> Panel:
    levels, codes = readers.read_fred(sources.BUNDLED_QUARTERLY, "Q")
    return standardised_panel(levels, codes, _DEMO_BLOCKS, "1960Q1", "2019Q4")


def _monthly_levels(vintage: str, data_dir: DataDir) -> tuple[pd.DataFrame, dict[str, int]]:
    """FRED-MD, French's returns and the spreads between them, with their transformation codes."""
    wanted = [sources.fred_md(vintage), *map(sources.french, _FRENCH_FILES)]
    fred_path, *french_paths = sources.locate(wanted, data_dir)
    levels, codes = readers.read_fred(fred_path, "M")
    levels = pd.concat([levels, *map(readers.read_french, french_paths)], axis=1, sort=True)
    for name, pair in _SPREADS.items():
        require_known("series in the data files", pair, levels.columns)
        levels[name] = levels[pair[0]] - levels[pair[1]]
    return levels.loc[levels.index >= "1959-01"], codes | dict.fromkeys([*_SPREADS, *_RETURNS], 1)


def _ccm30(data_dir: DataDir) -> Panel:
    blocks = {"macro": _CCM_MACRO.split(), "financial": ["S&P 500", "BAA-GS10", *_RETURNS]}
    return standardised_panel(*_monthly_levels("2016-05", data_dir), blocks, "1960-01", "2014-06")


def _dhk(vintage: str, end: str, base: str, absent: list[str], data_dir: DataDir) -> Panel:
    """The panel of Davidson, Hou and Koop (2025). `base` is the vintage's monetary base."""
    (house_path,) = sources.locate([sources.HOUSE_PRICES], data_dir)
    levels, codes = _monthly_levels(vintage, data_dir)
    require_known("series in the data files", ["M1SL", "CPIAUCSL"], levels.columns)
    levels["Real M1"] = levels["M1SL"] / levels["CPIAUCSL"]
    levels["Real house price"] = readers.read_house_prices(house_path)
    # DTCTHFNM stands in for consumer loans, which FRED-MD lacks.
    money_and_credit = [base, "Real M1", "M2REAL", "DTCTHFNM", "BUSLOANS", "NONREVSL"]
    codes |= dict.fromkeys(money_and_credit, 6) | {"Real house price": 5}
    unclassified = [
        *("FEDFUNDS", *money_and_credit, "Real house price", "GS10-TB3MS", "TB3SMFFM", "AAAFFM"),
        *("EXSZUSx", "EXUSUKx", "EXCAUSx", "S&P 500", "BAA-GS10"),
    ]
    macro = [name for name in _CCM_MACRO.split() if name not in absent + unclassified]
    blocks = {"macro": macro, "financial": _RETURNS}
    return standardised_panel(levels, codes, blocks, "1960-01", end, unclassified)


def _epu4(data_dir: DataDir) -> Panel:
    """The four series of the Markov-switching paper, and its transition variable."""
    fred_path, epu_path = sources.locate([sources.FRED_QD, sources.HISTORICAL_EPU], data_dir)
    levels, names = readers.read_fred(fred_path, "Q")[0], ["GDPCTPI", "UNRATE", "FEDFUNDS", "GDPC1"]
    require_known(f"column of {fred_path}", names, levels.columns)
    levels = levels[names].assign(EPU=period_means(readers.read_policy_uncertainty(epu_path), "Q"))
    levels["GDP7"] = 100 * transform(levels["GDPC1"], 5).rolling(7).mean()
    # Inflation stays a rate in the responses, as in the paper.
    levels["Inflation"] = 400 * transform(levels["GDPCTPI"], 5)
    dates = pd.period_range("1962Q3", "2012Q3", freq="Q", name="date")
    frame = levels[["EPU", "Inflation", "UNRATE", "FEDFUNDS", "GDP7"]].reindex(dates)
    return Panel(frame=frame, exogenous=["GDP7"], levels=levels)


_PANELS: dict[str, Callable[[DataDir], Panel]] = {
    "demo": _demo,
    "ccm30": _ccm30,
    "dhk42": partial(_dhk, "2021-12", "2021-10", "BOGMBASE", ["NAPMNOI"]),
    "dhk43": partial(_dhk, "2016-05", "2016-02", "AMBSL", []),
    "epu4": _epu4,
    **{
        f"{size}-{measure.lower()}": partial(endogenous_panels.build, size, measure)
        for size in ("bivariate", "quarterly", "monthly")
        for measure in ("JLN", "VXO")
    },
}


def load(name: str, data_dir: DataDir = None) -> Panel:
    """Build the panel "demo" (bundled), or a paper's panel from its publishers' files.

    Those are "ccm30", "dhk42", "dhk43", "epu4", and "bivariate-", "quarterly-" or "monthly-"
    followed by "jln" or "vxo".
    Files are looked for in `data_dir` or else ZOO_DATA_DIR, then in the user's cache.
    """
    require_known("dataset", [name], _PANELS)
    panel = _PANELS[name](data_dir)
    check_complete(panel.frame)
    return replace(panel, country="US")
