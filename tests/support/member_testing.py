"""Three members that differ by -1, 0 and 1, so that an observation of error 1 moves the mean halfway."""

import json

import netCDF4
import numpy as np
from model_files import EAST, NORTH, ModelFileTest

SHIFTS = (-1, 0, 1)
AXES = {"lon": ("lon", [10.0, 11, 12], EAST), "lat": ("lat", [40.0, 41, 42], NORTH)}
LON, LAT = np.meshgrid([10.0, 11, 12], [40.0, 41, 42])
FLAT = np.zeros((3, 3))


def column(*levels):
    return np.array(levels, float)[:, None, None] + FLAT


class MemberTest(ModelFileTest):
    def members(self, variables_of, name="m{}.nc", **options):
        for m in SHIFTS:
            self.write(name.format(m + 2), variables_of(m), **options)

    def table(self, *lines):
        (self.folder / "obs.csv").write_text("\n".join([*lines, ""]))

    def run_with(self, settings, **options):
        """Return the messages. `self.seen` is then what observations.nc holds."""
        settings = {"ensemble.files": "m*.nc", "localization.radius": 500} | settings
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items() if value is not None]
        (self.folder / "run.toml").write_text("\n".join([*lines, "[[observations]]", 'file = "obs.csv"',
                                                         "error_sd = 1"]))
        messages = self.kalmia("analyze", "run.toml", **options).stderr
        if not options.get("status"):
            self.read_feedback()
        return messages

    def read_feedback(self):
        with netCDF4.Dataset(self.folder / "out/observations.nc") as file:
            file.set_auto_mask(False)
            self.seen = {name: variable[:] for name, variable in file.variables.items()}
            self.seen["status"] = np.array(file["status"].flag_meanings.split())[self.seen["status"]].tolist()
            self.seen["type"] = np.array(file["type"].flag_meanings.split())[self.seen["type"]]

    def assert_predicted(self, values, tolerance=1e-9):
        self.assertEqual(self.seen["status"], ["used"] * len(values))
        np.testing.assert_allclose(self.seen["prior_mean"], values, rtol=tolerance, atol=tolerance)

    def posterior(self, variable, name="m{}.nc"):
        return np.array([self.stored(variable, "out/" + name.format(m + 2)) for m in SHIFTS])
