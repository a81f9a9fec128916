"""Members in several files, categories, staggering, what the files say, and the guards on members."""

import netCDF4
import numpy as np
from kalmia_testing import main
from member_testing import AXES, FLAT, LAT, LON, SHIFTS, MemberTest, column
from model_files import EAST, NORTH, everything_but

T = {"ensemble.variables": ["t"]}
AT_MIDDLE = "variable,lon,lat,value", "t,11,41,282"


class SeveralFiles(MemberTest):
    def test_fields_in_two_files(self):
        self.table(*AT_MIDDLE)
        self.members(lambda m: AXES | {"t": ("lat lon", FLAT + 280 + m)}, "mem{}/core.nc")
        self.members(lambda m: AXES | {"q": ("lat lon", FLAT + 5 + m)}, "mem{}/tracer.nc", form="NETCDF4")
        for ranks, pattern in [(1, "mem*/*.nc"), (2, "mem{member}/*"), (5, "mem?/{tracer,core}.nc")]:
            self.run_with({"ensemble.files": pattern, "ensemble.variables": ["t", "q"]}, ranks=ranks)
            self.assertAlmostEqual(self.posterior("t", "mem{}/core.nc")[:, 1, 1].mean(), 281)
            self.assertAlmostEqual(self.posterior("q", "mem{}/tracer.nc")[:, 1, 1].mean(), 6)
        (self.folder / "mem3/tracer.nc").unlink()
        self.assertIn("'mem3/core.nc' has 1", self.run_with(T | {"ensemble.files": "mem{member}/*"}, status=2))

    def test_each_file_keeps_its_own_coordinates(self):
        self.table("variable,lon,lat,value", "u,11,41,11", "t,11,41,11")
        for name, offset in ("t", 0), ("u", 0.5):
            self.members(lambda m: {"nav_lon": ("y x", LON + offset, EAST), "nav_lat": ("y x", LAT, NORTH),
                                    name: ("y x", LON + offset + m)}, f"m{{}}_{name}.nc")
        self.run_with({"ensemble.files": "m*_*.nc", "ensemble.variables": ["t", "u"]})
        self.assert_predicted([11, 11])

    def test_folders_of_members_are_still_members(self):
        self.table(*AT_MIDDLE)
        for run in "ab":
            self.members(lambda m: AXES | {"t": ("lat lon", FLAT + 280 + m)}, run + "/quantile{}.nc")
        self.run_with(T | {"ensemble.files": "[ab]/q*.nc"})
        self.assertEqual(self.summary()["members"], 6)

    def test_faces_of_a_cube(self):
        self.table(*AT_MIDDLE)
        for tile in 1, 2:
            self.write(f"grid.tile{tile}.nc",
                       {"geolon": ("j i", LON + 3 * tile - 3, EAST), "geolat": ("j i", LAT, NORTH)})
            self.members(lambda m: {"t": ("y x", FLAT + 260 + 20 * tile + m)}, f"mem{{}}/core.tile{tile}.nc")
        settings = T | {"ensemble.files": "mem*/core.tile*.nc", "localization.radius": 100}
        self.assertIn("grid.file", self.run_with(settings, status=2))
        for ranks, grid in (1, "grid.tile1.nc"), (4, "grid.tile*.nc"):
            self.run_with(settings | {"grid.file": grid}, ranks=ranks)
            self.assert_predicted([280])
            self.assertAlmostEqual(self.posterior("t", "mem{}/core.tile1.nc")[:, 1, 1].mean(), 281)
            self.assertEqual(self.posterior("t", "mem{}/core.tile2.nc")[:, 1, 1].tolist(), [299, 300, 301])

    def test_tiles_that_nothing_shows_to_be_tiles(self):
        self.table(*AT_MIDDLE)
        self.write("grid.nc", {"geolon": ("j i", LON, EAST), "geolat": ("j i", LAT, NORTH)})
        for face in "ab":
            self.members(lambda m: {"t": ("y x", FLAT + 280 + m)}, f"mem{{}}/{face}.nc")
        messages = self.run_with(T | {"ensemble.files": "mem*/*.nc", "grid.file": "grid.nc"})
        self.assertIn("If 'mem1/a.nc' and 'mem1/b.nc' are tiles", messages)

    def test_any_cut_into_tiles_gives_the_bits_of_the_whole(self):
        lon, lat = np.linspace(0, 8, 9), np.linspace(47, 41, 7)
        prior = self.random.normal(size=(3, 2, 7, 9))
        self.table("variable,lon,lat,z,value",
                   *(f"t,{x},{y},0.5,0.3" for x, y in self.random.uniform([0, 41], [8, 47], (12, 2))))

        def part(m, rows, columns, style):
            x, y = np.meshgrid(lon[columns], lat[rows])
            axes = ({"x": ("x", lon[columns], EAST), "y": ("y", lat[rows], NORTH)} if style == "axes" else
                    {"nav_lon": ("y x", x, EAST), "nav_lat": ("y x", y, NORTH)})
            return axes | {"t": ("z y x", prior[m + 1][:, rows, columns])}
        self.members(lambda m: part(m, slice(7), slice(9), "axes"))
        self.run_with(T)
        whole = self.posterior("t")
        for ranks, style, form in (1, "axes", "NETCDF3_CLASSIC"), (3, "axes", "NETCDF4"), (2, "stated",
                                                                                           "NETCDF3_CLASSIC"):
            j, i = self.random.integers(2, 6, 2)
            cuts = [(rows, columns) for columns in (slice(i, 9), slice(0, i + 1))
                    for rows in (slice(0, j), slice(j, 7))]
            for n, (rows, columns) in enumerate(cuts):
                self.members(lambda m: part(m, rows, columns, style), f"p{{}}.nc.{n:04}", form=form)
                for m in (1, 2, 3) if style == "stated" else ():
                    with netCDF4.Dataset(self.folder / f"p{m}.nc.{n:04}", "a") as file:
                        file.DOMAIN_size_global = np.int32([9, 7])
                        file.DOMAIN_position_first = np.int32([columns.start + 1, rows.start + 1])
            self.run_with(T | {"ensemble.files": "p{member}.nc.*"}, ranks=ranks)
            for n, (rows, columns) in enumerate(cuts):
                np.testing.assert_array_equal(self.posterior("t", f"p{{}}.nc.{n:04}"), whole[:, :, rows, columns])
        self.assertIn("{member}", self.run_with(T | {"ensemble.files": "p*.nc.*"}, status=2))


