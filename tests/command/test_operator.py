"""The observation operator of kalmia analyze: formulas, vectors, vertical positions, coasts and networks."""

import csv
import json
import shutil

import netCDF4
import numpy as np
from kalmia_testing import SHARED, main, needs_shared
from model_files import EAST, NORTH, ModelFileTest

MEMBERS = 4
AXES = {"lon": ("lon", [10.0, 11, 12], EAST), "lat": ("lat", [40.0, 41, 42], NORTH)}
DOWN = {"units": "m", "positive": "down"}
SHIFTS = np.array([-1.5, -0.5, 0.5, 1.5])


def volume(levels):
    return np.array(levels, float)[:, None, None] + np.zeros((3, 3))


class OperatorTest(ModelFileTest):
    def write_members(self, variables_of):
        for m in range(MEMBERS):
            self.write(f"member_{m}.nc", variables_of(m))

    def write_csv(self, header, rows):
        with open(self.folder / "obs.csv", "w", newline="") as file:
            csv.writer(file).writerows([header.split(","), *rows])

    def run_on(self, variables, settings=None, entry=None, **options):
        """Return the messages, and keep what observations.nc says."""
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        settings = {"ensemble.files": "member_*.nc", "ensemble.variables": variables,
                    "localization.radius": 500} | (settings or {})
        entry = {"file": "obs.csv", "error_sd": 1} | (entry or {})
        lines = [[f"{key} = {json.dumps(value)}" for key, value in table.items() if value is not None]
                 for table in (settings, entry)]
        (self.folder / "run.toml").write_text("\n".join([*lines[0], "[[observations]]", *lines[1]]))
        messages = self.kalmia("analyze", "run.toml", **options).stderr
        if options.get("status", 0) == 0:
            with netCDF4.Dataset(self.folder / "out" / "observations.nc") as file:
                file.set_auto_mask(False)
                self.found = {name: variable[:] for name, variable in file.variables.items()}
                self.statuses = [file["status"].flag_meanings.split()[code] for code in self.found["status"]]
        return messages

    def analysed(self, name):
        return np.array([self.stored(name, f"out/member_{m}.nc") for m in range(MEMBERS)])

    def increment(self, name):
        return (self.analysed(name) - [self.stored(name, f"member_{m}.nc") for m in range(MEMBERS)]).mean(0)

    def assert_predictions(self, members, tolerance=1e-10):
        """`members` is (member, observation)."""
        self.assertEqual(set(self.statuses), {"used"})
        np.testing.assert_allclose(self.found["prior_mean"], np.mean(members, 0), rtol=0, atol=tolerance)
        np.testing.assert_allclose(self.found["prior_spread"], np.std(members, 0, ddof=1), rtol=0, atol=tolerance)

    def assert_outcomes(self, outcomes, tolerance=1e-9):
        """Each is the prior mean of an observation that was used, or else its status."""
        self.assertEqual(self.statuses, [one if isinstance(one, str) else "used" for one in outcomes])
        for found, outcome in zip(self.found["prior_mean"], outcomes):
            if not isinstance(outcome, str):
                self.assertAlmostEqual(found, outcome, delta=tolerance)


