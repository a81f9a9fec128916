"""Runs an analysis on a small grid, to see what becomes of observations."""

import netCDF4
import numpy as np
from kalmia_testing import CommandTest

PARTS = ("x", "y", "z", "time", "value", "error_sd")


def write_netcdf(path, variables, attributes=None, form="NETCDF4"):
    """`variables` has each one's dimensions, as words, and its values. Names may have a group."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, (dimensions, values) in variables.items():
            values = np.asarray(values)
            for dimension, length in zip(dimensions.split(), values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            own = dict((attributes or {}).get(name, {}))
            is_text = values.dtype.kind == "U"
            variable = file.createVariable(name, str if is_text else values.dtype, dimensions.split(),
                                           fill_value=own.pop("_FillValue", None))
            variable[...] = values.astype(object) if is_text else values
            variable.setncatts(own)


def read_obs_seq(path):
    """DART's records in the order of their linked list, each with its copies by name."""
    head, *blocks = path.read_text().split(" OBS ")
    lines = [line.strip() for line in head.splitlines()]
    count = int(lines[2])
    names = {int(line.split()[0]): line.split()[1] for line in lines[3:3 + count]}
    copies = lines[5 + count:-1]
    records, key = [], int(lines[-1].split()[1])
    while key > 0:
        rest = [line.split() for line in blocks[key - 1].splitlines()[1:]]
        record = {name: float(words[0]) for name, words in zip(copies, rest)}
        links, _, (tag,), location, _, (kind,), *own, clock, (variance,) = rest[len(copies):]
        words = sum(own, [])
        records.append(record | dict(
            tag=tag, location=list(map(float, location)), kind=int(kind), variance=float(variance),
            type=names.get(int(kind), "identity"), seconds=int(clock[0]) + 86400 * int(clock[1]),
            external=list(map(float, words[3:])) if "external_FO" in words else []))
        key = int(links[1])
    return records


class ObservationTest(CommandTest):
    """The fields t and u have five members on a grid of 12 by 10 unit cells."""

    def setUp(self):
        super().setUp()
        self.prior = np.random.default_rng(1).normal(size=(2, 5, 10, 12))
        self.write_prior(np.arange(12.0), np.arange(10.0))

    def write_prior(self, x, y, names=("x", "y"), attributes=None):
        dimensions = f"member {names[1]} {names[0]}"
        write_netcdf(self.folder / "prior.nc",
                     {names[0]: (names[0], x), names[1]: (names[1], y),
                      "t": (dimensions, self.prior[0]), "u": (dimensions, self.prior[1])}, attributes)

    def use_sphere(self):
        self.write_prior(30 * np.arange(12.0), np.linspace(-90, 90, 10), ("lon", "lat"),
                         {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}})

    def analyze(self, file, more="", method="etkf", **options):
        """`more` goes on from the file's entry. Returns the variables of observations.nc."""
        (self.folder / "a.toml").write_text(
            f"[ensemble]\nfile = 'prior.nc'\nvariables = ['t', 'u']\n[filter]\nmethod = '{method}'\n"
            f"[[observations]]\nfile = '{file}'\n{more}")
        self.messages = self.kalmia("analyze", "a.toml", **options).stderr
        if options.get("status"):
            return None
        with netCDF4.Dataset(self.folder / "out/analysis.nc") as analysis:
            self.posterior = np.array([analysis["t"][:], analysis["u"][:]])
        with netCDF4.Dataset(self.folder / "out/observations.nc") as result:
            self.assertEqual(result.kalmia_format_version, 1)
            result.set_auto_mask(False)
            found = {name: variable[:] for name, variable in result.variables.items()}
            for name in "type", "status":
                words = getattr(result[name], "flag_meanings", "").split()
                found[name] = [words[code] for code in found[name]]
        return found

    def assert_holds(self, found, **expected):
        for name, values in expected.items():
            if name in ("type", "status"):
                self.assertEqual(found[name], list(values))
            elif name == "flagged":
                self.assertEqual([status == name for status in found["status"]], list(values))
            else:
                np.testing.assert_allclose(found[name], np.asarray(values, float), rtol=1e-13, err_msg=name)
