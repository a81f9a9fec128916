"""What callbacks get. Their arrays show Kalmia's own memory, so keep none after the callback returns."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _library
from .errors import BadInput

Values = NDArray[np.float64]

#: The member number of the truth in a twin experiment.
TRUTH = -1
#: The type of the observations that operators and views get. NaN stands for a value that is not given.
OBSERVATION = np.dtype([("number", "i8"), ("x", "f8"), ("y", "f8"), ("z", "f8"), ("time", "f8"), ("value", "f8"),
                        ("error_sd", "f8"), ("column", "i8")])


class Grid(NamedTuple):
    """Names a grid of the Session that made it."""

    id: int
    axes: str  #: those that it has, the slowest first, such as "zyx"
    shape: tuple[int, ...]  #: of this rank's tile
    tiles: tuple[tuple[int, ...], ...] | None = None  #: on a tiled grid, the shape of each instead


class Forecast(NamedTuple):
    """A request to advance the registered arrays from `start` to `end`."""

    member: int  #: from 0, or TRUTH
    cycle: int  #: from 1
    start: float
    end: float


class Window(NamedTuple):
    """The stretch of time (start, end] whose observations one analysis takes."""

    cycle: int
    start: float
    end: float


class FieldView(NamedTuple):
    """All members of one field, on the columns that this rank analyses."""

    values: Values  #: [member, level, column]; it may be changed in place
    numbers: NDArray[np.int64]  #: the global number of each column
    x: Values
    y: Values


class LocalDomain(NamedTuple):
    """Values that share one analysis, and the observations that reach them."""

    state: Values  #: [row, member]
    predicted: Values  #: [observation, member]
    values: Values  #: of the observations
    error_sds: Values
    weights: Values  #: of the localization, in (0, 1]


#: Returns the analysed state, or changes `state` in place and returns None.
LocalFilter = Callable[[LocalDomain], ArrayLike | None]


def array_at(address: int | None, *shape: int, dtype: DTypeLike = np.float64, writable: bool = True) -> NDArray[Any]:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not address or size == 0:
        return np.empty(shape if size == 0 else 0, dtype)
    array = np.frombuffer(memoryview((ctypes.c_char * size).from_address(address)), dtype).reshape(shape)
    array.flags.writeable = writable
    return array


def deliver(result: ArrayLike | None, place: Values, what: str) -> None:
    """Copies a callback's result. NumPy alone would silently broadcast one of the wrong shape."""
    if result is None or np.shape(result) != place.shape:
        got = "None" if result is None else f"the shape {np.shape(result)}"
        raise BadInput(f"{what} must return an array of the shape {place.shape}, but returned {got}")
    np.copyto(place, result, casting="same_kind")


def run_local_filter(analyse: LocalFilter, pointer: Any) -> None:
    given = pointer.contents
    count = given.observations
    state = array_at(given.state, given.rows, given.members)
    domain = LocalDomain(
        state.copy(), array_at(given.predicted, count, given.members).copy(),
        *(array_at(each, count).copy() for each in (given.values, given.error_sds, given.weights)))
    result = analyse(domain)
    deliver(domain.state if result is None else result, state, "the local filter")


def comm_facts(session: ctypes.c_void_p | None, view: ctypes.c_void_p | None) -> list[int]:
    """A communicator's Fortran handle, this rank's number in it, and its size."""
    facts = (ctypes.c_int * 3)()
    _library.call("python_comm", session, view, facts)
    return list(facts)


def as_mpi4py(handle: int) -> Any:
    import mpi4py
    mpi4py.rc.initialize = mpi4py.rc.finalize = False  # MPI runs already
    from mpi4py import MPI
    _library.require_one_mpi()
    return MPI.Comm.f2py(handle)


class EnsembleView:
    """This rank's share of the ensemble and of the observations in use, during one callback."""

    def __init__(self, address: int) -> None:
        self._handle: ctypes.c_void_p | None = ctypes.c_void_p(address)

    def __enter__(self) -> "EnsembleView":
        return self

    def __exit__(self, *error: object) -> None:
        self._handle = None

    def _live(self) -> ctypes.c_void_p:
        if self._handle is None:
            raise BadInput("a view is valid only until its callback returns. Copy what you need from it.")
        return self._handle

    def _ask(self, name: str, kind: Any, *arguments: object) -> Any:
        answer = kind()
        _library.call("view_" + name, self._live(), *arguments, ctypes.byref(answer))
        return answer

    def _list(self, name: str) -> tuple[int | None, int]:
        first = ctypes.c_void_p()
        count = self._ask(name, ctypes.c_int64, ctypes.byref(first))
        return first.value, count.value

    @property
    def comm(self) -> Any:
        """All the ranks that hold a share, as a communicator of mpi4py."""
        return as_mpi4py(comm_facts(None, self._live())[0])

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return int(self._ask("members", ctypes.c_int64).value)

    @property
    def cycle(self) -> int:
        """The cycle, from 1."""
        return int(self._ask("cycle", ctypes.c_int64).value)

    @property
    def time(self) -> float:
        """The model time of the ensemble."""
        return float(self._ask("time", ctypes.c_double).value)

    @property
    def iteration(self) -> int:
        """The pass of ES-MDA, from 0."""
        return int(self._ask("iteration", ctypes.c_int64).value)

    def field(self, name: str) -> FieldView:
        """The members of a field or a parameter."""
        found = self._ask("field", _library.FieldView, name)
        shape = (self.members, found.levels, found.columns)
        values = np.empty(shape)
        if values.size > 0:
            memory = array_at(found.data, (shape[0] - 1) * found.member_stride + found.levels * found.columns)
            values = np.lib.stride_tricks.as_strided(memory, shape, (8 * found.member_stride, 8 * found.columns, 8))
        return FieldView(values, array_at(found.numbers, found.columns, dtype=np.int64).copy(),
                         array_at(found.x, found.columns).copy(), array_at(found.y, found.columns).copy())

    @property
    def observations(self) -> NDArray[Any]:
        """An array of OBSERVATION. A transform may change its values and errors."""
        return array_at(*self._list("observations"), dtype=OBSERVATION)

    def observation_type(self, observation: int) -> str:
        """The type of one of those."""
        return str(self._ask("observation_type", ctypes.c_char_p, int(observation)).value.decode())

    @property
    def predicted(self) -> Values:
        """The members' predictions, as [observation, member]."""
        return array_at(*self._list("predicted")).reshape(-1, self.members)