class Dimensions(MemberTest):
    def test_categories_are_observed_and_bounded_as_a_sum(self):
        self.members(lambda m: AXES | {"a": ("ncat lat lon", column(0.2, 0.3, 0.3) + 0.05 * m)})
        self.table("variable,lon,lat,depth,value,error_sd", "a,11,41,0,1.1,0.15")
        settings = {"ensemble.variables": ["a"], "bounds.a": [0, 1]}
        self.run_with(settings)
        self.assert_predicted([0.8])
        free = self.posterior("a")
        self.assertAlmostEqual(free[:, :, 1, 1].sum(1).mean(), 0.95)
        self.run_with(settings | {"sum_bounds.a": [0, 1]}, ranks=2)
        np.testing.assert_allclose(self.posterior("a"), free / np.maximum(free.sum(1, keepdims=True), 1))
        self.assertLessEqual(self.posterior("a").sum(1).max(), 1)
        self.assertEqual(self.summary()["scaled"]["a"], (free.sum(1) > 1).sum())

    def test_categories_under_other_methods(self):
        self.members(lambda m: AXES | {"a": ("ncat lat lon", column(0.2, 0.3, 0.3) + 0.05 * m)})
        self.table("variable,lon,lat,value,error_sd", "a,11,41,1.4,0.15")
        alone = {"ensemble.files": "m2.nc"}
        for method, more in [("eakf", {}), ("etkf", {"localization.radius": None}),
                             ("enoi", alone | {"enoi.file": "m*.nc"}),
                             ("3dvar", alone
                              | {"background.sd": 0.1, "background.radius": 300, "localization.radius": None})]:
            with self.subTest(method):
                self.run_with({"ensemble.variables": ["a"], "sum_bounds.a": [0, 1], "filter.method": method} | more)
                self.assert_predicted([0.8])
                self.assertAlmostEqual(self.stored("a", "out/m2.nc")[:, 1, 1].sum(), 1)

    def test_categories_beside_levels(self):
        self.members(lambda m: AXES | {"z": ("z", [0.0, 100]),
                                       "a": ("z bin lat lon", np.stack([column(1, 2), column(10, 20)]) + m / 2)})
        self.table("variable,lon,lat,z,value", "a,11,41,100,32")
        self.assertIn("grid.categories", self.run_with({"ensemble.variables": ["a"]}, status=2))
        self.run_with({"ensemble.variables": ["a"], "grid.categories": "bin", "localization.vertical_radius": 50,
                       "localization.changes.a": ["a"]}, ranks=3)
        np.testing.assert_allclose(self.posterior("a").mean(0)[:, :, 1, 1], [[1, 2], [10.5, 20.5]])

    def test_records_along_another_dimension(self):
        self.table(*AT_MIDDLE)
        for name, more in ("month", {}), ("case", {"ensemble.record_dimension": "case"}):
            self.members(lambda m: AXES | {"t": (name + " lat lon", column(0, 280) + m)})
            self.run_with(T | {"ensemble.record": 1} | more)
            np.testing.assert_allclose(self.posterior("t").mean(0)[:, 1, 1], [0, 281], atol=1e-12)

    def test_an_archive_is_both_the_state_and_the_static_ensemble(self):
        self.write("m.nc", AXES | {"time": ("time", [0.0, 1, 2]), "t": ("time lat lon", column(4, 5, 6))})
        self.table("variable,lon,lat,value", "t,11,41,12")
        self.run_with(T | {"ensemble.files": "m.nc", "ensemble.member_dimension": "time", "filter.method": "enoi",
                           "enoi.file": "m.nc"})
        self.assertAlmostEqual(self.stored("t", "out/m.nc")[2, 1, 1], 9)


