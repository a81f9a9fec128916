"""`ensemble.precision = "single"` and `localization.lattice_spacing` in `kalmia analyze`."""

import netCDF4
import numpy as np
from analysis_testing import AnalysisTest, read_fields
from kalmia_testing import main

LOCAL = {"localization.radius": 4}
SINGLE = {"ensemble.precision": "single"}
FILL = -1234.5678  # which single precision cannot hold


class Approximations(AnalysisTest):
    """Land in the south-west, and no observation in reach of the east."""

    def setUp(self):
        super().setUp()
        random = np.random.default_rng(1)
        self.prior = 5 + random.standard_normal((9, 2, 2, 5, 13))
        self.prior[..., 0, :2] = FILL
        self.save_prior()
        sites = random.uniform([0, 1, 0], [6, 4, 1], (120, 3))
        self.write_observations(random.choice(["a", "b"], 120), sites, 5 + random.standard_normal(120), 1)

    def save_prior(self):
        axes = {name: (name, np.arange(size), {}) for name, size in zip("zyx", self.prior.shape[2:])}
        self.write_prior(self.prior, "zyx", axes, attributes={"_FillValue": FILL})

    def error(self, found, exact):
        return np.linalg.norm(found - exact) / np.linalg.norm(exact - self.prior)

    def reports(self):
        """All floating-point variables of the diagnostics and of the observations' feedback."""
        found = {}
        for name in ("diagnostics.nc", "observations.nc"):
            with netCDF4.Dataset(self.folder / "out" / name) as file:
                file.set_auto_mask(False)
                found |= {f"{name} {key}": value[:] for key, value in file.variables.items() if value.dtype == "f8"}
        return found

    def test_single_precision_is_close_with_each_feature_that_it_stores_for(self):
        for more in ({}, {"inflation.prior": 1.1, "inflation.rtps": 0.5, "bounds.a": "[4.3, 5.7]"},
                     {"inflation.rtpp": 0.5, "filter.method": "lenkf", "quality.superob_box": "[1, 1, 1]"}):
            with self.subTest(more):
                exact, expected = self.analyze(LOCAL | more), self.reports()
                found = self.analyze(LOCAL | SINGLE | more)
                self.assertLess(self.error(found, exact), 1e-5)
                changed = found[found != self.prior]
                np.testing.assert_array_equal(changed, changed.astype(np.float32))
                for name, values in self.reports().items():
                    np.testing.assert_allclose(values, expected[name], rtol=1e-3, atol=1e-4, err_msg=name)

    def test_single_precision_keeps_what_it_leaves_alone_on_any_layout(self):
        found = self.analyze(LOCAL | SINGLE)
        self.assert_identical(found[..., 10:], self.prior[..., 10:])
        self.assert_identical(found[..., 0, :2], self.prior[..., 0, :2])
        self.assert_identical(self.analyze(LOCAL | SINGLE, ranks=3, threads=2), found)

    def test_single_precision_of_members_that_are_copied_during_the_sums(self):
        random = np.random.default_rng(2)
        self.prior = 5 + random.standard_normal((9, 2, 9, 53, 47))
        self.prior[..., random.random((53, 47)) < 0.1] = FILL
        self.save_prior()
        sites = random.uniform(0, [46, 35, 8], (3000, 3))
        self.write_observations(random.choice(["a", "b"], 3000), sites, 5 + random.standard_normal(3000), 1)
        found = self.analyze(LOCAL | SINGLE)
        self.assertTrue(0 < self.error(found, self.analyze(LOCAL | {"filter.kernel": "plain"})) < 1e-5)
        self.assert_identical(found[..., 40:, :], self.prior[..., 40:, :])
        self.assert_identical(self.analyze(LOCAL | SINGLE, threads=2), found)
        self.assert_identical(self.analyze(LOCAL | SINGLE, ranks=3), found)

    def test_single_precision_with_a_formula_and_increments(self):
        self.write_observations(["c"] * 2, [[3, 2, 0.5], [4.5, 3, 0]], [20, 30], 2)
        settings = LOCAL | {"derived.c.formula": '"a * b"', "output.increments": True}
        exact, found = self.analyze(settings), self.analyze(settings | SINGLE)
        self.assertTrue(0 < self.error(found, exact) < 1e-5)
        (path,) = (self.folder / "out").glob("increments/*.nc")
        is_sea = self.prior != FILL
        self.assert_close(read_fields(path, "ab")[is_sea], (found - self.prior)[is_sea])

    def test_other_features_keep_the_members_in_double_precision(self):
        rotated = LOCAL | {"filter.rotate": "true"}
        found = self.analyze(rotated | SINGLE)
        self.assertLess(self.error(found, self.analyze(rotated)), 1e-5)
        self.assertTrue((found[..., 3] != found[..., 3].astype(np.float32)).all())

    def test_lattice(self):
        error = self.error(self.analyze(LOCAL | {"localization.lattice_spacing": 4 / 6}), self.analyze(LOCAL))
        self.assertTrue(1e-4 < error < 0.02, error)

    def test_refusals(self):
        self.prior[3, 0, 0, 4, 12] = 2.5e50
        self.save_prior()
        for settings in (SINGLE, {"localization.lattice_spacing": 3},
                         {"localization.lattice_spacing": 1, "localization.stride": 2}):
            with self.subTest(settings):
                self.kalmia("analyze", "analyze.toml", status=2,
                            settings=LOCAL | settings | {"output.directory": "out"})


if __name__ == "__main__":
    main()