class Formulas(OperatorTest):
    def setUp(self):
        super().setUp()
        self.a, self.b, self.other = 2 + self.random.random((3, MEMBERS, 4, 3, 3))
        self.flat = self.random.random((MEMBERS, 3, 3))
        self.edges = self.random.random((MEMBERS, 5, 3, 3))
        self.fixed = self.random.random((3, 3))
        self.write("grid.nc", {"fixed": ("j i", self.fixed), "gain": ("", 1.5)} | AXES)
        self.write_members(lambda m: AXES | {
            "depth": ("depth", [0.0, 10, 20, 40], DOWN), "a": ("depth lat lon", self.a[m]),
            "b": ("depth lat lon", self.b[m]), "other": ("depth lat lon", self.other[m]),
            "flat": ("lat lon", self.flat[m]), "edges": ("edge lat lon", self.edges[m]),
            "dz": ("depth", [5.0, 10, 15, 20]), "odd-name": ("", float(m))})
        self.sites = np.column_stack([10 + 2 * self.random.random(12), 40 + 2 * self.random.random(12),
                                      40 * self.random.random(12)])
        self.write_csv("variable,lon,lat,z,value", [["d", *site, 3] for site in self.sites])

    def interpolated(self, values):
        def weights(axis, x):
            return np.array([np.interp(x, axis, unit) for unit in np.eye(len(axis))])

        values = np.broadcast_to(values, self.a.shape)
        return np.einsum("mkji,kn,jn,in->mn", values, weights([0, 10, 20, 40], self.sites[:, 2]),
                         weights([40, 41, 42], self.sites[:, 1]), weights([10, 11, 12], self.sites[:, 0]))

    def derive(self, formula, settings=None, **options):
        return self.run_on(["a", "b"], {"grid.file": "grid.nc", "derived.d.formula": formula} | (settings or {}),
                           **options)

    def test_against_numpy(self):
        a, b, dz = self.a, self.b, np.array([5, 10, 15, 20])[:, None, None]
        for formula, values in {
            "-a^2 * exp(b / 1e1) + 2^b^0.5": -a**2 * np.exp(b / 10) + 2**b**0.5,
            "a > b ? max(a, other, 2.5) : log(b) + 1":
                np.where(a > b, np.maximum(np.maximum(a, self.other), 2.5), np.log(b) + 1),
            "gain * other - fixed * flat + `odd-name`":
                1.5 * self.other - self.fixed * self.flat[:, None] + np.arange(MEMBERS)[:, None, None, None],
            "sum(a * dz) / sum(dz)": (a * dz).sum(1, keepdims=True) / 50,
            "cumsum(a) - cumsum_back(b * cumsum(a))": a.cumsum(1) - (b * a.cumsum(1))[:, ::-1].cumsum(1)[:, ::-1],
            "a * mid(edges) + diff(edges)":
                a * (self.edges[:, 1:] + self.edges[:, :-1]) / 2 + np.diff(self.edges, axis=1),
            "level(a, 2) - level(b, -1)": (a[:, 1] - b[:, -1])[:, None],
            "a * z_of(b) + latitude * cos(pi)":
                a * np.array([0, 10, 20, 40])[:, None, None] - np.array([40, 41, 42])[:, None],
            "e * e": (a + b)**2,
        }.items():
            with self.subTest(formula):
                self.derive(formula, {"derived.e.formula": "a + b"})
                self.assert_predictions(self.interpolated(values))

    def test_one_file_with_members_and_times(self):
        dimensions = "time member depth lat lon"
        self.write("prior.nc", AXES | {"depth": ("depth", [0.0, 10, 20, 40], DOWN),
                                       "a": (dimensions, [self.b, self.a]),
                                       "other": (dimensions, [self.b, self.other])})
        self.run_on(["a"], {"ensemble.files": None, "ensemble.file": "prior.nc", "ensemble.record": 1,
                            "derived.d.formula": "a / other"}, ranks=2)
        self.assert_predictions(self.interpolated(self.a / self.other))

    def test_the_same_bits_on_any_number_of_ranks_and_threads(self):
        results = []
        for ranks, threads in ((1, 1), (3, 1), (2, 2)):
            self.derive("sqrt(a * cumsum(other)) + fixed", {"localization.vertical_radius": 30}, ranks=ranks,
                        environment={"OMP_NUM_THREADS": str(threads)})
            results.append(self.analysed("a").tobytes() + self.found["posterior_mean"].tobytes())
        self.assertEqual(len(set(results)), 1)
        self.assertGreater(np.abs(self.increment("a")).max(), 0.01)

    def test_a_mistake_is_named_with_its_place(self):
        for formula, words in {
            "a + bb": "character 5: there is no variable 'bb'; the nearest is 'b'",
            "a + sqr(b)": "character 5: there is no function 'sqr'; the nearest is 'sqrt'",
            "a ** 2": "character 3: a power is written with ^",
            "a = 2": "character 3: a formula cannot assign",
            "other b": "character 7: an operator is missing",
            "(a + b": "at its end: a bracket is not closed",
            "1 + sum(a": "character 8: this bracket is not closed",
            "a +": "at its end: it ends too early",
            "": "a value is missing",
            "a, b": "character 2: a comma",
            "dew_point(a)": "dew_point has too few arguments",
            "level(a, 5)": "has only 4 levels",
            "a + edges": "a has 4 levels and edges has 5",
            "e + 1": "depends on itself: d → e → d",
        }.items():
            with self.subTest(formula):
                messages = self.derive(formula, {"derived.e.formula": "2 * d"}, status=2)
                self.assertIn(words, messages)
                self.assertIn("derived.d.formula", messages)

    def test_a_value_that_is_no_number_is_rejected(self):
        self.derive("max(sqrt(-a), 1)", {"quality.evaluate_only": []})
        self.assertEqual(set(self.statuses), {"bad_prediction"})

    def test_variational_methods_minimise_the_cost_of_the_formula(self):
        """With one observation on a grid point, and B = 1 there, the minimum has δa = H′(a) (y − H(a)) / R."""
        self.write_csv("variable,lon,lat,z,value", [["d", 11, 41, 10, 20]])
        prior = self.a[:, 1, 1, 1]
        common = {"background.sd": 1, "background.radius": 300, "localization.radius": None}
        for method in ("psas", "kf", "3dvar"):
            with self.subTest(method):
                self.derive("a^3", common | {"filter.method": method, "variational.outer_loops": 1}, ranks=2)
                slope = 3 * prior.mean()**2
                self.assertAlmostEqual(self.increment("a")[1, 1, 1], slope * (20 - (prior**3).mean()) / (slope**2 + 1),
                                       6)
        self.derive("a^3", common | {"filter.method": "3dvar", "variational.outer_loops": 8})
        step = self.increment("a")[1, 1, 1]
        misfit = 20 - (prior**3).mean() - ((prior.mean() + step)**3 - prior.mean()**3)
        self.assertAlmostEqual(step, 3 * (prior.mean() + step)**2 * misfit, 3)