class Positions(MemberTest):
    def test_staggered_fields_lie_between_corners_or_centres(self):
        def positions(i, j, skew):
            i, j = np.meshgrid(i, j)
            return 10 + 0.01 * (i + skew * j), 40 + 0.01 * (j - skew * i)
        centres, corners = np.arange(3.0), np.arange(4) - 0.5
        for skew, given in (0, corners), (0.3, corners), (0.3, centres):
            x, y = positions(given, given, skew)
            self.write("grid.nc", {"glon": ("gy gx", x, EAST), "glat": ("gy gx", y, NORTH)})
            u, v = positions(centres, corners, skew), positions(corners, centres, skew)
            self.members(lambda m: {"u": ("y1 x", 100 * u[1] + m), "v": ("y x1", 100 * v[0] + m)})
            self.table("variable,lon,lat,value", "u,10.012,40.007,4000", "v,10.012,40.007,1001")
            self.run_with({"ensemble.variables": ["u", "v"], "grid.file": "grid.nc"}, ranks=2)
            self.assert_predicted([4000.7, 1001.2], 1e-6)

    def test_true_positions_replace_nominal_axes(self):
        self.write("grid.nc", {"geolon": ("yh xh", LON + 1, EAST), "geolat": ("yh xh", LAT, NORTH)})
        self.members(lambda m: AXES | {"t": ("lat lon", LON + m)})
        self.table("variable,lon,lat,value", "t,12,41,11")
        self.assertIn("geolon", self.run_with(T | {"grid.file": "grid.nc"}))
        self.assert_predicted([11])

    def test_a_grid_that_moves_along_the_members(self):
        self.table(*AT_MIDDLE)
        for step in 0, 0.1:
            self.write("prior.nc", {"lon": ("member y x", LON + column(0, step), EAST),
                                    "lat": ("member y x", LAT + column(0, 0), NORTH),
                                    "t": ("member y x", column(279, 281))})
            messages = self.run_with(T | {"ensemble.files": None, "ensemble.file": "prior.nc"})
            self.assertEqual("should lie on one grid" in messages, step > 0)

    def test_a_ring_by_its_short_name(self):
        self.members(lambda m: {"location": ("location", np.arange(10) / 10, {"short_name": "loc1d"}),
                                "t": ("location", np.arange(10.0) + m)})
        self.table("variable,x,value", "t,0.95,4")
        self.run_with(T)
        self.assert_predicted([4.5])

    def test_axes_in_different_units(self):
        self.members(lambda m: {"x": ("x", [0.0, 1, 2], {"units": "km"}), "y": ("y", [0.0, 1000, 2000], {"units": "m"}),
                                "t": ("y x", LAT + m)})
        self.table("variable,x,y,value", "t,1,1.5,41")
        self.run_with(T)
        self.assert_predicted([41.5])

    def test_attributes_come_before_names(self):
        self.members(lambda m: AXES
                     | {"z": ("k", [9800.0, 49000], {"standard_name": "geopotential", "units": "m2 s-2"}),
                        "pres": ("k", [900.0, 500]), "t": ("k lat lon", column(280, 250) + m)})
        self.table("variable,lon,lat,z,value", "t,11,41,700,265")
        self.run_with(T)
        self.assert_predicted([265])

    def test_an_axis_called_height_that_counts_the_levels(self):
        base = AXES | {"height": ("height", [1.0, 2, 3])}
        self.table("variable,lon,lat,height,value", "t,11,41,2,288")
        self.members(lambda m: base | {"t": ("height lat lon", column(215, 255, 288) + m),
                                       "z_mc": ("height lat lon", column(20000, 5000, 2), {"units": "m"})})
        self.run_with(T)
        self.assert_predicted([288])
        self.members(lambda m: base | {"t": ("height lat lon", column(215, 287, 288) + m)})
        self.assertRegex(self.run_with(T), "warning: 'height' only numbers")

    def test_columns_at_one_position(self):
        cells = {"lon": ("column", LON.repeat(2), EAST), "lat": ("column", LAT.repeat(2), NORTH)}
        self.table("variable,lon,lat,value", "t,11,41,100")
        self.members(lambda m: cells | {"t": ("column", np.tile([10.0, 110], 9) + m),
                                        "w": ("column", np.tile([0.1, 0.9], 9), {"long_name": "weight in the cell"})})
        self.run_with(T, ranks=4)
        self.assert_predicted([100])
        self.members(lambda m: cells | {"t": ("column", np.tile([99.0, 101], 9) + m)})
        self.assertIn("warning: positions repeat", self.run_with(T))

    def test_a_network_is_not_blended(self):
        self.write("links.nc", {"lon": ("feature_id", [10.0, 10.01, 10, 10.01], EAST),
                                "lat": ("feature_id", [40.0, 40, 40.01, 40.01], NORTH),
                                "gages": ("feature_id chars",
                                          np.array([list(n) for n in ("A1", "  ", "B2", "  ")], "S1"))})
        self.members(lambda m: {"t": ("links", np.array([500.0, 1, 7, 1]) + m)})
        for rows, values in [(["variable,lon,lat,value", "t,10.001,40.0005,500", "t,9.999,40,500"], [500, 500]),
                             (["variable,station,value", "t,B2,9"], [7])]:
            self.table(*rows)
            self.run_with(T | {"grid.file": "links.nc"}, ranks=2)
            self.assert_predicted(values)


