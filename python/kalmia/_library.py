"""Loads the C library, and mirrors the types of kalmia.h."""

import ctypes
import functools
import re
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_int32, c_int64, c_void_p
from pathlib import Path

from . import errors

DONE = -1


class Array(ctypes.Structure):
    _fields_ = [("first", c_void_p), ("size", c_int64), ("strides", c_int64 * 3), ("is_float", c_int32),
                ("is_strided", c_int32)]


class Grid(ctypes.Structure):
    _fields_ = [("id", c_int32)]


class GridTile(ctypes.Structure):
    _fields_ = [("x", c_void_p), ("y", c_void_p), ("nx", c_int64), ("ny", c_int64), ("first", c_int64 * 2)]


class Forecast(ctypes.Structure):
    _fields_ = [("member", c_int64), ("cycle", c_int64), ("start", c_double), ("end", c_double)]


class Window(ctypes.Structure):
    _fields_ = [("cycle", c_int64), ("start", c_double), ("end", c_double)]


class FieldView(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("columns", c_int64), ("levels", c_int64), ("member_stride", c_int64),
                ("numbers", c_void_p), ("x", c_void_p), ("y", c_void_p)]


class LocalDomain(ctypes.Structure):
    _fields_ = [("members", c_int64), ("rows", c_int64), ("observations", c_int64), ("state", c_void_p),
                ("predicted", c_void_p), ("values", c_void_p), ("error_sds", c_void_p), ("weights", c_void_p)]


AdvanceFn = CFUNCTYPE(c_int, POINTER(Forecast), c_void_p)
InitialFn = CFUNCTYPE(c_int, c_int64, c_void_p)
WindowFn = CFUNCTYPE(c_int, POINTER(Window), c_void_p)
OperatorFn = CFUNCTYPE(c_int, c_void_p, c_int64, c_void_p, c_void_p)
EnsembleFn = CFUNCTYPE(c_int, c_void_p, c_void_p)
UpdateFn = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
IncrementFn = CFUNCTYPE(c_int, c_void_p, c_int64, c_double, c_double, c_void_p, c_void_p)
LocalFilterFn = CFUNCTYPE(c_int, POINTER(LocalDomain), c_void_p)


@functools.cache
def library() -> ctypes.CDLL:
    path = Path(__file__).with_name("libkalmia_python.so")
    try:
        loaded = ctypes.CDLL(str(path))
    except OSError as error:
        raise errors.Error(f"cannot load Kalmia's library: {error}. Install the package with pip, or run "
                           "scripts/build and set PYTHONPATH=build/python.") from None
    loaded.kalmia_last_error.restype = loaded.kalmia_version.restype = c_char_p
    loaded.kalmia_tiles.restype = Array
    return loaded


def version() -> str:
    """The version of the library, as "major.minor.patch"."""
    return str(library().kalmia_version().decode())


def require_one_mpi() -> None:
    """Must come before any MPI call: with two MPIs in a process, a call may reach the wrong one."""
    library()
    maps = Path("/proc/self/maps").read_text(errors="replace")
    loaded = sorted(set(re.findall(r"/.*/libmpi(?:ch|_cray|_gnu\w*|_intel)?\.so[.\d]*$", maps, re.MULTILINE)))
    if len(loaded) > 1:
        raise errors.BadInput(
            f"two different MPI libraries are loaded: {' and '.join(loaded)}. Kalmia, mpi4py and netCDF4 must use the "
            "same one. Install them from one source, or do not import mpi4py: Kalmia does not need it.")


def text(value: str) -> bytes:
    if not isinstance(value, str) or "\0" in value:
        raise errors.BadInput(f"expected text without a null character, but got {value!r}")
    return value.encode(errors="surrogateescape")


def status_of(name: str, *arguments: object) -> int:
    """Calls kalmia_NAME. An int is passed as int64_t, a float as double, and a str as UTF-8."""
    converted = [text(each) if isinstance(each, str) else c_int64(each) if isinstance(each, int)
                 else c_double(each) if isinstance(each, float) else each for each in arguments]
    return int(getattr(library(), "kalmia_" + name)(*converted))


def error_of(status: int) -> errors.Error:
    return errors.of_status(status, library().kalmia_last_error().decode(errors="replace"))


def call(name: str, *arguments: object) -> None:
    if (status := status_of(name, *arguments)) > 0:
        raise error_of(status)
