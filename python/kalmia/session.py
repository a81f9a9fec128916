"""A model that is linked with Kalmia: the Python form of session.hpp."""

import contextlib
import ctypes
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from ctypes import byref
from types import TracebackType
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _library, _settings, views
from ._arrays import copied, pointer_to
from ._callbacks import Callbacks, describe
from .errors import BadInput, Error
from .views import OBSERVATION, EnsembleView, Forecast, Grid, Values, Window, array_at, deliver

Advance = Callable[[Forecast], object]
Operator = Callable[[NDArray[Any]], ArrayLike]
EnsembleCallback = Callable[[EnsembleView], object]
Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def _on_all_ranks(method: Callable[Concatenate["Session", Arguments], Outcome]
                  ) -> Callable[Concatenate["Session", Arguments], Outcome]:
    """A wrong argument on one rank becomes an error on all: at once, or from the next collective call."""
    @functools.wraps(method)
    def checked(self: "Session", /, *arguments: Arguments.args, **options: Arguments.kwargs) -> Any:
        self._live()
        try:
            return method(self, *arguments, **options)
        except (TypeError, ValueError) as error:
            if error is self._shared_error:
                raise
            reason = str(error)
        self._register("python_reject", method.__name__, reason)
        return Grid(0, "", ()) if method.__name__.endswith("_grid") else None
    return checked


def _forecast(given: Any) -> Forecast:
    return Forecast(given.member, given.cycle, given.start, given.end)


def _function(callback: Outcome) -> Outcome:
    is_function = callable(callback)
    if not is_function:
        raise BadInput(f"the callback must be a function, but is {callback!r}")
    return callback


