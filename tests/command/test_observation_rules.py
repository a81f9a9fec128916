"""Rules from the CF conventions, and from the sources of DART, ROMS, NEMO and the World Ocean Database."""

import numpy as np
from kalmia_testing import main
from numpy import nan
from observation_testing import PhysicalTest, write_netcdf

SHIFTS = np.array([-1.0, 0, 1])[:, None, None, None]


class ColumnTest(PhysicalTest):
    def write_column(self, z, attributes):
        """The one field t is 20 at the first z and 10 at the second. The ground lies at 1000 m."""
        write_netcdf(self.folder / "prior.nc",
                     {"lon": ("lon", [10.0, 12]), "lat": ("lat", [40.0, 42]), "z": ("z", z),
                      "ground": ("lat lon", np.full((2, 2), 1000.0)),
                      "t": ("member z lat lon", SHIFTS + np.array([20.0, 10])[:, None, None] + np.zeros((2, 2)))},
                     {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}, "z": attributes})

    def on_column(self, file, more="error_sd = 1", settings=None, **options):
        return self.analyze(file, more, settings={"ensemble.variables": "t"} | (settings or {}), **options)


class ClimateAndForecast(ColumnTest):
    def test_each_variable_has_its_own_coordinates(self):
        variables = {"lon": ("", 11.0), "lat": ("", 41.0), "mast": ("", 3.0), "a": ("n", [10.0, 20]),
                     "b": ("n", [0.05, 0.06]), "q": ("n", [100.0] * 2), "temp": ("n", [15.0] * 2),
                     "salt": ("n", [35.0] * 2)}
        write_netcdf(self.folder / "obs.nc", variables,
                     {"mast": {"positive": "up", "units": "m"}, "a": {"positive": "down", "units": "m"},
                      "b": {"positive": "down", "units": "km"}, "q": {"coordinates": "lon lat mast"},
                      "temp": {"coordinates": "lon lat b"}, "salt": {"coordinates": "lon lat a"}})
        for ranks in 1, 3:
            found = self.analyze("obs.nc", "error_sd = 1", ranks=ranks)
            self.assert_holds(found, type=["q", "q", "temp", "temp", "salt", "salt"],
                              prior_mean=[100, 100, 15, 14, 35, 35])
            np.testing.assert_allclose(found["z"][2:], [50, 60, 10, 20])

    def test_a_name_is_sought_in_the_nearest_group(self):
        variables, attributes = {}, {}
        for group, x, flags in ("a", 10.5, [0, 1]), ("b", 11.5, [1, 0]):
            variables |= {f"{group}/east": ("n", [x] * 2), f"{group}/north": ("n", [41.0] * 2),
                          f"{group}/t": ("n", [21.0] * 2), f"{group}/state": ("n", np.int8(flags))}
            attributes |= {f"{group}/east": {"units": "degrees_east"}, f"{group}/north": {"units": "degrees_north"},
                           f"{group}/t": {"coordinates": f"east ../{group}/north", "ancillary_variables": "state"},
                           f"{group}/state": {"flag_values": np.int8([0, 1]), "flag_meanings": "good bad"}}
        write_netcdf(self.folder / "obs.nc", variables, attributes)
        self.assert_holds(self.analyze("obs.nc", "error_sd = 1\nfield = 'sst'"), x=[10.5, 10.5, 11.5, 11.5],
                          flagged=[0, 1, 1, 0])

    def test_flags(self):
        for attributes, flagged in [
                ({"flag_values": [0, 1, 2], "flag_meanings": "quality_good sensor_nonfunctional outside_valid_range"},
                 [0, 1, 1]),
                ({"flag_values": "0, 1, 2", "flag_meanings": "not_bad not_evaluated Do-Not-Use"}, [0, 0, 1]),
                ({"flag_masks": [6], "flag_meanings": "memory_fault"}, [0, 0, 1])]:
            found = self.netcdf({"sst": ("n", [21.0] * 3), "state": ("n", [0, 1, 2])},
                                {"sst": {"ancillary_variables": "state"}, "state": attributes})
            self.assert_holds(found, flagged=flagged)

    def test_a_lost_date_lies_in_no_window(self):
        write_netcdf(self.folder / "obs.nc",
                     {"lon": ("", 11.0), "lat": ("", 41.0), "time": ("n", [0.5, -9]), "sst": ("n", [21.0] * 2)},
                     {"time": {"units": "days since 2020-01-01", "_FillValue": -9.0}})
        self.assert_holds(self.analyze("obs.nc", "error_sd = 1"), status=["used"] * 2)
        found = self.analyze("obs.nc", "error_sd = 1\n[quality]\nwindow_dates = ['2020-01-01', '2020-01-02']")
        self.assert_holds(found, status=["used", "outside_window"])

    def test_a_spread_of_temperatures_takes_no_offset(self):
        found = self.netcdf({"sst": ("n", [21.0])}, {"sst": {"units": "K", "cell_methods": "time: range"}})
        self.assert_holds(found, value=[21])

    def test_a_height_counts_from_the_ground(self):
        self.write_column([500.0, 1500], {"units": "m", "standard_name": "altitude", "positive": "up"})
        write_netcdf(self.folder / "obs.nc",
                     {"lon": ("", 11.0), "lat": ("", 41.0), "h": ("n", [300.0, 600]), "t": ("n", [15.0] * 2),
                      "station_elevation": ("n", [1000.0, nan])},
                     {"h": {"standard_name": "height", "units": "m", "axis": "z"}})
        (self.folder / "obs.csv").write_text("lon,lat,height (km AGL),station_elevation,t\n"
                                             "11,41,0.3,1000,15\n11,41,0.6,,15\n")
        for file in "obs.nc", "obs.csv":
            found = self.on_column(file, settings={"grid.ground": "ground"}, ranks=2)
            self.assert_holds(found, prior_mean=[12, nan], status=["used", "bad_position"])
            self.assertIn("columns.elevation", self.messages)
        self.assert_holds(self.on_column("obs.nc"), prior_mean=[nan, 19])
        self.assertIn("set grid.ground", self.messages)
        self.assert_holds(self.on_column("obs.nc", "error_sd = 1\nz_kind = 'height'"), prior_mean=[nan, 19])
        self.assertNotIn("ground", self.messages)

    def test_a_z_that_is_no_depth(self):
        variables = {"temp": ("n", [15.0]), "z": ("n", [27.0])}
        found = self.netcdf(variables, {"z": {"standard_name": "height_above_sea_floor", "units": "m"}})
        self.assert_holds(found, status=["bad_position"])
        self.assertIn("sea floor", self.messages)
        self.netcdf(variables, {"z": {"units": "kg m-3", "positive": "down"}})
        self.assertIn("neither a length nor a pressure", self.messages)

    def test_a_depth_meets_a_z_that_states_no_direction(self):
        self.write_column([0.0, 100], {"units": "m"})
        for header, z in ("depth (m)", 30), ("depth (cm)", 3000), ("depth", 30):
            (self.folder / "obs.csv").write_text(f"lon,lat,{header},t\n11,41,{z},15\n")
            self.assert_holds(self.on_column("obs.csv"), prior_mean=[17])

    def test_ratios_are_no_salinity_and_millimoles_no_water(self):
        found = self.table("lon,lat,humidity (1e-3),error\n11,41,101000,1000\n", "field = 'q'",
                           settings={"ensemble.units.q": "1"})
        self.assert_holds(found, value=[101], error_sd=[1])
        self.table("lon,lat,q (mmol/kg),error\n11,41,101,1\n", settings={"ensemble.units.q": "mol m-3"}, status=2)
        self.assertIn("cannot be converted", self.messages)


