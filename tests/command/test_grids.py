"""Analyses on each kind of grid, and each kind of localization, against NumPy."""

import itertools

import numpy as np
import numpy_letkf as oracle
from analysis_testing import LATITUDE, LONGITUDE, AnalysisTest
from kalmia_testing import main

MEMBERS = 9


def degrees_of(vectors):
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def icosahedron(halvings):
    """Unit vectors, and the triangles between them."""
    golden = (1 + 5**0.5) / 2
    nodes = [np.roll([0, a, b], turn) / np.hypot(1, golden) for a in (-1, 1) for b in (-golden, golden) for turn in range(3)]
    triangles = [corners for corners in itertools.combinations(range(12), 3)
                 if all(nodes[a] @ nodes[b] > 0.4 for a, b in itertools.combinations(corners, 2))]
    middles = {}

    def middle(a, b):
        if frozenset((a, b)) not in middles:
            middles[frozenset((a, b))] = len(nodes)
            nodes.append((nodes[a] + nodes[b]) / np.linalg.norm(nodes[a] + nodes[b]))
        return middles[frozenset((a, b))]

    for _ in range(halvings):
        triangles = [quarter for a, b, c in triangles for ab, bc, ca in [(middle(a, b), middle(b, c), middle(c, a))]
                     for quarter in ((a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca))]
    return np.array(nodes), np.array(triangles)


class GridTest(AnalysisTest):
    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(2)

    def observe(self, types, sites, **more):
        self.values = self.random.standard_normal(len(sites))
        self.write_observations(np.broadcast_to(types, len(sites)), sites, self.values, 0.5, **more)

    def check(self, settings, prior, predicted, weight):
        """On two ranks. Positions that went through trigonometry carry its rounding."""
        self.assert_close(self.analyze(settings, ranks=2), oracle.analyse(prior, predicted, self.values, 0.5, weight), 1e-11)


class Grids(GridTest):
    def test_icosahedral_with_gaussian_localization_in_log_pressure(self):
        nodes, triangles = icosahedron(3)
        positions, pressure = degrees_of(nodes), np.array([850.0, 700, 500, 250])
        prior = self.random.standard_normal((MEMBERS, 1, 4, len(nodes)))
        self.write_prior(prior, ("level", "cell"), names="t", attributes={"coordinates": "lon lat"}, coordinates={
            "lon": ("cell", positions[:, 0], LONGITUDE), "lat": ("cell", positions[:, 1], LATITUDE),
            "level": ("level", pressure, {"units": "hPa"})})

        # Each observation is put where known weights place it, so that nothing here searches.
        corners = triangles[self.random.choice(len(triangles), 150)]
        shares = self.random.dirichlet([1, 1, 1], 150)
        level, up = self.random.integers(3, size=150), self.random.uniform(size=150)
        sites = np.column_stack([degrees_of(np.einsum("oc,ocd->od", shares, nodes[corners])),
                                 (1 - up) * pressure[level] + up * pressure[level + 1]])
        at = lambda k: (prior[:, 0, k[:, None], corners] * shares).sum(axis=2)
        self.observe("t", sites)

        points = np.column_stack([np.tile(positions, (4, 1)), pressure.repeat(len(nodes))])
        weight = oracle.weights(points, sites, 400 * oracle.RADIUS_OVER_SCALE, 0.2 * oracle.RADIUS_OVER_SCALE,
                                shape="gaussian", sphere=True, log_vertical=True)
        self.check({"localization.taper": "gaussian", "localization.scale": 400, "localization.vertical_scale": 0.2,
                    "grid.vertical": "log"}, prior, (1 - up) * at(level) + up * at(level + 1), weight)
        self.assert_counts(used=150, rejected=0)

    def test_curvilinear_round_the_pole(self):
        j, i = np.mgrid[:11, :14]
        nodes = np.stack([i - 6.3 + 0.03 * j**2, j - 4.6 + np.sin(i / 4), np.full(i.shape, 30)], axis=-1)
        nodes /= np.linalg.norm(nodes, axis=-1, keepdims=True)
        positions = degrees_of(nodes)
        prior = self.random.standard_normal((MEMBERS, 1, 11, 14))
        self.write_prior(prior, "ji", names="t", attributes={"coordinates": "lon lat"}, coordinates={
            "lon": (("j", "i"), positions[..., 0], LONGITUDE), "lat": (("j", "i"), positions[..., 1], LATITUDE)})

        indices = self.random.uniform(0, [13, 10, 0], (80, 3))
        bilinear = lambda values: oracle.interpolate(values, (range(14), range(11), [0]), indices)
        sites = degrees_of(bilinear(np.moveaxis(nodes, -1, 0)[:, None]).T)
        self.observe("t", sites)
        self.check({"localization.radius": 700}, prior, bilinear(prior),
                   oracle.weights(positions.reshape(-1, 2), sites, 700, sphere=True))

    def longitude_latitude(self, longitudes, latitudes):
        prior = self.random.standard_normal((MEMBERS, 1, len(latitudes), len(longitudes)))
        self.write_prior(prior, ("lat", "lon"), names="t", coordinates={
            "lon": ("lon", longitudes, LONGITUDE), "lat": ("lat", latitudes, LATITUDE)})
        return prior

    def test_poles_and_date_line(self):
        axes = (np.arange(0.0, 360, 15), np.arange(90.0, -91, -15), [0])
        prior = self.longitude_latitude(*axes[:2])
        sites = np.vstack([[[0, 90, 0], [-77, -90, 0], [180, 10, 0], [-180, -3, 0], [-1, 88, 0], [360, 0, 0]],
                           self.random.uniform([-180, -90, 0], [180, 90, 0], (60, 3))])
        self.observe("t", sites[:, :2])
        self.check({"localization.radius": 3000}, prior, oracle.interpolate(prior, axes, sites, (360, 0, 0)),
                   oracle.weights(oracle.grid_points(*axes), sites, 3000, sphere=True))

    def test_region_across_longitude_zero(self):
        axes = (np.arange(-10.0, 11, 2), np.arange(40.0, 52, 2), [0])
        prior = self.longitude_latitude(axes[0] % 360, axes[1])
        sites = self.random.uniform([-10, 40, 0], [10, 50, 0], (30, 3))
        sites[:2, 0] = 11, 180
        self.observe("t", sites[:, :2])
        inside = np.arange(30) >= 2
        self.check({"localization.radius": 500}, prior, oracle.interpolate(prior, axes, sites),
                   oracle.weights(oracle.grid_points(*axes), sites, 500, sphere=True) * inside)
        self.assert_counts(used=28, rejected=2)

    def test_levels_that_vary_by_column(self):
        x = np.arange(12.0)
        heights = np.cumsum(self.random.uniform(0.5, 1.5, (5, 12)), axis=0) - 1.5
        prior = self.random.standard_normal((MEMBERS, 1, 5, 12))
        self.write_prior(prior, ("k", "x"), names="t", attributes={"coordinates": "height"}, coordinates={
            "x": ("x", x, {}), "height": (("k", "x"), heights, {"standard_name": "height", "units": "m", "positive": "up"})})
        sites = self.random.uniform(0, [11, 0, heights[-1].min()], (30, 3))
        self.observe("t", sites[:, :1], z=sites[:, 2])
        predicted = [[np.interp(at_x, x, [np.interp(at_z, heights[:, i], member[:, i]) for i in range(12)])
                      for at_x, _, at_z in sites] for member in prior[:, 0]]
        points = np.column_stack([np.tile(x, 5), np.zeros(60), heights.ravel()])
        self.check({"localization.radius": 3, "localization.vertical_radius": 1.5}, prior, predicted,
                   oracle.weights(points, sites, 3, 1.5))


