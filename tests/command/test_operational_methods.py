"""The GETKF, the hybrid, carried inflation and the small tools, against NumPy and closed forms."""

import shutil

import netCDF4
import numpy as np
import numpy_letkf as plain
from analysis_testing import AnalysisTest, read_fields
from kalmia_testing import DATA, CommandTest, main

X, Z = np.arange(12.0), np.array([0.0, 1, 2.5, 3, 5, 6])
AXES = {"x": (("x",), X, {"axis": "X"}), "z": (("z",), Z, {"axis": "Z"})}
LOCAL = {"localization.radius": 3}


def anomalies(members):
    return members - members.mean(axis=0)


class Case(AnalysisTest):
    """7 members of a and b, on 6 levels of 12 columns. Observations of a reach only the west."""

    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(3)
        self.prior = self.random.normal(size=(7, 2, 6, 12)) + self.random.normal(size=(7, 1, 1, 1))
        self.write_prior(self.prior, "zx", AXES)
        self.observe(9)

    def observe(self, count, error_sd=0.7):
        self.sites = np.column_stack([self.random.uniform(0, 5, count), np.zeros(count),
                                      self.random.uniform(0, 6, count)])
        self.values, self.error_sd = self.random.normal(size=count), error_sd
        self.write_observations(["a"] * count, self.sites[:, :1], self.values, error_sd, z=self.sites[:, 2])

    def predicted(self, members):
        return plain.interpolate(members[:, 0, :, None], (X, [0], Z), self.sites)

    def weights(self):
        """(column, observation)"""
        return plain.weights(plain.grid_points(X), self.sites, 3)

    def letkf(self, error_sd):
        return plain.analyse(self.prior, self.predicted(self.prior), self.values, error_sd,
                             np.tile(self.weights(), (12, 1)))

    def gain_form(self, covariance, half_gain=False):
        """The Kalman mean and Andrews's square root in each column, for a covariance of the whole state."""
        H = self.predicted(np.eye(144).reshape(144, 2, 6, 12)).T
        posterior = self.prior.reshape(7, 144).copy()
        predicted = posterior @ H.T
        for column, weight in enumerate(self.weights()):
            scale = np.sqrt(weight) / self.error_sd
            scaled = scale[:, None] * H
            a, V = np.linalg.eigh(np.eye(len(H)) + scaled @ covariance @ scaled.T)
            cross = covariance[column::12] @ scaled.T @ V
            posterior[:, column::12] += cross / a @ V.T @ (scale * (self.values - predicted.mean(axis=0)))
            divisor = 2 * a if half_gain else a + np.sqrt(a)
            posterior[:, column::12] -= (anomalies(predicted) * scale) @ (cross / divisor @ V.T).T
        return posterior.reshape(self.prior.shape)

    def on_any_layout(self, settings):
        alone = self.analyze(settings)
        self.assert_identical(self.analyze(settings, ranks=3, threads=2), alone)
        return alone

    def assert_east_untouched(self, posterior):
        self.assert_identical(posterior[..., 8:].copy(), self.prior[..., 8:].copy())

    def assert_refused(self, settings, *words):
        message = self.kalmia("analyze", "analyze.toml", settings=settings, status=2).stderr
        for word in words:
            self.assertIn(word, message)

    def write_other(self, name, members):
        self.write_prior(members, "zx", AXES)
        shutil.move(self.folder / "prior.nc", self.folder / name)
        self.write_prior(self.prior, "zx", AXES)


def covariance_of(members):
    return np.cov(members.reshape(len(members), -1).T)