class Vectors(OperatorTest):
    def test_standard_names_turn_the_winds_of_a_rotated_pole(self):
        pole = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 40.0,
                "grid_north_pole_longitude": -170.0}
        self.write_members(lambda m: {
            "rlon": ("rlon", [29.0, 30, 31], {"standard_name": "grid_longitude", "units": "degrees"}),
            "rlat": ("rlat", [-1.0, 0, 1], {"standard_name": "grid_latitude", "units": "degrees"}), "pole":
                ("", 0, pole),
            "u": ("rlat rlon", np.full((3, 3), 10 + SHIFTS[m]), {"standard_name": "x_wind", "grid_mapping": "pole"}),
            "v": ("rlat rlon", np.full((3, 3), SHIFTS[m]), {"standard_name": "y_wind", "grid_mapping": "pole"})})
        self.write("obs.nc", {"lon": ("n", [51.93], EAST), "lat": ("n", [41.561], NORTH),
                              "u": ("n", [8.0], {"standard_name": "eastward_wind"}),
                              "v": ("n", [-5.0], {"standard_name": "northward_wind"})})
        self.run_on(["u", "v"], entry={"file": "obs.nc"}, ranks=2)
        # The grid's y axis points along the great circle to its pole.
        lat, pole_lat, apart = np.radians([41.561, 40, -170 - 51.93])
        bearing = np.arctan2(np.sin(apart) * np.cos(pole_lat),
                             np.cos(lat) * np.sin(pole_lat) - np.sin(lat) * np.cos(pole_lat) * np.cos(apart))
        self.assert_outcomes([10 * np.cos(bearing), -10 * np.sin(bearing)], 2e-3)

    def test_staggered_components_on_a_turned_plane(self):
        angle = 0.6

        def place(i, j):
            i, j = np.meshgrid(i, j)
            return i * np.cos(angle) - j * np.sin(angle), i * np.sin(angle) + j * np.cos(angle)

        def wind(x, y, m):
            return 3 + 0.5 * x + SHIFTS[m], 1 - 0.3 * y + 0.2 * x * SHIFTS[m]

        at_u, at_v = place(np.arange(6) - 0.5, np.arange(5)), place(np.arange(5), np.arange(6) - 0.5)
        self.write_members(lambda m: {
            "xu": ("j iu", at_u[0]), "yu": ("j iu", at_u[1]), "xv": ("jv i", at_v[0]), "yv": ("jv i", at_v[1]),
            "u": ("j iu", np.tensordot([np.cos(angle), np.sin(angle)], wind(*at_u, m), 1)),
            "v": ("jv i", np.tensordot([-np.sin(angle), np.cos(angle)], wind(*at_v, m), 1))})
        x, y = (one.item() for one in place([1.3], [2.6]))
        self.write_csv("variable,x,y,value", [[name, x, y, 4] for name in ("east", "north", "speed")])
        settings = {"grid.x": ["xu", "xv"], "grid.y": ["yu", "yv"], "derived.east.formula": "eastward(u, v)",
                    "derived.north.formula": "northward(u, v)", "derived.speed.formula": "sqrt(u^2 + v^2)"}
        self.run_on(["u", "v"], settings, ranks=3)
        self.assert_predictions([[*wind(x, y, m), np.hypot(*wind(x, y, m))] for m in range(MEMBERS)])

        # The adjoint turns the increment back: a small error draws the analysis to both components.
        self.write_csv("variable,x,y,value", [["east", x, y, 6], ["north", x, y, -2]])
        self.run_on(["u", "v"], settings | {"filter.method": "3dvar", "background.sd": 1, "background.radius": 3,
                                            "localization.radius": None}, {"error_sd": 1e-3}, ranks=2)
        np.testing.assert_allclose(self.found["posterior_mean"], [6, -2], atol=1e-4)


