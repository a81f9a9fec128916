"""Checks the arrays that a model registers, and describes them to the library without a copy."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _library
from .errors import BadInput
from .views import OBSERVATION, Grid


def pointer_to(array: NDArray[Any]) -> ctypes.c_void_p:
    """It keeps the array alive."""
    return array.ctypes.data_as(ctypes.c_void_p)


def copied(values: ArrayLike | None, name: str, dimensions: int = 1, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An argument that the library copies. None stands for an empty one."""
    array = np.empty((0,) * dimensions, dtype) if values is None else np.asarray(values)
    if array.ndim != dimensions:
        raise BadInput(f"`{name}` must have {dimensions} dimension(s), but has the shape {array.shape}")
    return array.astype(dtype, order="C", casting="same_kind" if array.size else "unsafe")


def require_in_place(values: object) -> NDArray[Any]:
    if not isinstance(values, np.ndarray):
        raise BadInput(f"Kalmia changes the values in place, so they must be a NumPy array. A {type(values).__name__} "
                       "would have to be copied.")
    if not values.flags.writeable:
        raise BadInput("Kalmia changes the values in place, but the array is read-only")
    return values


def require_reals(values: object) -> NDArray[Any]:
    array = require_in_place(values)
    if array.dtype not in (np.float64, np.float32):
        raise BadInput(f"the array must hold float64 or float32 in the machine's byte order, but holds {array.dtype}")
    if not array.flags.aligned or any(stride % array.itemsize for stride in array.strides):
        raise BadInput(f"the array's values must be aligned in memory, but its strides are {array.strides}")
    return array


def require_shape(array: NDArray[Any], grid: Grid, axes: str) -> None:
    wanted = tuple(grid.shape[grid.axes.index(axis)] for axis in axes)
    if array.shape != wanted:
        raise BadInput(f"the array must have the shape {wanted}, for the axes ({', '.join(axes)}), but has "
                       f"{array.shape}. Leave out halos by slicing, and give another order of axes as `axes`.")


def by_tile(values: Any, grid: Grid) -> list[tuple[Any, Grid]]:
    """Each tile's values, with a grid of that tile alone."""
    if grid.tiles is None:
        return [(values, grid)]
    if len(values) != len(grid.tiles):
        raise BadInput(f"the grid has {len(grid.tiles)} tiles on this rank, but there are {len(values)} arrays")
    return [(each, Grid(grid.id, grid.axes, shape)) for each, shape in zip(values, grid.tiles)]


def surface_of(grid: Grid) -> Grid:
    levels = grid.axes.count("z")
    tiles = None if grid.tiles is None else tuple(shape[levels:] for shape in grid.tiles)
    return Grid(grid.id, grid.axes[levels:], grid.shape[levels:], tiles)


def joined(values: Any, grid: Grid, dtype: DTypeLike) -> NDArray[Any]:
    """A copy of values in the grid's shape, one tile after another."""
    parts = [np.empty(0, dtype)]
    for each, tile in by_tile(values, grid):
        require_shape(np.asarray(each), tile, tile.axes)
        parts.append(np.asarray(each).astype(dtype).ravel())
    return np.concatenate(parts)


def field_array(values: object, grid: Grid, axes: str | None) -> _library.Array:
    if grid.tiles is not None:
        tiles = [field_array(each, tile, axes) for each, tile in by_tile(values, grid)]
        listed = (_library.Array * len(tiles))(*tiles)
        described: _library.Array = _library.library().kalmia_tiles(listed, ctypes.c_int64(len(tiles)))
        described.tiles = listed  # which must outlive the call
        return described
    array = require_reals(values)
    axes = grid.axes if axes is None else axes
    if sorted(axes) != sorted(grid.axes):
        raise BadInput(f"`axes` must be an order of the grid's axes {grid.axes!r}, but is {axes!r}")
    require_shape(array, grid, axes)
    strides = tuple(array.strides[axes.index(axis)] // array.itemsize if axis in axes else 0 for axis in "xyz")
    return _library.Array(array.ctypes.data, 0, strides, array.dtype == np.float32, 1)


def contiguous_array(values: object) -> _library.Array:
    array = require_reals(values)
    if not array.flags.c_contiguous:
        raise BadInput("the values of a parameter must be contiguous in memory")
    return _library.Array(array.ctypes.data, array.size, (0, 0, 0), array.dtype == np.float32, 0)


def handle_of(grid: Grid) -> _library.Grid:
    if not isinstance(grid, Grid):
        raise BadInput(f"the grid must be one that add_grid has returned, but is {grid!r}")
    return _library.Grid(grid.id)


def first_column(first: ArrayLike) -> ctypes.c_void_p:
    indices = copied(np.atleast_1d(first), "first", dtype=np.int64)
    if indices.size not in (1, 2):
        raise BadInput(f"`first` must be (i, j), but is {first!r}")
    return pointer_to(np.append(indices, 0))


def observation_records(table: Any, columns: dict[str, ArrayLike]) -> NDArray[Any]:
    if table is not None:
        names = table.dtype.names if isinstance(table, np.ndarray) else table
        columns = {name: table[name] for name in names} | columns
    known = OBSERVATION.names or ()
    if unknown := [name for name in columns if name not in known]:
        raise BadInput(f"observations have no column {unknown[0]!r}. Their columns are {', '.join(known[:-1])}.")
    arrays = np.broadcast_arrays(*(np.ma.filled(each, np.nan) if np.ma.isMA(each) else each
                                   for each in columns.values()))
    records = np.empty(arrays[0].size if arrays else 0, OBSERVATION)
    records[:] = (0, *[np.nan] * 6, -1)
    records["number"] = np.arange(records.size)
    for name, array in zip(columns, arrays):
        records[name] = copied(array.ravel(), name, dtype=OBSERVATION[name])
    return records
