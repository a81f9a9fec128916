"""The calls of a Session that describe the model's state."""

import ctypes
from collections.abc import Callable, Sequence
from ctypes import byref
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _library
from ._arrays import copied, pointer_to
from ._connection import Connection, on_all_ranks, require_function
from .errors import BadInput
from .views import Grid

Tile = tuple[ArrayLike, ArrayLike, Sequence[int]]
Field = NDArray[Any] | Sequence[NDArray[Any]]


class State(Connection):
    """Grids and fields."""

    def _add_grid(self, name: str, sizes: dict[str, int | None], *arguments: object) -> Grid:
        made = _library.Grid()
        self._register(name, *arguments, byref(made))
        present = {axis: size for axis, size in sizes.items() if size is not None}
        return Grid(made.id, "".join(present), tuple(present.values()))

    @on_all_ranks
    def add_grid(self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None,
                 first: Sequence[int] = (0, 0)) -> Grid:
        """This rank's tile of a rectilinear grid. `first` holds the global indices (i, j) of its first column."""
        xs, ys, zs = copied(x, "x"), copied(y, "y"), copied(z, "z")
        sizes = {"z": None if z is None else zs.size, "y": None if y is None else ys.size, "x": xs.size}
        return self._add_grid("add_grid", sizes, pointer_to(xs), xs.size, pointer_to(ys), ys.size, pointer_to(zs),
                              zs.size, _arrays.first_column(first))

    @on_all_ranks
    def add_curvilinear_grid(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None,
                             first: Sequence[int] = (0, 0)) -> Grid:
        """The same for a curvilinear grid, whose `x` and `y` have the shape (ny, nx)."""
        xs, ys, zs = copied(x, "x", 2), copied(y, "y", 2), copied(z, "z")
        if xs.shape != ys.shape:
            raise BadInput(f"`x` and `y` must have one shape, but have {xs.shape} and {ys.shape}")
        ny, nx = xs.shape
        return self._add_grid("add_curvilinear_grid", {"z": None if z is None else zs.size, "y": ny, "x": nx},
                              pointer_to(xs), pointer_to(ys), nx, ny, pointer_to(zs), zs.size,
                              _arrays.first_column(first))

    def _add_tiles(self, name: str, tiles: Sequence[Tile], z: ArrayLike | None, dimensions: int) -> Grid:
        zs = copied(z, "z")
        coordinates = [(copied(x, "x", dimensions), copied(y, "y", dimensions)) for x, y, _ in tiles]
        if dimensions == 2 and any(x.shape != y.shape for x, y in coordinates):
            raise BadInput("`x` and `y` of a tile must have one shape")
        listed = (_library.GridTile * len(tiles))(*(
            _library.GridTile(x.ctypes.data, y.ctypes.data, x.shape[-1], y.shape[0], (tile[2][0], tile[2][1]))
            for (x, y), tile in zip(coordinates, tiles)))
        grid = self._add_grid(name, {"z": None if z is None else zs.size}, listed, len(tiles), pointer_to(zs), zs.size)
        return Grid(grid.id, grid.axes + "yx", (), tuple((*grid.shape, tile.ny, tile.nx) for tile in listed))

    @on_all_ranks
    def add_tiled_grid(self, tiles: Sequence[Tile], z: ArrayLike | None = None) -> Grid:
        """Any number of tiles on this rank, each as (x, y, first). Fields, masks and heights are then lists."""
        return self._add_tiles("add_tiled_grid", tiles, z, 1)

    @on_all_ranks
    def add_tiled_curvilinear_grid(self, tiles: Sequence[Tile], z: ArrayLike | None = None) -> Grid:
        """The same for a curvilinear grid."""
        return self._add_tiles("add_tiled_curvilinear_grid", tiles, z, 2)

    @on_all_ranks
    def add_unstructured_grid(self, numbers: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> Grid:
        """This rank's columns of an unstructured grid, with their global numbers from 0. They form the axis x."""
        columns, xs, ys, zs = copied(numbers, "numbers", dtype=np.int64), copied(x, "x"), copied(y, "y"), copied(z, "z")
        if not columns.size == xs.size == ys.size:
            raise BadInput(f"`numbers`, `x` and `y` must have one size, but have {columns.size}, {xs.size}, {ys.size}")
        return self._add_grid("add_unstructured_grid", {"z": None if z is None else zs.size, "x": xs.size},
                              pointer_to(columns), pointer_to(xs), pointer_to(ys), xs.size, pointer_to(zs), zs.size)

    @on_all_ranks
    def set_triangles(self, grid: Grid, corners: ArrayLike) -> None:
        """The global column numbers of each triangle, in an array of the shape (n, 3)."""
        triangles = copied(corners, "corners", 2, np.int64)
        if triangles.size != 3 * len(triangles):
            raise BadInput(f"`corners` must have the shape (n, 3), but has {triangles.shape}")
        self._register("set_triangles", _arrays.handle_of(grid), pointer_to(triangles), len(triangles))

    @on_all_ranks
    def set_heights(self, grid: Grid, z: ArrayLike) -> None:
        """Vertical coordinates that vary by column, in the shape of the grid."""
        handle, heights = _arrays.handle_of(grid), _arrays.joined(z, grid, np.float64)
        self._register("set_heights", handle, pointer_to(heights), heights.size)

    @on_all_ranks
    def set_mask(self, grid: Grid, is_valid: ArrayLike) -> None:
        """False where the grid holds no value (land), for each column or for each point."""
        handle = _arrays.handle_of(grid)
        is_by_point = any(np.ndim(each) == len(grid.axes) for each, _ in _arrays.by_tile(is_valid, grid))
        mask = _arrays.joined(is_valid, grid if is_by_point else _arrays.surface_of(grid), bool).astype(np.intc)
        self._register("set_mask", handle, pointer_to(mask), mask.size)

    @on_all_ranks
    def add_field(self, name: str, grid: Grid, values: Field, *, axes: str | None = None,
                  carried: bool = False) -> None:
        """Registers an array, with any strides. Its axes are the grid's, "zyx", unless `axes` gives another order.

        Always change it in place, as in `u[:] = ...`. The filter does not change a field that is `carried`.
        """
        self._add_field("add_field", name, grid, values, axes, carried)

    @on_all_ranks
    def add_surface_field(self, name: str, grid: Grid, values: Field, *, axes: str | None = None,
                          carried: bool = False) -> None:
        """The same for one value in each column of a grid that has levels."""
        _arrays.handle_of(grid)
        self._add_field("add_surface_field", name, _arrays.surface_of(grid), values, axes, carried)

    def _add_field(self, call: str, name: str, grid: Grid, values: Field, axes: str | None, carried: bool) -> None:
        self._register(call, name, _arrays.handle_of(grid), _arrays.field_array(values, grid, axes),
                       ctypes.c_int(bool(carried)))
        self._registered.append(_arrays.by_tile(values, grid))
        self._grid_of[name] = grid

    @on_all_ranks
    def add_carried(self, name: str, state: NDArray[Any]) -> None:
        """Registers a contiguous array of any type that belongs to the member, and that Kalmia only keeps."""
        array = _arrays.require_in_place(state)
        if array.dtype.hasobject or not (array.flags.c_contiguous or array.flags.f_contiguous):
            raise BadInput("carried state must be contiguous in memory, and hold no Python objects")
        self._register("add_carried", name, pointer_to(array), array.nbytes)
        self._registered.append(state)

    @on_all_ranks
    def add_parameter(self, name: str, values: NDArray[Any], *, carried: bool = False) -> None:
        """Registers values without a position, of which every rank of a task holds a copy."""
        self._register("add_parameter", name, _arrays.contiguous_array(values), ctypes.c_int(bool(carried)))
        self._registered.append(values)

    @on_all_ranks
    def on_initial(self, fill: Callable[[int], object]) -> None:
        """`fill(member)` puts one initial member in the registered arrays."""
        self._register("on_initial", self._callbacks.wrap(_library.InitialFn, require_function(fill)), None)