class Session:
    """One data-assimilation run inside the model's own program. Use it in a `with` statement.

    Every rank makes the same calls in the same order, each for its own part of the model. `settings` is a
    dict of keys or a TOML file. `comm` is a communicator of mpi4py; by default all ranks take part.
    """

    def __init__(self, settings: _settings.Settings = None, comm: Any = None) -> None:
        self._handle = ctypes.c_void_p()
        self._callbacks = Callbacks()
        self._registered: list[object] = []
        self._grid_of: dict[str, Grid] = {}
        self._is_running = self._is_over = False
        self._shared_error: Error | None = None  # one that all ranks have got
        self._cycle = 0
        with _settings.configuration(*_settings.split(settings)) as config:
            world = None if comm is None else byref(ctypes.c_int(comm.py2f()))
            _library.call("python_create", world, config, byref(self._handle))

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 traceback: TracebackType | None) -> None:
        self._close(error)

    def close(self) -> None:
        """Ends the session on all ranks. If this rank leaves the run early, the others get an error."""
        self._close(None)

    def _close(self, error: BaseException | None) -> None:
        if not self._handle:
            return
        if not self._is_over and (self._is_running or error not in (None, self._shared_error)):
            reason = "a rank left the run early" if error is None else f"a rank raised {describe(error)}"
            self._callbacks.keep(Error(reason))
            _library.status_of("python_reject", self._handle, "next", reason)
        _library.call("free", self._handle)
        self._handle = ctypes.c_void_p()
        self._registered.clear()

    def _live(self) -> ctypes.c_void_p:
        if not self._handle:
            raise BadInput("the session is closed")
        return self._handle

    def _register(self, name: str, *arguments: object) -> None:
        if (status := _library.status_of(name, self._handle, *arguments)) > 0:
            self._shared_error = _library.error_of(status)
            raise self._shared_error

    def _ask(self, name: str, kind: Any, *arguments: object) -> Any:
        answer = kind()
        _library.call(name, self._live(), *arguments, byref(answer))
        return answer

    # The split

    @property
    def model_comm(self) -> Any:
        """The ranks that advance one member together, as a communicator of mpi4py."""
        return views.as_mpi4py(self.model_comm_handle)

    @property
    def model_comm_handle(self) -> int:
        """The same as a Fortran handle, for a compiled model."""
        return views.comm_facts(self._live(), None)[0]

    @property
    def model_rank(self) -> int:
        """This rank's number among those."""
        return views.comm_facts(self._live(), None)[1]

    @property
    def model_size(self) -> int:
        """How many those are."""
        return views.comm_facts(self._live(), None)[2]

    @property
    def task(self) -> int:
        """This rank's model task, from 0; or -1 on a rank that only filters."""
        return int(self._ask("task", ctypes.c_int64).value)

    @property
    def tasks(self) -> int:
        """The number of model tasks."""
        return int(self._ask("tasks", ctypes.c_int64).value)

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return int(self._ask("members", ctypes.c_int64).value)

    # The state

    def _add_grid(self, name: str, sizes: dict[str, int | None], *arguments: object) -> Grid:
        made = _library.Grid()
        self._register(name, *arguments, byref(made))
        present = {axis: size for axis, size in sizes.items() if size is not None}
        return Grid(made.id, "".join(present), tuple(present.values()))

    @_on_all_ranks
    def add_grid(self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None,
                 first: Sequence[int] = (0, 0)) -> Grid:
        """This rank's tile of a rectilinear grid. `first` holds the global indices (i, j) of its first column."""
        xs, ys, zs = copied(x, "x"), copied(y, "y"), copied(z, "z")
        sizes = {"z": None if z is None else zs.size, "y": None if y is None else ys.size, "x": xs.size}
        return self._add_grid("add_grid", sizes, pointer_to(xs), xs.size, pointer_to(ys), ys.size, pointer_to(zs),
                              zs.size, _arrays.first_column(first))

    @_on_all_ranks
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

    @_on_all_ranks
    def add_unstructured_grid(self, numbers: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> Grid:
        """This rank's columns of an unstructured grid, with their global numbers from 0. They form the axis x."""
        columns, xs, ys, zs = copied(numbers, "numbers", dtype=np.int64), copied(x, "x"), copied(y, "y"), copied(z, "z")
        if not columns.size == xs.size == ys.size:
            raise BadInput(f"`numbers`, `x` and `y` must have one size, but have {columns.size}, {xs.size}, {ys.size}")
        return self._add_grid("add_unstructured_grid", {"z": None if z is None else zs.size, "x": xs.size},
                              pointer_to(columns), pointer_to(xs), pointer_to(ys), xs.size, pointer_to(zs), zs.size)

    @_on_all_ranks
    def set_triangles(self, grid: Grid, corners: ArrayLike) -> None:
        """The global column numbers of each triangle, in an array of the shape (n, 3)."""
        triangles = copied(corners, "corners", 2, np.int64)
        if triangles.size != 3 * len(triangles):
            raise BadInput(f"`corners` must have the shape (n, 3), but has {triangles.shape}")
        self._register("set_triangles", _arrays.handle_of(grid), pointer_to(triangles), len(triangles))

    @_on_all_ranks
    def set_heights(self, grid: Grid, z: ArrayLike) -> None:
        """Vertical coordinates that vary by column, in the shape of the grid."""
        handle, heights = _arrays.handle_of(grid), copied(z, "z", len(grid.axes))
        _arrays.require_shape(heights, grid, grid.axes)
        self._register("set_heights", handle, pointer_to(heights), heights.size)

    @_on_all_ranks
    def set_mask(self, grid: Grid, is_valid: ArrayLike) -> None:
        """False where the grid holds no value (land), for each column or for each point."""
        handle, mask = _arrays.handle_of(grid), np.asarray(is_valid).astype(bool).astype(np.intc, order="C")
        _arrays.require_shape(mask, grid, grid.axes if mask.ndim == len(grid.axes) else grid.axes.replace("z", ""))
        self._register("set_mask", handle, pointer_to(mask), mask.size)

    @_on_all_ranks
    def add_field(self, name: str, grid: Grid, values: NDArray[Any], *, axes: str | None = None,
                  carried: bool = False) -> None:
        """Registers an array, with any strides. Its axes are the grid's, "zyx", unless `axes` gives another order.

        Always change it in place, as in `u[:] = ...`. The filter does not change a field that is `carried`.
        """
        self._register("add_field", name, _arrays.handle_of(grid), _arrays.field_array(values, grid, axes),
                       ctypes.c_int(bool(carried)))
        self._registered.append(values)
        self._grid_of[name] = grid

    @_on_all_ranks
    def add_parameter(self, name: str, values: NDArray[Any], *, carried: bool = False) -> None:
        """Registers values without a position, of which every rank of a task holds a copy."""
        self._register("add_parameter", name, _arrays.contiguous_array(values), ctypes.c_int(bool(carried)))
        self._registered.append(values)

    @_on_all_ranks
    def on_initial(self, fill: Callable[[int], object]) -> None:
        """`fill(member)` puts one initial member in the registered arrays."""
        self._register("on_initial", self._callbacks.wrap(_library.InitialFn, _function(fill)), None)

    # Observations

    @_on_all_ranks
    def add_observations(self, type: str, observations: Any = None, **columns: ArrayLike) -> None:
        """Adds observations of a field, or of a type that has an operator. Call it before the run or in on_window.

        Give a table (a DataFrame, a dict, an array of OBSERVATION) or keywords, with some of the columns number,
        x, y, z, time, value and error_sd. A single value holds for all. `number` defaults to 0, 1, 2, ...
        """
        records = _arrays.observation_records(observations, columns)
        self._register("add_observations", type, pointer_to(records), records.size)

    @_on_all_ranks
    def on_window(self, supply: Callable[[Window], object]) -> None:
        """`supply(window)` is called before each cycle, and may add its observations."""
        _function(supply)
        self._register("on_window", self._callbacks.wrap(
            _library.WindowFn, lambda given: supply(Window(given[0].cycle, given[0].start, given[0].end))), None)

    def _operator(self, predict: Operator) -> Any:
        def work(observations: int, count: int, predicted: int) -> None:
            result = predict(array_at(observations, count, dtype=OBSERVATION).copy())
            deliver(result, array_at(predicted, count), "the operator")
        _function(predict)
        return self._callbacks.wrap(_library.OperatorFn, work, is_of_forecast=True)

    @_on_all_ranks
    def set_operator(self, type: str, grid: Grid, predict: Operator) -> None:
        """`predict(observations)` returns their predictions from the member that is in the arrays."""
        self._register("set_operator", type, _arrays.handle_of(grid), self._operator(predict), None)

    # Running

    def _go_on(self, name: str, *arguments: object) -> bool:
        handle = self._live()
        self._is_running = True
        with self._callbacks.catching_ctrl_c():
            status = _library.status_of(name, handle, *arguments)
        self._is_over = status != 0
        self._callbacks.check(status)
        if status == 0 and (cycle := self.current_forecast().cycle) != self._cycle:
            self._cycle, self._callbacks.of_forecast = cycle, None  # failure.policy has dealt with it
        return status == 0

    def next(self) -> Forecast | None:
        """Takes back the last forecast and loads the next one; analyses when that is due. None ends the run."""
        wanted = _library.Forecast()
        return _forecast(wanted) if self._go_on("next", byref(wanted)) else None

    def __iter__(self) -> Iterator[Forecast]:
        """The forecasts that the run needs: `for forecast in session`."""
        return iter(self.next, None)

    def run(self, advance: Advance) -> None:
        """Calls `advance(forecast)` for each. An exception fails that member, under failure.policy."""
        for forecast in self:
            try:
                advance(forecast)
            except Exception as error:
                self._callbacks.keep(error, is_of_forecast=True)
                self.fail(describe(error))

    def step(self, time: float) -> float | None:
        """For a model with its own time loop: call it before the first step and after each.

        Returns the model's time, which jumps when another member is loaded; or None when the run is over.
        """
        now = ctypes.c_double(time)
        return now.value if self._go_on("step", byref(now)) else None

    def current_forecast(self) -> Forecast:
        """The forecast in progress."""
        return _forecast(self._ask("current_forecast", _library.Forecast))

    def fail(self, reason: str) -> None:
        """Reports, from any one rank, that the forecast in progress has failed."""
        _library.call("fail", self._live(), reason)

    def park(self, task: int) -> None:
        """A parked task takes no members, and sleeps."""
        _library.call("park", self._live(), operator.index(task))

    def unpark(self, task: int) -> None:
        """Lets a parked task work again."""
        _library.call("unpark", self._live(), operator.index(task))

    def request_checkpoint(self) -> None:
        """Asks for a checkpoint at the end of this cycle."""
        _library.call("request_checkpoint", self._live())

    def statistic(self, name: str) -> float:
        """A number of summary.json, such as "rmse.analysis", as it stands so far."""
        return float(self._ask("statistic", ctypes.c_double, name).value)

    # Taking part in the analysis

    def _viewing(self, callback: Callable[..., object], prototype: Any = _library.EnsembleFn) -> Any:
        def work(*addresses: int) -> None:
            with contextlib.ExitStack() as stack:
                callback(*(stack.enter_context(EnsembleView(each)) for each in addresses))
        _function(callback)
        return self._callbacks.wrap(prototype, work)

    @_on_all_ranks
    def before_analysis(self, callback: EnsembleCallback) -> None:
        """`callback(view)` sees the forecast on all ranks, and may change it."""
        self._register("before_analysis", self._viewing(callback), None)

    @_on_all_ranks
    def after_analysis(self, callback: EnsembleCallback) -> None:
        """`callback(view)` sees the analysis on all ranks, and may change it."""
        self._register("after_analysis", self._viewing(callback), None)

    @_on_all_ranks
    def after_smoothing(self, callback: EnsembleCallback) -> None:
        """`callback(view)` sees each past ensemble once its smoothing is over."""
        self._register("after_smoothing", self._viewing(callback), None)

    @_on_all_ranks
    def set_analysis(self, analyse: EnsembleCallback) -> None:
        """`analyse(view)` replaces the whole filter."""
        self._register("set_analysis", self._viewing(analyse), None)

    @_on_all_ranks
    def set_transform(self, forward: EnsembleCallback, inverse: EnsembleCallback) -> None:
        """These come before and after the filter in each pass."""
        self._register("set_transform", self._viewing(forward), self._viewing(inverse), None)

    @_on_all_ranks
    def set_update(self, update: Callable[[EnsembleView, EnsembleView], object]) -> None:
        """`update(prior, posterior)` ends each pass."""
        self._register("set_update", self._viewing(update, _library.UpdateFn), None)

    @_on_all_ranks
    def set_increment(self, increment: Callable[[Values, float, float], ArrayLike]) -> None:
        """`increment(predicted, value, error_sd)` returns the serial filter's increments of the predictions."""
        def work(predicted: int, members: int, value: float, error_sd: float, increments: int) -> None:
            result = increment(array_at(predicted, members).copy(), value, error_sd)
            deliver(result, array_at(increments, members), "the increment")
        _function(increment)
        self._register("set_increment", self._callbacks.wrap(_library.IncrementFn, work), None)

    @_on_all_ranks
    def set_local_filter(self, analyse: views.LocalFilter) -> None:
        """`analyse(domain)` returns the analysed state of one LocalDomain, in place of the LETKF's equations."""
        work = functools.partial(views.run_local_filter, _function(analyse))
        self._register("set_local_filter", self._callbacks.wrap(_library.LocalFilterFn, work), None)

    # For kf, 4dvar, 3dvar and psas

    def _advancing(self, advance: Advance) -> Any:
        _function(advance)
        return self._callbacks.wrap(_library.AdvanceFn, lambda given: advance(_forecast(given[0])))

    @_on_all_ranks
    def add_perturbation(self, field: str, values: NDArray[Any], *, axes: str | None = None) -> None:
        """Registers the array in which the linear model keeps its perturbation of a field."""
        grid = self._grid_of.get(field)
        array = _arrays.contiguous_array(values) if grid is None else _arrays.field_array(values, grid, axes)
        self._register("add_perturbation", field, array)
        self._registered.append(values)

    @_on_all_ranks
    def set_linear_model(self, tangent: Advance, adjoint: Advance | None = None) -> None:
        """`tangent(forecast)` takes the perturbations from its start to its end, and `adjoint` takes them back."""
        backward = None if adjoint is None else self._advancing(adjoint)
        self._register("set_linear_model", self._advancing(tangent), backward, None)

    @_on_all_ranks
    def set_linear_operator(self, type: str, tangent: Operator,
                            adjoint: Callable[[NDArray[Any], Values], object]) -> None:
        """`tangent(observations)` returns H times the perturbations; `adjoint(observations, w)` adds Hᵀw to them."""
        def work(observations: int, count: int, weights: int) -> None:
            adjoint(array_at(observations, count, dtype=OBSERVATION).copy(), array_at(weights, count).copy())
        _function(adjoint)
        self._register("set_linear_operator", type, self._operator(tangent),
                       self._callbacks.wrap(_library.OperatorFn, work), None)

    @_on_all_ranks
    def set_covariance(self, multiply: EnsembleCallback) -> None:
        """`multiply(view)` multiplies the view's one member by the background covariance."""
        self._register("set_covariance", self._viewing(multiply), None)

    # Checks for a newly linked model, before the run

    def _check(self, name: str, advance: Advance) -> list[str]:
        mistakes = ctypes.c_char_p()
        with self._callbacks.catching_ctrl_c():
            status = _library.status_of(name, self._live(), self._advancing(advance), None, byref(mistakes))
        self._callbacks.check(1 if self._callbacks.raised is not None else status)
        return (mistakes.value or b"").decode().splitlines()

    def check_coupling(self, advance: Advance) -> list[str]:
        """Makes trial forecasts, and returns the mistakes that they show."""
        return self._check("check_coupling", advance)

    def check_linear_model(self, advance: Advance) -> list[str]:
        """Returns the mistakes that the tangent-linear test and the adjoint test show."""
        return self._check("check_linear_model", advance)