class Dart(ColumnTest):
    def test_a_level_meets_the_numbers_that_the_model_gives_its_levels(self):
        for z, level, more in [([60.0, 61], 60.25, ""), ([2.0, 1], 1.75, ""), ([0.0, 1], 1.25, ""),
                               ([850.0, 500], 1.25, ""), ([10.0, 20], 12.5, "z_scale = 1"), ([10.0, 20], 12.5, "")]:
            self.write_column(z, {})
            self.write_obs_seq(["t"], [(15, f"{level} 1", 1, "")])
            self.assert_holds(self.on_column("obs_seq.out", more), prior_mean=[17.5])

    def test_the_size_of_the_values_settles_the_units(self):
        for name, units, given, expected in [
                ("FLOAT_SALINITY", "psu", 0.035, 35), ("FLOAT_SALINITY", "psu", 35, 35),
                ("FLOAT_SALINITY", "kg/kg", 35, 0.035), ("LAND_SFC_PRESSURE", "hPa", 99000, 990),
                ("LAND_SFC_PRESSURE", "Pa", 990, 99000), ("SYNOP_TEMPERATURE", "degC", 294.15, 21),
                ("RADIOSONDE_TEMPERATURE", "degC", 21, 21), ("RADIOSONDE_RELATIVE_HUMIDITY", "%", 0.8, 80),
                ("RADIOSONDE_RELATIVE_HUMIDITY", "%", 80, 80)]:
            with self.subTest(name, units=units, given=given):
                self.write_obs_seq([name], [(value, "0 -2", 1, "") for value in (given, given, -999, 1e9)])
                found = self.analyze("obs_seq.out", "field = 'q'\nmissing = [-999]", ranks=2,
                                     settings={"ensemble.units.q": units, "quality.on_absurd": "warn"})
                np.testing.assert_allclose(found["value"][:2], expected)

    def test_the_flag_is_the_first_that_is_called_qc(self):
        self.write_obs_seq(["sst"], [("21\n120\n0", "0 -2", 1, ""), ("21\n0\n9", "0 -2", 1, "")])
        path = self.folder / "obs_seq.out"
        path.write_text(path.read_text().replace("num_qc: 0", "num_qc: 2")
                        .replace("observation\n", "observation\nreport type\nNCEP QC index\n"))
        self.assert_holds(self.analyze("obs_seq.out"), flagged=[0, 1])

    def test_an_absurd_station_is_pointed_to_its_key(self):
        self.write_obs_seq(["q"], [(900, "200 -1", 1, "")])
        self.analyze("obs_seq.out", status=2)
        self.assertIn("operator.station_height", self.messages)


