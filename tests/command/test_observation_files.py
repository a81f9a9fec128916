"""Each format's records, as they reach observations.nc, against a reading in Python."""

import csv
import json
from datetime import datetime

import netCDF4
import numpy as np
from kalmia_testing import SHARED, main, needs_shared
from numpy import nan
from numpy_letkf import analyse
from observation_testing import PARTS, ObservationTest, read_obs_seq, write_netcdf

DART_1970 = (datetime(1970, 1, 1) - datetime(1601, 1, 1)).total_seconds()
CLEAN = """variable,x,y,time,value,error_sd
t,1.5,2,2024-02-01T00:00:00Z,0.25,0.5
u,3,4.25,2024-02-13T06:30:00Z,-1.5,2
t,10,8,2024-03-01T12:00:00Z,1,1.5
"""


def characters(*rows):
    return np.array([list(row) for row in rows], "S1")


def filled(variable):
    variable.set_auto_mask(False)
    return np.where(variable[:] == variable._FillValue, nan, variable[:].astype(float))


class Csv(ObservationTest):
    def test_messy_files_give_the_clean_result(self):
        (self.folder / "clean.csv").write_text(CLEAN)
        clean, posterior = self.analyze("clean.csv"), self.posterior
        self.assert_holds(clean, status=["used"] * 3, time=[1706745600, 1707805800, 1709294400])
        german = ("Meßwerte, März\r\n\r\nValue (°C);Error SD;Variable;X [m];Y;Date;Time\r\n"
                  "0,25;0,5;t;1,5;2;01.02.2024;00:00\r\n;;;;;;\r\n-1,5;2;u;3;4,25;13.02.2024;06:30\r\n"
                  "1;1,5;t;10;8;01.03.2024;12:00\r\n")
        american = ('"VARIABLE"\t"X"\t"Y"\t"TIME"\t"VALUE"\t"ERROR_VARIANCE"\n\tm\tm\tUTC\tK\tK2\n'
                    "t\t1.5\t2\t2/1/2024\t.25\t0.25\nu\t3\t4.25\t2/13/2024 6:30 AM\t-1.5E+00\t4\n"
                    "t\t10\t8\t3/1/2024 12:00 PM\t+1\t2.25")
        for ranks, content in [(2, CLEAN.encode("utf-8-sig")), (3, german.encode("cp1252")),
                               (2, american.encode("utf-16")), (1, CLEAN.replace("\n", "\r").encode())]:
            with self.subTest(content=content):
                (self.folder / "messy.csv").write_bytes(content)
                found = self.analyze("messy.csv", ranks=ranks)
                self.assert_holds(found, **{name: clean[name] for name in (*PARTS, "type", "status")})
                np.testing.assert_allclose(self.posterior, posterior, atol=1e-13)

    def test_the_configuration_supplies_what_the_file_lacks(self):
        (self.folder / "buoy.csv").write_text("when,warmth,wind\n2024-01-02,1.5,-999\n2024-01-03,2.5,3\n")
        found = self.analyze("buoy.csv", """columns.time = 'when'
            fields = {warmth = 't', wind = 'u'}
            x = 2
            y = 3
            error_sd = 0.5
            type_error_sd.wind = 2
            missing = [-999]
            time_origin = '2024-01-01'
            time_unit = 'hours'""")
        self.assert_holds(found, type=["warmth", "wind"] * 2, time=[24, 24, 48, 48], x=[2] * 4,
                          value=[1.5, nan, 2.5, 3], error_sd=[0.5, 2] * 2,
                          status=["used", "bad_value", "used", "used"])
        self.assertAlmostEqual(found["prior_mean"][3], self.prior[1, :, 3, 2].mean())

    def test_given_predictions_replace_the_operator_on_request(self):
        members = [0.5, 1, -1, 2, 0]
        (self.folder / "obs.csv").write_text(
            "variable,x,y,value,error_sd," + ",".join(f"predicted_{i}" for i in range(5))
            + "\nradiance,2,3,1,0.5," + ",".join(map(str, members)) + "\n")
        self.assert_holds(self.analyze("obs.csv"), status=["unknown_type"])
        self.assert_holds(self.analyze("obs.csv", "use_predictions = true", ranks=2), status=["used"])
        expected = analyse(self.prior[0], np.array(members)[:, None], np.ones(1), np.full(1, 0.5))
        np.testing.assert_allclose(self.posterior[0], expected, atol=1e-12)

    def test_no_observations(self):
        (self.folder / "obs.csv").write_text(CLEAN.splitlines()[0])
        self.assert_holds(self.analyze("obs.csv", "[output]\nobs_seq = true", ranks=2), status=[], x=[])
        np.testing.assert_array_equal(self.posterior, self.prior)
        for name in "observations.nc", "obs_seq.final":
            self.assertEqual(json.loads(self.kalmia("obs", "out/" + name, "--json").stdout)["count"], 0)

    def test_obs_shows_types_counts_extent_and_times(self):
        (self.folder / "obs.csv").write_text(CLEAN + "u,4,4,,NaN,1\n")
        shown = json.loads(self.kalmia("obs", "obs.csv", "--json", ranks=2).stdout)
        self.assertEqual((shown["count"], shown["extent"]["x"]), (4, [1.5, 10]))
        self.assertEqual(shown["types"]["u"]["rejected"], {"bad_value": 1})
        self.assertIn("2024-02-01T00:00:00Z to 2024-03-01T12:00:00Z", self.kalmia("obs", "obs.csv").stdout)


