"""The publishers' files that the panels are made from, and where they are looked for."""

import os
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path

from zoo.errors import InputError

DataDir = str | os.PathLike[str] | None

BUNDLED_QUARTERLY = Path(__file__).parent / "bundled" / "us_quarterly.csv"
_FRED = "https://www.stlouisfed.org/research/economists/mccracken/fred-databases"


class Source(NamedTuple):
    path: str  # within a data folder
    origin: str


def fred_md(vintage: str) -> Source:
    return Source(f"fred_md/{vintage}.csv", f"the FRED-MD historical vintages at {_FRED}")


def french(name: str) -> Source:
    folder = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"
    return Source(f"french/{name}.csv", f"{folder}/{name}_CSV.zip")


def uncertainty_index(kind: str) -> Source:
    page = "https://www.sydneyludvigson.com/macro-and-financial-uncertainty-indexes"
    return Source(f"jln_lmn/2018-02/{kind}UncertaintyToCirculate.csv", page)


FRED_QD = Source(
    "fred_qd/FRED-QD_to_2021Q4.csv", f"a FRED-QD vintage that ends in 2021, at {_FRED}"
)
HISTORICAL_EPU = Source(
    "epu/US_Historical_EPU_data.xlsx",
    "https://www.policyuncertainty.com/media/US_Historical_EPU_data.xlsx",
)
HOUSE_PRICES = Source("shiller/Fig3-1.xls", "US home prices at https://shillerdata.com/")


def locate(sources: list[Source], data_dir: DataDir) -> list[Path]:
    """Find each file in `data_dir` or else ZOO_DATA_DIR, then in the user's cache."""
    chosen = data_dir or os.environ.get("ZOO_DATA_DIR")
    folders = [Path(chosen).expanduser()] if chosen else []
    folders.append(user_cache_path("uncertainty-zoo"))
    found, missing = [], []
    for source in sources:
        # French's files end in .CSV or .csv, depending on the release.
        paths = [folder / source.path for folder in folders]
        paths = [case for path in paths for case in (path, path.with_suffix(path.suffix.upper()))]
        if existing := [path for path in paths if path.is_file()]:
            found.append(existing[0])
        else:
            missing.append(f"  {source.path}, from {source.origin}")
    if missing:
        raise InputError(
            "These data files were not found:\n" + "\n".join(missing) + "\n"
            f"Put them under {folders[0]}, or name their folder with data_dir= (--data-dir) or "
            "ZOO_DATA_DIR."
        )
    return found
