"""The output directory of a run, as xarray and pandas objects."""

import functools
import html
import json
import pathlib
import shutil
import tempfile
import weakref
from typing import TYPE_CHECKING, Any

from . import _command, _settings
from .errors import BadInput

if TYPE_CHECKING:  # They take a second to import, which a linked model need not pay.
    import pandas as pd
    import xarray as xr

NEWEST_FORMAT = 1


class Scratch:
    """A temporary directory that lasts as long as this object."""

    def __init__(self) -> None:
        self.name = tempfile.mkdtemp(prefix="kalmia-")
        weakref.finalize(self, shutil.rmtree, self.name, ignore_errors=True)


class Result:
    """What a run has written. Each file is read when it is first needed. A notebook shows the report."""

    def __init__(self, directory: _settings.Path, owner: Scratch | None = None) -> None:
        self.directory = pathlib.Path(directory).absolute()
        self._owner = owner
        path = self._file("summary.json")
        try:
            #: The contents of summary.json.
            self.summary: dict[str, Any] = json.loads(path.read_bytes())
            version = self.summary["format_version"]
        except (ValueError, KeyError, TypeError):
            raise BadInput(f"'{path}' is damaged, or is not a summary that Kalmia wrote") from None
        if version not in range(1, NEWEST_FORMAT + 1):
            raise BadInput(f"'{path}' has format version {version}, so it needs a newer Kalmia")

    def _file(self, name: str) -> pathlib.Path:
        if not (self.directory / name).is_file():
            raise BadInput(f"'{self.directory}' has no {name}")
        return self.directory / name

    def _load(self, name: str, **options: Any) -> "xr.Dataset":
        import xarray as xr
        return xr.load_dataset(self._file(name), engine="netcdf4", decode_timedelta=False, **options)

    @functools.cached_property
    def ensemble(self) -> "xr.Dataset":
        """The analysed ensemble, from analysis.nc."""
        return self._load("analysis.nc")

    @functools.cached_property
    def diagnostics(self) -> "xr.Dataset":
        """Time series, rank histograms and maps, from diagnostics.nc."""
        return self._load("diagnostics.nc")

    def dataset(self, name: str) -> "xr.Dataset":
        """Any other NetCDF file of the run, such as "inflation.nc" or "dfs.nc"."""
        return self._load(name)

    @functools.cached_property
    def observations(self) -> "pd.DataFrame":
        """A row for each observation, with its prior and posterior mean and spread, and its status."""
        import pandas as pd
        stored = self._load("observations.nc")
        table = {}
        for name, column in stored.variables.items():
            words = column.attrs.get("flag_meanings", "").split()
            values = pd.Categorical.from_codes(column.values, words) if words else column.values
            if column.dims == ("observation",):
                table["variable" if name == "type" else name] = values
        return pd.DataFrame(table)

    def report(self, against: "Result | None" = None) -> pathlib.Path:
        """Writes report.html, and returns its path. `against` lays another run over this one."""
        others = [] if against is None else ["--against", str(against.directory)]
        _command.run("report", str(self.directory), *others)
        return self.directory / "report.html"

    def _repr_html_(self) -> str:
        page = html.escape(self.report().read_text(encoding="utf-8"))
        return f'<iframe sandbox="allow-scripts" srcdoc="{page}" style="width:100%;height:700px;border:0"></iframe>'

    def __repr__(self) -> str:
        return f"<kalmia.Result of {self.summary.get('method')} in '{self.directory}'>"


def open(directory: _settings.Path) -> Result:
    """Opens the output directory of any finished run."""
    return Result(directory)