class Netcdf(ObservationTest):
    def read(self, variables, attributes=None, more="", form="NETCDF4", ranks=2):
        write_netcdf(self.folder / "obs.nc", variables, attributes, form)
        return self.analyze("obs.nc", more, ranks=ranks)

    def test_a_table_with_packing_flags_and_predictions(self):
        predicted = np.arange(15.0).reshape(5, 3) ** 2
        found = self.read(
            {"variable": ("n width", characters("t ", "u ", "t ")), "x": ("n", [1.0, 2, 3]), "y": ("", 4.0),
             "value": ("n", np.int16([10, -99, 30])), "error_variance": ("n", [4.0, 4, 9]),
             "flag": ("n", np.int8([1, 1, 4])), "predicted": ("member n", predicted)},
            {"value": {"scale_factor": 0.5, "_FillValue": -99}},
            "accept_flags = [1]\nuse_predictions = true", "NETCDF3_CLASSIC")
        self.assert_holds(found, type="tut", y=[4] * 3, value=[5, nan, 15], error_sd=[2, 2, 3],
                          status=["used", "bad_value", "flagged"])
        self.assertAlmostEqual(found["prior_mean"][0], predicted[:, 0].mean())
        (self.folder / "out/observations.nc").rename(self.folder / "again.nc")
        self.assert_holds(self.analyze("again.nc"), **{name: found[name] for name in (*PARTS, "type")})

    def test_truncated_and_oversized_files_are_refused(self):
        for form in "NETCDF3_CLASSIC", "NETCDF4":
            path = self.folder / "cut.nc"
            write_netcdf(path, {name: ("n", np.arange(100.0)) for name in PARTS}, form=form)
            path.write_bytes(path.read_bytes()[:-9])
            self.assertRegex(self.kalmia("obs", path, ranks=2, status=2).stderr, "cut.nc.*truncated")
        with netCDF4.Dataset(self.folder / "huge.nc", "w") as file:
            file.createDimension("n", 10**11)
            for name in "x", "value":
                file.createVariable(name, "f4", "n", chunksizes=[1000])
        self.assertIn("limit of 10000000000", self.kalmia("obs", "huge.nc", status=2).stderr)

    def test_a_gridded_product_without_its_gaps(self):
        t = np.arange(12.0).reshape(1, 4, 3)
        t[0, 1] = nan
        found = self.read(
            {"day": ("day", [1.0]), "east": ("east", [1.0, 2, 3, 4]), "y": ("y", [5.0, 6, 7]),
             "t": ("day east y", t), "t_error": ("y east", 1 + t[0].T)},
            {"day": {"units": "days since 1970-01-02"}, "east": {"axis": "X"}}, ranks=3)
        values = t[np.isfinite(t)]
        self.assert_holds(found, type="t" * 9, value=values, error_sd=1 + values, x=1 + values // 3,
                          y=5 + values % 3, time=[172800] * 9)

    def test_early_origins_follow_the_calendar(self):
        for origin, calendar in [("0001-01-01", "standard"), ("1500-02-28", "gregorian"), ("1500-03-01", "standard"),
                                 ("1582-10-15", "standard"), ("0001-01-01", "proleptic_gregorian")]:
            units = "days since " + origin
            count = netCDF4.date2num(datetime(1970, 1, 2), units, calendar)
            write_netcdf(self.folder / "obs.nc", {"x": ("n", [1.0]), "value": ("n", [1.0]), "time": ("n", [float(count)])},
                         {"time": {"units": units, "calendar": calendar}})
            self.assertIn("1970-01-02T00:00:00Z", self.kalmia("obs", "obs.nc").stdout, (origin, calendar))

    def test_ragged_profiles(self):
        common = {"x": ("cast", [1.0, 2, 3]), "y": ("cast", [4.0, 5, 6]), "t": ("n", np.arange(5.0))}
        for link, attribute, x in [(("cast", [2, 0, 3]), {"sample_dimension": "n"}, [1, 1, 3, 3, 3]),
                                   (("n", [2, 0, 1, 0, 2]), {"instance_dimension": "cast"}, [3, 1, 2, 1, 3])]:
            found = self.read(common | {"link": link}, {"link": attribute}, "error_sd = 1")
            self.assert_holds(found, x=x, value=range(5))

    def test_ioda_with_channels_and_predictions(self):
        values = np.float32([[1, 2], [3, 4], [5, 6]])
        table = "Location Channel"
        found = self.read(
            {"Channel": ("Channel", [4, 9]), "ObsValue/tb": (table, values), "ObsError/tb": (table, values / 2),
             "PreQC/tb": (table, [[0, 0], [4, 3], [0, 0]]), "MetaData/longitude": ("Location", [1.0, 2, 3]),
             "MetaData/latitude": ("Location", [4.0, 5, 6]),
             "MetaData/datetime": ("Location", ["1970-01-01T00:01:00Z"] * 3)}
            | {f"hofx0_{i}/tb": (table, values + i) for i in range(1, 6)}, more="use_predictions = true")
        self.assert_holds(found, type=["tb_4", "tb_9"] * 3, x=[1, 1, 2, 2, 3, 3], time=[60] * 6,
                          error_sd=values.ravel() / 2, prior_mean=[4, 5, nan, 7, 8, 9],
                          flagged=values.ravel() == 3)

    def test_ioda_without_groups(self):
        names = "t@ObsValue", "t@ObsError", "longitude@MetaData", "latitude@MetaData", "depth@MetaData"
        found = self.read({name: ("nlocs", [i + 1.0]) for i, name in enumerate(names)})
        self.assert_holds(found, type="t", value=[1], error_sd=[2], x=[3], y=[4], z=[5])

    def test_argo_modes_flags_and_padding(self):
        table = "N_PROF N_LEVELS"
        found = self.read(
            {"JULD": ("N_PROF", [7305.0, 7306, 7307]), "LONGITUDE": ("N_PROF", [1.0, 2, 3]),
             "LATITUDE": ("N_PROF", [4.0, 5, 6]), "DATA_MODE": ("N_PROF", characters("RDR")[0]),
             "POSITION_QC": ("N_PROF", characters("114")[0]),
             "PRES": (table, [[5, 10], [5, 10], [5, nan]]), "PRES_QC": (table, characters("13", "11", "1 ")),
             "TEMP": (table, [[1, 2], [3, 4], [5, nan]]), "TEMP_QC": (table, characters("11", "11", "1 ")),
             "TEMP_ADJUSTED": (table, [[nan, nan], [3.5, nan], [nan, nan]]),
             "TEMP_ADJUSTED_QC": (table, characters("  ", "24", "  ")),
             "TEMP_ADJUSTED_ERROR": (table, [[nan, nan], [0.25, nan], [nan, nan]])},
            {"JULD": {"units": "days since 1950-01-01 00:00:00 UTC"}}, "field = 't'\nerror_sd = 1")
        self.assert_holds(found, value=[1, 2, 3.5, nan, 5], error_sd=[1, 1, 0.25, 1, 1], z=[5, 10, 5, 10, 5],
                          time=86400 * np.array([0, 0, 1, 1, 2]), flagged=[False, True, False, True, True])


