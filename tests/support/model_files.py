"""Makes small model files and observations, and runs kalmia analyze on them."""

import json

import netCDF4
import numpy as np
from kalmia_testing import CommandTest

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def write(path, variables, form="NETCDF3_64BIT_OFFSET", unlimited=None, **storage):
    """`variables` maps a name to ("its dimensions", values as stored[, attributes])."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "made for a test"
        for name, (dimensions, values, *rest) in variables.items():
            values, attributes = np.asarray(values), dict(*rest)
            if values.dtype == np.int64:
                values = values.astype("i4")
            for dimension, length in zip(dimensions.split(), values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension == unlimited else length)
            variable = file.createVariable(name, values.dtype, dimensions.split(),
                                           fill_value=attributes.pop("_FillValue", None), **storage)
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[...] = values


def stored(path, name):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return file[name][...]


def everything_but(path, names):
    """The format, metadata and bytes of a file, without the values of some variables."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        found = [file.data_model, repr(file.__dict__), repr(file.dimensions)]
        for name, variable in file.variables.items():
            found += [name, variable.dimensions, variable.dtype, repr(variable.__dict__), variable.filters(),
                      variable.chunking(), None if name in names else variable[...].tobytes()]
        return found


class ModelFileTest(CommandTest):
    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(7)

    def write(self, name, variables, **options):
        write(self.folder / name, variables, **options)

    def stored(self, name, file="out/analysis.nc"):
        return stored(self.folder / file, name)

    def observe(self, field, sites, values, error_sd=0.5, names="x,y,z"):
        """`sites` has a column for each of `names`, and perhaps more."""
        count = len(names.split(","))
        rows = [",".join([field, *map(repr, map(float, [*site[:count], value, error_sd]))])
                for site, value in zip(sites, values)]
        (self.folder / "obs.csv").write_text("\n".join([f"variable,{names},value,error_sd", *rows, ""]))

    def analyze(self, variables, settings, **options):
        """Reads prior.nc unless the settings name other files."""
        source = {} if "ensemble.files" in settings else {"ensemble.file": "prior.nc"}
        settings = source | {"ensemble.variables": variables} | settings
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        (self.folder / "run.toml").write_text("\n".join([*lines, "[[observations]]", 'file = "obs.csv"']))
        return self.kalmia("analyze", "run.toml", **options)

    def assert_analysis(self, found, expected, prior, tolerance=1e-11):
        self.assertGreater(np.nanmax(np.abs(expected - prior)), 100 * tolerance)
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
