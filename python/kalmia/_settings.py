"""Turns Python's values into Kalmia's configuration."""

import contextlib
import ctypes
import datetime
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from . import _library
from .errors import BadInput

Path = str | os.PathLike[str]
#: A TOML file; or keys with their values, as {"localization.radius": 5} or {"localization": {"radius": 5}}.
Settings = Path | Mapping[str, Any] | None


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        key = f"{prefix}{name}"
        if key == "observations" and isinstance(value, Mapping):
            value = [value]
        if isinstance(value, Mapping):
            flat |= flattened(value, key + ".")
        elif isinstance(value, (list, tuple)) and value and all(isinstance(each, Mapping) for each in value):
            for number, table in enumerate(value):
                flat |= flattened(table, f"{key}[{number}].")
        elif value is not None:
            flat[key] = value
    return flat


def as_toml(key: str, value: Any) -> str:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, datetime.date):
        value = value.isoformat()
    if isinstance(value, (bool, str)):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, (int, float)):
        return repr(value)
    if isinstance(value, (list, tuple, range)):
        return "[" + ", ".join(as_toml(key, each) for each in value) + "]"
    raise BadInput(f"{key} must be a number, text, a flag or a list of those, but is {value!r}")


def split(settings: Settings) -> tuple[str | None, dict[str, Any]]:
    """The file, and the single keys."""
    if isinstance(settings, (str, os.PathLike)):
        return os.fspath(settings), {}
    if settings is not None and not isinstance(settings, Mapping):
        raise BadInput(f"the settings must be a dict or the path of a TOML file, but are {settings!r}")
    return None, flattened(settings or {})


def keys_in(file: str | None) -> dict[str, Any]:
    """Nothing for a file that cannot be read: the library then says what is wrong with it."""
    if file is None:
        return {}
    try:
        with open(file, encoding="utf-8-sig") as stream:
            return flattened(tomllib.loads(stream.read()))
    except (OSError, ValueError):
        return {}


@contextlib.contextmanager
def configuration(file: str | None, keys: Mapping[str, Any]) -> Iterator[ctypes.c_void_p]:
    """A kalmia_config, in which the keys override the file."""
    _library.require_one_mpi()
    handle = ctypes.c_void_p()
    _library.call("config_create", ctypes.byref(handle))
    try:
        if file is not None:
            _library.call("config_read", handle, file)
        for key, value in keys.items():
            _library.call("config_set", handle, key, as_toml(key, value))
        yield handle
    finally:
        _library.library().kalmia_config_free(handle)


def output_directory(file: str | None, keys: Mapping[str, Any]) -> str | None:
    """The one that the user has named, if any. A path in a file is relative to that file."""
    named = keys.get("output.directory", keys_in(file).get("output.directory"))
    if named is None:
        return None
    if not isinstance(named, (str, os.PathLike)):
        raise BadInput(f"output.directory must be a path, but is {named!r}")
    base = "" if "output.directory" in keys else os.path.dirname(file or "")
    return os.path.abspath(os.path.join(base, named))