class Heights(OperatorTest):
    def write_profile(self, z, values, **more):
        self.write_members(lambda m: AXES | {"z": z, "t": ("z lat lon", volume(values) + SHIFTS[m])} | more)

    def write_profile_observations(self, name, z, attributes):
        count = len(z)
        self.write("obs.nc", {"lon": ("n", [11.0] * count, EAST), "lat": ("n", [41.0] * count, NORTH),
                              name: ("n", np.array(z, float), attributes), "t": ("n", [15.0] * count)})
        return {"file": "obs.nc"}

    def test_units_and_kinds_in_the_sea(self):
        """t is the depth in metres. At 41°, 100 dbar lie at 99.21 m."""
        for z in (("z", [0.0, 200], DOWN), ("z", [0.0, 20000], {"units": "cm", "positive": "down"}),
                  ("z", [0.0, -200], {"units": "m", "positive": "up"})):
            self.write_profile(z, [0, 200])
            for name, given, attributes, depth in (("depth", 50, DOWN, 50), ("depth", 0.05, {"units": "km"}, 50),
                                                   ("height", -50, {"units": "m", "positive": "up"}, 50),
                                                   ("pressure", 100, {"units": "dbar"}, 99.21)):
                with self.subTest(model=z, observed=attributes):
                    self.run_on(["t"], {"quality.on_absurd": "warn"},
                                self.write_profile_observations(name, [given], attributes))
                    self.assert_outcomes([depth], 0.01)

    def test_released_set_ups_keep_their_answers(self):
        self.write_profile(("z", [0.0, -200], {"units": "m", "positive": "up"}), [0, 20])
        for depth, entry in ((-50, {}), (50, {"z_scale": -1})):
            self.write_csv("variable,lon,lat,depth,value", [["t", 11, 41, depth, 5]])
            self.run_on(["t"], entry=entry)
            self.assert_outcomes([5])

    def test_a_height_on_pressure_levels(self):
        self.write_profile(("z", [1000.0, 850, 500], {"units": "hPa"}), [18, 10, 2],
                           gh=("z lat lon", volume([100, 1500, 5500])))
        entry = self.write_profile_observations("height", [800], {"units": "m"})
        self.assertIn("grid.height", self.run_on(["t"], entry=entry))
        self.assert_outcomes(["bad_position"])
        self.run_on(["t"], {"grid.height": "gh", "localization.vertical_radius": 100}, entry, ranks=2)
        self.assert_outcomes([14])
        self.assertEqual(self.found["z"], [925])
        self.assertEqual(list(self.increment("t")[:, 1, 1] > 0), [True, True, False])

    def test_interfaces_and_a_formula(self):
        self.write_members(lambda m: AXES | {
            "edges": ("edge lat lon", volume([0, 200, 1000, 3000]), {"units": "m MSL"}), "lift":
                ("lat lon", np.zeros((3, 3))),
            "t": ("k lat lon", volume([290, 295, 305]) + SHIFTS[m]), "w":
                ("edge lat lon", volume([0, 2, 10, 30]) + SHIFTS[m])})
        self.write_csv("variable,lon,lat,z,value",
                       [["t", 11, 41, 600, 296], ["t", 11, 41, 2, 290], ["w", 11, 41, 600, 6]])
        for settings in ({"grid.z": "edges"}, {"grid.z": "edges + lift"},
                         {"grid.z": "up", "derived.up.formula": "edges"}):
            self.run_on(["t", "w"], settings)
            self.assert_outcomes([295, "outside_grid", 6])
        self.write_csv("variable,lon,lat,height,value", [["t", 11, 41, 2, 304]])
        self.assertIn("the levels of t are only numbered", self.run_on(["t"]))

    def test_thicknesses_with_vanished_layers(self):
        self.write_members(lambda m: AXES | {"h": ("k lat lon", volume([10, 1e-3, 20, 1e-3]), {"units": "m"}),
                                             "t": ("k lat lon", volume([20, 0, 14, 0]) + SHIFTS[m])})
        self.write_csv("variable,lon,lat,depth,value", [["t", 11, 41, 12.5, 18], ["t", 11, 41, 55, 12]])
        self.run_on(["t"], {"grid.thickness": "h"}, ranks=2)
        self.assert_outcomes([17, "outside_grid"], 1e-3)
        self.assertEqual(list(self.increment("t")[:, 1, 1] != 0), [True, False, True, False])

    def test_a_staggered_field_takes_its_neighbours_heights(self):
        lon, lat = np.meshgrid([10.0, 11, 12, 13], [40.0, 41, 42])
        s = np.array([-0.75, -0.25])
        terms = {"standard_name": "ocean_sigma_coordinate", "formula_terms": "sigma: s_rho eta: zeta depth: h"}
        self.write_members(lambda m: {
            "lon_u": ("eta_u xi_u", lon[:, 1:] - 0.5, EAST), "lat_u": ("eta_u xi_u", lat[:, 1:], NORTH),
            "s_rho": ("s_rho", s, terms), "h": ("eta_rho xi_rho", 100 * (lon - 9)), "zeta": ("eta_rho xi_rho", 0 * lon),
            "u": ("s_rho eta_u xi_u", volume([1, 2]) + SHIFTS[m], {"coordinates": "lon_u lat_u"})})
        self.write_csv("variable,lon,lat,z,value", [["u", 11.5, 41, -125, 1], ["u", 12.5, 42, -87.5, 2]])
        for ranks in (1, 4):
            self.run_on(["u"], ranks=ranks)
            self.assert_outcomes([1.5, 2])

    def test_the_edges_of_a_mesh_take_the_heights_of_its_cells(self):
        cells, edges = np.array([[0.0, 2, 0, 2], [0, 0, 2, 2]]), np.array([[0.5, 1.5, 1], [0.5, 0.5, 1.5]])
        self.write_members(lambda m: {
            "xc": ("cell", cells[0]), "yc": ("cell", cells[1]), "xe": ("edge", edges[0]), "ye": ("edge", edges[1]),
            "zgrid": ("cell face", 100 * cells[0][:, None] + [0, 200, 1000]),
            "t": ("cell level", np.zeros((4, 2)) + SHIFTS[m]), "u":
                ("edge level", np.zeros((3, 2)) + [1, 6] + SHIFTS[m])})
        self.write_csv("variable,x,y,z,value", [["u", 1.5, 0.5, 350, 2]])
        settings = {"grid.x": ["xc", "xe"], "grid.y": ["yc", "ye"], "grid.z": "zgrid"}
        self.run_on(["u", "t"], settings, ranks=2)
        self.assert_outcomes([2])
        self.assertIn("do not fit those of u", self.run_on(["u"], settings, status=2))

    def test_each_member_in_its_own_heights(self):
        bottoms = np.array([40.0, 60, 100, 140])
        self.write_members(lambda m: AXES | {"z": ("k lat lon", volume([0, bottoms[m]]), DOWN),
                                             "t": ("k lat lon", volume([20, 10]), {"coordinates": "z"})})
        self.write_csv("variable,lon,lat,depth,value", [["t", 11, 41, 50, 12]])
        expected = np.maximum(20 - 10 * 50 / bottoms, 10)[:, None]
        self.run_on(["t"], {"operator.heights": "member"}, ranks=2)
        self.assert_predictions(expected)
        self.run_on(["t", "z"], {"operator.heights": "member", "grid.z": "z"}, ranks=2)
        self.assert_predictions(expected)
        analysed = np.maximum(20 - 10 * 50 / self.analysed("z")[:, 1, 1, 1], 10)
        self.assertAlmostEqual(self.found["posterior_mean"][0], analysed.mean())

    def test_a_lone_level_refuses_other_depths(self):
        self.write_csv("variable,lon,lat,depth,value", [["t", 11, 41, depth, 20] for depth in (0.5, 0, "", 2000)])
        for z, t in ((("z", [0.5], DOWN), ("z lat lon", volume([20]))),
                     (("", 0.5, DOWN), ("lat lon", volume([20])[0]))):
            self.write_members(lambda m: AXES | {"z": z, "t": (t[0], t[1] + SHIFTS[m], {"coordinates": "z"})})
            self.run_on(["t"])
            self.assert_outcomes([20, 20, 20, "outside_grid"])

    def test_one_unit_of_z(self):
        def write(second):
            self.write_members(lambda m: AXES | {
                "z": ("z", [0.0, 100, 200], DOWN), "t": ("z lat lon", volume([5, 5, 5]) + SHIFTS[m]),
                "z2": ("z2", *second), "s": ("z2 lat lon", volume([1, 3]) + SHIFTS[m])})

        self.write_csv("variable,lon,lat,z,value", [["s", 11, 41, -20000, 4]])
        write(([0.0, -20000], {"units": "cm", "positive": "up"}))
        self.run_on(["t", "s"], {"localization.vertical_radius": 50})
        self.assert_outcomes([3])
        self.assertEqual(list(self.increment("t")[:, 1, 1] != 0), [False, False, True])
        self.write_csv("variable,lon,lat,z,value", [["d", 11, 41, -20000, 1]])
        self.run_on(["t", "s"], {"localization.vertical_radius": 50, "derived.d.formula": "s + z_of(s) / 1e4"})
        self.assert_outcomes([1])
        self.write_csv("variable,lon,lat,z,value", [["s", 11, 41, 500, 4]])
        write(([1000.0, 500], {"units": "hPa"}))
        self.assertIn("no vertical distance joins them",
                      self.run_on(["t", "s"], {"localization.vertical_radius": 50}, status=2))


