"""Carries exceptions across the C library, which must never see one."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from . import _library


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ").replace("\0", " ")


def owns_ctrl_c() -> bool:
    """Whether Ctrl-C would raise KeyboardInterrupt in this thread."""
    return (threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler)


class Callbacks:
    """Keeps C callbacks alive, and the first exception that one of them has raised."""

    def __init__(self) -> None:
        self.raised: BaseException | None = None
        #: The same from a forecast of this cycle. The run may go on, under failure.policy.
        self.of_forecast: Exception | None = None
        self._alive: list[object] = []

    def wrap(self, prototype: Any, work: Callable[..., object], is_of_forecast: bool = False) -> Any:
        """A C function that calls `work` with its arguments, less the user pointer."""
        def border(*arguments: object) -> int:
            error = self.raised
            if error is None:
                try:
                    work(*arguments[:-1])
                    return 0
                except BaseException as raised:
                    error = raised
                    self.keep(error, is_of_forecast)
            return _library.status_of("callback_error", describe(error))

        self._alive.append(prototype(border))
        return self._alive[-1]

    def keep(self, error: BaseException, is_of_forecast: bool = False) -> None:
        if is_of_forecast and isinstance(error, Exception):
            self.of_forecast = self.of_forecast or error
        elif self.raised is None or not isinstance(error, Exception):
            self.raised = error

    def check(self, status: int) -> None:
        """After a C call that may have run callbacks: raises their exception, or else Kalmia's error."""
        if self.raised is not None and (status > 0 or not isinstance(self.raised, Exception)):
            raised, self.raised = self.raised, None
            raise raised
        if status > 0:
            raise self.of_forecast or _library.error_of(status)

    @contextlib.contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """ctypes drops an exception that is raised at the border itself, so Ctrl-C is only noted there."""
        def interrupt(number: int, frame: FrameType | None) -> None:
            error = KeyboardInterrupt()
            self.keep(error)
            if frame is not None and frame.f_globals.get("__package__") != __package__:
                raise error

        if not owns_ctrl_c():
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
