"""psas, 3dvar, 4dvar and kf from the command: against dense solves, and in twin experiments."""

import netCDF4
import numpy as np
from analysis_testing import LATITUDE, LONGITUDE, AnalysisTest
from kalmia_testing import CommandTest, main
from numpy_letkf import EARTH_RADIUS, distances, grid_points, interpolate, taper, unit_vectors


class DenseSolves(AnalysisTest):
    """Two fields on three levels of the globe, or of a plane that wraps."""

    def prepare(self, members=6, count=150, sphere=True):
        random = np.random.default_rng(members)
        self.geometry = {"sphere": True} if sphere else {"periods": (12, 7)}
        x, y = (np.arange(0, 360, 30), np.linspace(-90, 90, 7)) if sphere else (np.arange(12), np.arange(7))
        z = np.array([1.0, 2.0, 4.0])
        self.prior = random.normal(size=(members, 2, 3, 7, 12))
        self.write_prior(self.prior, ("z", "y", "x"), {
            "x": (("x",), x, LONGITUDE if sphere else {}), "y": (("y",), y, LATITUDE if sphere else {}),
            "z": (("z",), z, {"axis": "Z"})})
        self.sites = random.uniform([0, y[0], 1], [x[-1] + x[1], y[-1], 4], (count, 3))
        self.types = random.integers(2, size=count)
        self.values, self.error_sd = random.normal(size=count), random.uniform(0.1, 1, count)
        self.write_observations(["ab"[t] for t in self.types], self.sites, self.values, self.error_sd)
        self.points = np.tile(grid_points(x, y, z), (2, 1))
        periods = (360, 0, 0) if sphere else (12, 7, 0)
        H = interpolate(np.eye(252).reshape(-1, 3, 7, 12), (x, y, z), self.sites, periods).T
        self.H = np.hstack([H * (self.types == t)[:, None] for t in (0, 1)])

    def horizontal(self, radius, points=None):
        points = self.points if points is None else points
        return taper(distances(points, points, **self.geometry), radius)

    def vertical(self, radius):
        return taper(np.abs(self.points[:, 2, None] - self.points[:, 2]), radius)

    def sample_covariance(self):
        return np.cov(self.prior.reshape(len(self.prior), -1).T)

    @staticmethod
    def by_field(sd_a, sd_b):
        return np.kron(np.diag([sd_a**2, sd_b**2]), np.ones((252, 252)))

    def gain(self, B, R=None):
        R = np.diag(self.error_sd**2) if R is None else R
        return np.linalg.solve(self.H @ B @ self.H.T + R, self.H @ B).T

    def check(self, B, settings, runs=(("psas", 1), ("3dvar", 1), ("kf", 1)), R=None):
        self.assertGreater(np.linalg.eigvalsh(B)[0], -1e-12)
        increment = self.gain(B, R) @ (self.values - self.H @ self.prior.mean(axis=0).ravel())
        for method, ranks in runs:
            with self.subTest(method=method, ranks=ranks, **settings):
                analysis = self.analyze({"filter.method": method, "psas.block_size": 40} | settings, ranks=ranks)
                self.assert_close(analysis, self.prior + increment.reshape(self.prior.shape[1:]), 1e-8)
                self.assertTrue(method == "kf" or self.summary()["solver"]["converged"])

    def test_modelled_covariance_of_one_state(self):
        self.prepare(members=1)
        self.check(self.by_field(2, 0.5) * self.horizontal(7000) * self.vertical(2.5),
                   {"background.sd": 2, "background.field_sd.b": 0.5, "background.radius": 7000,
                    "background.vertical_radius": 2.5},
                   [("psas", 1), ("psas", 3), ("3dvar", 1), ("3dvar", 3), ("kf", 2)])
        self.check(np.eye(504), {"background.sd": 1})

    def test_ensemble_and_hybrid_covariances(self):
        self.prepare()
        P = self.sample_covariance()
        self.check(P, {})
        localized = P * self.horizontal(9000) * self.vertical(3)
        local = {"localization.radius": 9000, "localization.vertical_radius": 3}
        self.check(localized, local)
        sd = np.sqrt(np.diag(P))
        modelled = np.outer(sd, sd) * self.by_field(1, 1) * self.horizontal(5000) * self.vertical(0.1)
        self.check(2 * (0.3 * localized + 0.7 * modelled),
                   local | {"background.covariance": "hybrid", "background.ensemble_weight": 0.3,
                            "background.radius": 5000, "background.scale": 2}, [("psas", 2), ("3dvar", 1)])

    def test_samples_from_a_file(self):
        self.prepare()
        B = self.sample_covariance() * self.horizontal(9000)
        (self.folder / "prior.nc").rename(self.folder / "static.nc")
        self.prepare(members=1)
        self.check(B, {"background.file": "static.nc", "localization.radius": 9000}, [("psas", 1)])

    def test_correlations_stay_positive_however_wide(self):
        self.prepare(members=1, count=30)
        levels = self.by_field(1, 1) * self.vertical(0.1)
        self.check(levels * self.horizontal(20000), {"background.sd": 1, "background.radius": 20000}, [("psas", 1)])
        ends = EARTH_RADIUS * unit_vectors(self.points)
        self.check(levels * taper(np.linalg.norm(ends[:, None] - ends, axis=2), 50000),
                   {"background.sd": 1, "background.radius": 50000}, [("3dvar", 1)])
        self.prepare(members=1, count=30, sphere=False)
        torus = {"background.sd": 1, "grid.periodic": '["x", "y"]'}
        self.check(levels * self.horizontal(3.5), torus | {"background.radius": 3.5}, [("psas", 2)])
        x, y = (taper(period / np.pi * np.abs(np.sin(np.pi * (axis[:, None] - axis) / period)), 4)
                for axis, period in zip(self.points.T, (12, 7)))
        self.check(levels * x * y, torus | {"background.radius": 4}, [("psas", 1)])

    def test_many_tiles_on_threads(self):
        random = np.random.default_rng(1)
        x, y = np.cumsum(random.uniform(0.5, 1.5, 41)), np.cumsum(random.uniform(0.5, 1.5, 29))
        self.prior = random.normal(size=(1, 1, 29, 41))
        self.write_prior(self.prior, ("y", "x"), {"x": (("x",), x, {}), "y": (("y",), y, {})}, names="a")
        sites = random.uniform([x[0], y[0], 0], [x[-1], y[-1], 0], (300, 3))
        self.values, self.error_sd = random.normal(size=300), np.ones(300)
        self.write_observations(["a"] * 300, sites[:, :2], self.values, self.error_sd)
        self.H = interpolate(np.eye(29 * 41).reshape(-1, 1, 29, 41), (x, y, [0]), sites).T
        apart = distances(grid_points(x, y), grid_points(x, y))
        for radius, ranks in [(2.5, 2), (25, 1)]:
            increment = self.gain(taper(apart, radius)) @ (self.values - self.H @ self.prior.ravel())
            analysis = self.analyze({"filter.method": "psas", "background.sd": 1, "background.radius": radius},
                                    ranks=ranks, threads=2)
            self.assert_close(analysis, self.prior + increment.reshape(29, 41), 1e-8)

    def test_correlated_observation_errors(self):
        self.prepare()
        both_b = np.outer(self.types, self.types)
        correlation = np.eye(150) + 0.8 * both_b * (self.horizontal(4000, self.sites) - np.eye(150))
        self.check(self.sample_covariance() * self.horizontal(9000),
                   {"localization.radius": 9000, "psas.error_radius.b": 4000, "psas.correlated_share": 0.8},
                   [("psas", 2)], R=correlation * np.outer(self.error_sd, self.error_sd))

    def test_the_error_estimate_and_the_reported_cost(self):
        self.prepare(members=1, count=12)
        B = self.by_field(1, 1) * self.horizontal(15000) * self.vertical(0.1)
        exact = np.sqrt(np.diag(B - self.gain(B) @ self.H @ B)).reshape(2, 3, 7, 12)
        settings = {"background.sd": 1, "background.radius": 15000}
        for method in ("kf", "3dvar"):
            self.analyze(settings | {"filter.method": method}, ranks=2)
            with netCDF4.Dataset(self.folder / "out/analysis_error.nc") as file:
                self.assert_close(np.stack([file["a_sd"][:], file["b_sd"][:]]), exact, 1e-6)
        d = self.values - self.H @ self.prior.ravel()
        cost = self.summary()["solver"]["cost"]
        self.assertAlmostEqual(cost[0], np.sum((d / self.error_sd) ** 2) / 2)
        self.assertAlmostEqual(cost[-1], d @ np.linalg.solve(self.H @ B @ self.H.T + np.diag(self.error_sd**2), d) / 2)
        self.assertLess(np.diff(cost).max(), 1e-9)

    def test_preconditioners_save_iterations(self):
        self.prepare(members=1, count=400)

        def iterations(more):
            self.analyze({"background.sd": 3, "background.radius": 15000, "background.vertical_radius": 6} | more)
            self.assertTrue(self.summary()["solver"]["converged"])
            return self.summary()["solver"]["iterations"]

        psas = {"filter.method": "psas"}
        self.assertLess(iterations(psas | {"psas.block_size": 400}), 0.7 * iterations(psas | {"psas.block_size": 1}))
        restarted = {"filter.method": "3dvar", "variational.inner_iterations": 60, "variational.outer_loops": 100}
        self.assertLess(iterations(restarted | {"variational.ritz_vectors": 40}),
                        0.7 * iterations(restarted | {"variational.ritz_vectors": 0}))

    def test_missing_values_and_points_out_of_reach_keep_their_bits(self):
        self.prepare(count=1)
        self.write_observations(["a"], [[15, 15, 1]], 3.0, 0.5)
        with netCDF4.Dataset(self.folder / "prior.nc", "a") as file:
            self.prior[2, 0, 0, 3, 2] = file["a"][2, 0, 3, 2] = np.nan
        for method in ("psas", "3dvar", "kf"):
            analysis = self.analyze({"filter.method": method, "localization.radius": 5000})
            self.assert_identical(analysis[:, 0, 0, 3, 2].copy(), self.prior[:, 0, 0, 3, 2].copy())
            self.assert_identical(analysis[..., 1:5, 5:9].copy(), self.prior[..., 1:5, 5:9].copy())
            self.assertTrue(np.all(analysis[:, 0, 0, 3, 0] != self.prior[:, 0, 0, 3, 0]))

    def test_a_solver_that_stops_short_says_so(self):
        self.prepare()
        for method in ("psas", "3dvar"):
            short = {"filter.method": method, "background.radius": 9000, "psas.iterations": 2, "psas.block_size": 9,
                     "variational.outer_loops": 1, "variational.inner_iterations": 2, "output.directory": method}
            self.assertRegex(self.kalmia("analyze", "analyze.toml", settings=short).stderr,
                             "did not converge.*residual is 0")
            solver = self.summary(method)["solver"]
            self.assertEqual((solver["converged"], solver["iterations"]), (False, 2))
            self.kalmia("analyze", "analyze.toml", status=1,
                        settings=short | {"variational.require_convergence": True, "output.directory": "failed"})
            self.assertFalse((self.folder / "failed/analysis.nc").exists())

    def test_refusals(self):
        self.prepare()
        for settings, reason in [
            ({"filter.method": "4dvar"}, "needs a model"),
            ({"filter.method": "psas", "localization.radius": 900, "localization.taper": "boxcar"}, "positive definite"),
            ({"filter.method": "3dvar", "background.field_sd.c": 1}, "names no analysed field"),
        ]:
            self.assertIn(reason, self.kalmia("analyze", "analyze.toml", settings=settings, status=2).stderr)


