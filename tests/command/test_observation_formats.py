"""Observation files as their makers write them, and what those files say about themselves."""

import re
from datetime import datetime, timezone

import netCDF4
import numpy as np
from kalmia_testing import SHARED, main, needs_shared
from numpy import nan
from observation_testing import PhysicalTest, from_cdl, write_netcdf


def seconds(*date):
    return datetime(*date, tzinfo=timezone.utc).timestamp()


def characters(text):
    return np.array(list(text), "S1")


AT_BUOY = "x = 11\ny = 41\nerror_sd = 1\n"


class Text(PhysicalTest):
    def test_a_buoy_table(self):
        text = ("#YY  MM DD hh mm WSPD DPD  sst\n#yr  mo dy hr mn  m/s sec    K\n"
                "2021 03 05 12 10  4.0  MM 294.15\n2021 03 05 12 00  3.0  MM     MM\n")
        for ranks in 1, 3:
            found = self.table(text, AT_BUOY, ranks=ranks)
            self.assertEqual(found["type"], ["WSPD", "DPD", "sst"] * 2)
            self.assert_holds({name: values[2::3] for name, values in found.items()}, value=[21, nan],
                              time=[seconds(2021, 3, 5, 12, 10), seconds(2021, 3, 5, 12)], status=["used", "bad_value"])

    def test_a_header_of_mostly_unknown_names_between_spaces(self):
        found = self.table("the lon and lat of a few more\nlon lat a b c sst\n11 41 1 2 3 21\n", "error_sd = 1")
        self.assert_holds(found, type=["a", "b", "c", "sst"], value=[1, 2, 3, 21])

    def test_dates_over_several_columns_and_zones(self):
        for header, cells, more in [
                ("year,month,day,hour,minute,second", "2021,6,1,12,30,0", ""), ("YY,MM,DD,time", "21,6,1,12:30", ""),
                ("year,doy,hour", "2021,152,12.5", ""), ("date,hh,min", "2021-06-01,12,30", ""),
                ("a,b,c,hour", "2021,6,1,12:30", "columns = {year = 'a', month = 'b', day = 'c'}"),
                ("datetime,tz_cd", "2021-06-01 08:30,EDT", ""), ("datetime,tz_cd", "2021-06-01 06:30,CST", ""),
                ("time,timezone", "2021-06-01 18:00,+05:30", ""), ("time,utc_offset", "2021-06-01 04:30,-8", ""),
                ("time,tz", "2021-06-01T12:30Z,EDT", ""), ("time", "2021-06-01 14:30 CEST", ""),
                ("time (JST)", "2021-06-01 21:30", ""), ("time", "2021-06-01 09:30", "time_zone = 'UTC-3'")]:
            with self.subTest(header, cells=cells):
                found = self.table(f"{header},sst\n{cells},21\n", AT_BUOY + more)
                self.assert_holds(found, type=["sst"], time=[seconds(2021, 6, 1, 12, 30)])
        self.assertEqual(self.table("date,min,dd\n2021-06-01,1,2\n", AT_BUOY)["type"], ["min", "dd"])
        self.assertEqual(self.table("date,hour,max,min\n2021-06-01,1,9,2\n", AT_BUOY)["type"], ["max", "min"])
        for text, cause in [("time,tz,sst\n2021-06-01 12:00,IST,21\n", "'IST' is unknown or ambiguous"),
                            ("year,month,day,sst\n2021,2,30,21\n", "no valid date")]:
            self.table(text, AT_BUOY, status=2)
            self.assertRegex(self.messages, "line 2.*" + cause)

    def test_a_gauge_table_with_widths_words_and_letter_flags(self):
        text = ("# a gauge\nsite_no\tdatetime\tq\tq_cd\n15s\t20d\t14n\t10s\n"
                "01\t2021-06-01\t101\tA\n01\t2021-06-02\tIce\tA\n01\t2021-06-03\t102\tP\n")
        found = self.table(text, AT_BUOY + "missing_words = ['Ice']\nflag_words.q_cd = ['A']\nunits = 'm3/s'")
        self.assert_holds(found, type="qqq", status=["used", "bad_value", "flagged"])
        self.assertNotIn("14n", self.messages)

    def test_several_flags_and_a_bias(self):
        text = "lon,lat,sst,qc,place,b\n11,41,22,1,0,1\n11,41,22,4,0,1\n11,41,22,1,1,\n"
        found = self.table(text, "error_sd = 1\naccept_flags = [1]\nflags.place = [0]\ncolumns.bias = 'b'")
        self.assert_holds(found, flagged=[False, True, True], value=[21, 21, 22])

    def test_patterns_and_optional_files(self):
        for number in 10, 2, 1:
            (self.folder / f"day{number}.csv").write_text(f"lon,lat,sst,error\n11,41,{20 + number},1\n")
        (self.folder / "empty.csv").write_text("")
        optional = "".join(f"[[observations]]\nfile = '{name}'\noptional = true\n" for name in ("late.csv", "x*",
                                                                                                "empty.csv"))
        self.assert_holds(self.analyze("day*.csv", optional, ranks=2), value=[21, 22, 30])
        self.assertEqual(sum("optional observation file" in text for text in self.summary()["warnings"]), 3)
        for name in "late.csv", "late*.csv":
            self.analyze(name, status=2)
            self.assertIn("optional = true", self.messages)
        self.analyze("out/obs*.nc", status=2)
        self.assertIn("inputs are never changed", self.messages)


