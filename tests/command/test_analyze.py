"""`kalmia analyze` on a small Cartesian grid: the filters against NumPy, layouts, and bad input."""

import numpy as np
import numpy_letkf as oracle
from analysis_testing import AnalysisTest
from kalmia_testing import MPIEXEC, main

AXES = (np.arange(13.0), 10 - 1.5 * np.arange(7), np.array([0, 1, 3.0]))
POINTS = oracle.grid_points(*AXES)
LOCAL = {"localization.radius": 4}


class SmallCase(AnalysisTest):
    """Two fields, and observations between the points, with errors that differ."""

    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(1)
        self.make_prior(members=11)
        self.observe(60)

    def make_prior(self, members):
        self.prior = 5 + self.random.standard_normal((members, 2, 3, 7, 13))
        self.save_prior()

    def save_prior(self, **attributes):
        self.write_prior(self.prior, "zyx", {name: (name, axis, {}) for name, axis in zip("xyz", AXES)},
                         attributes=attributes)

    def observe(self, count, east=12, north=10):
        self.sites = self.random.uniform([0, 1, 0], [east, north, 3], (count, 3))
        self.types = self.random.choice(["a", "b"], count)
        self.values = 5 + self.random.standard_normal(count)
        self.errors = self.random.uniform(0.3, 1.5, count)
        self.save_observations()

    def save_observations(self):
        self.write_observations(self.types, self.sites, self.values, self.errors)

    def predict(self, prior):
        a, b = (oracle.interpolate(prior[:, field], AXES, self.sites) for field in (0, 1))
        return np.where(self.types == "a", a, b)

    def expected(self, *radii, prior=None, scheme="etkf", used=slice(None), **localization):
        prior = self.prior if prior is None else prior
        weight = np.tile(oracle.weights(POINTS, self.sites[used], *radii, **localization), (2, 1)) if radii else None
        return oracle.analyse(prior, self.predict(prior)[:, used], self.values[used], self.errors[used], weight, scheme)