class Surfaces(OperatorTest):
    def write_state(self, z):
        self.write_members(lambda m: AXES | {"z": z,
                                             "t": (f"{z[0].split()[0]} lat lon", volume([10, 10, 10]) + SHIFTS[m],
                                                   {"coordinates": "z"}),
                                             "skin": ("lat lon", np.full((3, 3), 10 + SHIFTS[m]))})

    def changes(self, settings):
        self.run_on(["t", "skin"], {"localization.vertical_radius": 100} | settings)
        return [abs(change) > 1e-12 for change in (self.increment("skin")[1, 1], *self.increment("t")[:, 1, 1])]

    def test_under_every_local_method(self):
        self.write_state(("z", [0.0, 1000, 2000], DOWN))
        hybrid = {"filter.method": "3dvar", "background.ensemble_weight": 1}
        for settings in [{"filter.method": name} for name in ("letkf", "lestkf", "ldenkf", "lenkf", "eakf")] + [hybrid]:
            with self.subTest(settings):
                self.write_csv("variable,lon,lat,depth,value", [["skin", 11, 41, "", 12]])
                self.assertEqual(self.changes(settings), [True, True, False, False])
                self.write_csv("variable,lon,lat,depth,value", [["t", 11, 41, 2000, 12]])
                self.assertEqual(self.changes(settings), [False, False, False, True])

    def test_the_ground_under_terrain_following_pressures(self):
        self.write_state(("k lat lon", volume([300, 600, 800]) + np.array([0, 50, 200]), {"units": "hPa"}))
        self.write_csv("variable,lon,lat,value", [["skin", 11, 41, 12]])
        self.assertEqual(self.changes({}), [True, False, False, True])
        self.assertEqual(self.found["z"], [850])

    def test_a_key_gives_another_z_or_none(self):
        self.write_state(("z", [0.0, 1000, 2000], DOWN))
        self.write_csv("variable,lon,lat,value", [["skin", 11, 41, 12]])
        self.assertEqual(self.changes({"localization.field_z.skin": 2000}), [True, False, False, True])
        self.assertEqual(self.changes({"localization.field_z.skin": []}), [True, True, True, True])

    def test_above_the_top_level(self):
        self.write_members(lambda m: AXES | {"z": ("z", [0.5, 10, 50], DOWN),
                                             "t": ("z lat lon", volume([20, 18, 12]) + SHIFTS[m])})
        self.write_csv("variable,lon,lat,depth,value", [["t", 11, 41, depth, 21] for depth in (0, 0.2, "", 60, -500)])
        self.assertIn('operator.surface = "nearest" would accept 3 more', self.run_on(["t"]))
        self.assert_outcomes(["outside_grid", "outside_grid", "bad_position", "outside_grid", "outside_grid"])
        self.run_on(["t"], {"operator.surface": "nearest"})
        self.assert_outcomes([20, 20, 20, "outside_grid", "outside_grid"])

    def test_wet_corners(self):
        values = volume([1, 5]) + np.array([0, 1, np.nan])
        values[1, :, 0] = np.nan
        self.write_members(lambda m: AXES | {"z": ("z", [0.0, 100], DOWN), "t": ("z lat lon", values + SHIFTS[m])})
        self.write_csv("variable,lon,lat,depth,value",
                       [["t", 11.01, 41.5, 0, 2], ["t", 10.5, 41, 50, 4], ["t", 10.5, 41, 0, 2], ["t", 12, 41, 0, 2]])
        self.assertIn('operator.coast = "wet-corners" would accept 2 more', self.run_on(["t"], ranks=2))
        self.assert_outcomes(["missing_state", "missing_state", 1.5, "missing_state"])
        self.run_on(["t"], {"operator.coast": "wet-corners"}, ranks=3)
        self.assert_outcomes([2, 4, 1.5, "missing_state"])

    def test_station_height(self):
        self.write_members(lambda m: AXES | {
            "orog": ("lat lon", np.zeros((3, 3)) + [0, 1000, 2000], {"standard_name": "surface_altitude"}),
            "ps": ("lat lon", np.full((3, 3), 900 + SHIFTS[m]))})
        self.write_csv("variable,lon,lat,elevation,value", [["ps", 10.5, 41, height, 901] for height in (450, 200, "")])
        self.run_on(["ps"], {"operator.station_height": 100}, {"columns.elevation": "elevation"}, ranks=2)
        self.assert_outcomes([900, "station_height", 900])