class Getkf(Case):
    KEYS = LOCAL | {"filter.method": "getkf", "localization.vertical_radius": 4, "getkf.variance_kept": 1}

    def tapered(self):
        heights = np.tile(np.repeat(Z, 12), 2)
        return covariance_of(self.prior) * plain.taper(abs(heights[:, None] - heights), 4)

    def test_every_mode_gives_the_kalman_filter_of_the_tapered_covariance(self):
        # Fewer observations than modulated members, and more; and some too accurate for a Gram matrix.
        for count, error_sd, tolerance in ((9, 0.7, 1e-11), (90, 2, 1e-11), (5, 1e-3, 1e-8)):
            self.observe(count, error_sd)
            expected = self.gain_form(self.tapered())
            with self.subTest(count=count):
                posterior = self.on_any_layout(self.KEYS)
                self.assert_close(posterior, expected, tolerance)
                self.assert_east_untouched(posterior)
                self.assertEqual(self.summary()["getkf"]["modes"], 6)
                if error_sd > 0.1:
                    self.assert_close(self.analyze(self.KEYS | {"filter.kernel": "plain"}), expected, tolerance)

    def test_fewer_modes_keep_the_variances(self):
        values, vectors = np.linalg.eigh(plain.taper(abs(Z[:, None] - Z), 4))
        count = np.searchsorted(np.cumsum(values[::-1]), 0.8 * 6) + 1
        modes = (vectors * np.sqrt(values))[:, -count:]
        modes = np.tile(np.repeat(modes / np.linalg.norm(modes, axis=1, keepdims=True), 12, axis=0), (2, 1))
        self.assert_close(self.analyze(self.KEYS | {"getkf.variance_kept": 0.8}),
                          self.gain_form(covariance_of(self.prior) * (modes @ modes.T)), 1e-11)
        self.assertEqual(self.summary()["getkf"]["modes"], count)

    def test_without_a_vertical_radius_it_is_the_letkf_even_with_correlated_errors(self):
        self.assert_close(self.analyze(LOCAL | {"filter.method": "getkf"}), self.letkf(0.7))
        correlated = LOCAL | {"psas.error_radius.a": 2, "inflation.prior": 1.2}
        self.assert_close(self.analyze(correlated | {"filter.method": "getkf"}), self.analyze(correlated))

    def test_heights_that_vary_by_column(self):
        heights = {"x": AXES["x"], "height": (("z", "x"), np.repeat(Z, 12).reshape(6, 12), {"units": "m"})}
        self.write_prior(self.prior, "zx", heights)
        expected = self.gain_form(self.tapered())
        self.assert_close(self.on_any_layout(self.KEYS | {"grid.z": "height"}), expected,
                          0.01 * abs(expected - self.prior).max())

    def test_it_beats_the_letkf_on_integrals_over_the_column(self):
        """Ten members, 30 levels, and five broad weighting functions in each of 60 independent columns."""
        z, x = np.arange(30.0), np.arange(60.0)
        root = np.linalg.cholesky(np.exp(-((z[:, None] - z) / 3) ** 2 / 2) + 1e-9 * np.eye(30))
        truth, *members = root @ self.random.normal(size=(11, 30, 60))
        peaks = np.linspace(3, 27, 5)
        kernels = np.exp(-((z - peaks[:, None]) / 5) ** 2 / 2)
        kernels /= kernels.sum(axis=1, keepdims=True)
        axes = {"x": (("x",), x, {"axis": "X"}), "z": (("z",), z, {"axis": "Z"})}
        self.write_prior(np.array(members)[:, None], "zx", names="a",
                         coordinates=axes | {f"w{k}": (("z",), kernel, {}) for k, kernel in enumerate(kernels)})
        values = kernels @ truth + 0.05 * self.random.normal(size=(5, 60))
        self.write_observations(np.repeat([f"c{k}" for k in range(5)], 60), np.tile(x, 5)[:, None], values.ravel(),
                                0.05, z=np.repeat(peaks, 60))
        keys = {f"derived.c{k}.formula": f"sum(a * w{k})" for k in range(5)} | {"localization.radius": 0.5}

        def best(method, radii):
            analyses = (self.analyze(keys | {"filter.method": method, "localization.vertical_radius": radius})
                        for radius in radii)
            return [np.sqrt(np.mean((analysis.mean(axis=0)[0] - truth) ** 2)) for analysis in analyses]

        letkf, getkf = best("letkf", (6, 10, 15, 25, 1000)), best("getkf", (15,))
        self.assert_counts(used=300, rejected=0)
        print(f"RMSE with five integrals: LETKF {np.round(letkf, 3)}, GETKF {getkf[0]:.3f}")
        self.assertLess(getkf[0], 0.9 * min(letkf))

    def test_refusals(self):
        for key, value, words in (("localization.stride", 2, "transform"), ("update.iterations", 2, "predictions"),
                                  ("localization.taper", "boxcar", "positive definite"),
                                  ("localization.type_vertical_radius.a", 2, "all observations")):
            self.assert_refused(self.KEYS | {key: value}, key, words)


