"""Twin experiments with the bundled models."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from . import _command, _settings
from .results import Result, Scratch


def twin(experiment: _settings.Path, settings: Mapping[str, Any] | None = None, *, resume: bool = False,
         launcher: Sequence[str] = ()) -> Result:
    """Runs `kalmia twin` for a preset, such as "lorenz96", or for a TOML file. `settings` override its keys.

    `launcher` starts it on several ranks, as in `["mpiexec", "-n", "4"]`. Without output.directory, the
    files are temporary, and go when the result does.
    """
    experiment = os.fspath(experiment)
    keys = _settings.flattened(settings or {})
    directory, scratch = _settings.output_directory(experiment, keys), None
    if directory is None:
        scratch = Scratch()
        keys["output.directory"] = directory = scratch.name
    assignments = [word for key, value in keys.items() for word in ("--set", f"{key}={_settings.as_toml(key, value)}")]
    _command.run("twin", *assignments, *(["--resume"] if resume else []), "--", experiment, launcher=launcher)
    return Result(directory, scratch)