class Conventions(PhysicalTest):
    def test_time_origins(self):
        for units, calendar in [("days since 1-01-01 00:00:00", "standard"),
                                ("hours since 1-1-1 00:00:0.0", "standard"),
                                ("days since 50-1-1", "proleptic_gregorian"), ("days since 1900-01-01", "julian"),
                                ("seconds since 1992-10-8 15:15:42.5 -06:00", "standard")]:
            date = netCDF4.num2date(0, "seconds since 2020-01-02").change_calendar(calendar)
            count = float(netCDF4.date2num(date, units, calendar))
            found = self.netcdf({"sst": ("n", [21.0]), "time": ("n", [count])},
                                {"time": {"units": units, "calendar": calendar}})
            self.assertAlmostEqual(found["time"][0], seconds(2020, 1, 2), delta=1e-3, msg=units)
        for units in "days since 2020-01-01 00:00:00 0:00", "days since 2020", "days after 2020-1-1 6:00 +6":
            found = self.netcdf({"sst": ("n", [21.0]), "time": ("n", [1.0])}, {"time": {"units": units}})
            self.assert_holds(found, time=[seconds(2020, 1, 2)])

    def test_valid_ranges(self):
        for values, attributes in [(np.float32([20, -999, 45.1, 46]), {"valid_min": -3.0, "valid_max": 45.1}),
                                   (np.int16([40, -9, 90, 91]), {"valid_range": np.int16([0, 90])}),
                                   (np.int16([40, -9, 90, 91]), {"valid_range": [0.0, 45.0]})]:
            packing = {"scale_factor": 0.5} if values.dtype == np.int16 else {}
            found = self.netcdf({"sst": ("n", values)}, {"sst": attributes | packing})
            self.assert_holds(found, status=["used", "bad_value"] * 2)

    def test_attributes_outrank_names(self):
        variables = {"x": ("n", [7.0]), "y": ("n", [8.0]), "east": ("n", [11.0]), "north": ("n", [41.0]),
                     "height": ("n", [2.0]), "d": ("n", [50.0]), "temp": ("n", [15.0])}
        write_netcdf(self.folder / "obs.nc", variables,
                     {"east": {"units": "degree_E"}, "north": {"standard_name": "latitude"},
                      "d": {"positive": "down", "units": "m"}, "temp": {"coordinates": "east north d"}})
        found = self.analyze("obs.nc", "error_sd = 1\ncolumns.value = 'temp'")
        self.assert_holds(found, x=[11], y=[41], z=[50], prior_mean=[15])
        found = self.netcdf({"level": ("n", [1.0, 2]), "d": ("n", [10.0, 50]), "time": ("n", [0.0, 1]),
                             "when": ("n", [1.0, 2]), "value": ("n", [15.0, 15])},
                            {"d": {"axis": "Z"}, "when": {"units": "days since 1970-01-01"}},
                            "error_sd = 1\nfield = 'temp'")
        self.assert_holds(found, time=[86400, 172800], prior_mean=[19, 15])
        found = self.netcdf({"alt": ("", 3.0), "depth": ("n", [10.0, 50]), "temp": ("n", [15.0, 15])},
                            {"alt": {"positive": "up"}})
        self.assert_holds(found, prior_mean=[19, 15])

    def test_a_variance_that_is_labelled_as_one(self):
        for label in {"long_name": "observation error covariance"}, {"units": "K2"}:
            found = self.netcdf({"sst": ("n", [21.0]), "error": ("n", [0.25])}, {"error": label})
            self.assert_holds(found, error_sd=[0.5], posterior_mean=[20.8])

    def test_ancillary_errors_and_flags(self):
        variables = {"sst": ("n", [21.0] * 4), "a": ("n", [0.5] * 4), "b": ("n", np.int8([1, 4, 2, 1])),
                     "c": ("n", np.int8([0, 0, 1, 3]))}
        attributes = {"sst": {"ancillary_variables": "a b c"},
                      "a": {"standard_name": "sea_surface_temperature standard_error"},
                      "b": {"flag_values": np.int8([1, 2, 4]), "flag_meanings": "good probably_good bad_data"},
                      "c": {"flag_masks": np.int8([1, 2]), "flag_meanings": "night sensor_failed"}}
        self.assert_holds(self.netcdf(variables, attributes), error_sd=[1] * 4)
        self.assert_holds(self.netcdf(variables, attributes, ""), type=["sst"] * 4, error_sd=[0.5] * 4,
                          flagged=[0, 1, 0, 1])
        self.assert_holds(self.netcdf(variables, attributes, "accept_flags = [1]"), flagged=[0, 1, 1, 1])
        self.assert_holds(self.netcdf(variables, attributes, "flags.c = [0, 3]"), flagged=[0, 1, 1, 0])

    def test_two_levels_of_ragged_arrays(self):
        write_netcdf(self.folder / "obs.nc", {
            "lon": ("station", [10.0, 12]), "lat": ("station", [40.0, 42]), "time": ("profile", [1.0, 2, 3]),
            "index": ("profile", [1, 0, 1]), "size": ("profile", [2, 1, 2]), "z": ("obs", [0.0, 10, 20, 30, 40, 50]),
            "temp": ("obs", [20.0, 19, 18, 17, 16, nan])},
            {"index": {"instance_dimension": "station"}, "size": {"sample_dimension": "obs"}})
        for ranks in 1, 3:
            self.assert_holds(self.analyze("obs.nc", "error_sd = 1", ranks=ranks), x=[12, 12, 10, 12, 12, nan],
                              time=[1, 1, 2, 3, 3, nan], prior_mean=[20, 19, 18, 17, 16, nan])

    def test_a_ragged_array_for_each_variable(self):
        variables = {"lon": ("cast", [10.0, 11, 12]), "lat": ("cast", [40.0, 41, 42]),
                     "z": ("z_obs", [0.0, 10, 20, 50, 70]),
                     "temp": ("temp_obs", [20.0, 19, 13]), "salt": ("salt_obs", [35.0, 35.1, 35.2]),
                     "z_size": ("cast", [2, 2, 1]), "temp_size": ("cast", [2, 0, 1]), "salt_size": ("cast", [0, 2, 1])}
        links = {f"{name}_size": {"sample_dimension": f"{name}_obs"} for name in ("z", "temp", "salt")}
        write_netcdf(self.folder / "obs.nc", variables, links)
        for ranks in 1, 2, 3:
            self.assert_holds(self.analyze("obs.nc", "error_sd = 1", ranks=ranks), type=["temp"] * 3 + ["salt"] * 3,
                              x=[10, 10, 12, 11, 11, 12], z=[0, 10, 70, 20, 50, 70])
        write_netcdf(self.folder / "obs.nc", variables | {"salt_size": ("cast", [1, 1, 1])}, links)
        self.analyze("obs.nc", "error_sd = 1", status=2, ranks=2)
        self.assertIn("cannot be paired", self.messages)


