"""Observations meet the model in physical terms: units, errors, and the guard on absurd innovations."""

import netCDF4
import numpy as np
from kalmia_testing import SHARED, main, needs_shared
from numpy import nan
from observation_testing import PhysicalTest, from_cdl, write_netcdf


class Units(PhysicalTest):
    def test_values_take_the_offset_and_errors_do_not(self):
        rows = "11,41,69.8,1.8\n"
        for text, more in [("lon,lat,sst (degF),error_sd\n" + rows, ""),
                           ("lon,lat,sst,error_sd\ndeg,deg,deg F,deg F\n" + rows, ""),
                           ("# lon lat sst error_sd\n# deg deg degF degF\n11 41 69.8 1.8\n", ""),
                           ("lon,lat,sst,error_sd\n" + rows, "units = 'F'"),
                           ("lon,lat,sst [K],error_sd\n" + rows, "type_units.SST = 'fahrenheit'"),
                           ("lon,lat,sst (degF),error_sd (mK)\n11,41,69.8,1000\n", ""),
                           ("lon,lat,sst (degF)\n11,41,69.8\n", "error_sd = 1.8"),
                           ("lon,lat,sst (degF),error_variance (K2)\n11,41,69.8,1\n", ""),
                           ("lon,lat,sst (degF),error (degF^2)\n11,41,69.8,3.24\n", "")]:
            with self.subTest(text):
                self.assert_holds(self.table(text, more), value=[21], error_sd=[1], posterior_mean=[20.5])
                self.assertEqual(self.messages.count("is converted from"), 1)

    def test_a_netcdf_attribute_and_predictions(self):
        found = self.netcdf({"sst": ("n", [294.15]), "hofx": ("m n", [[292.15], [293.15], [294.15]])},
                            {"sst": {"units": "kelvin"}}, "error_sd = 1\nuse_predictions = true")
        self.assert_holds(found, value=[21], prior_mean=[20], posterior_mean=[20.5])

    def test_each_row_has_its_own_units_on_any_ranks(self):
        rows = "sst,11,41,294.15,K,1\n" * 5 + "ssh,11,41,50,cm,2\n" + "sst,11,41,21,C,1\n" * 5
        for ranks in 1, 2, 3:
            found = self.table("variable,lon,lat,value,units,error_sd\n" + rows, ranks=ranks)
            self.assert_holds(found, type=["sst"] * 5 + ["ssh"] + ["sst"] * 5, value=[21] * 5 + [0.5] + [21] * 5,
                              error_sd=[1] * 5 + [0.02] + [1] * 5)

    def test_a_scale_and_an_offset_replace_the_conversion(self):
        self.assert_holds(self.table("lon,lat,sst (K),error\n11,41,294.15,1\n", "offset = -273.15"), value=[21])
        found = self.table("lon,lat,sst,error\n11,41,2941.5,10\n", "scale = 0.1\nunits = 'K'")
        self.assert_holds(found, value=[21], error_sd=[1])

    def test_the_file_outranks_the_key_for_what_it_does_not_say(self):
        self.assert_holds(self.table("lon,lat,sst (K),error\n11,41,294.15,1\n", "units = 'degC'"), value=[21])
        self.assertIn("type_units.sst", self.messages)

    def test_a_difference_of_temperatures_takes_no_offset(self):
        for attribute in {"units_metadata": "temperature: difference"}, {"standard_name": "air_temperature_anomaly"}:
            self.assert_holds(self.netcdf({"sst": ("n", [21.0])}, {"sst": {"units": "K"} | attribute}), value=[21])

    def test_incompatible_units_are_refused_and_unknown_ones_noted(self):
        self.table("lon,lat,sst (m/s),error\n11,41,21,1\n", status=2, ranks=2)
        self.assertRegex(self.messages, "'m/s'.*'degC'")
        self.assert_holds(self.table("lon,lat,sst (corrected),error\n11,41,21,1\n"), value=[21], status=["used"])
        self.assertIn("'corrected' are unknown", self.messages)
        self.assert_holds(self.table("lon,lat,sst (2 m),error\n11,41,21,1\n"), value=[21], status=["used"])

    def test_a_key_states_the_units_of_a_field(self):
        text = "variable,lon,lat,value,units,error\nq,11,41,101,m3/s,1\nq,11,41,101000,l/s,1000\n"
        self.table(text, status=2)
        self.assertIn("ensemble.units.q", self.messages)
        self.assert_holds(self.table(text, settings={"ensemble.units.q": "m3 s-1"}), value=[101, 101], error_sd=[1, 1])

    def test_a_cycling_run_converts_too(self):
        (self.folder / "obs.csv").write_text("variable,x,time,value,units,error_sd\nx,3,0.01,250,cm,50\n")
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 1, "observations[0].file": "obs.csv",
                                                  "ensemble.units.x": "m"})
        with netCDF4.Dataset(self.folder / "out/observations.nc") as file:
            self.assertEqual((file["value"][0], file["error_sd"][0]), (2.5, 0.5))

    def test_errors_as_a_share_of_the_value(self):
        for text, more in [("lon,lat,q,error_sd\n11,41,110,10%\n", ""), ("lon,lat,q,error_sd (%)\n11,41,110,10\n", ""),
                           ("lon,lat,q\n11,41,110\n", "error_relative = 0.1"),
                           ("lon,lat,q\n11,41,110\n", "type_error_relative.q = 0.06\nerror_sd = 8.8")]:
            self.assert_holds(self.table(text, more), error_sd=[11], posterior_mean=[100 + 10 / 122])
        self.assert_holds(self.table("lon,lat,q\n11,41,0\n", "error_relative = 0.1\nerror_floor = 9"), error_sd=[9])
        self.assert_holds(self.table("lon,lat,q (%),error (%)\n11,41,90,5\n"), error_sd=[5])

    def test_standard_names_that_differ_get_a_warning(self):
        for name, differs in ("sea_water_temperature", True), ("sea_water_potential_temperature", False):
            self.netcdf({"temp": ("n", [15.0]), "depth": ("n", [50.0])}, {"temp": {"standard_name": name}})
            self.assertEqual(f"is {name}, but the field" in self.messages, differs)

    def test_horizontal_coordinates(self):
        x, y = np.radians([11, 41])
        self.assert_holds(self.table(f"lon (rad),lat (radians),sst,error\n{x},{y},21,1\n"), x=[11], y=[41])
        self.assert_holds(self.table("lon (E),lat (N),sst,error\n11,41,21,1\n"), x=[11], y=[41])
        self.table("x (km),y (km),sst,error\n11,41,21,1\n", status=2)
        self.assertRegex(self.messages, "'km'.*'degree'")
        write_netcdf(self.folder / "prior.nc", {"x": ("x", [0.0, 4000]), "sst": ("member x", [[1.0, 5], [3, 7]])},
                     {"x": {"units": "m"}})
        found = self.table("x (km),sst,error\n1,3,1\n", settings={"ensemble.variables": "sst"})
        self.assert_holds(found, x=[1000], prior_mean=[3])

    def test_vertical_coordinates(self):
        for header, z, more in [("depth (km)", 0.05, ""), ("z (cm)", 5000, ""), ("height (m)", -50, ""),
                                ("z", -0.05, "z_kind = 'height'\nz_units = 'km'"),
                                ("z", 1.5, "z_kind = 'level'"), ("depth (km)", 100, "z_scale = 0.5")]:
            with self.subTest(header, more=more):
                self.assert_holds(self.table(f"lon,lat,{header},temp,error\n11,41,{z},15,1\n", more), prior_mean=[15])

    def test_darts_pressures_are_pascals_unless_that_is_impossible(self):
        write_netcdf(self.folder / "prior.nc",
                     {"lon": ("lon", [10.0, 12]), "lat": ("lat", [40.0, 42]), "p": ("p", [100.0, 900]),
                      "t": ("member p lat lon", np.reshape([0.0, 8, 2, 10], (2, 2, 1, 1)) + np.zeros((2, 2)))},
                     {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}, "p": {"units": "hPa"}})
        for z, more, warns in [(50000, "", False), (50000, "z_scale = 0.01", False), (500, "", True),
                               (50, "z_units = 'kPa'", False)]:
            self.write_obs_seq(["t"], [(5, f"{z} 2", 1, ""), (5, "500 3", 1, "")])
            found = self.analyze("obs_seq.out", more, ranks=2, settings={"ensemble.variables": "t"})
            self.assert_holds(found, prior_mean=[5, nan], status=["used", "bad_position"])
            self.assertEqual("z_units" in self.messages, warns)

    def test_the_conventional_units_of_dart(self):
        self.write_obs_seq(["RADIOSONDE_TEMPERATURE", "ARGO_TEMPERATURE"],
                           [(294.15, "0 -2", 1, ""), (15, "50 3", 2, "")])
        more = "fields = {RADIOSONDE_TEMPERATURE = 'sst', ARGO_TEMPERATURE = 'temp'}\n[output]\nobs_seq = true"
        self.assert_holds(self.analyze("obs_seq.out", more), value=[21, 15], prior_mean=[20, 15])
        (self.folder / "out/obs_seq.final").rename(self.folder / "again")
        self.assert_holds(self.analyze("again", more), value=[21, 15], prior_mean=[20, 15])


