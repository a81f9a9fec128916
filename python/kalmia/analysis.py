"""One analysis of an ensemble in memory."""

import ctypes
import functools
import os
import pathlib
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _library, _settings, views
from ._callbacks import Callbacks, owns_ctrl_c
from .errors import BadInput, Error
from .results import Result, Scratch

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class _Arrays(ctypes.Structure):
    _fields_ = [("input", ctypes.c_char_p), ("output", ctypes.c_char_p), ("count", ctypes.c_int64),
                ("names", ctypes.POINTER(ctypes.c_char_p)), ("values", ctypes.POINTER(ctypes.c_void_p)),
                ("files_are_whole", ctypes.c_int32)]


def _run(file: str | None, keys: dict[str, Any], lent: _Arrays, local_filter: views.LocalFilter | None) -> None:
    callbacks = Callbacks()
    equations = None if local_filter is None else callbacks.wrap(
        _library.LocalFilterFn, functools.partial(views.run_local_filter, local_filter))
    watches_ctrl_c = ctypes.c_int(owns_ctrl_c())
    with _settings.configuration(file, keys) as config, callbacks.catching_ctrl_c():
        status = _library.status_of("python_analyze", config, ctypes.byref(lent), equations, watches_ctrl_c)
    callbacks.check(status)


def analyze(ensemble: "xr.Dataset", observations: "pd.DataFrame | _settings.Path | list[Any] | None" = None,
            settings: _settings.Settings = None, *, local_filter: views.LocalFilter | None = None) -> Result:
    """Corrects an ensemble with observations, as `kalmia analyze` does. The inputs stay as they are.

    `ensemble` has a member dimension. Without ensemble.variables or ensemble.model, every variable of real
    numbers that has it is analysed. `observations` is a DataFrame with the columns of an observation CSV, the path
    of a file in any of Kalmia's formats, or a list of those. `settings` is a dict of keys, or a TOML file.
    `local_filter` replaces the LETKF's equations, as in Session.set_local_filter.
    """
    import pandas as pd
    import xarray as xr

    from . import _datasets

    if not isinstance(ensemble, xr.Dataset):
        raise BadInput(f"the ensemble must be an xarray.Dataset, but is a {type(ensemble).__name__}")
    file, keys = _settings.split(settings)
    given = _settings.keys_in(file) | keys
    if "ensemble.files" in given or "ensemble.file" in keys:
        raise BadInput("the Dataset is the ensemble, so remove ensemble.file and ensemble.files from the settings")
    members = _datasets.member_dimension(ensemble, given.get("ensemble.member_dimension"))
    # The library reads these copies, and then writes the analysis into them.
    arrays = {str(name): np.array(variable.values, np.promote_types(variable.dtype, "f4") if variable.dtype.kind == "f"
                                  else variable.dtype.newbyteorder("="), order="C")
              for name, variable in ensemble.data_vars.items()
              if members in variable.dims and _datasets.holds_reals(variable) and isinstance(name, str)}
    if "ensemble.variables" not in given and "ensemble.model" not in given:
        keys["ensemble.variables"] = list(arrays)

    scratch = Scratch()
    prior = pathlib.Path(scratch.name, "ensemble.nc")
    named = _settings.output_directory(file, keys)
    directory = pathlib.Path(named or os.path.join(scratch.name, "out"))
    keys |= {"ensemble.file": prior, "output.directory": directory, "output.quiet": given.get("output.quiet", True)}
    _datasets.write_ensemble(ensemble, arrays, prior, is_whole=named is not None)
    names = {f"'{prior}'": "the Dataset"}
    sources = [] if observations is None else observations if isinstance(observations, list) else [observations]
    for number, source in enumerate(sources):
        if isinstance(source, pd.DataFrame):
            table, source = source, prior.with_name(f"observations{number}.csv")
            _datasets.write_observations(table, source)
            names[f"'{source}'"] = "the DataFrame (whose header is line 1)"
        keys[f"observations[{number}].file"] = source

    lent = _Arrays(os.fsencode(prior), os.fsencode(directory / "analysis.nc"), len(arrays),
                   (ctypes.c_char_p * len(arrays))(*map(_library.text, arrays)),
                   (ctypes.c_void_p * len(arrays))(*(each.ctypes.data for each in arrays.values())), named is not None)
    try:
        _run(file, keys, lent, local_filter)
    except Error as error:
        error.args = (functools.reduce(lambda text, name: text.replace(name, names[name]), names, str(error)),)
        raise
    finally:
        prior.unlink()

    result = Result(directory, scratch)
    if named is None:
        (directory / "analysis.nc").unlink()  # it only declares the arrays
    result.ensemble = ensemble.copy(data={name: arrays[str(name)] if name in arrays else variable.data.copy()
                                          for name, variable in ensemble.data_vars.items()})
    for name in arrays:
        _datasets.forget_packing(result.ensemble[name])
    if len(sources) == 1 and isinstance(sources[0], pd.DataFrame):
        result.observations = _datasets.with_feedback(sources[0], result.observations)
    return result