class Values(MemberTest):
    def test_values_outside_the_valid_range_are_missing_and_none_is_written(self):
        self.table("variable,lon,lat,value", "t,10,41,14", "t,11.5,41,10")
        for kind, scale, attributes in [
                ("f4", 1, {"valid_range": np.float32([-3, 12])}), ("f8", 1, {"valid_min": -3.0, "valid_max": 12.0}),
                ("i2", 100, {"scale_factor": 0.01, "valid_range": np.int16([-300, 1200])}),
                ("i2", 100, {"scale_factor": 0.01, "valid_range": np.float32([-3, 12])})]:
            self.members(lambda m: AXES
                         | {"t": ("lat lon", (scale * np.where(LON == 12, -50, 10 + m)).astype(kind), attributes)})
            self.assertIn("clamped", self.run_with(T))
            self.assertEqual(self.seen["status"], ["used", "missing_state"])
            self.assertEqual((self.posterior("t").max(), *np.unique(self.posterior("t")[:, :, 2])),
                             (12 * scale, -50 * scale))

    def test_a_member_without_values_is_named(self):
        self.table(*AT_MIDDLE)
        for ranks, failed, value in (1, -1, np.nan), (2, 0, 1e36), (3, 1, 9.969209968386869e36):
            self.members(lambda m: AXES
                         | {"t": ("lat lon", np.where(LON == 12, np.nan, value if m == failed else 280 + m))})
            self.assertRegex(self.run_with(T, ranks=ranks, status=2), f"error.*'m{failed + 2}.nc' has no value of t")
        self.write("prior.nc", AXES | {"t": ("member lat lon", column(1, 2, np.nan, 3))})
        self.assertIn("member 2 ", self.run_with(T | {"ensemble.files": None, "ensemble.file": "prior.nc"}, status=2))

    def test_an_undeclared_fill_value_is_left_as_it_is(self):
        self.table(*AT_MIDDLE)
        corner = (LON == 10) & (LAT == 40)
        for kind, code, settings in ("f8", 1e36, {}), ("f4", 1e20, {}), ("f4", -9999, {}), ("f4", 77.7,
                                                                                            {"ensemble.missing": 77.7}):
            self.members(lambda m: AXES | {"t": ("lat lon", np.where(corner & (m == 1), code, 280 + m).astype(kind))})
            messages = self.run_with(T | settings, ranks=2)
            self.assertEqual("warning: the member 'm3.nc' holds" in messages, not settings, messages)
            np.testing.assert_array_equal(self.posterior("t")[:, 0, 0], np.array([279, 280, code], kind))
            self.assertAlmostEqual(self.posterior("t")[:, 1, 1].mean(), 281, 4)

    def test_such_a_number_among_its_like_is_a_value(self):
        self.table("variable,lon,lat,value", "t,11,41,-999")
        self.members(lambda m: AXES | {"t": ("lat lon", -999 + 300 * (LON - 11) + m)})
        self.assertNotIn("warning", self.run_with(T))
        self.assert_predicted([-999])

    def test_zeros_on_land(self):
        self.table("variable,lon,lat,value,error_sd", "t,11.02,41,35,1", "t,10,41,35,1")
        self.members(lambda m: AXES | {"t": ("lat lon", np.where(LON == 12, 0, 35 + 0.1 * m))})
        self.assertIn("exactly 0 in every member", self.run_with(T, ranks=2))
        self.assertNotIn("exactly 0", self.run_with(T | {"ensemble.missing": 0}))
        self.assertEqual(self.seen["status"], ["missing_state", "used"])

    def test_times_of_members_and_observations(self):
        def dated(days, units="days since 2021-03-01"):
            return AXES | {"time": ("time", [days], {"units": units})}
        self.table("variable,lon,lat,time,value", "t,11,41,2021-03-06T03:00,282")
        same = {-1: dated(5.0), 0: dated(24.0, "hours since 2021-03-05"), 1: dated(5.0)}
        self.members(lambda m: same[m] | {"t": ("time lat lon", column(280 + m))})
        self.assertNotIn("warning", self.run_with(T))
        self.table("variable,lon,lat,time,value", "t,11,41,2019-08-01,282")
        self.assertIn("583 days before the members' time, 2021-03-06", self.run_with(T, ranks=2))
        self.members(lambda m: dated(4.0 if m < 0 else 5.0) | {"t": ("time lat lon", column(280 + m))})
        self.assertRegex(self.run_with(T), "warning: .*2 of 3 at 2021-03-06.*'m1.nc' at 2021-03-05")
        self.members(lambda m: AXES | {"Times": ("Time n", np.array([list(f"2019-08-0{1 + (m > 0)}_00:00:00")], "S1")),
                                       "t": ("Time lat lon", column(280 + m))})
        self.assertIn("'m3.nc' at 2019-08-02", self.run_with(T))