class Filters(SmallCase):
    def test_global_filters(self):
        for count in (60, 4):  # more observations than members, and fewer
            self.observe(count)
            for method, scheme in {"etkf": "etkf", "estkf": "etkf", "denkf": "denkf"}.items():
                with self.subTest(method, count=count):
                    self.assert_close(self.analyze({"filter.method": method}), self.expected(scheme=scheme))
            with self.subTest("on a process grid", count=count):
                self.assert_close(self.analyze({"filter.method": "etkf", "parallel.distribute_above": 0}, ranks=4),
                                  self.expected())

    def test_local_filters(self):
        for method, scheme in {"letkf": "etkf", "lestkf": "etkf", "ldenkf": "denkf"}.items():
            with self.subTest(method):
                settings = LOCAL | {"filter.method": method}
                self.assert_close(self.analyze(settings), self.expected(4, scheme=scheme))
                settings["localization.vertical_radius"] = 2.5
                expected = self.expected(4, 2.5, scheme=scheme)
                self.assert_close(self.analyze(settings), expected)
                self.assert_close(self.analyze(settings | {"filter.kernel": "plain"}), expected)

    def test_tapers(self):
        for shape in ("gaussian", "exponential", "boxcar"):
            with self.subTest(shape):
                settings = LOCAL | {"localization.vertical_radius": 2.5, "localization.taper": shape}
                self.assert_close(self.analyze(settings), self.expected(4, 2.5, shape=shape))

    def test_perturbed_filters_have_the_kalman_mean_and_nearly_its_variance(self):
        self.make_prior(members=60)
        self.observe(40)
        for method, radii in {"enkf": (), "lenkf": (4,)}.items():
            with self.subTest(method):
                settings = {"filter.method": method} | (LOCAL if radii else {})
                analysis, kalman = self.analyze(settings), self.expected(*radii)
                self.assert_close(analysis.mean(axis=0), kalman.mean(axis=0))
                # Without noise on the observations, a third more variance than this would be lost.
                lost = lambda posterior: (self.predict(self.prior).var(axis=0) - self.predict(posterior).var(axis=0)).sum()
                self.assertAlmostEqual(lost(analysis) / lost(kalman), 1, delta=0.1)
                self.assertGreater(np.abs(self.analyze(settings | {"seed": 2}) - analysis).max(), 0.1)

    def test_perturbed_filter_is_the_global_one_when_nothing_is_tapered(self):
        everything = {"filter.method": "lenkf", "localization.radius": 100, "localization.taper": "boxcar"}
        self.assert_close(self.analyze(everything), self.analyze({"filter.method": "enkf"}, ranks=3))

    def test_inflation(self):
        self.assert_close(self.analyze(LOCAL | {"inflation.prior": 1.2, "inflation.posterior": 1.1}),
                          oracle.inflate(self.expected(4, prior=oracle.inflate(self.prior, 1.2)), 1.1))

    def test_rotation_keeps_mean_and_covariance(self):
        rotated, plain = self.analyze(LOCAL | {"filter.rotate": True}, ranks=2), self.expected(4)
        self.assertGreater(np.abs(rotated - plain).max(), 1)
        self.assert_close(rotated.mean(axis=0), plain.mean(axis=0))
        self.assert_close(np.cov(rotated.reshape(11, -1).T), np.cov(plain.reshape(11, -1).T))

    def test_local_filters_are_identical_on_any_layout(self):
        # Large enough for threads to be used, and lopsided enough for ranks to lend columns.
        self.make_prior(members=75)
        self.observe(400, north=3)
        for settings, layouts in (
                ({"filter.method": "letkf", "localization.vertical_radius": 2.5}, [(1, 2), (2, 2), (3, 1), (5, 1)]),
                ({"filter.method": "lestkf", "inflation.prior": 1.1}, [(2, 1), (5, 1)]),
                ({"filter.method": "ldenkf", "filter.rotate": True}, [(1, 2), (3, 1)]),
                ({"filter.method": "lenkf"}, [(2, 2), (3, 1)])):
            alone = self.analyze(LOCAL | settings)
            for ranks, threads in layouts:
                with self.subTest(str(settings), ranks=ranks, threads=threads):
                    self.assert_identical(self.analyze(LOCAL | settings, ranks=ranks, threads=threads), alone)

    def test_the_peak_memory_is_not_that_of_the_program_which_started_it(self):
        self.make_prior(members=5)
        self.observe(10)
        ballast = np.ones(100_000_000)
        self.analyze(LOCAL)
        self.assertTrue(1e6 < self.summary()["per_rank"]["peak_memory_bytes"]["most"] < ballast.nbytes)

    def test_lending_columns_changes_nothing(self):
        self.make_prior(members=75)
        self.observe(400, north=3)
        analyses, sent = [], []
        for balance in (False, True):
            analyses.append(self.analyze(LOCAL | {"localization.vertical_radius": 2.5, "parallel.balance": balance}, ranks=2))
            sent.append(self.summary()["per_rank"]["bytes"]["mean"])
        self.assertGreater(sent[1], sent[0] + 20000)
        self.assert_identical(*analyses)

    def test_a_value_missing_in_one_member_is_left_in_all(self):
        self.prior[:, :, :, 2:4, 5:7] = np.nan
        self.prior[3, 0, 1, 5, 1:9] = np.nan
        used = ~np.isnan(self.predict(self.prior)).any(axis=0)
        self.assertTrue(5 < used.sum() < 55)
        missing = np.isnan(self.prior).any(axis=0)
        cases = [(np.nan, LOCAL, self.expected(4, used=used)),
                 (-999.0, {"filter.method": "etkf"}, self.expected(used=used))]
        for fill, settings, expected in cases:
            with self.subTest(fill=fill):
                self.prior[np.isnan(self.prior)] = fill
                self.save_prior(_FillValue=fill)
                analysis = self.analyze(settings | {"inflation.posterior": 1.1}, ranks=2)
                self.assert_identical(analysis[:, missing], self.prior[:, missing])
                self.assert_close(analysis[:, ~missing], oracle.inflate(expected, 1.1)[:, ~missing])
                self.assert_counts(used=used.sum(), rejected=(~used).sum())

    def test_points_out_of_reach_keep_every_bit(self):
        self.observe(6, east=4)
        self.prior[:, 0, 0, 0, 12] = -0.0
        self.save_prior()
        far = ~oracle.weights(POINTS, self.sites, 4, 1).any(axis=1).reshape(3, 7, 13)
        for method in ("letkf", "ldenkf", "lenkf"):
            with self.subTest(method):
                analysis = self.analyze(LOCAL | {"filter.method": method, "localization.vertical_radius": 1}, ranks=2)
                self.assert_identical(analysis[:, :, far], self.prior[:, :, far])
                self.assertGreater((analysis != self.prior)[:, :, ~far].mean(), 0.99)


