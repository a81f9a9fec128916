"""Grids that come from the metadata of model files, each checked against NumPy."""

import shutil

import netCDF4
import numpy as np
import numpy_letkf as letkf
from kalmia_testing import SHARED, main, needs_shared
from model_files import EAST, NORTH, ModelFileTest, everything_but, stored

GRIDS = SHARED / "data/grids"


def points_of(*coordinates):
    return np.stack([np.ravel(c) for c in np.broadcast_arrays(*coordinates)], axis=1).astype(float)


def angles_of(vectors):
    a, b, c = vectors.T
    return np.degrees(points_of(np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))))


class GridTest(ModelFileTest):
    def observe_points(self, field, prior, points, count=15, names="x,y,z", among=None):
        """Observes some of the field's own points; returns (sites, predicted, values)."""
        picked = self.random.choice(len(points) if among is None else among, count, replace=False)
        predicted = prior.reshape(len(prior), -1)[:, picked]
        values = predicted.mean(axis=0) + self.random.normal(size=count)
        self.observe(field, points[picked], values, names=names)
        return points[picked], predicted, values

    @staticmethod
    def expected(prior, points, observed, *radii, **geometry):
        sites, predicted, values = observed
        return letkf.analyse(prior, predicted, values, 0.5, letkf.weights(points, sites, *radii, **geometry))