class ObsSeq(ObservationTest):
    def test_written_in_time_order_alike_on_any_ranks_and_read_again(self):
        self.use_sphere()
        (self.folder / "obs.csv").write_text(
            "variable,lon,lat,time,value,error_sd\nt,-30,10,2024-01-03,1,2\nu,60,-45,2024-01-01,99,0.5\n"
            "u,90,90,2024-01-02,0,1\nv,0,0,2024-01-04,1,1\n")
        more = ("time_origin = '2024-01-01'\ntime_unit = 'days'\n[quality]\noutlier = 5\nevaluate_only = ['u']\n"
                "[localization]\nradius = 5000\n[output]\nobs_seq = true")
        path = self.folder / "out/obs_seq.final"
        found = self.analyze("obs.csv", more, "letkf")
        text, records = path.read_text(), read_obs_seq(path)
        self.analyze("obs.csv", more, "letkf", ranks=3)
        self.assertEqual(path.read_text(), text)
        self.assertEqual([record["DART quality control"] for record in records], [7, 1, 0, 5])
        self.assertEqual(records[0]["seconds"], DART_1970 + 1704067200)
        self.assertEqual(records[2]["posterior ensemble spread"], found["posterior_spread"][0])
        np.testing.assert_allclose(records[2]["location"], [np.radians(330), np.radians(10), -888888, -2])
        path.rename(self.folder / "again")
        self.assert_holds(self.analyze("again", more, "letkf", ranks=2), type="uutv", x=[60, 90, 330, 0],
                          time=range(4), value=[99, 0, 1, 1], error_sd=[0.5, 1, 2, 1], z=[nan] * 4)


