"""diagnostics.nc against closed forms, on any layout and across a restart; and the warnings."""

import importlib.util
import re

import netCDF4
import numpy as np
from analysis_testing import AnalysisTest
from kalmia_testing import main, needs

needs_xarray = needs("xarray", importlib.util.find_spec("xarray"), "no xarray")


class DiagnosticsTest(AnalysisTest):
    def diagnostics(self, directory="out"):
        with netCDF4.Dataset(self.folder / directory / "diagnostics.nc") as file:
            file.set_auto_mask(False)
            self.assertEqual(file.kalmia_format_version, 1)
            return {name: variable[:] for name, variable in file.variables.items()}

    def assert_same_diagnostics(self, actual, expected):
        self.assertEqual(actual.keys(), expected.keys())
        for name in expected:
            np.testing.assert_array_equal(actual[name], expected[name], name)

    def write_case(self, members, shape, count, spread=1.0, true_sd=0.5, given_sd=0.5):
        """Two fields of (level, y, x) white noise, observed at distinct points of the first."""
        random = np.random.default_rng(3)
        prior = spread * random.normal(size=(members, 2, *shape))
        self.write_prior(prior, "zyx", {axis: (axis, np.arange(size), {}) for axis, size in zip("zyx", shape)},
                         attributes={"units": "K"})
        z, y, x = np.unravel_index(random.choice(np.prod(shape), count, replace=False), shape)
        values = random.normal(size=count) + true_sd * random.normal(size=count)
        self.write_observations(["a"] * count, np.transpose([x, y, z]), values, given_sd)
        return prior, prior[:, 0, z, y, x], values, (x, y)