class Ocean(PhysicalTest):
    def write_roms(self, **more):
        columns = {"type": np.int32([6]), "depth": [2.0], "value": [17.0], "error": [1.0]} | more
        write_netcdf(self.folder / "obs.nc", {"obs_" + name: ("datum", values) for name, values in columns.items()})

    def test_roms_needs_more_than_the_indices_of_its_grid(self):
        self.write_roms(Xgrid=[11.0], Ygrid=[41.0])
        self.analyze("obs.nc", status=2, ranks=2)
        self.assertRegex(self.messages, "only by obs_Xgrid.*Add obs_lon")

    def test_a_key_corrects_the_kind_that_a_format_gives(self):
        self.write_roms(lon=[11.0], lat=[41.0])
        self.assert_holds(self.analyze("obs.nc"), prior_mean=[10])
        self.assert_holds(self.analyze("obs.nc", "z_kind = 'depth'"), prior_mean=[19.8])

    def test_a_flag_that_nemo_never_set_passes(self):
        write_netcdf(self.folder / "obs.nc", {
            "LONGITUDE": ("n", [11.0] * 2), "LATITUDE": ("n", [41.0] * 2), "JULD": ("n", [25997.0] * 2),
            "JULD_REFERENCE": ("text", np.array(list("19500101000000"), "S1")), "JULD_QC": ("n", [-99999, 4]),
            "SST_OBS": ("n", [21.0] * 2)}, {"JULD": {"units": "days since JULD_REFERENCE"}})
        self.assert_holds(self.analyze("obs.nc", "field = 'sst'\nerror_sd = 1"), flagged=[0, 1])

    def test_one_cast_of_the_world_ocean_database(self):
        for whole, flagged in (0, [0, 1, 1]), (3, [1, 1, 1]):
            found = self.netcdf({"z": ("z", [10.0, 20, 30]), "z_WODflag": ("z", [0, 0, 1]), "temp": ("z", [19.0] * 3),
                                 "temp_WODflag": ("z", [0, 2, 0]), "temp_WODprofileflag": ("", whole)},
                                {"z": {"standard_name": "altitude", "units": "m", "positive": "down"}})
            self.assert_holds(found, flagged=flagged)


if __name__ == "__main__":
    main()
