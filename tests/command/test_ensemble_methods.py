"""Inflation, the outer loop, the smoothers and EnOI, through `kalmia analyze` and `kalmia twin`."""

import shutil
from statistics import NormalDist

import numpy as np
import numpy_letkf as oracle
from analysis_testing import LATITUDE, LONGITUDE, AnalysisTest
from kalmia_testing import CommandTest, main


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def anomalies(ensemble):
    return ensemble - ensemble.mean(axis=0)


class Plane(AnalysisTest):
    """One field `a`, (member, y, x), on whole coordinates, observed at grid points."""

    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(3)

    def save(self, prior, **attributes):
        self.prior = prior
        self.axes = np.arange(prior.shape[2] + 0.0), np.arange(prior.shape[1] + 0.0)
        self.write_prior(prior[:, None], "yx", {n: (n, axis, {}) for n, axis in zip("xy", self.axes)},
                         names="a", attributes=attributes)

    def observe(self, truth, count, error, *, relative=False, east=None):
        ny, nx = truth.shape
        self.j, self.i = np.divmod(self.random.permutation(ny * (east or nx))[:count], east or nx)
        exact, noise = truth[self.j, self.i], error * self.random.standard_normal(count)
        self.values = exact * np.exp(noise) if relative else exact + noise
        self.errors = error * (self.values if relative else np.ones(count))
        self.sites = np.column_stack([self.i, self.j, 0 * self.i])
        self.write_observations(["a"] * count, self.sites[:, :2], self.values, self.errors)

    def posterior(self, settings, **options):
        return self.analyze(settings, **options)[:, 0]

    def letkf(self, prior, radius, values=None, errors=None):
        weight = oracle.weights(oracle.grid_points(*self.axes), self.sites, radius)
        return oracle.analyse(prior, prior[:, self.j, self.i], self.values if values is None else values,
                              self.errors if errors is None else errors, weight)

    def smooth_fields(self, count, side, length):
        """Periodic, of unit variance, with a Gaussian correlation."""
        k = 2 * np.pi * np.fft.fftfreq(side)
        gain = np.exp(-(k[:, None] ** 2 + k**2) * length**2 / 4)
        white = self.random.standard_normal((count, side, side))
        return np.fft.ifft2(np.fft.fft2(white) * gain).real / rms(gain)


class SmallPlane(Plane):
    """Values between 0 and 1; no observation reaches the five eastern columns."""

    LOCAL = {"localization.radius": 3}

    def setUp(self):
        super().setUp()
        self.save(self.random.uniform(0.05, 0.95, (9, 6, 14)))
        self.observe(self.random.uniform(0.4, 0.6, (6, 14)), 20, 0.08, east=7)

    def assert_east_untouched(self, posterior):
        self.assert_identical(posterior[..., 9:], self.prior[..., 9:])


class Inflation(SmallPlane):
    def test_relaxation(self):
        plain = self.letkf(self.prior, 3)
        mean, spread = plain.mean(axis=0), plain.std(axis=0)
        for key, expected in {
            "rtpp": mean + 0.4 * anomalies(plain) + 0.6 * anomalies(self.prior),
            "rtps": mean + anomalies(plain) * (0.4 * spread + 0.6 * self.prior.std(axis=0)) / spread,
        }.items():
            with self.subTest(key):
                posterior = self.posterior(self.LOCAL | {f"inflation.{key}": 0.6})
                self.assert_close(posterior, expected)
                self.assert_east_untouched(posterior)

    def test_neutral_settings_change_no_bit(self):
        neutral = {"inflation.rtpp": 0, "inflation.rtps": 0, "inflation.additive.spread": 0,
                   "inflation.adaptive": "none", "anamorphosis.a": "none", "smoother.lag": 0}
        self.assert_identical(self.posterior(self.LOCAL | neutral), self.posterior(self.LOCAL))


