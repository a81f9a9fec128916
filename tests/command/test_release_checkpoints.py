"""Checkpoints that the release f3dcb0e wrote must resume, and lead to the results that it got."""

import json
import shutil

import netCDF4
import numpy as np
from kalmia_testing import DATA, CommandTest, main

STORED = DATA / "release-checkpoints"


def read(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {name: variable[:] for name, variable in file.variables.items()}


class ReleaseCheckpoints(CommandTest):
    def check(self, case, ranks):
        expected = json.loads((STORED / case / "expected.json").read_text())
        directory = f"{case}-{ranks}"
        shutil.copytree(STORED / case, self.folder / directory)
        done = self.kalmia("twin", self.folder / directory / "twin.toml", "--resume", ranks=ranks)
        self.assertNotIn("checkpoint", "".join(line for line in done.stderr.splitlines() if "warning" in line))
        summary = self.summary(directory)
        self.assertEqual(summary["cycles_run"], 2)
        self.assertEqual(summary["observations"]["used"], expected["used"])
        # Another processor may round differently.
        for name, value in expected["rmse"].items():
            self.assertAlmostEqual(summary["rmse"][name], value, delta=1e-7, msg=name)
        ensemble = read(self.folder / directory / "checkpoint-00000004.nc")["ensemble_0"]
        np.testing.assert_allclose(ensemble.ravel(), expected["ensemble"], rtol=0, atol=1e-7)

    def test_each_method_goes_on_with_what_it_stored(self):
        for case in ("smoother", "iau", "enoi", "kf", "3dvar", "4dvar"):
            for ranks in (1, 2):
                with self.subTest(case, ranks=ranks):
                    self.check(case, ranks)


if __name__ == "__main__":
    main()