class Hybrid(Case):
    def setUp(self):
        super().setUp()
        self.static = 3 + self.random.normal(size=(11, 2, 6, 12))
        self.write_other("static.nc", self.static)
        self.keys = LOCAL | {"enoi.file": "static.nc", "enoi.scale": 0.8}

    def test_the_ends_are_the_plain_filter_and_enoi(self):
        self.assert_identical(self.analyze(self.keys | {"hybrid.static_weight": 0}), self.analyze(LOCAL))
        self.assert_close(self.analyze(self.keys | {"hybrid.static_weight": 1e-14}), self.letkf(0.7))
        self.assert_close(self.analyze(self.keys | {"hybrid.static_weight": 1}),
                          self.analyze(self.keys | {"filter.method": "enoi"}))

    def test_the_gain_is_that_of_the_weighted_covariances(self):
        for method, dynamic, keys in (("letkf", 0.7, {}), ("ldenkf", 1, {"hybrid.dynamic_weight": 1})):
            covariance = dynamic * covariance_of(self.prior) + 0.3 * 0.64 * covariance_of(self.static)
            posterior = self.on_any_layout(self.keys | keys | {"filter.method": method, "hybrid.static_weight": 0.3})
            self.assert_close(posterior, self.gain_form(covariance, half_gain=method == "ldenkf"), 1e-11)
            self.assert_east_untouched(posterior)

    def test_refusals(self):
        self.assert_refused(LOCAL | {"hybrid.static_weight": 0.5}, "hybrid.static_weight", "enoi.file")
        self.assert_refused(self.keys | {"hybrid.static_weight": 2}, "hybrid.dynamic_weight")
        for method in ("eakf", "lenkf", "lnetf", "getkf"):
            self.assert_refused(self.keys | {"hybrid.static_weight": 0.5, "filter.method": method}, "deterministic")


class Tools(Case):
    def test_errors_get_a_floor_then_a_factor_then_the_k_factor(self):
        predicted = self.predicted(self.prior)
        variance, innovation = predicted.var(axis=0, ddof=1), self.values - predicted.mean(axis=0)
        error = np.sqrt(np.sqrt((variance + (0.9 * 0.5) ** 2) ** 2 + variance * innovation**2 / 1.5**2) - variance)
        keys = {"quality.superob_error_floor.a": 0.9, "quality.error_factor.A": 0.5, "quality.k_factor": 1.5}
        self.assert_close(self.on_any_layout(LOCAL | keys), self.letkf(error))

    def test_the_k_factor_limits_the_increment_to_that_many_spreads(self):
        self.write_observations(["a"], [[2]], 300, 0.5, z=1)
        posterior = self.analyze(LOCAL | {"quality.k_factor": 2, "quality.on_absurd": "warn"})
        increment = (posterior - self.prior)[:, 0, 1, 2]
        self.assertAlmostEqual(increment.mean() / self.prior[:, 0, 1, 2].std(ddof=1), 2, delta=0.01)

    def test_the_floor_acts_on_the_superobservation(self):
        self.write_observations(["a"] * 4, [[2]] * 4, [1, 2, 3, 4], 1, z=1)
        merged = self.analyze(LOCAL | {"quality.superob_box": [5], "quality.superob_error_floor.a": 0.8})
        self.write_observations(["a"], [[2]], 2.5, 0.8, z=1)
        self.assert_close(merged, self.analyze(LOCAL))

    def test_inflation_is_capped_by_the_reduction_of_the_spread(self):
        analysis = self.letkf(0.7)
        factor = np.minimum(1.2, 1 + 0.5 * (self.prior.std(axis=0) / analysis.std(axis=0) - 1))
        self.assertTrue((factor == 1.2).any() and ((factor > 1.001) & (factor < 1.2)).any())
        posterior = self.on_any_layout(LOCAL | {"inflation.posterior": 1.2, "inflation.cap": 0.5})
        self.assert_close(posterior, plain.inflate(analysis, np.maximum(factor, 1)))
        self.assert_east_untouched(posterior)

    def test_recentring_gives_the_mean_of_the_control(self):
        control = self.random.normal(size=(1, 2, 6, 12))
        self.write_other("control.nc", control)
        self.assert_close(self.on_any_layout(LOCAL | {"update.recentre": "control.nc"}),
                          control + anomalies(self.letkf(0.7)))
        self.assert_refused(LOCAL | {"update.recentre": "prior.nc"}, "has several")

    def test_maps_of_the_degrees_of_freedom_for_signal(self):
        Y = anomalies(self.predicted(self.prior)) / 0.7 / np.sqrt(6)
        grams = [(Y * weight) @ Y.T for weight in self.weights()]
        dfs = np.array([np.trace(np.linalg.solve(np.eye(7) + gram, gram)) for gram in grams])
        srf = [np.sqrt(np.trace(gram) / each) - 1 if each else 0 for gram, each in zip(grams, dfs)]
        for method, ranks in (("letkf", 1), ("eakf", 3)):
            keys = LOCAL | {"filter.method": method}
            expected = self.analyze(keys)
            self.assert_identical(self.analyze(keys | {"diagnostics.dfs": True}, ranks=ranks), expected)
            with netCDF4.Dataset(self.folder / "out" / "dfs.nc") as file:
                self.assertEqual(file.kalmia_format_version, 1)
                self.assert_close(file["b_dfs"][:], np.tile(dfs, (6, 1)))
                self.assert_close(file["a_srf"][:], np.tile(srf, (6, 1)))
        self.kalmia("analyze", "analyze.toml", settings=LOCAL | {"output.directory": "out"})
        self.assertFalse((self.folder / "out" / "dfs.nc").exists())
        self.assert_refused({"filter.method": "etkf", "diagnostics.dfs": True}, "local")