class ClosedForms(DiagnosticsTest):
    def test_innovation_statistics_are_those_of_the_kalman_update(self):
        _, predicted, values, _ = self.write_case(9, (2, 4, 5), 14)
        self.analyze({"filter.method": "etkf", "inflation.prior": 1.2, "inflation.posterior": 1.1}, ranks=3)
        b, r = 1.2**2 * np.cov(predicted.T), 0.25 * np.eye(14)
        gain = b @ np.linalg.inv(b + r)
        d = values - predicted.mean(0)
        a = d - gain @ d
        rms = lambda terms: np.sqrt(np.mean(terms))
        expected = {
            "count": 14, "used": 14, "innovation_mean": d.mean(), "innovation_rms": rms(d * d),
            "residual_mean": a.mean(), "residual_rms": rms(a * a), "error_sd": 0.5,
            "prior_spread": rms(predicted.var(0, ddof=1)), "posterior_spread": 1.1 * rms(np.diag(b - gain @ b)),
            "normalized_innovation": np.mean(d * d / np.diag(b + r)),
            "chi_squared": d @ np.linalg.solve(b + r, d) / 14,
            "desroziers_error_sd": rms(d * a), "desroziers_prior_spread": rms(d * (gain @ d)),
            "dfs": np.trace(gain), "desroziers_dfs": a @ (gain @ d) / 0.25,
            "crps": np.mean(abs(predicted - values)) - np.mean(abs(predicted[:, None] - predicted)) / 2,
        }
        stored, summary = self.diagnostics(), self.summary()["innovations"]["a"]
        self.assertEqual(summary.keys(), expected.keys())
        for name, value in expected.items():
            with self.subTest(name):
                self.assert_close([stored[name].item(), summary[name]], value)

    def test_maps_are_the_moments_of_the_files_on_any_layout(self):
        prior, _, _, (x, y) = self.write_case(6, (3, 4, 7), 9)
        local = {"localization.radius": 2.5, "localization.taper": "boxcar"}
        posterior = self.analyze(local | {"diagnostics.detail": "full"})
        full = self.diagnostics()
        j, i = np.indices((4, 7))
        self.assert_close([full["b_x"], full["b_y"]], [i, j])
        self.assert_close(full["b_mean"], posterior[:, 1].mean(0))
        self.assert_close(full["b_spread"], posterior[:, 1].std(0, ddof=1))
        self.assert_close(full["b_prior_spread"], prior[:, 1].std(0, ddof=1))
        self.assert_close(full["b_increment"], (posterior - prior)[:, 1].mean(0))
        self.assert_close(full["b_observation_count"], 3 * [(np.hypot(i[..., None] - x, j[..., None] - y) < 2.5).sum(-1)])
        self.analyze(local | {"diagnostics.detail": "full"}, ranks=5)
        self.assert_same_diagnostics(self.diagnostics(), full)
        self.analyze(local | {"diagnostics.level": 1}, ranks=2)
        self.assert_identical(self.diagnostics()["a_increment"], full["a_increment"][1:2])

    def test_a_large_case_is_sampled_alike_on_any_layout(self):
        self.write_case(4, (1, 150, 201), 4000)
        posterior = self.analyze({"localization.radius": 1.5})
        stored = self.diagnostics()
        self.assertLessEqual(stored["a_mean"].size, 20000)
        self.assert_close(stored["a_mean"][0], posterior[:, 0, 0].mean(0)[stored["a_y"].astype(int), stored["a_x"].astype(int)])
        self.assertAlmostEqual(stored["observation_ranks"].sum(), 1000, delta=120)
        self.assertEqual(stored["count"].item(), 4000)
        self.analyze({"localization.radius": 1.5}, ranks=3)
        self.assert_same_diagnostics(self.diagnostics(), stored)

    def test_threads_change_no_prediction_score_or_map(self):
        _, predicted, _, (x, y) = self.write_case(21, (3, 40, 41), 3000)
        local = {"localization.radius": 1.5, "localization.taper": "boxcar", "diagnostics.level": 1}
        found = []
        for ranks, threads in [(1, 1), (1, 2), (3, 2)]:
            self.analyze(local, ranks=ranks, threads=threads)
            with netCDF4.Dataset(self.folder / "out/observations.nc") as file:
                found.append(self.diagnostics() | {"of observations " + name: file[name][:] for name in file.variables})
            self.assert_same_diagnostics(found[-1], found[0])
        self.assert_close(found[0]["of observations prior_mean"], predicted.mean(0))
        j, i = np.indices((40, 41))
        self.assert_close(found[0]["b_observation_count"], [(np.hypot(i[..., None] - x, j[..., None] - y) < 1.5).sum(-1)])

    def test_posterior_predictions_that_are_taken_a_few_members_at_a_time(self):
        # Over 2^20 of them on one rank, and fewer on each of three.
        *_, (x, y) = self.write_case(53, (1, 150, 160), 24000)
        found = []
        for ranks in (1, 3):
            posterior = self.analyze({"localization.radius": 1.2}, ranks=ranks)[:, 0, 0, y, x]
            with netCDF4.Dataset(self.folder / "out/observations.nc") as file:
                found.append(np.array([file["posterior_mean"][:], file["posterior_spread"][:]]))
        self.assert_close(found[0], [posterior.mean(0), posterior.std(0, ddof=1)])
        self.assert_identical(*found)

    def test_ranks_count_the_members_below(self):
        _, predicted, values, _ = self.write_case(7, (1, 10, 10), 80, given_sd=1e-9)
        self.analyze({"filter.method": "none"}, ranks=2)
        self.assert_close(self.diagnostics()["observation_ranks"][0], np.bincount((predicted < values).sum(0), minlength=8))

    def test_a_reliable_ensemble_has_flat_ranks_and_the_gaussian_crps(self):
        for members in (9, 50):  # the second has more ranks than there are bins
            self.write_case(members, (1, 100, 100), 10000, true_sd=1, given_sd=1)
            self.analyze({"filter.method": "none", "diagnostics.detail": "full"})
            stored = self.diagnostics()
            ranks = stored["observation_ranks"][0]
            self.assertEqual((len(ranks), ranks.sum()), (min(members + 1, 41), 10000))
            self.assertLess(abs(ranks - ranks.mean()).max(), 4.5 * np.sqrt(ranks.mean()))
            # E|x − y| − E|x − x′| / 2, with x of variance 1 and y of variance 2
            self.assertAlmostEqual(stored["crps"].item(), np.sqrt(6 / np.pi) - (1 - 1 / members) / np.sqrt(np.pi), delta=0.03)

    @needs_xarray
    def test_xarray_opens_it(self):
        import xarray
        self.write_case(4, (2, 3, 4), 5)
        self.analyze({"localization.radius": 2})
        with xarray.open_dataset(self.folder / "out" / "diagnostics.nc") as file:
            self.assertEqual(set(file.a_spread.coords), {"a_level", "a_x", "a_y"})
            self.assertEqual(file.a_spread.units, "K")
            self.assertEqual(list(file.chi_squared.type_name), ["a"])