class Twins(CommandTest):
    def twin(self, preset, method, settings, *arguments, ranks=1):
        self.kalmia("twin", preset, *arguments, settings={"filter.method": method} | settings, ranks=ranks)
        return self.summary()

    def test_lorenz96_with_only_the_method_changed(self):
        for method, most in [("kf", 0.26), ("psas", 0.46), ("3dvar", 0.46), ("4dvar", 0.35)]:
            with self.subTest(method=method):
                summary = self.twin("lorenz96", method, {})
                self.assertLess(summary["rmse"]["analysis"], most)
                self.assertEqual(summary["warnings"], [])
                if method == "kf":
                    self.assertAlmostEqual(summary["spread"]["analysis"], summary["rmse"]["analysis"], delta=0.06)

    def test_a_climatology_gives_the_published_3dvar(self):
        self.assertAlmostEqual(self.twin("lorenz63", "3dvar", {})["rmse"]["analysis"], 1.04, delta=0.1)

    def test_psas_cycles_with_the_incremental_update(self):
        run = {"twin.cycles": 300, "time.step": 0.0125}
        at_once = self.twin("lorenz96", "psas", run)["rmse"]["analysis"]
        gradual = self.twin("lorenz96", "psas", run | {"update.incremental": True})["rmse"]["analysis"]
        self.assertNotAlmostEqual(gradual, at_once, places=4)
        self.assertLess(gradual, 0.5)

    def test_tiles_and_restarts_change_only_rounding(self):
        small = {"model.size": 12, "twin.burn_in": 0, "checkpoint.every": 2, "variational.tolerance": 1e-11}
        hybrid = {"background.covariance": "hybrid", "ensemble.members": 4}
        for method, settings in [("kf", {"kf.model_error_sd": 0.1, "kf.model_error_radius": 8000}),
                                 ("4dvar", hybrid | {"variational.windows": 2})]:
            with self.subTest(method=method):
                whole = self.twin("transport", method, small | settings | {"twin.cycles": 4})
                self.twin("transport", method, small | settings | {"twin.cycles": 2})
                resumed = self.twin("transport", method,
                                    small | settings | {"twin.cycles": 4, "parallel.tasks": 1}, "--resume", ranks=2)
                self.assertEqual(resumed["cycles_run"], 2)
                for statistic in ("rmse", "spread"):
                    self.assertAlmostEqual(resumed[statistic]["analysis"], whole[statistic]["analysis"], places=9)

    def test_a_covariance_too_large_is_refused_with_its_size(self):
        done = self.kalmia("twin", "lorenz96", status=2,
                           settings={"filter.method": "kf", "model.size": 20000, "parallel.node_gigabytes": 1})
        self.assertRegex(done.stderr, r"20000 × 20000.*3\.2 GB")


if __name__ == "__main__":
    main()