class CarriedInflation(Case):
    def factors(self):
        return read_fields(self.folder / "out" / "inflation.nc", ["a_inflation_mean"])[:, 0]

    def test_the_own_scheme_goes_on_from_its_file(self):
        self.values += 4
        self.write_observations(["a"] * 9, self.sites[:, :1], self.values, 0.7, z=self.sites[:, 2])
        predicted = self.predicted(self.prior)
        misfits, variances = (self.values - predicted.mean(axis=0)) ** 2 / 0.49, predicted.var(axis=0, ddof=1) / 0.49
        for kind, weights in (("uniform", np.ones((12, 9))), ("varying", self.weights())):
            keys, factor = LOCAL | {"inflation.adaptive": kind, "inflation.adaptive_sd": 0.3}, np.ones(12)
            for ranks in (3, 1, 2):
                with np.errstate(divide="ignore", invalid="ignore"):
                    p, t = weights.sum(axis=1), weights @ variances / factor
                    gain = np.minimum(0.09 / (0.09 + 2 / p * (factor + p / t) ** 2), 0.1)
                    factor = np.where(p > 0, np.clip(factor + gain * ((weights @ misfits - p) / t - factor), 1, 9), 1)
                self.assert_close(self.analyze(keys, ranks=ranks), plain.inflate(self.letkf(0.7), np.sqrt(factor)))
                self.assert_close(self.factors(), np.tile(factor, (6, 1)))
                keys["inflation.file"] = shutil.copy(self.folder / "out" / "inflation.nc", self.folder / "last.nc")
            self.assertGreater(factor.max(), 1.5)

    def test_the_prior_gets_the_damped_factor_of_the_last_analysis(self):
        keys = LOCAL | {"filter.method": "eakf", "inflation.adaptive": "gharamti", "inflation.damping": 0.5}
        self.analyze(keys | {"inflation.initial": 1.4}, ranks=2)
        factors = read_fields(shutil.copy(self.folder / "out" / "inflation.nc", self.folder / "last.nc"),
                              ["a_inflation_mean", "b_inflation_mean"]).swapaxes(0, 1)
        self.assert_close(factors[..., 8:], 1.2)
        self.assertGreater(abs(factors - 1.2).max(), 0.05)
        posterior = self.on_any_layout(keys | {"inflation.file": "last.nc"})
        self.write_prior(plain.inflate(self.prior, np.sqrt((1 + factors) / 2)), "zx", AXES)
        self.assert_close(posterior, self.analyze(LOCAL | {"filter.method": "eakf"}))

    def test_bad_files_and_combinations_are_refused(self):
        keys = LOCAL | {"filter.method": "eakf", "inflation.adaptive": "anderson", "output.directory": "out"}
        self.analyze(keys)
        self.assert_refused(keys | {"inflation.file": "out/inflation.nc"}, "inputs are never changed")
        self.assert_refused(keys | {"inflation.file": "prior.nc"}, "a_inflation_mean")
        self.assert_refused(keys | {"inflation.file": "absent.nc"}, "absent.nc")
        with netCDF4.Dataset(shutil.copy(self.folder / "out" / "inflation.nc", self.folder / "bad.nc"), "a") as file:
            file["b_inflation_sd"][2, 3] = -1
        self.assert_refused(keys | {"inflation.file": "bad.nc"}, "b_inflation_sd", "-1")
        self.assert_refused(keys | {"filter.method": "letkf"}, "needs eakf", "varying")
        self.assert_refused(keys | {"update.iterations": 2}, "one pass")
        self.assert_refused(LOCAL | {"inflation.file": "bad.nc"}, "inflation.adaptive")