class Outputs(MemberTest):
    def test_the_checksum_of_an_analysed_variable_goes(self):
        self.table(*AT_MIDDLE)
        for ranks, form in (1, "NETCDF3_CLASSIC"), (2, "NETCDF3_64BIT_DATA"), (2, "NETCDF4"), (1, "NETCDF4_CLASSIC"):
            def member(m, stale):
                return AXES | {"t": ("time lat lon", column(280 + m), stale),
                               "s": ("time lat lon", column(7), {"checksum": "7"})}
            self.members(lambda m: member(m, {"checksum": "C4B6", "units": "K"}), form=form, unlimited="time")
            self.write("clean.nc", member(0, {"units": "K"}), form=form, unlimited="time")
            self.run_with(T, ranks=ranks)
            self.assertEqual(everything_but(self.folder / "out/m2.nc", ["t"]),
                             everything_but(self.folder / "clean.nc", ["t"]))
            self.assertAlmostEqual(self.posterior("t")[:, 0, 1, 1].mean(), 281)

    def test_increments(self):
        self.table(*AT_MIDDLE)
        land = LON == 12
        for ranks, stored, attributes in [
                (1, lambda m: np.where(land, -1, 280.0 + m), {"_FillValue": -1.0, "valid_min": 200.0}),
                (2, lambda m: np.where(land, -999, 100 * m).astype("i2"),
                 {"_FillValue": -999, "scale_factor": 0.01, "add_offset": 280.0})]:
            self.members(lambda m: AXES | {"t": ("lat lon", stored(m), attributes)})
            self.run_with(T | {"output.increments": True}, ranks=ranks)
            for m in SHIFTS:
                values = []
                for folder in ".", "out", "out/increments":
                    with netCDF4.Dataset(self.folder / folder / f"m{m + 2}.nc") as file:
                        values.append(file["t"][:].filled(np.nan))
                np.testing.assert_allclose(values[2], values[1] - values[0], atol=0.011 if ranks > 1 else 0)
                self.assertGreater(values[2][1, 1], 0.5)
        self.run_with(T)
        self.assertEqual(list(self.folder.glob("out/increments/*")), [])


if __name__ == "__main__":
    main()