class Networks(OperatorTest):
    def setUp(self):
        super().setUp()
        self.write("links.nc", {"lon": ("links", [10.0, 10.01, 10.0, 10.01], EAST),
                                "lat": ("links", [40.0, 40, 40.01, 40.01], NORTH),
                                "link": ("links", [71, 72, 73, 74]),
                                "gages": ("links chars",
                                          np.array([list(name) for name in (" A1", "   ", "B2 ", "   ")], "S1"))})
        self.write_members(lambda m: {"q": ("links", np.array([500.0, 1, 7, 3]) + SHIFTS[m])})

    def test_nearest_node(self):
        self.write_csv("variable,lon,lat,value", [["q", 10.001, 40.0005, 500], ["q", 9.99, 40, 500], ["q", 9, 40, 500]])
        settings = {"grid.file": "links.nc", "operator.horizontal": "nearest"}
        self.run_on(["q"], settings, ranks=2)
        self.assert_outcomes([500, 500, "outside_grid"])
        self.run_on(["q"], settings | {"operator.nearest_within": 0.5})
        self.assert_outcomes([500, "outside_grid", "outside_grid"])

    def test_station_identifiers(self):
        for variable, (first, third) in {"gages": ("A1", "B2"), "link": (71, 73)}.items():
            self.write_csv("variable,station,lon,lat,value",
                           [["q", third, "", "", 9], ["q", first, 10.01, 40.01, 500], ["q", 99, "", "", 1],
                            ["q", 99, 10.01, 40.01, 3]])
            self.run_on(["q"], {"grid.file": "links.nc", "grid.stations": variable}, {"columns.station": "station"},
                        ranks=3)
            self.assert_outcomes([7, 500, "unknown_station", 3])

    def test_columns_at_one_position(self):
        lon, lat = (a.ravel().repeat(3) for a in np.meshgrid([10.0, 11, 12], [40.0, 41, 42]))
        snow = np.tile([10.0, 110, 60], 9)
        snow[0] = np.nan
        self.write_members(lambda m: {"lon": ("column", lon, EAST), "lat": ("column", lat, NORTH),
                                      "share": ("column", np.tile([0.1, 0.4, 0], 9)),
                                      "snow": ("column", snow + SHIFTS[m])})
        self.write_csv("variable,lon,lat,value",
                       [["snow", 11, 41, 90], ["snow", 11.6, 41.3, 90], ["snow", 10, 40, 110]])
        for ranks in (1, 4):
            self.run_on(["snow"], {"grid.weights": "share"}, ranks=ranks)
            self.assert_outcomes([90, 90, 110])