class SerialVariants(Case):
    EAKF = LOCAL | {"filter.method": "eakf", "localization.vertical_radius": 4}

    def write_table(self, rows):
        (self.folder / "table.csv").write_text("sample,true,alpha\n" + "".join(f"{row}\n" for row in rows))
        return self.EAKF | {"localization.sampling_error_table": "table.csv"}

    def test_gaussian_fields_give_the_plain_filter(self):
        keys = {"filter.regression": "probit", "filter.increment": "bounded-rank-histogram",
                "filter.gaussian_fields": ["a", "b"]}
        self.assert_close(self.on_any_layout(self.EAKF | keys), self.analyze(self.EAKF))

    def test_a_table_of_the_user_in_either_format(self):
        self.write_observations(["a"], [[2]], 1, 0.5, z=1)
        increments = self.analyze(self.EAKF) - self.prior
        sample = (2 * np.arange(200) + 1) / 200 - 1
        as_text = self.analyze(self.write_table(f"{r!r},{0.8 * r!r},0.5" for r in sample.tolist()))
        self.assert_close((as_text - self.prior)[:, 1], 0.4 * increments[:, 1])
        with netCDF4.Dataset(self.folder / "table.nc", "w", format="NETCDF3_CLASSIC") as file:
            file.createDimension("ens_sizes", None)
            file.createDimension("bins", 200)
            file.createVariable("ens_sizes", "i4", "ens_sizes")[:] = [20, 7]
            file.createVariable("true_corr_mean", "f8", ("ens_sizes", "bins"))[:] = [sample, 0.8 * sample]
            file.createVariable("alpha", "f8", ("ens_sizes", "bins"))[:] = np.outer([1, 0.5], np.ones(200))
        self.assert_close(self.analyze(self.EAKF | {"localization.sampling_error_table": "table.nc"}), as_text)
        for rows, words in ((["-0.9,-0.8,0.5", "0.9,0.8"], "three numbers"), ([], "must reach"),
                            (["0.9,0.8,0.5", "-0.9,-0.8,0.5"], "must rise")):
            self.assert_refused(self.write_table(rows), "table.csv", words)

    def test_members_just_beyond_a_bound_count_as_on_it(self):
        self.names = ["wind", "tracer", "fraction"]
        shutil.copyfile(DATA / "dart-qceff" / "prior.nc", self.folder / "beyond.nc")
        with netCDF4.Dataset(self.folder / "beyond.nc", "a") as file:
            file["tracer"][:] = np.where(file["tracer"][:] == 0, -1e-13, file["tracer"][:])
            file["fraction"][:] = np.where(file["fraction"][:] == 1, 1 + 1e-13, file["fraction"][:])
        keys = {"filter.regression": "probit", "filter.increment": "bounded-rank-histogram",
                "ensemble.file": "beyond.nc"}
        self.assert_close(self.analyze(keys, configuration=DATA / "dart-qceff" / "analyze.toml"),
                          read_fields(DATA / "dart-qceff" / "expected_qceff.nc", self.names), 1e-9)

    def test_probits_keep_the_bounds_without_a_clamp(self):
        self.write_prior(np.clip(self.prior, -1, 1), "zx", AXES)
        self.write_observations(["a"] * 9, self.sites[:, :1], 6 * self.values, 0.02, z=self.sites[:, 2])
        keys = {"filter.regression": "probit", "bounds.a": [-1, 1], "bounds.b": [-1, 1], "inflation.prior": 1.5,
                "inflation.posterior": 2, "quality.on_absurd": "warn"}
        for increment in ("bounded-rank-histogram", "eakf"):
            self.assertTrue(np.isfinite(self.analyze(self.EAKF | keys | {"filter.increment": increment})).all())
            self.assertEqual(self.summary()["clamped"], {"a": 0, "b": 0})

    def test_they_need_the_serial_filter(self):
        for key, value in (("filter.regression", "probit"), ("localization.sampling_error_correction", True),
                           ("filter.increment", "bounded-rank-histogram")):
            self.assert_refused(LOCAL | {key: value}, key, "eakf")
        for method in ("eakf", "lenkf"):
            self.assert_refused(LOCAL | {"filter.method": method, "psas.error_radius.a": 2}, "letkf")