class MadeGrids(GridTest):
    def test_staggered_and_surface_fields_on_a_periodic_plane(self):
        x, y, z = np.arange(8.0), np.arange(4.0), np.array([0.0, 5])
        t, u, h, gain = (self.random.normal(size=shape) for shape in [(6, 2, 4, 8), (6, 2, 4, 8), (6, 4, 8), 6])
        self.write("prior.nc", {"x": ("x", x), "east": ("east", x + 0.5, {"axis": "X"}), "y": ("y", y), "z": ("z", z),
                                "t": ("ens z y x", t), "u": ("ens z y east", u), "h": ("ens y x", h),
                                "gain": ("ens", gain)})
        sites, values = np.array([[0.2, 1.5, 2], [7.7, 3, 5], [4, 0, 0]]), [1, -1, 2]
        self.observe("u", sites, values)
        observed = sites, letkf.interpolate(u, (x + 0.5, y, z), sites, (8, 0, 0)), values
        self.analyze(["t", "u", "h"], {"localization.radius": 3, "grid.periodic": ["x"]}, ranks=3)
        for name, prior, axes in [("t", t, (x, y, z)), ("u", u, (x + 0.5, y, z)), ("h", h, (x, y))]:
            expected = self.expected(prior, letkf.grid_points(*axes), observed, 3, periods=(8, 0))
            self.assert_analysis(self.stored(name), expected, prior)
        self.analyze(["u", "gain"], {"filter.method": "etkf", "grid.periodic": ["east"]}, ranks=2)
        self.assert_analysis(self.stored("gain"), letkf.analyse(gain[:, None], *observed[1:], 0.5)[:, 0], gain)

    def test_a_region_across_the_seam_with_sorted_longitudes(self):
        lon, lat = np.array([0.0, 5, 10, 345, 350, 355]), np.array([50.0, 55, 60])
        t = self.random.normal(size=(6, 1, 3, 6))
        self.write("prior.nc", {"lon": ("lon", lon, EAST), "lat": ("lat", lat, NORTH), "t": ("member z lat lon", t)})
        sites = np.array([[-2, 52, 0], [347, 58, 0], [8, 51, 0], [100, 55, 0]])  # the last lies in the gap
        self.observe("t", sites, [1, 2, 3, 4], names="lon,lat")
        observed = sites[:3], letkf.interpolate(t, (lon, lat, [0]), sites[:3], (360, 0, 0)), [1, 2, 3]
        self.analyze(["t"], {"localization.radius": 900}, ranks=2)
        self.assert_analysis(self.stored("t"), self.expected(t, letkf.grid_points(lon, lat), observed, 900, sphere=True), t)
        self.assertEqual(self.summary()["observations"]["rejected"], 1)

    def test_hybrid_levels_in_log_pressure(self):
        lon, lat = np.array([350.0, 355, 0, 5, 10]), np.array([60.0, 55, 50])
        a, b = np.array([0.2, 0.15, 0.05, 0]), np.array([0, 0.3, 0.7, 0.98])
        t, surface = self.random.normal(size=(5, 4, 3, 5)), self.random.uniform(8e4, 1e5, (5, 3, 5))
        formula = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate",
                   "formula_terms": "a: hyam b: hybm p0: P0 ps: PS"}
        for m in range(5):
            self.write(f"m{m}.nc", {"lon": ("lon", lon, EAST), "lat": ("lat", lat, NORTH), "P0": ("", 1e5),
                                    "lev": ("lev", a + b, formula), "hyam": ("lev", a), "hybm": ("lev", b),
                                    "PS": ("lat lon", surface[m]), "t": ("lev lat lon", t[m])})
        pressure = 1e5 * a[:, None, None] + b[:, None, None] * surface.mean(axis=0)
        points = points_of(lon, lat[:, None], pressure)
        observed = self.observe_points("t", t, points)
        self.analyze(["t"], {"ensemble.files": "m?.nc", "grid.vertical": "log", "localization.radius": 900,
                             "localization.vertical_radius": 0.7}, ranks=2)
        found = np.stack([self.stored("t", f"out/m{m}.nc") for m in range(5)])
        self.assert_analysis(found, self.expected(t, points, observed, 900, 0.7, sphere=True, log_vertical=True), t)

    def test_terrain_following_ocean_levels(self):
        x, s, critical = np.arange(6.0), np.array([-0.9, -0.5, -0.1]), 20.0
        t, depth, eta = self.random.normal(size=(6, 3, 6)), 50 + 30 * x, 0.1 * x
        level, stretch = s[:, None], -s[:, None] ** 2
        at_rest = critical * level + (depth - critical) * stretch
        for name, z in {"ocean_sigma_coordinate": eta + level * (depth + eta),
                        "ocean_s_coordinate_g1": at_rest + eta * (1 + at_rest / depth),
                        "ocean_s_coordinate_g2": eta + (eta + depth) * (critical * level + depth * stretch) / (critical + depth)}.items():
            formula = {"standard_name": name, "formula_terms": "sigma: s s: s C: Cs eta: zeta depth: h depth_c: hc"}
            self.write("prior.nc", {"s": ("s", s, formula), "Cs": ("s", stretch[:, 0]), "zeta": ("x", eta),
                                    "h": ("x", depth), "hc": ("", critical), "t": ("member s x", t)})
            points = points_of(x, 0, z)
            observed = self.observe_points("t", t, points, 8)
            self.analyze(["t"], {"localization.radius": 3, "localization.vertical_radius": 60})
            self.assert_analysis(self.stored("t"), self.expected(t, points, observed, 3, 60), t)

    def test_coordinates_depths_and_masks_in_another_file(self):
        j, i = np.mgrid[:5, :6]
        lon, lat = (178 + i + 0.3 * j + 180) % 360 - 180, 40 + j - 0.2 * i
        depth = np.array([5.0, 20, 60])[:, None, None] * (1 + 0.1 * i)
        wet = self.random.integers(0, 4, (5, 6)) > np.arange(3)[:, None, None]
        t, h = self.random.normal(size=(6, 3, 5, 6)), self.random.normal(size=(6, 5, 6))
        self.write("prior.nc", {"t": ("member deptht y_T x_T", t), "h": ("member y_T x_T", h)})
        self.write("mesh.nc", {"glamt": ("t y x", [lon]), "gphit": ("t y x", [lat]), "glamu": ("t y x", [lon + 0.5]),
                               "gphiu": ("t y x", [lat]), "gdept": ("t z y x", [depth]),
                               "bottom": ("y x", wet.sum(axis=0)), "tmask": ("t z y x", wet[None].astype("i1"))})
        points = points_of(lon, lat, depth)
        observed = self.observe_points("t", t, points, among=np.flatnonzero(wet))
        settings = {"grid.file": "mesh.nc", "localization.radius": 300}
        self.assertIn("any of glamt, glamu", self.analyze(["t"], settings, status=2).stderr)
        settings |= {"grid.x": "glamt", "grid.y": "gphit", "grid.z": "gdept"}
        self.analyze(["t", "h"], settings | {"grid.mask": "tmask"}, ranks=2)
        expected = self.expected(h, points[:30], observed, 300, sphere=True)
        self.assert_analysis(self.stored("h"), np.where(wet[0], expected, h), h)
        self.analyze(["t"], settings | {"grid.wet_levels": "bottom", "localization.vertical_radius": 40})
        expected = self.expected(t, points, observed, 300, 40, sphere=True)
        self.assert_analysis(self.stored("t"), np.where(wet, expected, t), t)

    def test_columns_without_a_position_are_left_alone(self):
        j, i = np.mgrid[:5, :6]
        lon, lat, t = 10 + i + 0.3 * j, 40 + j - 0.2 * i, self.random.normal(size=(6, 5, 6))
        placed = (i > 1) | (j > 1)
        self.write("prior.nc", {"lon": ("j i", np.where(placed, lon, 1e30), {"_FillValue": 1e30}),
                                "lat": ("j i", np.where(placed, lat, np.nan)), "t": ("member j i", t)})
        points = points_of(lon, lat)
        observed = self.observe_points("t", t, points, names="lon,lat", among=np.flatnonzero(placed))
        self.analyze(["t"], {"localization.radius": 300}, ranks=2)
        self.assert_analysis(self.stored("t"), np.where(placed, self.expected(t, points, observed, 300, sphere=True), t), t)

    def test_a_rotated_pole_and_a_projection(self):
        x, y = np.arange(-3.0, 4), np.arange(-2.0, 3)
        t = self.random.normal(size=(6, 5, 7))
        # The pole at (170 W, 40 N) puts the grid's origin at (10 E, 50 N).
        origin, east, pole = letkf.unit_vectors([[10, 50], [100, 0], [-170, 40]])
        points = angles_of(letkf.unit_vectors(letkf.grid_points(x, y)) @ np.stack([origin, east, pole]))
        mapping = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_longitude": -170.0,
                   "grid_north_pole_latitude": 40.0}
        self.write("prior.nc", {"rlon": ("rlon", x, {"units": "degrees"}), "rlat": ("rlat", y, {"units": "degrees"}),
                                "crs": ("", 0, mapping), "t": ("member rlat rlon", t, {"grid_mapping": "crs"})})
        observed = self.observe_points("t", t, points, names="lon,lat")
        self.analyze(["t"], {"localization.radius": 300})
        self.assert_analysis(self.stored("t"), self.expected(t, points, observed, 300, sphere=True), t, 1e-9)

        lon, lat = points.T.reshape(2, 5, 7)
        self.write("prior.nc", {"e": ("e", 1e3 * x, {"standard_name": "projection_x_coordinate"}),
                                "n": ("n", 1e3 * y, {"standard_name": "projection_y_coordinate"}),
                                "lon": ("n e", lon, EAST), "lat": ("n e", lat, NORTH),
                                "t": ("member n e", t, {"coordinates": "lon lat"})})
        points = 1e3 * letkf.grid_points(x, y)
        observed = self.observe_points("t", t, points, names="e,n")
        self.analyze(["t"], {"localization.radius": 2500, "grid.geometry": "cartesian"})
        self.assert_analysis(self.stored("t"), self.expected(t, points, observed, 2500), t)

    def test_the_nodes_and_faces_of_a_mesh(self):
        nodes = np.array([[0.0, 0], [4, 0], [2, 1], [2, -1], [5, 3]])
        faces = np.array([[0, 1, 2], [0, 3, 1], [1, 4, 2]])  # Delaunay would join nodes 2 and 3
        h, u = self.random.normal(size=(6, 5)), self.random.normal(size=(6, 3))
        topology = {"cf_role": "mesh_topology", "node_coordinates": "nx ny", "face_node_connectivity": "corners"}
        self.write("the_mesh.nc", {"mesh": ("", 0, topology), "nx": ("node", nodes[:, 0]), "ny": ("node", nodes[:, 1]),
                                   "corners": ("face three", faces + 1, {"start_index": 1})})
        self.write("prior.nc", {"h": ("member node", h, {"mesh": "mesh", "location": "node"}),
                                "u": ("member face", u, {"mesh": "mesh", "location": "face"})})
        shares = np.array([0.5, 0.3, 0.2])
        observed = shares @ nodes[faces], h[:, faces] @ shares, [1, 2, -1]
        self.observe("h", observed[0], observed[2], names="x,y")
        self.analyze(["h", "u"], {"localization.radius": 4}, ranks=4)
        self.assert_analysis(self.stored("h"), self.expected(h, nodes, observed, 4), h)
        self.assert_analysis(self.stored("u"), self.expected(u, nodes[faces].mean(axis=1), observed, 4), u)

    def test_a_cubed_sphere(self):
        a, b = np.meshgrid(*2 * [np.linspace(-0.7, 0.7, 3)])
        panel = points_of(a, b, 1)
        points = angles_of(np.concatenate([np.roll(side * panel, turn, axis=1) for side in (1, -1) for turn in range(3)]))
        lon, lat = points.T.reshape(2, 6, 3, 3)
        t = self.random.normal(size=(5, 6, 2, 3, 3))
        points = points_of(lon[:, None], lat[:, None], np.arange(2)[:, None, None])
        observed = self.observe_points("t", t, points)
        for form in ["NETCDF3_CLASSIC", "NETCDF4"]:
            self.write("prior.nc", {"lons": ("nf j i", lon), "lats": ("nf j i", lat), "t": ("member nf lev j i", t)}, form=form)
            self.analyze(["t"], {"localization.radius": 6000, "localization.vertical_radius": 2}, ranks=4)
            self.assert_analysis(self.stored("t"), self.expected(t, points, observed, 6000, 2, sphere=True), t, 1e-9)

    def test_scattered_cells_in_radians(self):
        lon, lat = self.random.uniform(0, 2 * np.pi, 60), np.arcsin(self.random.uniform(-1, 1, 60))
        t = self.random.normal(size=(6, 1, 60, 2))
        self.write("prior.nc", {"lonCell": ("nCells", lon), "latCell": ("nCells", lat),
                                "t": ("member Time nCells nVertLevels", t)})
        points = points_of(np.degrees(lon)[:, None], np.degrees(lat)[:, None], [0, 1])
        observed = self.observe_points("t", t, points)
        self.analyze(["t"], {"localization.radius": 5000, "localization.vertical_radius": 2}, ranks=2)
        self.assert_analysis(self.stored("t"), self.expected(t, points, observed, 5000, 2, sphere=True), t, 1e-9)