class Cycling(DiagnosticsTest):
    def test_series_agree_with_the_summary_and_the_observations(self):
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 60, "twin.burn_in": 20})
        stored, summary = self.diagnostics(), self.summary()
        self.assert_close(stored["analysis_rmse"][20:].mean(), summary["rmse"]["analysis"])
        self.assert_close(stored["forecast_spread"][20:].mean(), summary["spread"]["forecast"])
        self.assert_close(np.sqrt(np.mean(stored["x_track_spread"] ** 2, axis=1)), stored["analysis_spread"])
        self.assert_close(np.sqrt(np.mean(stored["x_error"] ** 2)), stored["analysis_rmse"][-1])
        self.assertEqual(stored["truth_ranks"].sum(), 40 * 40)
        with netCDF4.Dataset(self.folder / "out" / "observations.nc") as file:
            increments = (file["posterior_mean"][:] - file["prior_mean"][:]).reshape(60, 40)
        self.assert_close(stored["x_track_increment"], increments)

    def test_the_crps_of_one_state_is_its_absolute_error(self):
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 3, "filter.method": "3dvar"})
        stored = self.diagnostics()
        self.assert_close(stored["analysis_crps"][-1], abs(stored["x_error"]).mean())
        self.assertNotIn("x_spread", stored)

    def test_a_long_run_is_kept_in_blocks_and_resumes_exactly(self):
        settings = {"twin.burn_in": 64, "filter.method": "letkf", "checkpoint.every": 1000}
        self.kalmia("twin", "lorenz63", settings=settings | {"twin.cycles": 1101, "output.directory": "whole"})
        self.kalmia("twin", "lorenz63", settings=settings | {"twin.cycles": 1000})
        early = self.diagnostics()["analysis_rmse"]
        for ranks in (2, 1):  # the second finds nothing left to do
            self.kalmia("twin", "lorenz63", "--resume", settings=settings | {"twin.cycles": 1101}, ranks=ranks)
            stored = self.diagnostics()
            self.assert_same_diagnostics(stored, self.diagnostics("whole"))
            self.assertEqual(self.summary()["innovations"], self.summary("whole")["innovations"])
        self.assert_close(stored["cycle"], [*range(2, 1101, 2), 1101])
        self.assert_close(stored["analysis_rmse"][:500], early.reshape(500, 2).mean(1))

    def test_they_can_be_turned_off_and_change_nothing(self):
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 5})
        errors = self.summary()["rmse"]
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 5, "diagnostics.detail": "none"})
        self.assertEqual(self.summary()["rmse"], errors)
        self.assertFalse((self.folder / "out" / "diagnostics.nc").exists())


class Warnings(DiagnosticsTest):
    def warnings(self, preset, settings):
        done = self.kalmia("twin", preset, settings=settings)
        for warning in self.summary()["warnings"]:
            self.assertEqual(done.stderr.count("warning: " + warning), 1)
        return "\n".join(self.summary()["warnings"])

    def test_healthy_runs_have_none(self):
        for method in "letkf enkf eakf enoi kf 3dvar none".split():
            for preset in ("lorenz63", "lorenz96"):
                with self.subTest(preset=preset, method=method):
                    self.assertEqual(self.warnings(preset, {"filter.method": method, "twin.cycles": 200}), "")

    def test_divergence_and_collapse_in_a_twin(self):
        diverged = self.warnings("lorenz96", {"filter.method": "etkf", "ensemble.members": 7, "twin.cycles": 300})
        self.assertRegex(diverged, r"^the filter has diverged.*ensemble\.members.*$")
        self.assertRegex(self.warnings("lorenz96", {"inflation.posterior": 0.7, "twin.cycles": 100}),
                         r"spread has collapsed.*inflation\.posterior")

    def test_a_linked_model_is_judged_by_its_observations_alone(self):
        for error_sd, settings, expected in [
            (1, "", r"^$"),
            (1, "filter.method = 'etkf'", r"^the filter has diverged.*'u'.*local filter\.method\.$"),
            (1, "inflation.posterior = 0.7", r"^the spread has collapsed.*'u'"),
            (0.4, "inflation.posterior = 1.3", r"^the observation errors of 'u' disagree.*Raise their error_sd"),
            (3, "", r"^the observation errors of 'u' disagree.*Lower their error_sd"),
        ]:
            with self.subTest(expected):
                messages = self.linked_model(settings, error_sd)
                self.assertRegex("\n".join(re.findall("kalmia: warning: (.*)", messages)), expected)
                self.assertEqual("note: so far" in messages, "warning" in messages)
                self.assertEqual(list(self.folder.iterdir()), [])

    def test_one_analysis_of_files(self):
        for case, expected in [({}, r"^$"), ({"true_sd": 4}, "Raise their error_sd"), ({"given_sd": 5}, "Lower their error_sd"),
                               ({"spread": 1e-3}, r"collapsed.*inflation\.prior")]:
            with self.subTest(**case):
                self.write_case(20, (1, 20, 20), 200, **case)
                self.analyze({"localization.radius": 1})
                self.assertRegex("\n".join(self.summary()["warnings"]), expected)


if __name__ == "__main__":
    main()
