"""kalmia.analyze, twin and open, against PDAF's answers and against the command."""

import html
import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import xarray as xr

import kalmia
from kalmia_testing import DATA, SHARED, CommandTest, main, needs_shared
from own_filter import letkf

LOCAL = {"localization.radius": 5, "localization.vertical_radius": 2.5}


def load(path):
    return xr.load_dataset(path, engine="netcdf4")


class Analyze(CommandTest):
    def setUp(self):
        super().setUp()
        self.prior = load(DATA / "small/prior.nc")
        self.table = pd.read_csv(DATA / "small/obs.csv", float_precision="round_trip")
        self.expected = load(DATA / "small/expected_letkf.nc")

    def assert_close(self, found, expected, tolerance=1e-12):
        for name in ("v0", "v1"):
            np.testing.assert_allclose(found[name].transpose(*expected[name].dims), expected[name], 0, tolerance)

    def test_matches_pdaf_and_keeps_the_rest(self):
        self.prior.attrs |= {"title": "lake", "history": None, "nested": {"a": 1}}
        self.prior["v0"].attrs["long_name"] = "first"
        self.prior["label"] = ("member", [f"m{i}" for i in range(12)])
        self.table["platform"] = 'a "buoy", moored'
        self.table.index += 100
        prior, table = self.prior.copy(deep=True), self.table.copy()
        for _ in range(2):
            result = kalmia.analyze(self.prior, self.table, LOCAL)
        self.assert_close(result.ensemble, self.expected)
        xr.testing.assert_identical(self.prior, prior)
        pd.testing.assert_frame_equal(self.table, table)
        xr.testing.assert_identical(result.ensemble.assign(v0=prior.v0, v1=prior.v1), prior)
        self.assertEqual(result.ensemble.v0.attrs, prior.v0.attrs)
        pd.testing.assert_frame_equal(result.observations[table.columns], table)
        first = table.iloc[0]
        self.assertAlmostEqual(result.observations.posterior_mean.iloc[0],
                               float(self.expected[first.variable].sel(x=first.x, y=first.y, z=first.z).mean()))
        self.assertEqual(set(result.observations.status), {"used"})
        self.assertEqual(result.summary["observations"]["used"], 40)

    def test_any_order_and_type_of_array(self):
        turned = self.prior.transpose("x", "member", "z", "y").rename(member="draw")
        turned["v1"] = turned.v1.astype(">f8")
        settings = {"localization": {"radius": np.int64(5), "vertical_radius": 2.5},
                    "ensemble.member_dimension": "draw"}
        found = kalmia.analyze(turned, DATA / "small/obs.csv", settings).ensemble
        self.assertEqual(found.v0.dims, turned.v0.dims)
        self.assert_close(found.rename(draw="member"), self.expected)
        single = kalmia.analyze(self.prior.astype("f4"), [self.table[:9], self.table[9:]], LOCAL).ensemble
        self.assertEqual(single.v0.dtype, np.float32)
        self.assert_close(single, self.expected, 1e-5)

    def test_missing_values_and_other_variables_stay(self):
        self.prior.v0[3, 0, 0, 0] = np.nan
        found = kalmia.analyze(self.prior, self.table[self.table.variable == "v0"],
                               LOCAL | {"ensemble.variables": ["v0"]}).ensemble
        np.testing.assert_array_equal(found.v0[:, 0, 0, 0], self.prior.v0[:, 0, 0, 0])
        np.testing.assert_array_equal(found.v1, self.prior.v1)
        self.assertGreater(abs(found.v0 - self.prior.v0).max(), 0.1)

    def test_packed_values_and_their_valid_range(self):
        self.prior.v0.attrs["valid_range"] = np.array([-30000, 30000], "i2")
        packing = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 0.5, "_FillValue": -32768}
        self.prior.to_netcdf(self.folder / "packed.nc", encoding={"v0": packing})
        decoded = kalmia.analyze(load(self.folder / "packed.nc"), self.table, LOCAL).ensemble
        self.assert_close(decoded, self.expected, 5e-3)
        raw = xr.load_dataset(self.folder / "packed.nc", mask_and_scale=False)
        self.assert_close(xr.decode_cf(kalmia.analyze(raw, self.table, LOCAL).ensemble), decoded, 1e-3)

    def test_named_directory_is_whole(self):
        (self.folder / "a.toml").write_text("localization = {radius = 5, vertical_radius = 2.5}\n"
                                            "output.directory = 'kept'")
        self.assert_close(kalmia.analyze(self.prior, self.table, self.folder / "a.toml").ensemble, self.expected)
        self.assert_close(kalmia.open(self.folder / "kept").ensemble, self.expected)

    def test_own_filter(self):
        self.assert_close(kalmia.analyze(self.prior, self.table, LOCAL, local_filter=letkf).ensemble, self.expected)
        for own, error, words in [(lambda domain: 1 / 0, ZeroDivisionError, "division"),
                                  (lambda domain: domain.state[0], ValueError, "shape"),
                                  (lambda domain: domain.state * np.nan, kalmia.Error, "finite")]:
            with self.assertRaisesRegex(error, words):
                kalmia.analyze(self.prior, self.table, LOCAL, local_filter=own)
        for refused in ({"filter.method": "etkf"}, {"filter.method": "eakf"}, {"localization.stride": 2}):
            with self.assertRaisesRegex(kalmia.BadInput, "set_local_filter"):
                kalmia.analyze(self.prior, self.table, LOCAL | refused, local_filter=letkf)

    def test_bad_input(self):
        for ensemble, table, settings, words in [
                (self.prior.v0, self.table, LOCAL, "xarray.Dataset"),
                (self.prior.rename(member="draw"), self.table, LOCAL, "ensemble.member_dimension"),
                (self.prior, self.table.drop(columns="error_sd"), LOCAL, "the DataFrame"),
                (self.prior, self.table, {"localization.radios": 5}, "localization.radius"),
                (self.prior, self.table, {"filter.method": 'etkf"\nseed = "2'}, "filter.method must be one of"),
                (self.prior, self.table, {"seed": object()}, "seed must be"),
                (self.prior, self.table, LOCAL | {"ensemble.variables": ["v2"]}, "the Dataset has no variable")]:
            with self.subTest(words), self.assertRaisesRegex(kalmia.BadInput, words):
                kalmia.analyze(ensemble, table, settings)

    def test_ctrl_c(self):
        calls = []

        def slow(domain):
            calls.append(1)
            if len(calls) == 3:
                threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGINT)).start()
            time.sleep(0.05)

        with self.assertRaises(KeyboardInterrupt):
            kalmia.analyze(self.prior, self.table, LOCAL, local_filter=slow)
        self.assertLess(len(calls), 300)  # of 360 domains
        self.assertIs(signal.getsignal(signal.SIGINT), signal.default_int_handler)
        self.assert_close(kalmia.analyze(self.prior, self.table, LOCAL).ensemble, self.expected)

    @needs_shared
    def test_era5(self):
        era5 = SHARED / "reference/era5"
        result = kalmia.analyze(load(era5 / "prior.nc"), pd.read_csv(era5 / "obs.csv"), {"localization.radius": 600})
        for name in ("t", "z"):
            np.testing.assert_allclose(result.ensemble[name], load(era5 / "expected.nc")[name], 3e-7)


class Results(CommandTest):
    def test_twin_is_the_command(self):
        settings = {"twin.cycles": 12, "filter.method": "etkf"}
        result = kalmia.twin("lorenz96", settings)
        self.kalmia("twin", "lorenz96", settings=settings)
        self.assertEqual(result.summary["rmse"], self.summary()["rmse"])
        opened = kalmia.open(self.folder / "out")
        xr.testing.assert_equal(result.diagnostics, opened.diagnostics)
        self.assertEqual(len(opened.observations), 12 * 40)
        page = result._repr_html_()
        self.assertIn(html.escape("<svg"), page)
        self.assertEqual(page.count("<"), 2)
        directory = result.directory
        del result
        self.assertFalse(directory.exists())

    def test_errors(self):
        with self.assertRaisesRegex(kalmia.BadInput, "lorenz96"):
            kalmia.twin("lorenz69")
        with self.assertRaisesRegex(kalmia.BadInput, "no summary.json"):
            kalmia.open(self.folder)
        (self.folder / "summary.json").write_text('{"format_version": 99}')
        with self.assertRaisesRegex(kalmia.BadInput, "newer"):
            kalmia.open(self.folder)


if __name__ == "__main__":
    main()