class Noise(AnalysisTest):
    def noise(self, coordinates, settings, ranks=1):
        """What is added to 100 members without spread, as (member, field, z, y, x)."""
        shape = [len(coordinates[name][1]) for name in "zyx"]
        self.write_prior(np.zeros((100, 2, *shape)), "zyx", coordinates)
        self.write_observations(["a"], [[1, 1, 1]], [0], 1)
        return self.analyze({"filter.method": "etkf"} | settings, ranks=ranks)

    def assert_correlation(self, a, b, lengths_apart):
        self.assertAlmostEqual(np.mean(a * b) / rms(a) / rms(b), np.exp(-lengths_apart**2 / 2), delta=0.06)

    def test_on_a_periodic_plane(self):
        grid = {name: (name, np.arange(size + 0.0), {}) for name, size in zip("xyz", (30, 12, 5))}
        settings = {"grid.periodic": ["x"], "inflation.additive.spread": 2, "inflation.additive.length": 2,
                    "inflation.additive.field_spread.b": 0.5, "inflation.additive.vertical_length": 1}
        both = self.noise(grid, settings)
        a, b = both[:, 0], both[:, 1]
        self.assert_close(both.mean(axis=0), 0)
        np.testing.assert_allclose([rms(a), rms(b)], [2, 0.5], rtol=0.03)
        for lag in (1, 2, 4):
            self.assert_correlation(a, np.roll(a, lag, axis=3), lag / 2)
            self.assert_correlation(a[:, :, lag:], a[:, :, :-lag], lag / 2)
            self.assert_correlation(a[:, lag:], a[:, :-lag], lag)
        self.assert_correlation(a[..., 0], a[..., -1], 0.5)
        self.assert_correlation(a, b, np.inf)
        self.assert_identical(self.noise(grid, settings, ranks=3), both)

    def test_on_the_sphere(self):
        grid = {"x": ("x", np.arange(0, 360, 10.0), LONGITUDE), "y": ("y", [0, 30, 60, 90], LATITUDE),
                "z": ("z", [0, 2], {})}
        noise = self.noise(grid, {"inflation.additive.spread": 1, "inflation.additive.length": 1000})
        for row, latitude in enumerate((0, 30, 60, 90)):
            apart = oracle.distances([[0, latitude]], [[10, latitude]], sphere=True)[0, 0]
            self.assert_correlation(noise[..., row, :], np.roll(noise[..., row, :], 1, axis=-1), apart / 1000)
        self.assert_identical(noise[:, :, 0], noise[:, :, 1])


class Transforms(SmallPlane):
    def test_log_and_logit(self):
        for kind, forward, inverse in [("log", np.log, np.exp),
                                       ("logit", lambda x: np.log(x / (1 - x)), lambda z: 1 / (1 + np.exp(-z)))]:
            with self.subTest(kind):
                errors = (forward(self.values + self.errors) - forward(self.values - self.errors)) / 2
                posterior = self.posterior(self.LOCAL | {"anamorphosis.a": kind})
                self.assert_close(posterior, inverse(self.letkf(forward(self.prior), 3, forward(self.values), errors)))
                self.assert_east_untouched(posterior)

    def test_empirical(self):
        scores = [NormalDist().inv_cdf((rank + 0.5) / 9) for rank in range(9)]
        knots = np.sort(self.prior, axis=0)
        self.observe(np.median(self.prior, axis=0), 20, 0.01, east=7)
        low, values, high = (np.array([np.interp(v, knots[:, j, i], scores) for v, j, i in zip(side, self.j, self.i)])
                             for side in (self.values - self.errors, self.values, self.values + self.errors))
        analysed = self.letkf(np.take(scores, self.prior.argsort(axis=0).argsort(axis=0)), 3, values, (high - low) / 2)
        posterior = self.posterior(self.LOCAL | {"anamorphosis.a": "empirical"})
        for j, i in np.ndindex(6, 14):
            within = np.abs(analysed[:, j, i]) < scores[-1]
            self.assert_close(posterior[within, j, i], np.interp(analysed[within, j, i], scores, knots[:, j, i]), 1e-10)
        self.assert_east_untouched(posterior)

    def test_values_on_a_bound_stay_within_it(self):
        self.save(np.clip(2 * self.prior - 0.6, 0, 1) * (self.axes[0] != 3))
        for kind in ("log", "logit", "empirical"):
            with self.subTest(kind):
                posterior = self.posterior(self.LOCAL | {"anamorphosis.a": kind, "bounds.a": "[0, inf]",
                                                         "inflation.posterior": 1.5})
                self.assertEqual(self.summary()["clamped"]["a"], 0)
                self.assertEqual(sum("anamorphosis" in text for text in self.summary()["warnings"]), kind != "empirical")
                self.assert_close(posterior[..., 3], 0, 1e-11)

    def test_scales_with_one_radius_add_up_to_one_analysis(self):
        self.prior[:, 2, 12] = -99
        self.save(self.prior, _FillValue=-99.0)
        posterior = self.posterior(self.LOCAL | {"multiscale.lengths": [3, 1], "multiscale.radius_factors": [1, 1, 1]})
        self.assert_close(posterior, self.letkf(self.prior, 3))
        self.assert_east_untouched(posterior)

    def test_iterations_of_a_linear_problem_keep_the_mean_and_spread(self):
        once, thrice = (self.posterior({"filter.method": "etkf", "update.iterations": n}) for n in (1, 3))
        self.assert_close(thrice.mean(axis=0), once.mean(axis=0))
        self.assert_close(thrice.std(axis=0), once.std(axis=0))


