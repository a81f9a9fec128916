"""Describes a Dataset and a DataFrame in files, so that they pass through the command's own readers."""

import csv
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .errors import BadInput

MEMBER_DIMENSIONS = ("member", "number", "realization", "ens", "members", "ensemble", "ensemble_member")


def member_dimension(ensemble: xr.Dataset, named: str | None) -> Hashable:
    for dimension in ensemble.dims:
        is_usual = (str(dimension).lower() in MEMBER_DIMENSIONS
                    or ensemble[dimension].attrs.get("standard_name") == "realization")
        if dimension == named or (named is None and is_usual):
            return dimension
    raise BadInput(f"the ensemble has no member dimension{'' if named is None else f' {named!r}'}. Name one of "
                   f"{list(ensemble.dims)} in ensemble.member_dimension.")


def holds_reals(variable: xr.DataArray) -> bool:
    return variable.dtype.kind == "f" or (variable.dtype.kind in "iu" and "scale_factor" in variable.attrs)


def storable(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """Those that a NetCDF file can hold. Kalmia could not read the others."""
    def fits(value: Any) -> bool:
        return isinstance(value, str) or (isinstance(value, (int, float, list, tuple, np.ndarray, np.generic))
                                          and np.ndim(value) <= 1 and np.asarray(value).dtype.kind in "fiu")
    return {name: value for name, value in attributes.items() if isinstance(name, str) and fits(value)}


def attributes_of(variable: xr.DataArray) -> dict[Any, Any]:
    """With what xarray has moved from the attributes when it decoded a file."""
    encoding = variable.encoding
    attributes = {name: encoding[name] for name in ("grid_mapping", "formula_terms", "cell_measures", "coordinates")
                  if encoding.get(name)} | storable(variable.attrs)
    if others := [str(name) for name in variable.coords if name not in variable.dims]:
        attributes.setdefault("coordinates", " ".join(others))
    for name in ("valid_range", "valid_min", "valid_max"):
        if name in attributes and np.asarray(attributes[name]).dtype.kind in "iu":  # in packed values
            attributes[name] = np.multiply(attributes[name], encoding.get("scale_factor", 1.0)) + encoding.get(
                "add_offset", 0.0)
    return attributes


def write_ensemble(ensemble: xr.Dataset, arrays: dict[str, NDArray[Any]], path: Path, is_whole: bool) -> None:
    """The variables in `arrays` are only declared, unless the file is to be whole."""
    rest = ensemble.drop_vars(list(arrays)).copy()
    rest = rest.reset_index([name for name, index in rest.indexes.items()
                             if name in rest.dims and isinstance(index, pd.MultiIndex)])
    rest.encoding = {}
    rest.attrs = storable(rest.attrs)
    for variable in rest.variables.values():
        variable.attrs = storable(variable.attrs)
    rest.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        for name, values in arrays.items():
            dimensions = [str(each) for each in ensemble[name].dims]
            for dimension, size in zip(dimensions, values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            attributes = attributes_of(ensemble[name])
            stored = file.createVariable(name, values.dtype, dimensions, fill_value=attributes.pop("_FillValue", None))
            stored.setncatts(attributes)
            if is_whole:
                stored.set_auto_maskandscale(False)
                stored[...] = values


def write_observations(table: pd.DataFrame, path: Path) -> None:
    is_named = any(name is not None and name not in table.columns for name in table.index.names)
    table.to_csv(path, index=is_named, quoting=csv.QUOTE_NONNUMERIC, encoding="utf-8")


def with_feedback(table: pd.DataFrame, feedback: pd.DataFrame) -> pd.DataFrame:
    """The user's own table with the results added, if each of its rows was one observation."""
    if len(table) != len(feedback):
        return feedback
    merged = table.copy()
    for name in feedback.columns:
        if name not in ("x", "y", "z", "time") and (name != "variable" or name not in table):
            merged[name] = feedback[name].values
    # The values and errors are now in the field's units.
    return merged.drop(columns=[name for name in ("units", "error_variance") if name in merged])


def forget_packing(variable: xr.DataArray) -> None:
    """An analysis may leave the range of the prior's packed integers, and xarray would then save it wrongly."""
    if np.dtype(variable.encoding.get("dtype", float)).kind in "iu" and variable.dtype.kind == "f":
        variable.attrs |= {name: value for name, value in attributes_of(variable).items() if name.startswith("valid_")}
        for name in ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"):
            variable.encoding.pop(name, None)