class Guard(PhysicalTest):
    def test_absurd_innovations_stop_the_analysis_at_any_count(self):
        for count, ranks, method in (1, 1, "etkf"), (19, 3, "etkf"), (3, 2, "psas"), (3, 1, "enoi"):
            with self.subTest(count=count, method=method):
                settings = {"filter.method": method} | ({"enoi.file": "prior.nc"} if method == "enoi" else {})
                self.table("lon,lat,sst,error\n" + "11,41,294,1\n" * count, status=2, ranks=ranks, settings=settings)
                self.assertRegex(self.messages, f"{count} of the {count} observations of 'sst'.*\n.*quality.on_absurd")
                self.assertEqual(list(self.folder.glob("out/*.nc")), [])

    def test_a_key_overrides_that(self):
        text = "lon,lat,sst,error\n11,41,294,1\n"
        self.assert_holds(self.table(text, settings={"quality.on_absurd": "warn"}), posterior_mean=[157])
        self.assertIn("absurdly far", self.summary()["warnings"][0])
        self.table(text, settings={"quality.absurd": 200})
        self.assertNotIn("absurd", self.messages)

    def test_a_linked_model_states_its_units_and_is_warned_once(self):
        (self.folder / "obs.csv").write_text("variable,x,time,value,units,error_sd\n"
                                             "far,3,0.01,300,K,1\nfar,3,0.06,300,K,1\n")
        settings = "time.cycles = 2\nensemble.units.u = '{}'\n[[observations]]\nfile = 'obs.csv'\nfield = 'u'\n"
        self.assertEqual(self.linked_model(settings.format("K")).count("'far' are absurdly far"), 1)
        messages = self.linked_model(settings.format("hectokelvin"))
        self.assertIn("converted from 'K' to 'hectokelvin'", messages)
        self.assertNotIn("absurd", messages)

    def test_a_gross_value_is_pointed_to_its_remedies(self):
        text = "lon,lat,sst,error\n" + "11,41,20,1\n" * 100 + "11,41,-999,1\n"
        self.table(text, ranks=2)
        self.assertRegex(self.messages, "1 of the 101 .* -999.*`missing`.*quality.outlier")
        self.assertNotIn("Raise their error_sd", self.messages)
        for more in "missing = [-999]", "[quality]\noutlier = 5":
            self.table(text, more)
            self.assertNotIn("absurd", self.messages)

    def test_small_errors_and_members_that_agree_are_not_absurd(self):
        self.table("lon,lat,sst,error\n11,41,23,0.001\n")
        self.assert_holds(self.table("lon,lat,rain,error\n11,41,30,0.1\n"), posterior_mean=[0])
        self.assertNotIn("absurd", self.messages)