class WhereTheyHelp(Plane):
    def error(self, truth, settings):
        return rms(self.posterior(settings).mean(axis=0) - truth)

    def test_anamorphosis_on_a_positive_skewed_field(self):
        truth, *members = np.exp(1.2 * self.smooth_fields(41, 48, 2.5))
        self.save(np.array(members))
        self.observe(truth, 200, 0.1, relative=True)
        settings = {"localization.radius": 10, "bounds.a": "[0, inf]"}
        plain = self.error(truth, settings)
        self.assertGreater(self.summary()["clamped"]["a"], 1000)
        for kind in ("log", "empirical"):
            with self.subTest(kind):
                error = self.error(truth, settings | {"anamorphosis.a": kind})
                print(f"{kind}: {error:.3f} against {plain:.3f}")
                self.assertLess(error, 0.9 * plain)
                self.assertEqual(self.summary()["clamped"]["a"], 0)

    def test_a_radius_for_each_scale_of_a_two_scale_flow(self):
        truth, *members = self.smooth_fields(11, 96, 12) + 0.7 * self.smooth_fields(11, 96, 1)
        self.save(np.array(members))
        self.observe(truth, 200, 0.5)
        periodic = {"grid.periodic": ["x", "y"]}
        single = min(self.error(truth, periodic | {"localization.radius": radius}) for radius in (8, 12, 18, 27))
        both = self.error(truth, periodic | {"localization.radius": 4, "multiscale.lengths": [3],
                                             "multiscale.radius_factors": [6, 1]})
        print(f"two scales: {both:.3f} against {single:.3f}")
        self.assertLess(both, 0.95 * single)

    def test_alignment_of_a_displaced_vortex(self):
        y, x = np.indices((48, 48))

        def vortex(east, north):
            return 1 / (1 + ((x - 24 - east) ** 2 + (y - 24 - north) ** 2) / 9)

        self.save(np.array([vortex(*shift) for shift in 4 * self.random.standard_normal((20, 2))]))
        truth = vortex(4, -3)
        self.observe(truth, 60, 0.03)
        scales = {"localization.radius": 40, "multiscale.lengths": [6, 3], "multiscale.radius_factors": [1, 1, 1]}
        plain = self.error(truth, scales)
        aligned = self.posterior(scales | {"alignment.field": "a"})
        print(f"aligned: {rms(aligned.mean(axis=0) - truth):.4f} against {plain:.4f}")
        self.assertLess(rms(aligned.mean(axis=0) - truth), 0.8 * plain)
        self.assert_identical(self.posterior(scales | {"alignment.field": "a"}, ranks=3), aligned)

        self.prior[:, 14:19, 14:19] = -99  # an island, which must neither move nor leak
        self.save(self.prior, _FillValue=-99.0)
        aligned = self.posterior(scales | {"alignment.field": "a"})
        np.testing.assert_array_equal(aligned < -1, self.prior < -1)
        self.assertLess(rms((aligned.mean(axis=0) - truth)[self.prior[0] > -1]), 0.8 * plain)


class OneState(SmallPlane):
    def test_enoi_corrects_a_background_with_a_static_ensemble(self):
        static = anomalies(self.prior)
        shutil.move(self.folder / "prior.nc", self.folder / "static.nc")
        self.save(self.random.uniform(0, 1, (1, 6, 14)))
        posterior = self.posterior(self.LOCAL | {"filter.method": "enoi", "enoi.file": "static.nc", "enoi.scale": 0.7},
                                   ranks=2)
        self.assert_close(posterior[0], self.letkf(self.prior + 0.7 * static, 3).mean(axis=0))
        self.assert_east_untouched(posterior)

    def test_what_needs_cycles_is_refused(self):
        for key, value, reason in [("smoother.lag", 1, "earlier cycles"), ("update.incremental", True, "needs a model"),
                                   ("smoother.passes", 2, "earlier cycles"), ("filter.method", "enoi", "enoi.file")]:
            with self.subTest(key):
                done = self.kalmia("analyze", "analyze.toml", settings=self.LOCAL | {key: value}, status=2)
                self.assertIn(reason, done.stderr)


SCALES = {"multiscale.lengths": [2], "multiscale.radius_factors": [1.5, 0.5]}