class TwoFields(GridTest):
    AXES = (np.arange(10.0), 2 * np.arange(6.0), np.arange(3.0))
    POINTS = np.tile(oracle.grid_points(*AXES), (2, 1))

    def setUp(self):
        super().setUp()
        self.prior = self.random.standard_normal((MEMBERS, 2, 3, 6, 10))
        self.write_prior(self.prior, "zyx", {name: (name, axis, {}) for name, axis in zip("xyz", self.AXES)})
        self.sites = self.random.uniform(0, [9, 10, 2], (40, 3))
        self.types = self.random.choice(["a", "b"], 40)
        self.observe(self.types, self.sites)

    def predicted(self, periods=(0, 0, 0)):
        a, b = (oracle.interpolate(self.prior[:, field], self.AXES, self.sites, periods) for field in (0, 1))
        return np.where(self.types == "a", a, b)


class Localization(TwoFields):
    def test_periodic_axes(self):
        self.sites[:, :2] = self.random.uniform(-15, 25, (40, 2))
        self.observe(self.types, self.sites)
        for radius in (3, 9):  # the second reaches more than half way round
            self.check({"localization.radius": radius, "grid.periodic": ["x", "y"]}, self.prior,
                       self.predicted((10, 12, 0)), oracle.weights(self.POINTS, self.sites, radius, periods=(10, 12)))

    def test_radii_by_type(self):
        settings = {"localization.radius": 3, "localization.type_radius.b": 6, "localization.type_vertical_radius.a": 1.5}
        weight = np.where(self.types == "a", oracle.weights(self.POINTS, self.sites, 3, 1.5),
                          oracle.weights(self.POINTS, self.sites, 6))
        self.check(settings, self.prior, self.predicted(), weight)

    def test_taper_in_time(self):
        times = self.random.uniform(4, 16, 40)
        self.observe(self.types, self.sites, time=times)
        self.check({"localization.radius": 4, "localization.time_radius": 5, "time.analysis": 10}, self.prior, self.predicted(),
                   oracle.weights(self.POINTS, self.sites, 4) * oracle.taper(np.abs(times - 10), 5))
        in_reach = (np.abs(times - 10) < 5).sum()
        self.assert_counts(used=in_reach, rejected=40 - in_reach)

    def test_a_type_changes_only_its_fields(self):
        weight = oracle.weights(self.POINTS, self.sites, 4)
        weight[len(weight) // 2:, self.types == "a"] = 0
        settings = {"localization.radius": 4, "localization.changes.a": ["a"]}
        self.check(settings, self.prior, self.predicted(), weight)
        self.assert_identical(self.analyze(settings | {"localization.changes.b": ["a"]})[:, 1], self.prior[:, 1])

    def test_bounds_are_kept_and_counted(self):
        free = oracle.analyse(self.prior, self.predicted(), self.values, 0.5, oracle.weights(self.POINTS, self.sites, 4))
        bounded = np.stack([free[:, 0].clip(0, None), free[:, 1].clip(-1, 1)], axis=1)
        self.assert_close(self.analyze({"localization.radius": 4, "bounds.a": "[0, inf]", "bounds.b": [-1, 1]}, ranks=2), bounded)
        self.assertEqual(self.summary()["clamped"], {name: (free != bounded)[:, f].sum() for f, name in enumerate("ab")})


class AnalysisGrid(TwoFields):
    COARSE = {"localization.radius": 5, "analysis_grid.x": [0, 9, 5], "analysis_grid.y": [10, 0, 4]}

    def expected(self, x, y, used=slice(None)):
        """To the analysis grid and back, where a NaN corner leaves its weight to the others."""
        def regrid(ensemble, source, target):
            sites = oracle.grid_points(*target)
            at = lambda values: oracle.interpolate(values.reshape(2 * MEMBERS, *values.shape[2:]), source, sites)
            with np.errstate(invalid="ignore"):
                result = at(np.nan_to_num(ensemble)) / at(np.isfinite(ensemble))
            return result.reshape(MEMBERS, 2, *map(len, target[::-1]))

        axes = (x, y, self.AXES[2])
        prior = regrid(self.prior, self.AXES, axes)
        weight = np.tile(oracle.weights(oracle.grid_points(*axes), self.sites[used], 5, 1.5), (2, 1))
        posterior = oracle.analyse(prior, self.predicted()[:, used], self.values[used], 0.5, weight)
        return self.prior + np.nan_to_num(regrid(posterior - prior, axes, self.AXES))

    def test_increments_come_back_identical_on_any_layout_and_leave_land_alone(self):
        self.prior[:, :, 1:, 2:5, 4:7] = np.nan
        self.write_prior(self.prior, "zyx", {name: (name, axis, {}) for name, axis in zip("xyz", self.AXES)})
        sea, used = np.isfinite(self.prior), np.isfinite(self.predicted()[0])
        settings = self.COARSE | {"localization.vertical_radius": 1.5}
        analysis = self.analyze(settings)
        self.assert_close(analysis[sea], self.expected(np.linspace(0, 9, 5), np.linspace(10, 0, 4), used)[sea])
        self.assert_identical(analysis[~sea], self.prior[~sea])
        for ranks in (2, 3):
            self.assert_identical(self.analyze(settings, ranks=ranks), analysis)

    def test_the_model_grid_as_analysis_grid_changes_nothing(self):
        self.check(self.COARSE | {"analysis_grid.x": [0, 9, 10], "analysis_grid.y": [0, 10, 6]}, self.prior,
                   self.predicted(), oracle.weights(self.POINTS, self.sites, 5))

    def test_values_outside_are_kept_and_reported(self):
        settings = self.COARSE | {"analysis_grid.x": [0, 6.5, 2], "analysis_grid.y": [0, 10, 2]}
        analysis = self.analyze(settings, ranks=5)  # more ranks than columns to analyse
        self.assert_identical(analysis[..., 7:], self.prior[..., 7:])
        self.assertTrue((analysis != self.prior)[..., :7].all())
        self.assertEqual(self.summary()["analysis_grid"]["unreached"], self.prior[0, ..., 7:].size)

    def test_a_linked_model_cycles_on_a_finer_ring(self):
        errors = []
        for ranks in (1, 2):
            self.kalmia("twin", "lorenz96", ranks=ranks, settings={
                "analysis_grid.x": [0.25, 39.75, 80], "twin.cycles": 40, "ensemble.members": 20})
            self.assertEqual(self.summary()["analysis_grid"]["unreached"], 0)
            errors.append(self.summary()["rmse"]["analysis"])
        self.assertEqual(errors[0], errors[1])
        self.assertLess(errors[0], 0.5)  # the observations' error is 1, and a free run's 3.6

    def test_mistakes_are_refused(self):
        for axis in ([0, 9], [0, 0, 5], [0, 9, 2.5], [0, 9, 1e12], "[0, inf, 3]"):
            settings = self.COARSE | {"analysis_grid.x": axis}
            self.assertIn("analysis_grid.x", self.kalmia("analyze", "analyze.toml", settings=settings, status=2).stderr)
        for settings, words in (({"localization.radius": 5, "analysis_grid.x": [0, 9, 5]}, "analysis_grid.y"),
                                (self.COARSE | {"analysis_grid.x": [0, 9, 10**7], "analysis_grid.y": [0, 9, 10**7]}, "memory")):
            self.assertIn(words, self.kalmia("analyze", "analyze.toml", settings=settings, ranks=2, status=2).stderr)


if __name__ == "__main__":
    main()
