"""Settings that are each right alone, and once went wrong together without a word."""

import shutil

import netCDF4
import numpy as np
from kalmia_testing import CommandTest, main
from model_files import write


def read(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {name: variable[:] for name, variable in file.variables.items()}


class FileAnalysis(CommandTest):
    """12 members of salinity on 2 levels of 5 columns, and of a positive field ice at the surface."""

    def setUp(self):
        super().setUp()
        random = np.random.default_rng(5)
        self.ice = random.gamma(3, size=(12, 1)) * random.uniform(0.6, 1.4, size=(12, 5))
        write(self.folder / "prior.nc", {
            "x": ("x", np.arange(5.0), {"axis": "X"}), "z": ("z", [10.0, 40], {"axis": "Z"}),
            "salt": ("member z x", random.normal(35, 0.4, size=(12, 2, 5))),
            "ice": ("member x", self.ice)})
        (self.folder / "a.toml").write_text('[ensemble]\nfile = "prior.nc"\nvariables = ["salt", "ice"]\n'
                                            '[localization]\nradius = 3\n[[observations]]\nfile = "obs.csv"\n')

    def analyze(self, rows, settings, **options):
        (self.folder / "obs.csv").write_text("\n".join(["variable,x,z,time,value,error_sd", *rows, ""]))
        return self.kalmia("analyze", "a.toml", settings=settings, **options)

    def result(self, file, name):
        return read(self.folder / "out" / file)[name]

    def test_anamorphosis_follows_the_field_whatever_the_type_is_called(self):
        prior = np.log(self.ice[:, 1])
        gain = prior.var(ddof=1) / (prior.var(ddof=1) + (np.log(7.25 / 6.75) / 2) ** 2)
        expected = prior.mean() + gain * (np.log(7) - prior.mean()) + np.sqrt(1 - gain) * (prior - prior.mean())
        # An identity observation counts through the state from 0: salt has 10 values.
        for row in ("ice,1,,,7,0.25", "ICE,1,,,7,0.25", "identity,1,11,,7,0.25"):
            with self.subTest(row):
                self.analyze([row], {"anamorphosis.ice": "log"})
                np.testing.assert_allclose(self.result("analysis.nc", "ice")[:, 1], np.exp(expected), rtol=1e-10)

    def test_the_means_of_a_superobservation_are_those_of_its_records(self):
        for settings in ({"filter.method": "enoi", "enoi.file": "prior.nc"}, {"filter.method": "psas"},
                         {"filter.method": "3dvar"}, {"anamorphosis.ice": "log"}):
            with self.subTest(settings):
                self.analyze(["ice,1,,,4,0.5", "ice,1.5,,,4.4,0.5"], settings | {"quality.superob_box": [5]})
                analysis = self.result("analysis.nc", "ice").mean(axis=0)
                self.assertAlmostEqual(self.result("observations.nc", "posterior_mean")[0],
                                       0.75 * analysis[1] + 0.25 * analysis[2], delta=1e-8)
                prior = self.ice.mean(axis=0)
                self.assertAlmostEqual(self.result("observations.nc", "prior_mean")[0],
                                       0.75 * prior[1] + 0.25 * prior[2], delta=1e-8)
                self.assertGreater(self.summary()["innovations"]["ice"]["chi_squared"], 0)

    def test_a_time_radius_needs_the_time_of_the_analysis(self):
        timed, timeless = "salt,3,40,0,35.2,0.1", "ice,1,,,2,0.5"
        radius = {"localization.time_radius": 100}
        for ranks in (1, 2):
            self.assertIn("time.analysis", self.analyze([timeless, timed], radius, status=2, ranks=ranks).stderr)
        for rows, settings in (([timeless, timed], radius | {"time.analysis": 0}), ([timeless], radius)):
            self.analyze(rows, settings)
            self.assertEqual(self.summary()["observations"]["used"], len(rows))


class Twin(CommandTest):
    def test_an_ensemble_that_overflows_gets_a_warning(self):
        self.kalmia("twin", "transport", settings={"model.size": 10, "ensemble.members": 4, "twin.cycles": 200,
                                                   "localization.radius": 100, "inflation.posterior": 10})
        self.assertIsNone(self.summary()["rmse"]["analysis"])
        self.assertNotEqual(self.summary()["warnings"], [])

    def test_a_run_resumed_at_its_last_cycle_writes_all_its_diagnostics(self):
        settings = {"twin.cycles": 4, "checkpoint.every": 2}
        self.kalmia("twin", "lorenz96", settings=settings | {"output.directory": "whole"})
        expected = read(self.folder / "whole" / "diagnostics.nc")
        (self.folder / "empty").mkdir()
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 4, "seed": 2, "output.directory": "used"})
        for directory in ("empty", "used"):
            with self.subTest(directory):
                for path in (self.folder / "whole").glob("checkpoint-*"):  # all that a killed job leaves
                    shutil.copy(path, self.folder / directory)
                self.kalmia("twin", "lorenz96", "--resume", settings=settings | {"output.directory": directory})
                found = read(self.folder / directory / "diagnostics.nc")
                self.assertEqual(found.keys(), expected.keys())
                for name, values in expected.items():
                    np.testing.assert_array_equal(found[name], values, name)

    def test_a_method_of_one_state_says_that_it_ignores_the_keys_for_members(self):
        for method in ("enoi", "psas", "3dvar", "4dvar", "kf"):
            keys = {"filter.rotate": True}
            if method != "kf":
                keys |= {"inflation.prior": 1.2, "inflation.posterior": 1.3}
            settings = {"filter.method": method, "twin.cycles": 1, "enoi.sample_interval": 0.5}
            messages = self.kalmia("twin", "lorenz96", settings=settings | keys).stderr
            for key in keys:
                with self.subTest(method=method, key=key):
                    self.assertRegex(messages, f"{key}.* had no effect")


if __name__ == "__main__":
    main()
