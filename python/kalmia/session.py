"""A model that is linked with Kalmia: the Python form of session.hpp."""

import contextlib
import ctypes
import functools
import operator
from collections.abc import Callable, Iterator
from ctypes import byref
from typing import Any

from numpy.typing import ArrayLike, NDArray

from . import _arrays, _library, views
from ._arrays import pointer_to
from ._callbacks import describe
from ._connection import on_all_ranks, require_function
from ._state import Field, State
from .views import OBSERVATION, EnsembleView, Forecast, Grid, Values, Window, array_at, deliver

Advance = Callable[[Forecast], object]
Operator = Callable[[NDArray[Any]], ArrayLike]
EnsembleCallback = Callable[[EnsembleView], object]


def _forecast(given: Any) -> Forecast:
    return Forecast(given.member, given.cycle, given.start, given.end)


class Session(State):
    """One data-assimilation run inside the model's own program. Use it in a `with` statement.

    Every rank makes the same calls in the same order, each for its own part of the model. `settings` is a
    dict of keys or a TOML file. `comm` is a communicator of mpi4py; by default all ranks take part.
    """

    # Observations

    @on_all_ranks
    def add_observations(self, type: str, observations: Any = None, **columns: ArrayLike) -> None:
        """Adds observations of a field, or of a type that has an operator. Call it before the run or in on_window.

        Give a table (a DataFrame, a dict, an array of OBSERVATION) or keywords, with some of the columns number,
        x, y, z, time, value and error_sd. A single value holds for all. `number` defaults to 0, 1, 2, ...
        """
        records = _arrays.observation_records(observations, columns)
        self._register("add_observations", type, pointer_to(records), records.size)

    @on_all_ranks
    def on_window(self, supply: Callable[[Window], object]) -> None:
        """`supply(window)` is called before each cycle, and may add its observations."""
        require_function(supply)
        self._register("on_window", self._callbacks.wrap(
            _library.WindowFn, lambda given: supply(Window(given[0].cycle, given[0].start, given[0].end))), None)

    def _operator(self, predict: Operator) -> Any:
        def work(observations: int, count: int, predicted: int) -> None:
            result = predict(array_at(observations, count, dtype=OBSERVATION).copy())
            deliver(result, array_at(predicted, count), "the operator")
        require_function(predict)
        return self._callbacks.wrap(_library.OperatorFn, work, is_of_forecast=True)

    @on_all_ranks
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

    def step_integer(self, time: int) -> int | None:
        """The same for an integer clock, such as a count of steps."""
        now = ctypes.c_int64(time)
        return now.value if self._go_on("step_integer", byref(now)) else None

    @on_all_ranks
    def after_load(self, callback: Advance) -> None:
        """`callback(forecast)` runs whenever Kalmia has written the arrays: the place to refresh halos."""
        self._register("after_load", self._advancing(callback, is_of_forecast=True), None)

    @on_all_ranks
    def before_take(self, callback: Advance) -> None:
        """`callback(forecast)` runs before Kalmia reads the arrays."""
        self._register("before_take", self._advancing(callback, is_of_forecast=True), None)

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
        require_function(callback)
        return self._callbacks.wrap(prototype, work)

    @on_all_ranks
    def before_analysis(self, callback: EnsembleCallback) -> None:
        """`callback(view)` sees the forecast on all ranks, and may change it."""
        self._register("before_analysis", self._viewing(callback), None)

    @on_all_ranks
    def after_analysis(self, callback: EnsembleCallback) -> None:
        """`callback(view)` sees the analysis on all ranks, and may change it."""
        self._register("after_analysis", self._viewing(callback), None)

    @on_all_ranks
    def after_smoothing(self, callback: EnsembleCallback) -> None:
        """`callback(view)` sees each past ensemble once its smoothing is over."""
        self._register("after_smoothing", self._viewing(callback), None)

    @on_all_ranks
    def set_analysis(self, analyse: EnsembleCallback) -> None:
        """`analyse(view)` replaces the whole filter."""
        self._register("set_analysis", self._viewing(analyse), None)

    @on_all_ranks
    def set_transform(self, forward: EnsembleCallback, inverse: EnsembleCallback) -> None:
        """These come before and after the filter in each pass."""
        self._register("set_transform", self._viewing(forward), self._viewing(inverse), None)

    @on_all_ranks
    def set_update(self, update: Callable[[EnsembleView, EnsembleView], object]) -> None:
        """`update(prior, posterior)` ends each pass."""
        self._register("set_update", self._viewing(update, _library.UpdateFn), None)

    @on_all_ranks
    def set_increment(self, increment: Callable[[Values, float, float], ArrayLike]) -> None:
        """`increment(predicted, value, error_sd)` returns the serial filter's increments of the predictions."""
        def work(predicted: int, members: int, value: float, error_sd: float, increments: int) -> None:
            result = increment(array_at(predicted, members).copy(), value, error_sd)
            deliver(result, array_at(increments, members), "the increment")
        require_function(increment)
        self._register("set_increment", self._callbacks.wrap(_library.IncrementFn, work), None)

    @on_all_ranks
    def set_local_filter(self, analyse: views.LocalFilter) -> None:
        """`analyse(domain)` returns the analysed state of one LocalDomain, in place of the LETKF's equations."""
        work = functools.partial(views.run_local_filter, require_function(analyse))
        self._register("set_local_filter", self._callbacks.wrap(_library.LocalFilterFn, work), None)

    # For kf, 4dvar, 3dvar and psas

    def _advancing(self, advance: Advance, is_of_forecast: bool = False) -> Any:
        require_function(advance)
        return self._callbacks.wrap(_library.AdvanceFn, lambda given: advance(_forecast(given[0])), is_of_forecast)

    @on_all_ranks
    def add_perturbation(self, field: str, values: Field, *, axes: str | None = None) -> None:
        """Registers the array in which the linear model keeps its perturbation of a field."""
        grid = self._grid_of.get(field)
        array = _arrays.contiguous_array(values) if grid is None else _arrays.field_array(values, grid, axes)
        self._register("add_perturbation", field, array)
        self._registered.append(values if grid is None else _arrays.by_tile(values, grid))

    @on_all_ranks
    def set_linear_model(self, tangent: Advance, adjoint: Advance | None = None) -> None:
        """`tangent(forecast)` takes the perturbations from its start to its end, and `adjoint` takes them back."""
        backward = None if adjoint is None else self._advancing(adjoint)
        self._register("set_linear_model", self._advancing(tangent), backward, None)

    @on_all_ranks
    def set_linear_operator(self, type: str, tangent: Operator,
                            adjoint: Callable[[NDArray[Any], Values], object]) -> None:
        """`tangent(observations)` returns H times the perturbations; `adjoint(observations, w)` adds Hᵀw to them."""
        def work(observations: int, count: int, weights: int) -> None:
            adjoint(array_at(observations, count, dtype=OBSERVATION).copy(), array_at(weights, count).copy())
        require_function(adjoint)
        self._register("set_linear_operator", type, self._operator(tangent),
                       self._callbacks.wrap(_library.OperatorFn, work), None)

    @on_all_ranks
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
