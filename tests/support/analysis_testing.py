"""Writes the inputs of `kalmia analyze`, runs it, and reads what it made."""

import shutil

import netCDF4
import numpy as np
from kalmia_testing import CommandTest

LONGITUDE = {"units": "degrees_east", "standard_name": "longitude"}
LATITUDE = {"units": "degrees_north", "standard_name": "latitude"}


def read_fields(path, names):
    """As stored, with the shape (member, field, ...)."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return np.stack([file[name][:] for name in names], axis=1)


class AnalysisTest(CommandTest):
    def write_prior(self, prior, dimensions, coordinates, names="ab", attributes=None):
        """`prior` is (member, field, *dimensions); `coordinates` has name: (dimensions, values, attributes)."""
        self.names = list(names)
        dimensions = ("member", *dimensions)
        with netCDF4.Dataset(self.folder / "prior.nc", "w", format="NETCDF3_64BIT_DATA") as file:
            for dimension, size in zip(dimensions, prior[:, 0].shape):
                file.createDimension(dimension, size)
            fields = {name: (dimensions, prior[:, f], attributes or {}) for f, name in enumerate(names)}
            for name, (along, values, metadata) in (coordinates | fields).items():
                variable = file.createVariable(name, "f8", along, fill_value=metadata.get("_FillValue"))
                variable.setncatts({key: value for key, value in metadata.items() if key != "_FillValue"})
                variable[:] = values
        (self.folder / "analyze.toml").write_text(
            f'[ensemble]\nfile = "prior.nc"\nvariables = {self.names}\n[[observations]]\nfile = "obs.csv"\n')

    def write_observations(self, types, sites, values, error_sd, **more):
        columns = dict(zip("xyz", np.transpose(sites))) | {"value": values, "error_sd": error_sd} | more
        numbers = np.column_stack([np.broadcast_to(column, len(types)) for column in columns.values()])
        rows = [["variable", *columns]] + [[name, *map(repr, row)] for name, row in zip(types, numbers.tolist())]
        (self.folder / "obs.csv").write_text("".join(",".join(row) + "\n" for row in rows))

    def analyze(self, settings=None, *, ranks=1, threads=1, configuration="analyze.toml"):
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        self.kalmia("analyze", configuration, ranks=ranks, environment={"OMP_NUM_THREADS": str(threads)},
                    settings={"output.directory": "out"} | (settings or {}))
        return read_fields(self.folder / "out" / "analysis.nc", self.names)

    def assert_close(self, actual, expected, tolerance=1e-12):
        np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)

    def assert_identical(self, actual, expected):
        np.testing.assert_array_equal(actual.view(np.uint64), expected.view(np.uint64))

    def assert_counts(self, used, rejected):
        counts = self.summary()["observations"]
        self.assertEqual((counts["used"], counts["rejected"]), (used, rejected))