@needs_shared
class RealGrids(GridTest):
    def perturbed(self, source, name, members=6):
        """Copies of a file with noise on the sea; returns their values, with NaN on land."""
        values = []
        for m in range(members):
            with netCDF4.Dataset(shutil.copyfile(source, self.folder / f"m{m}.nc"), "r+") as file:
                file[name][:] = file[name][:] + self.random.normal(size=file[name].shape)
                values.append(np.ma.filled(file[name][0].astype(float), np.nan))
        return np.stack(values)

    def assert_members(self, name, expected, prior, tolerance):
        found = np.stack([self.stored(name, f"out/m{m}.nc")[0] for m in range(len(prior))])
        self.assert_analysis(np.where(found == np.float32(1e20), np.nan, found), expected, prior, tolerance)
        self.assertEqual(everything_but(self.folder / "out/m3.nc", [name]), everything_but(self.folder / "m3.nc", [name]))

    def test_ostia_months_as_members(self):
        source, name = GRIDS / "ostia_monthly.nc", "surface_temperature"
        raw, lon, lat = (stored(source, variable) for variable in [name, "longitude", "latitude"])
        prior = np.where(raw > 1e19, np.nan, raw.astype(float))
        sites = self.random.uniform([-180, -4.9, 0], [180, 4.4, 0], (30, 3))
        sites[0, 0] = -0.4  # between the last longitude and the first
        predicted = letkf.interpolate(prior[:, None], (lon, lat, [0]), sites, (360, 0, 0))
        values, used = self.random.normal(301, 1, 30), np.isfinite(predicted[0])
        self.observe(name, sites, values, names="lon,lat")
        self.analyze([name], {"ensemble.file": str(source), "ensemble.member_dimension": "time",
                              "localization.radius": 400}, ranks=2)
        observed = sites[used], predicted[:, used], values[used]
        expected = self.expected(prior, letkf.grid_points(lon, lat), observed, 400, sphere=True)
        self.assert_analysis(self.stored(name), np.where(np.isnan(prior), raw, expected), prior, 2e-5)
        counts = self.summary()["observations"]
        self.assertEqual((counts["used"], counts["rejected"]), (used.sum(), 30 - used.sum()))
        self.assertEqual(everything_but(self.folder / "out/analysis.nc", [name]), everything_but(source, [name]))

    def test_nemo(self):
        source = GRIDS / "nemo_1m_20150101-20150201_grid-T.nc"
        prior = self.perturbed(source, "tos")
        points = points_of(stored(source, "nav_lon"), stored(source, "nav_lat"))
        is_hard = (points[:, 1] > 88) | (np.abs(points[:, 0]) > 179.3)  # the pole and the date line
        among = np.flatnonzero(np.isfinite(prior[0]).ravel() & is_hard)
        observed = self.observe_points("tos", prior, points, 12, "lon,lat", among)
        self.analyze(["tos"], {"ensemble.files": "m*.nc", "localization.radius": 400}, ranks=2)
        self.assert_members("tos", self.expected(prior, points, observed, 400, sphere=True), prior, 2e-6)

    def test_fesom(self):
        mesh = GRIDS / "fesom.mesh.diag.nc"
        prior = self.perturbed(GRIDS / "sst.fesom.1948.nc", "sst")
        points = points_of(stored(mesh, "lon"), stored(mesh, "lat"))
        corners = stored(mesh, "face_nodes").T[::150] - 1
        shares = self.random.dirichlet([2, 2, 2], len(corners))
        sites = angles_of(np.einsum("fc,fck->fk", shares, letkf.unit_vectors(points)[corners]))
        predicted = (prior[:, corners] * shares).sum(axis=2)
        observed = sites, predicted, predicted.mean(axis=0) + self.random.normal(size=len(sites))
        self.observe("sst", sites, observed[2], names="lon,lat")
        settings = {"ensemble.files": "m*.nc", "localization.radius": 1500}
        self.assertIn("name its file in grid.file", self.analyze(["sst"], settings, status=2).stderr)
        self.analyze(["sst"], settings | {"grid.file": str(mesh)}, ranks=2)
        self.assert_members("sst", self.expected(prior, points, observed, 1500, sphere=True), prior, 1e-10)


if __name__ == "__main__":
    main()