@needs_shared
class SatelliteOnNemo(PhysicalTest):
    def test_ghrsst_in_kelvin(self):
        from_cdl(SHARED / "data/obs/ghrsst_sst_ma_202103241540.cdl", self.folder / "swath.nc")
        source = SHARED / "data/grids/nemo_1m_20150101-20150201_grid-T.nc"
        for member, shift in enumerate([-0.5, 0, 0.5]):
            (self.folder / f"member_{member}.nc").write_bytes(source.read_bytes())
            with netCDF4.Dataset(self.folder / f"member_{member}.nc", "a") as file:
                file["tos"][:] = file["tos"][:] + shift
        (self.folder / "a.toml").write_text(
            "ensemble = {files = 'member_*.nc', variables = ['tos']}\nlocalization.radius = 300\n"
            "[[observations]]\nfile = 'swath.nc'\nfield = 'tos'\n")
        self.assertIn("from 'kelvin' to 'degree_C'", self.kalmia("analyze", "a.toml", ranks=2).stderr)
        with (netCDF4.Dataset(self.folder / "swath.nc") as file,
              netCDF4.Dataset(self.folder / "out/observations.nc") as out):
            def read(name):
                return np.ma.filled(file[name][:].astype(float), nan).ravel()

            is_clear = np.isfinite(read("sea_surface_temperature"))
            values = (read("sea_surface_temperature") - read("sses_bias") - 273.15)[is_clear]
            errors = read("sses_standard_deviation")[is_clear]
            np.testing.assert_allclose(out["value"][:], values, atol=1e-4)
            np.testing.assert_allclose(out["error_sd"][:], errors, atol=1e-6)
            np.testing.assert_allclose(out["time"][:], 347155200 + file["time"][0] + read("sst_dtime")[is_clear])
            self.assertEqual(out["status"][:].tolist(), [0] * 27)
            # The members differ by a constant, and the pixels lie within 10 km: one scalar Kalman update.
            prior = out["prior_mean"][:]
            step = np.sum((values - prior) / errors**2) / (1 / 0.25 + np.sum(errors**-2))
            np.testing.assert_allclose(out["posterior_mean"][:], prior + step, atol=0.02)


if __name__ == "__main__":
    main()