class Twin(CommandTest):
    def twin(self, settings, *arguments, ranks=1):
        self.kalmia("twin", "lorenz96", *arguments, settings=settings, ranks=ranks)
        return self.summary()

    def error(self, settings):
        return self.twin(settings)["rmse"]["analysis"]

    def test_adaptive_inflation_nears_the_best_fixed_factor(self):
        base = {"ensemble.members": 10, "twin.cycles": 1000}
        best = min(self.error(base | {"inflation.posterior": factor}) for factor in (1.02, 1.035))
        for kind in ("uniform", "varying"):
            with self.subTest(kind):
                self.assertLess(self.error(base | {"inflation.adaptive": kind}), 1.1 * best)

    def test_inflation_holds_a_model_with_the_wrong_forcing(self):
        wrong = {"model.member_forcing": 6, "ensemble.members": 10, "twin.cycles": 400}
        self.assertGreater(self.error(wrong), 1.5)
        for key, value in [("adaptive", "uniform"), ("adaptive", "varying"), ("additive.spread", 0.25)]:
            with self.subTest(key=key, value=value):
                self.assertLess(self.error(wrong | {f"inflation.{key}": value}), 0.6)

    def test_the_smoother_reaches_the_published_error(self):
        errors = self.twin({"filter.method": "etkf", "ensemble.members": 25, "inflation.posterior": 1.08,
                            "filter.rotate": False, "time.step": 0.01, "time.interval": 0.15, "twin.cycles": 701,
                            "twin.burn_in": 133, "smoother.lag": 12})["rmse"]
        self.assertAlmostEqual(errors["analysis"], 0.342, delta=0.04)
        self.assertAlmostEqual(errors["smoothed"], 0.211, delta=0.03)

    def test_long_windows_gain_from_time(self):
        window = {"time.interval": 0.3, "twin.cycles": 200, "ensemble.members": 15, "inflation.posterior": 1.15}
        plain = self.error(window)
        self.assertLess(self.error(window | {"smoother.one_step_ahead": True}), 0.95 * plain)
        self.assertLess(self.error(window | {"twin.observation_steps": 1}), 0.6 * plain)

    def test_enoi_matches_3d_var_with_a_climatological_covariance(self):
        self.assertAlmostEqual(self.error({"filter.method": "enoi"}), 0.41, delta=0.04)

    def test_any_layout_and_a_restart_give_the_same_bits(self):
        for extra in [
            {"inflation.adaptive": "uniform", "inflation.rtpp": 0.3, "smoother.lag": 3, "anamorphosis.x": "empirical",
             "initial.spread": 1, "initial.length": 2, "twin.observation_steps": 1},
            {"inflation.adaptive": "varying", "inflation.rtps": 0.3, "update.incremental": True, "smoother.lag": 1,
             "inflation.additive.spread": 0.1, "inflation.additive.length": 2, "initial.sample_interval": 0.5},
            {"smoother.one_step_ahead": True, "filter.method": "lenkf", "model.estimate_forcing": True} | SCALES,
            {"alignment.field": "x", "update.iterations": 2, "initial.spread": 1, "filter.method": "eakf",
             "parallel.tasks": 1} | SCALES,
            {"filter.method": "enoi", "ensemble.members": 9},
        ]:
            with self.subTest(extra):
                settings = {"time.interval": 0.1, "twin.cycles": 8, "twin.burn_in": 0, "model.size": 23} | extra
                straight = self.twin(settings)
                self.twin(settings | {"twin.cycles": 4, "checkpoint.every": 4}, ranks=3)
                resumed = self.twin(settings, "--resume")
                self.assertEqual(resumed["cycles_run"], 4)
                for name in ("rmse", "spread", "inflation"):
                    self.assertEqual(resumed.get(name), straight.get(name))
                shutil.rmtree(self.folder / "out")

    def test_senseless_settings_are_refused(self):
        for settings, reason in [
            ({"update.incremental": True, "filter.rotate": True}, "mixes the members"),
            ({"update.incremental": True, "smoother.one_step_ahead": True}, "restarts the model"),
            ({"filter.method": "enoi", "smoother.lag": 2}, "single state"),
            ({"filter.method": "etkf"} | SCALES, "is global"),
            ({"multiscale.lengths": [2]}, "a factor for each of the 2 scales"),
            ({"multiscale.lengths": [1, 2], "multiscale.radius_factors": [1, 1, 1]}, "must descend"),
            ({"alignment.field": "x"}, "multiscale.lengths must be set"),
            ({"alignment.field": "x", "alignment.level": 1} | SCALES, "has 1 levels"),
            ({"anamorphosis.y": "log"}, "names no field"),
            ({"initial.sample_interval": 0.07}, "not a multiple"),
        ]:
            with self.subTest(reason):
                self.assertIn(reason, self.kalmia("twin", "lorenz96", settings=settings, status=2).stderr)


if __name__ == "__main__":
    main()
