"""The saved fit: one NetCDF file. docs/long-runs.md describes the format."""

import json
import zlib
from contextlib import ExitStack
from dataclasses import astuple, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr

from zoo.data.dates import date_labels
from zoo.data.panel import Panel
from zoo.data.transforms import Units
from zoo.errors import InputError
from zoo.runtime.files import FilePath, replacing
from zoo.storage.encoding import (
    decode,
    decode_index,
    encode_arguments,
    encode_checked,
    encode_index,
)
from zoo.storage.netcdf import write_groups

FORMAT = 5
_UNREADABLE = OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError
_TABLES = ("frame", "levels")


class Contents(NamedTuple):
    model: str
    arguments: dict[str, Any]
    panel: Panel
    draws: xr.Dataset
    groups: dict[str, xr.Dataset]
    details: dict[str, Any]


def _checksum(header: str, datasets: dict[str, xr.Dataset]) -> int:
    """HDF5 would read a damaged value without a word."""
    total = zlib.crc32(header.encode())
    for group in sorted(datasets, key=lambda name: name.strip("/")):
        for name in sorted(map(str, datasets[group])):
            values = np.atleast_1d(datasets[group][name].to_numpy())
            for part in values if values.ndim > 2 else [values]:
                is_nan = part != part  # whose bits may vary
                part = np.where(is_nan, 0, part) if is_nan.any() else part
                total = zlib.crc32(np.ascontiguousarray(part).data, total)
    return total


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """NetCDF has no labels of mixed types or time zones. The header keeps the true ones."""
    awkward = [d for d, i in dataset.indexes.items() if i.dtype == object or getattr(i, "tz", None)]
    return dataset.assign_coords({dim: list(map(str, dataset.indexes[dim])) for dim in awkward})


def write(path: FilePath, contents: Contents) -> None:
    panel = contents.panel
    datasets = {"/": contents.draws} | contents.groups
    tables = {name: table for name in _TABLES if (table := getattr(panel, name)) is not None}
    options = {f.name: getattr(panel, f.name) for f in fields(panel) if f.name not in _TABLES}
    options["units"] = {name: astuple(units) for name, units in panel.units.items()}
    labels = {
        d: i for data in datasets.values() for d, i in data.indexes.items() if i.dtype == object
    }
    header = {
        "written_by": version("uncertainty-zoo"),
        "model": contents.model,
        "arguments": encode_arguments(contents.arguments),
        "panel": encode_checked("The data", options),
        "tables": {name: [*map(encode_index, table.axes)] for name, table in tables.items()},
        "labels": {dim: encode_index(index) for dim, index in labels.items() if dim != "date"},
        "details": encode_checked("The fit", contents.details),
    }
    values = {
        name: ((f"{name}_row", f"{name}_column"), t.to_numpy(float)) for name, t in tables.items()
    }
    datasets = {name: _storable(data) for name, data in datasets.items()} | {
        "data": xr.Dataset(values)
    }
    text = json.dumps(header)
    checksum = _checksum(text, datasets)
    datasets["/"].attrs = {"zoo_format": FORMAT, "zoo_header": text, "zoo_checksum": checksum}
    with replacing(path) as draft:
        write_groups(draft, datasets)


def _decoded(datasets: dict[str, xr.Dataset]) -> Contents:
    """Each format only added to the one before."""
    header = json.loads(datasets["/"].attrs["zoo_header"])
    values = datasets.pop("/data")
    tables = {
        name: pd.DataFrame(values[name].to_numpy(), *map(decode_index, axes))
        for name, axes in header["tables"].items()
    }
    options = decode(header["panel"])
    options["units"] = {name: Units(*units) for name, units in options["units"].items()}
    labels = {dim: decode_index(stored) for dim, stored in header["labels"].items()}
    groups = {}
    for name, data in datasets.items():
        dates = date_labels(tables["frame"].index[-data.sizes.get("date", 0) :])
        true = {dim: index for dim, index in (labels | {"date": dates}).items() if dim in data.dims}
        groups[name.strip("/")] = data.assign_coords(true).drop_attrs()
    with jax.enable_x64(True):
        arguments = decode(header["arguments"])
    panel = Panel(**tables, **options)
    details = decode(header["details"])
    return Contents(header["model"], arguments, panel, groups.pop(""), groups, details)


def read(path: FilePath) -> Contents:
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file at {path}. Give the path that fit.save wrote to.")
    try:
        with ExitStack() as stack:
            groups = xr.open_groups(path, engine="h5netcdf", phony_dims="sort")
            datasets = {name: stack.enter_context(group).load() for name, group in groups.items()}
        attributes = datasets["/"].attrs
        found = attributes["zoo_format"]
        if 2 <= found <= FORMAT and attributes["zoo_checksum"] != _checksum(
            attributes["zoo_header"], datasets
        ):
            raise ValueError("the checksum differs")
        if found <= FORMAT:
            return _decoded(datasets)
    except _UNREADABLE as error:
        raise InputError(
            f"{path} is not a whole saved fit: it is damaged, or fit.save did not write it. "
            "Copy it again from where it was made, or choose another path."
        ) from error
    raise InputError(f"{path} is in format {found}, from a later release. Upgrade uncertainty-zoo.")


def header_of(path: FilePath) -> dict[str, Any]:
    """Return a file's header without reading its draws; none if it is absent or unreadable."""
    try:
        with xr.open_dataset(Path(path).expanduser(), engine="h5netcdf", phony_dims="sort") as root:
            return dict(json.loads(root.attrs["zoo_header"]))
    except _UNREADABLE:
        return {}


def details_of(path: FilePath) -> dict[str, Any]:
    """Return the details in a file's header; none if it is absent or unreadable."""
    try:
        return dict(decode(header_of(path)["details"]))
    except _UNREADABLE:
        return {}