@needs_shared
class RealFiles(OperatorTest):
    def test_roms_depths_at_all_staggered_points(self):
        """Each field is ROMS's own depth, so its value at a level number is the z of that level."""
        depths = SHARED / "data/grids/wc13_depths.nc"
        with netCDF4.Dataset(depths) as file:
            fixed = {name: (" ".join(one.dimensions), np.array(one[:]), one.__dict__) for name,
                     one in file.variables.items()}
        points = {"z_rho": "rho", "z_u": "u", "z_v": "v", "z_w": "rho"}
        self.write_members(lambda m: fixed | {
            name: (fixed[name][0], fixed[name][1] + SHIFTS[m], {"coordinates": f"lon_{at} lat_{at}"}) for name,
            at in points.items()})
        k, j, i = self.random.integers([0, 1, 1], [30, 50, 50], (50, 3)).T
        self.write_csv("variable,lon,lat,z,value", [
            [name, *row] for name, at in points.items()
            for row in zip(fixed[f"lon_{at}"][1][j, i], fixed[f"lat_{at}"][1][j, i], k + 1, fixed[name][1][k, j, i])])
        self.run_on(list(points), {"localization.radius": 30}, {"z_kind": "level"}, ranks=2)
        self.assertEqual(set(self.statuses), {"used"})
        np.testing.assert_allclose(self.found["z"], self.found["value"], rtol=0, atol=1e-6)

    def test_wrf_against_wrf_python(self):
        """Members are the file's first time, with small perturbations whose mean is zero."""
        analysed = {"U": 0.1, "V": 0.1, "T": 0.05, "P": 1, "PH": 1, "QVAPOR": 1e-7}
        with netCDF4.Dataset(SHARED / "data/grids/wrfout.nc") as file:
            noise = {name: size * self.random.standard_normal(file[name].shape[1:]) for name, size in analysed.items()}
        for m in range(MEMBERS):
            with netCDF4.Dataset(shutil.copyfile(SHARED / "data/grids/wrfout.nc", self.folder / f"member_{m}.nc"),
                                 "a") as file:
                for name in analysed:
                    file[name][0] += SHIFTS[m] * noise[name]
        with netCDF4.Dataset(SHARED / "data/grids/wrfout_diagnostics.nc") as file:
            right = {name: np.array(file[name][:], float)
                     for name in ("lon", "lat", "p", "z", "tk", "tv", "rh", "td", "uvmet")}
        right |= {"east": right["uvmet"][0], "north": right["uvmet"][1], "speed": np.hypot(*right["uvmet"])}
        k, j, i = self.random.integers([1, 1, 1], [13, 47, 47], (200, 3)).T
        formulas = {"tk": "air_temperature(T + 300, P + PB)", "tv": "virtual_temperature(tk, q)",
                    "rh": "min(100 * QVAPOR * (P + PB - 0.378 * es) / (0.622 * es), 100)",  # wrf-python's definition
                    "td": "dew_point(q, P + PB) - 273.15",
                    "east": "eastward(U, V)", "north": "northward(U, V)", "speed": "sqrt(U^2 + V^2)"}
        settings = {f"derived.{name}.formula": formula for name, formula in formulas.items()} | {
            "derived.q.formula": "specific_humidity(QVAPOR)", "derived.es.formula": "saturation_vapour_pressure(tk)",
            "ensemble.record": 0, "grid.z": "P + PB",
            "grid.height": "(PH + PHB) / 9.81", "grid.vertical": "log", "localization.radius": 30,
            "localization.vertical_radius": 0.3}
        right["level"] = 1 + np.indices(right["p"].shape)[0]
        # wrf-python averages the staggered winds along a model level, which slopes against p and z.
        for column, z, unit, wind_tolerance in (("pressure (hPa)", "p", 100, 0.2), ("height (m)", "z", 1, 0.2),
                                                ("z", "level", 1, 0.01)):
            self.write_csv(f"variable,lon,lat,{column},value",
                           [[name, *row] for name in formulas
                            for row in zip(right["lon"][j, i], right["lat"][j, i], right[z][k, j, i] / unit,
                                           right[name][k, j, i])])
            self.run_on(list(analysed), settings, {"z_kind": "level"} if z == "level" else {}, ranks=2)
            self.assertEqual(set(self.statuses), {"used"})
            errors = np.abs(self.found["prior_mean"] - self.found["value"]).reshape(len(formulas), -1).max(1)
            for name, error in zip(formulas, errors):
                self.assertLess(error, wind_tolerance if name in ("east", "north", "speed") else 0.01, name)
            np.testing.assert_allclose(self.found["z"], np.tile(right["p"][k, j, i], len(formulas)), rtol=1e-3)


if __name__ == "__main__":
    main()