class Cycling(CommandTest):
    def twin(self, settings, ranks=1):
        self.kalmia("twin", "lorenz96", settings=settings, ranks=ranks)
        return self.summary(settings.get("output.directory", "out"))

    def test_each_survives_a_restart_on_another_layout(self):
        eakf = {"filter.method": "eakf", "filter.rotate": False}
        cases = [eakf | {"inflation.adaptive": "gharamti", "inflation.sd_floor": 0.1, "twin.observation_steps": 1},
                 eakf | {"inflation.adaptive": "anderson", "filter.regression": "probit", "update.incremental": True,
                         "filter.increment": "bounded-rank-histogram"},
                 {"hybrid.static_weight": 0.2, "hybrid.members": 9, "enoi.sample_interval": 0.5, "enoi.scale": 0.2,
                  "twin.observation_steps": 1, "smoother.lag": 1, "quality.outlier": 3, "diagnostics.dfs": True}]
        for number, case in enumerate(cases):
            with self.subTest(case):
                case = case | {"twin.burn_in": 0, "time.interval": 0.1, "twin.cycles": 4}
                whole = self.twin(case | {"output.directory": f"whole{number}"})
                parts = case | {"output.directory": f"parts{number}", "checkpoint.every": 2, "checkpoint.resume": True}
                self.twin(parts | {"twin.cycles": 2}, ranks=3)
                resumed = self.twin(parts, ranks=2)
                self.assertEqual(resumed["cycles_run"], 2)
                self.assertEqual(resumed["rmse"], whole["rmse"])
                name = "dfs.nc" if "diagnostics.dfs" in case else "inflation.nc"
                self.assertEqual((self.folder / f"parts{number}" / name).read_bytes(),
                                 (self.folder / f"whole{number}" / name).read_bytes())

    def test_bayesian_inflation_saves_a_filter_whose_model_is_wrong(self):
        base = {"filter.method": "eakf", "model.member_forcing": 6, "twin.cycles": 120, "inflation.posterior": 1}
        self.assertGreater(self.twin(base)["rmse"]["analysis"], 1.5)
        for kind in ("anderson", "gharamti"):
            self.assertLess(self.twin(base | {"inflation.adaptive": kind})["rmse"]["analysis"], 1)

    def test_iterating_over_a_long_window_beats_the_filter(self):
        def error(settings):
            self.kalmia("twin", "lorenz63", settings=settings | {"twin.cycles": 160})
            return self.summary()["rmse"]["analysis"]

        filtered = error({})
        self.assertLess(error({"filter.method": "ienks"}), 0.8 * filtered)
        self.assertLess(error({"smoother.passes": 4}), 0.8 * filtered)

    def test_recentring_takes_a_control_for_each_cycle(self):
        for cycle in (1, 2):
            with netCDF4.Dataset(self.folder / f"control{cycle}.nc", "w") as file:
                file.createDimension("i", 40)
                file.createVariable("x", "f8", "i")[:] = cycle + np.arange(40) / 40
        keys = {"twin.cycles": 2, "checkpoint.every": 2}
        self.twin(keys | {"update.recentre": "control{cycle}.nc"}, ranks=2)
        with netCDF4.Dataset(self.folder / "out" / "checkpoint-00000002.nc") as file:
            members = file["ensemble_0"][:]
        members = members if members.shape[0] == 8 else members.T
        np.testing.assert_allclose(members[:7].mean(axis=0), 2 + np.arange(40) / 40, atol=1e-13)
        refused = self.kalmia("twin", "lorenz96", settings=keys | {"update.recentre": "control1.nc"}, status=2)
        self.assertIn("{cycle}", refused.stderr)


if __name__ == "__main__":
    main()
