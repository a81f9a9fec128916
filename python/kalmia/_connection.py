"""What all calls of a Session share: its handle, its end, and errors that reach all ranks."""

import ctypes
import functools
from collections.abc import Callable
from ctypes import byref
from types import TracebackType
from typing import Any, Concatenate, ParamSpec, TypeVar

from . import _library, _settings, views
from ._callbacks import Callbacks, describe
from .errors import BadInput, Error
from .views import Grid

Self = TypeVar("Self", bound="Connection")
Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def on_all_ranks(method: Callable[Concatenate[Self, Arguments], Outcome]
                 ) -> Callable[Concatenate[Self, Arguments], Outcome]:
    """A wrong argument on one rank becomes an error on all: at once, or from the next collective call."""
    @functools.wraps(method)
    def checked(self: Self, /, *arguments: Arguments.args, **options: Arguments.kwargs) -> Any:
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


def require_function(callback: Outcome) -> Outcome:
    is_function = callable(callback)
    if not is_function:
        raise BadInput(f"the callback must be a function, but is {callback!r}")
    return callback


class Connection:
    """The life of a session, and its split of the ranks."""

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

    def __enter__(self: Self) -> Self:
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
