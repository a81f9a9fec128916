"""Runs an analysis on a small grid, to see what becomes of observations."""

import subprocess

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


def from_cdl(source, path):
    subprocess.run(["ncgen", "-4", "-o", path, source], check=True)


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
        return self.run_analysis(**options)

    def run_analysis(self, **options):
        self.messages = self.kalmia("analyze", "a.toml", **options).stderr
        if options.get("status"):
            return None
        with netCDF4.Dataset(self.folder / "out/analysis.nc") as analysis:
            self.posterior = np.array([analysis[name][:] for name in ("t", "u") if name in analysis.variables])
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


class PhysicalTest(ObservationTest):
    """Three members, at −1, 0 and +1 from their mean, around 11°E 41°N.

    The means are: sst 20 degC; temp 20 degC at the surface and 10 at 100 m; salt 35; ssh 0.5 m; and q 100, without
    units. All members have no rain.
    """

    def setUp(self):
        super().setUp()
        flat = np.array([-1.0, 0, 1])[:, None, None] + np.zeros((3, 3, 3))
        deep = flat[:, None] + np.zeros((2, 1, 1))
        surface = {"sst": 20 + flat, "ssh": 0.5 + flat, "q": 100 + flat, "rain": 0 * flat}
        volume = {"temp": deep + np.array([20.0, 10])[:, None, None], "salt": 35 + deep}
        write_netcdf(self.folder / "prior.nc",
                     {"lon": ("lon", [10.0, 11, 12]), "lat": ("lat", [40.0, 41, 42]), "lev": ("lev", [0.0, 100])}
                     | {name: ("member lat lon", values) for name, values in surface.items()}
                     | {name: ("member lev lat lon", values) for name, values in volume.items()},
                     {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"},
                      "lev": {"units": "m", "positive": "down", "standard_name": "depth"},
                      "sst": {"units": "degC"}, "ssh": {"units": "m"},
                      "temp": {"units": "degC", "standard_name": "sea_water_potential_temperature"}})

    def analyze(self, file, more="", **options):
        (self.folder / "a.toml").write_text(
            "[ensemble]\nfile = 'prior.nc'\nvariables = ['sst', 'ssh', 'q', 'rain', 'temp', 'salt']\n"
            f"[filter]\nmethod = 'etkf'\n[[observations]]\nfile = '{file}'\n{more}")
        return self.run_analysis(**options)

    def table(self, text, more="", **options):
        (self.folder / "obs.txt").write_text(text)
        return self.analyze("obs.txt", more, **options)

    def netcdf(self, variables, attributes, more="error_sd = 1"):
        """Of observations at 11°E 41°N."""
        write_netcdf(self.folder / "obs.nc", {"lon": ("", 11.0), "lat": ("", 41.0)} | variables, attributes)
        return self.analyze("obs.nc", more)

    def write_obs_seq(self, types, records):
        """Each record is a value, a z with its code, the number of its type, and the type's own lines."""
        count = len(records)
        text = f"obs_sequence\nobs_type_definitions\n{len(types)}\n"
        text += "".join(f"{number} {name}\n" for number, name in enumerate(types, 1))
        text += f"num_copies: 1 num_qc: 0\nnum_obs: {count} max_num_obs: {count}\nobservation\nfirst: 1 last: {count}\n"
        for key, (value, z, kind, own) in enumerate(records, 1):
            text += (f" OBS {key}\n{value}\n{key - 1 or -1} {key + 1 if key < count else -1} -1\nobdef\nloc3d\n"
                     f"{np.radians(11)} {np.radians(41)} {z}\nkind\n{kind}\n{own}0 150000\n1.0\n")
        (self.folder / "obs_seq.out").write_text(text)
