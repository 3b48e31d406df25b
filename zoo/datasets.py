"""The named panels."""

import os
from collections.abc import Callable

import pandas as pd

from zoo.data import readers, sources
from zoo.data.checks import check_complete
from zoo.data.panel import Panel, standardised_panel
from zoo.errors import require_known

__all__ = ["load"]

DataDir = str | os.PathLike[str] | None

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
_FRENCH_FILES = [
    "F-F_Research_Data_Factors",
    "F-F_Momentum_Factor",
    "25_Portfolios_5x5",
    "5_Industry_Portfolios",
]


def _demo(data_dir: DataDir) -> Panel:
    levels, codes = readers.read_fred(sources.BUNDLED_QUARTERLY, "Q")
    return standardised_panel(levels, codes, _DEMO_BLOCKS, "1960Q1", "2019Q4")


def _ccm30(data_dir: DataDir) -> Panel:
    wanted = [sources.fred_md("2016-05"), *map(sources.french, _FRENCH_FILES)]
    fred_path, *french_paths = sources.locate(wanted, data_dir)
    levels, codes = readers.read_fred(fred_path, "M")
    levels = pd.concat([levels, *map(readers.read_french, french_paths)], axis=1, sort=True)
    spreads = {"BAA-GS10": ("BAA", "GS10"), "R15_R11": ("SMALL HiBM", "SMALL LoBM")}
    for name, pair in spreads.items():
        require_known("series in the data files", pair, levels.columns)
        levels[name] = levels[pair[0]] - levels[pair[1]]
    blocks = {"macro": _CCM_MACRO.split(), "financial": ["S&P 500", "BAA-GS10", *_RETURNS]}
    require_known("series in the data files", blocks["macro"] + blocks["financial"], levels.columns)
    codes |= dict.fromkeys(["BAA-GS10", *_RETURNS], 1)
    return standardised_panel(
        levels.loc[levels.index >= "1959-01"], codes, blocks, "1960-01", "2014-06"
    )


_PANELS: dict[str, Callable[[DataDir], Panel]] = {"demo": _demo, "ccm30": _ccm30}


def load(name: str, data_dir: DataDir = None) -> Panel:
    """Build the panel "demo" (bundled) or "ccm30" (from the publishers' files).

    Files are looked for in `data_dir` or else ZOO_DATA_DIR, then in the user's cache.
    """
    require_known("dataset", [name], _PANELS)
    panel = _PANELS[name](data_dir)
    check_complete(panel.frame)
    return panel