class Products(PhysicalTest):
    def test_roms(self):
        columns = {"type": np.int32([1, 6, 6]), "lon": [11.0] * 3, "lat": [41.0] * 3, "time": [5.0] * 3,
                   "depth": [30.0, 1.25, -50], "value": [1.0, 17, 15], "error": [0.25] * 3}
        write_netcdf(self.folder / "obs.nc",
                     {"survey_time": ("survey", [5.0, 6])} | {"obs_" + name: ("datum", values) for name,
                                                              values in columns.items()},
                     {"obs_type": {"flag_values": [1, 6], "flag_meanings": "zeta temperature"}}
                     | {name: {"units": "days since 2021-03-01"} for name in ("obs_time", "survey_time")})
        self.assert_holds(self.analyze("obs.nc", "fields.zeta = 'ssh'", ranks=2), x=[11] * 3, error_sd=[0.5] * 3,
                          time=[seconds(2021, 3, 6)] * 3, prior_mean=[0.5, 17.5, 15])

    def test_nemo_feedback(self):
        table = "N_OBS N_LEVELS"
        write_netcdf(self.folder / "obs.nc", {
            "LONGITUDE": ("N_OBS", [11.0, 11]), "LATITUDE": ("N_OBS", [41.0, 41]), "JULD": ("N_OBS", [25997.0] * 2),
            "JULD_REFERENCE": ("STRINGJULD", characters("19500101000000")), "POSITION_QC": ("N_OBS", [1, 4]),
            "DEPTH": (table, [[50.0, 60, 99999]] * 2), "POTM_OBS": (table, [[16.0, 15, 99999]] * 2),
            "POTM_Hx": (table, [[1.0] * 3] * 2), "POTM_LEVEL_QC": (table, [[1, 4, 0], [1, 1, 0]])},
            {"JULD": {"units": "days since JULD_REFERENCE"}})
        found = self.analyze("obs.nc", "field = 'temp'\nerror_sd = 1", ranks=2)
        self.assert_holds(found, flagged=[0, 1, 1, 1], time=[seconds(2021, 3, 6)] * 4,
                          posterior_mean=[15.5, nan, nan, nan])

    def test_ghrsst(self):
        pixels = {"sst_dtime": [600.0, 1200], "sea_surface_temperature": [294.55, 280], "sses_bias": [0.4, 0],
                  "sses_standard_deviation": [1.0, 1], "quality_level": [5, 1], "wind_speed": [3.0, 4]}
        write_netcdf(self.folder / "obs.nc",
                     {"lon": ("nj ni", [[11.0, 11]]), "lat": ("nj ni", [[41.0, 41]]), "time": ("time", [0.0])}
                     | {name: ("time nj ni", [[values]]) for name, values in pixels.items()},
                     {"time": {"units": "seconds since 1970-01-02"}, "sea_surface_temperature": {"units": "kelvin"}})
        self.assert_holds(self.analyze("obs.nc"), value=[21, 6.85], time=[87000, 87600], posterior_mean=[20.5, nan])
        self.assert_holds(self.analyze("obs.nc", "subtract_bias = false"), value=[21.4, 6.85])

    def test_the_flags_of_ioda(self):
        columns = {"MetaData/longitude": [11.0] * 4, "MetaData/latitude": [41.0] * 4, "ObsValue/sst": [294.15] * 4,
                   "ObsError/sst": [1.0] * 4, "PreQC/sst": [0, -1, 4, 99], "EffectiveQC/sst": [0, 1, 2, 11]}
        write_netcdf(self.folder / "obs.nc", {name: ("Location", values) for name, values in columns.items()},
                     {"PreQC/sst": {"_FillValue": 99}, "ObsValue/sst": {"units": "K"}})
        self.assert_holds(self.analyze("obs.nc"), flagged=[0, 1, 1, 1], value=[21] * 4)
        self.assert_holds(self.analyze("obs.nc", "columns.flag = 'EffectiveQC'"),
                          status=["used", "evaluated", "flagged", "flagged"])

    def test_dart_counts_levels_from_one(self):
        self.write_obs_seq(["temp"], [(15, f"{level} 1", 1, "") for level in (1, 1.5, 2)])
        self.assert_holds(self.analyze("obs_seq.out"), prior_mean=[20, 15, 10])

    def test_obs_seq_final_keeps_each_types_own_lines(self):
        own = [f"gpsroref{key:8}\n   {key}.5 0.0 0.0 0.0 0.0 0.0 GPSREF\n" if key % 3 else "" for key in range(20)]
        self.write_obs_seq(["GPSRO_REFRACTIVITY", "sst"],
                           [(20, f"{key}.0 3", 1 if lines else 2, lines) for key, lines in enumerate(own)])
        for ranks in 1, 3:
            self.analyze("obs_seq.out", "[output]\nobs_seq = true", ranks=ranks)
            text = (self.folder / "out/obs_seq.final").read_text()
            self.assertEqual(re.findall(r" (\S+ 3)\nkind\n \d\n(.*?) 0 150000\n", text, re.DOTALL),
                             [(f"{key}.0 3", lines) for key, lines in enumerate(own)])


