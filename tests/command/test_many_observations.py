"""A rank that takes its observations in parts gives the results of one that takes all at once."""

import netCDF4
import numpy as np
from kalmia_testing import main
from model_files import EAST, NORTH, ModelFileTest

MEMBERS = 9
DOWN = {"units": "m", "positive": "down"}
IN_PARTS = {"parallel.observations_at_once": 7}


class PartsTest(ModelFileTest):
    def contents(self, name):
        with netCDF4.Dataset(self.folder / "out" / name) as file:
            file.set_auto_mask(False)
            return {key: variable[:] for key, variable in file.variables.items()}

    def assert_same(self, found, expected, tolerance=0):
        self.assertEqual(found.keys(), expected.keys())
        for name in expected:
            np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=tolerance, err_msg=name)

    def compare(self, variables, settings, ranks=(1, 3), tolerance=0):
        """Returns what observations.nc holds."""
        def results(more, count):
            self.analyze(variables, {"output.quiet": True} | settings | more, ranks=count)
            return self.contents("analysis.nc") | {"_" + k: v for k, v in self.contents("observations.nc").items()}
        expected = results({}, 1)
        self.assertGreater(np.abs(expected["t"] - self.prior).max(), 0.05)
        for count in ranks:
            self.assert_same(results(IN_PARTS, count), expected, tolerance)
        return self.contents("observations.nc")

    def write_basin(self, more=None, attributes=None):
        """Most observations crowd into one corner, and some lie outside or below."""
        self.prior = self.random.normal(size=(MEMBERS, 3, 14, 40))
        axes = {"lon": ("lon", np.arange(40.0), EAST), "lat": ("lat", np.arange(14.0), NORTH)}
        self.write("prior.nc", axes | (more or {"z": ("z", [0.0, 50, 100], DOWN)})
                   | {"t": ("member z lat lon", self.prior, attributes or {})})
        sites = self.random.uniform(size=(500, 3)) ** [2, 2, 1] * [41, 13, 105]
        sites[::4, :2] = sites[1::4, :2]
        self.observe("t", sites, self.random.normal(size=500), names="lon,lat,depth")

    def test_local_filters_keep_every_bit(self):
        self.write_basin()
        for settings in ({}, {"localization.vertical_radius": 60}, {"filter.method": "lenkf"},
                         {"filter.method": "lnetf"}, {"filter.method": "eakf"}, {"ensemble.precision": "single"},
                         {"localization.lattice_spacing": 100}, {"localization.max_observations": 5},
                         {"localization.stride": 2}, {"update.iterations": 2}, {"quality.thin_box": [50]},
                         {"quality.superob_box": [50]}):
            with self.subTest(settings):
                self.compare(["t"], {"localization.radius": 300} | settings, ranks=(1, 3) if not settings else (2,))

    def test_records_that_reach_no_column_are_found(self):
        self.write_basin()
        found = self.compare(["t"], {"localization.radius": 40})
        self.assertGreater(self.summary()["observations"]["by_status"]["out_of_reach"], 50)
        self.assertGreater(np.count_nonzero(found["status"] == 0), 50)

    def test_global_filters_agree_to_rounding(self):
        self.write_basin()
        for method in ("etkf", "denkf", "enkf"):
            with self.subTest(method):
                self.compare(["t"], {"filter.method": method}, tolerance=1e-12)

    def test_weights_that_follow_from_the_prior_state_serve_the_posterior_too(self):
        bottoms = self.random.uniform(40, 110, (14, 40)) + self.random.normal(size=(MEMBERS, 1, 14, 40))
        self.write_basin({"h": ("member z lat lon", bottoms * np.array([0, 0.5, 1])[:, None, None], DOWN)},
                         {"coordinates": "h"})
        settings = {"localization.radius": 300, "grid.z": "h", "operator.heights": "member"}
        strict = self.compare(["t", "h"], settings, ranks=(1,))
        lenient = self.compare(["t", "h"], settings | {"operator.coast": "wet-corners"})
        self.assertGreater(np.count_nonzero(lenient["status"] == 0), np.count_nonzero(strict["status"] == 0) + 50)

    def test_a_distributed_mesh_in_no_order(self):
        lon, lat = self.random.uniform([0, 20], [40, 50], (600, 2)).T
        self.prior = self.random.normal(size=(MEMBERS, 600))
        self.write("prior.nc", {"lon": ("node", lon, EAST), "lat": ("node", lat, NORTH),
                                "t": ("member node", self.prior, {"coordinates": "lon lat"})})
        self.observe("t", self.random.uniform([-3, 17], [43, 53], (300, 2)), self.random.normal(size=300),
                     names="lon,lat")
        for radius in (150, 600):
            self.compare(["t"], {"localization.radius": radius, "grid.distribute_above": 0})

    def test_a_cycled_run_writes_the_same_records_with_a_limit_and_after_a_resume(self):
        def run(settings, ranks):
            self.kalmia("twin", "lorenz96", ranks=ranks, settings={
                "model.size": 9000, "twin.cycles": 4, "twin.burn_in": 0, "ensemble.members": 6,
                "filter.method": "letkf", "localization.radius": 4, "output.observation_limit": 20000} | settings)
            return self.contents("observations.nc")
        expected = run({}, 1)
        self.assertEqual(len(expected["value"]), 18000)
        in_parts = {"parallel.observations_at_once": 500, "checkpoint.directory": "saved", "checkpoint.every": 1}
        run(in_parts | {"twin.cycles": 3}, 2)
        self.assert_same(run(in_parts | {"checkpoint.resume": True}, 3), expected)


if __name__ == "__main__":
    main()