@needs_shared
class RealFiles(ObservationTest):
    def setUp(self):
        super().setUp()
        self.use_sphere()

    def test_obs_seq(self):
        paths = [*SHARED.glob("data/obs_seq/*"), *SHARED.glob("reference/dart-lorenz96/obs_seq.*")]
        self.assertEqual(len(paths), 9)
        for number, path in enumerate(sorted(paths)):
            with self.subTest(path.name):
                if "binary" in path.name:
                    self.assertIn("obs_sequence_tool", self.kalmia("obs", path, status=2).stderr)
                else:
                    self.check_obs_seq(path, ranks=3 - number % 3)

    def check_obs_seq(self, path, ranks):
        records = read_obs_seq(path)
        column = lambda name: np.array([record[name] for record in records])
        named = lambda *words: next(name for name in records[0] if any(word in name for word in words))
        place, kind = column("location").T, column("kind")
        if records[0]["tag"] == "loc3d":
            where = dict(x=np.degrees(place[0]), y=np.degrees(place[1]), z=place[2],
                         time=column("seconds") - DART_1970)
        else:
            where = dict(x=place[0], z=np.where(kind < 0, -kind - 1, nan), time=column("seconds"))
        self.assert_holds(self.analyze(path, ranks=ranks), type=column("type"), **where,
                          value=column(named("observation")), error_sd=np.sqrt(column("variance")),
                          flagged=column(named("QC", "Quality")) > 3)

    def test_predictions_in_obs_seq(self):
        for name, members in ("obs_seq.out.GSI.small", 60), ("obs_seq.final.post.small", 80):
            self.prior = np.random.default_rng(2).normal(size=(2, members, 10, 12))
            self.use_sphere()
            path = SHARED / "data/obs_seq" / name
            given = np.array([record["external"] or [record[key] for key in record if key.startswith("prior ensemble member")]
                              for record in read_obs_seq(path)])
            given[given == -888888] = nan
            self.assert_holds(self.analyze(path, "use_predictions = true", ranks=2),
                              prior_mean=given.mean(axis=1), prior_spread=given.std(axis=1, ddof=1))

    def test_mixed_vertical_coordinates(self):
        path = SHARED / "data/obs_seq/obs_seq.final.ascii.medium"
        self.assertIn("mixes vertical coordinates", self.kalmia("obs", path).stderr)
        place = np.array([record["location"] for record in read_obs_seq(path)]).T
        self.assert_holds(self.analyze(path, "vertical = 'pressure'\nz_scale = 0.01"),
                          z=np.where(place[3] == 2, place[2] / 100, nan))

    def test_erddap(self):
        path = SHARED / "data/obs/erddap_sd1045_hurricane_2021.csv"
        time, y, x, value = zip(*list(csv.reader(path.read_text().splitlines()))[1:])
        numbers = lambda texts: [float(text or nan) for text in texts]
        self.assert_holds(self.analyze(path, "error_sd = 1", ranks=3), x=numbers(x), y=numbers(y),
                          value=numbers(value), time=[datetime.fromisoformat(t).timestamp() for t in time])

    def test_ioda(self):
        for name, z, flags in [("ioda_adpupa_nc002005.nc", "ObsValue/pressure", "QualityMarker"),
                               ("ioda_sfc_tv_obs_2018041500.nc4", "MetaData/pressure", "PreQC")]:
            path = SHARED / "data/obs" / name
            found = self.analyze(path, "error_sd = 7", ranks=2)
            with netCDF4.Dataset(path) as file:
                types, count = list(file["ObsValue"].variables), len(file.dimensions["Location"])
                each = lambda name: np.repeat(filled(file[name]), len(types))
                table = lambda group: np.transpose(
                    [filled(file[group][name]) if group in file.groups and name in file[group].variables
                     else np.full(count, nan) for name in types]).ravel()
                self.assert_holds(found, type=types * count, x=each("MetaData/longitude"), z=each(z),
                                  y=each("MetaData/latitude"), time=each("MetaData/dateTime"),
                                  value=table("ObsValue"), error_sd=np.nan_to_num(table("ObsError"), nan=7),
                                  flagged=table(flags) > 3)

    def test_argo(self):
        path = SHARED / "data/obs/argo_2902696_prof.nc"
        found = self.analyze(path, ranks=3)
        with netCDF4.Dataset(path) as file:
            measured = np.isfinite(filled(file["PRES"]))
            each = lambda values: np.repeat(np.broadcast_to(values.T, measured.T.shape).T[measured], 2)
            pairs = lambda read, end: np.transpose([read(file[name + end])[measured] for name in ("TEMP", "PSAL")]).ravel()
            self.assert_holds(found, type=["TEMP", "PSAL"] * measured.sum(), x=each(filled(file["LONGITUDE"])),
                              y=each(filled(file["LATITUDE"])), z=each(filled(file["PRES_ADJUSTED"])),
                              time=each(86400 * (filled(file["JULD"]) - 7305)), value=pairs(filled, "_ADJUSTED"),
                              error_sd=pairs(filled, "_ADJUSTED_ERROR"),
                              flagged=pairs(lambda flags: flags[:].data, "_ADJUSTED_QC") == b"4")
        self.assertEqual(found["status"].count("flagged"), 13)


if __name__ == "__main__":
    main()