class AwkwardInput(SmallCase):
    def assert_refused(self, words, settings=LOCAL, configuration="analyze.toml", ranks=(2,), **options):
        for count in ranks:
            message = self.kalmia("analyze", configuration, settings=settings, ranks=count, status=2, **options).stderr
            self.assertEqual(message.count("error:"), 1, message)
            for word in words:
                self.assertIn(word, message)
            self.assertFalse((self.folder / "out" / "analysis.nc").exists())

    def test_missing_files(self):
        self.assert_refused(["absent.toml"], configuration="absent.toml", ranks=(1, 3))
        self.assert_refused(["absent.nc"], LOCAL | {"ensemble.file": "absent.nc"})
        (self.folder / "obs.csv").unlink()
        self.assert_refused(["obs.csv"])

    def test_unknown_key(self):
        self.assert_refused(["localization.raduis", "localization.radius"], {"localization.raduis": 4})

    def test_one_member(self):
        self.make_prior(members=1)
        self.assert_refused(["at least 2 members", "has 1"])

    def test_negative_or_absent_radius(self):
        self.assert_refused(["localization.radius", "-4"], {"localization.radius": -4})
        self.assert_refused(["localization.radius"], {})

    def test_wrong_launcher(self):
        # Each MPI's launcher leaves its size in a variable, and a program of the other MPI runs alone.
        self.assert_refused(["launcher", MPIEXEC.rpartition("/")[2] + " -n 2"], ranks=[1], environment={
            "PMI_SIZE" if "openmpi" in MPIEXEC else "OMPI_COMM_WORLD_SIZE": "2"})

    def test_unusable_observations_are_rejected_and_counted(self):
        self.values[[0, 7]] = np.nan, np.inf
        self.errors[[20, 21]] = 0, -1
        self.sites[59, 0] = 12.5
        self.save_observations()
        used = np.setdiff1d(range(60), [0, 7, 20, 21, 59])
        self.assert_close(self.analyze(LOCAL, ranks=2), self.expected(4, used=used))
        self.assert_counts(used=55, rejected=5)

    def test_no_observations(self):
        self.observe(0)
        for settings in (LOCAL, {"filter.method": "etkf"}):
            self.assert_identical(self.analyze(settings, ranks=2), self.prior)
            self.assert_counts(used=0, rejected=0)

    def test_fewer_observations_and_points_than_ranks(self):
        prior = self.random.standard_normal((2, 1, 2))
        self.write_prior(prior, "x", {"x": ("x", [0, 1], {})}, names="a")
        self.write_observations(["a"], [[0.25]], [1.0], 0.5)
        predicted = prior[:, 0] @ [[0.75], [0.25]]
        weight = oracle.taper(np.array([[0.25], [0.75]]), 4)
        self.assert_close(self.analyze(LOCAL, ranks=5), oracle.analyse(prior, predicted, [1], 0.5, weight))
        for distribute_above in (0, 1000):
            settings = {"filter.method": "etkf", "parallel.distribute_above": distribute_above}
            self.assert_close(self.analyze(settings, ranks=5), oracle.analyse(prior, predicted, [1], 0.5))


if __name__ == "__main__":
    main()