@needs_shared
class RealProducts(PhysicalTest):
    def read(self, name, more="error_sd = 1"):
        return self.analyze(SHARED / "data/obs" / name, more, ranks=2, settings={"quality.on_absurd": "warn"})

    def test_roms(self):
        found = self.read("wc13_obs.nc", "")
        with netCDF4.Dataset(SHARED / "data/obs/wc13_obs.nc") as file:
            self.assert_holds(found, x=file["obs_lon"][:], value=file["obs_value"][:],
                              error_sd=np.sqrt(file["obs_error"][:]),
                              time=seconds(1968, 5, 23) + 86400 * file["obs_time"][:])

    def test_world_ocean_database(self):
        found = self.read("wod_osd.nc")
        with netCDF4.Dataset(SHARED / "data/obs/wod_osd.nc") as file:
            depths = np.split(file["z"][:], np.cumsum(file["z_row_size"][:].filled(0))[:-1])
            for name in "Temperature", "Salinity", "Oxygen", "Alkalinity":
                sizes = file[name + "_row_size"][:].filled(0)
                z = np.concatenate([cast for cast, size in zip(depths, sizes) if size])
                is_good = np.concatenate([flags for flags, size in zip(
                    np.split(file["z_IQUODflag"][:], np.cumsum(list(map(len, depths)))[:-1]), sizes) if size]) == 0
                is_good &= (file[name + "_IQUODflag"][:].filled(0) == 0) & (np.repeat(file[name + "_WODprofileflag"][:],
                                                                                      sizes) == 0)
                own = {key: np.array(values)[np.array(found["type"]) == name] for key, values in found.items()}
                self.assert_holds(own, z=z, x=np.repeat(file["lon"][:], sizes), value=file[name][:].filled(nan),
                                  flagged=~is_good)

    def test_feedback(self):
        from_cdl(SHARED / "data/obs/nemo_feedback.cdl", self.folder / "obs.nc")
        found = self.analyze("obs.nc", "error_sd = 1\nflags.JULD_QC = [1, 4]")
        self.assert_holds(found, type=["POTM_OBS", "PSAL_OBS"] * 10, time=[seconds(2021, 6, 30, 12)] * 20,
                          flagged=[False] * 6 + [True] * 14)

    def test_buoy(self):
        found = self.read("ndbc_46097.txt", AT_BUOY)
        table = np.genfromtxt(SHARED / "data/obs/ndbc_46097.txt")
        self.assert_holds(found, value=table[:, 5:].ravel(),
                          time=np.repeat([seconds(*map(int, row[:5])) for row in table], 14))


if __name__ == "__main__":
    main()
