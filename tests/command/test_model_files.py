"""Formats, encodings and layouts of model files, and what is refused."""

import os

import netCDF4
import numpy as np
import numpy_letkf as letkf
from kalmia_testing import main
from model_files import ModelFileTest, everything_but

X, Y, Z = np.arange(7.0) * 2, np.arange(5.0)[::-1], np.array([1.0, 3, 8])
AXES = {"x": ("x", X), "y": ("y", Y), "z": ("z", Z)}
LOCAL = {"localization.radius": 6, "localization.vertical_radius": 6}
FILES = LOCAL | {"ensemble.files": "m*.nc"}


class Box(ModelFileTest):
    def setUp(self):
        super().setUp()
        self.prior = self.random.normal(size=(11, 3, 5, 7))
        self.sites = self.random.uniform([0, 0, 1], [9, 4, 8], (12, 3))
        self.values = self.random.normal(size=12)
        self.observe("t", self.sites, self.values)

    def expected(self, prior):
        predicted = letkf.interpolate(prior, (X, Y, Z), self.sites)
        used = np.isfinite(predicted).all(axis=0)
        weight = letkf.weights(letkf.grid_points(X, Y, Z), self.sites[used], 6, 6)
        return letkf.analyse(prior, predicted[:, used], self.values[used], 0.5, weight)

    def write_prior(self, name="prior.nc", **options):
        self.write(name, AXES | {"t": ("member z y x", self.prior)}, **options)

    def write_members(self, name="m{}.nc", **options):
        for number, member in enumerate(self.prior):
            self.write(name.format(number), AXES | {"t": ("z y x", member, {"units": "K"})}, **options)


class Layouts(Box):
    def test_any_format_order_and_rank_count_gives_one_answer_and_keeps_the_rest(self):
        names, answers = np.array(["member", "z", "y", "x"]), []
        forms = ["NETCDF3_CLASSIC", "NETCDF4", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF3_64BIT_OFFSET"]
        for case, ranks in enumerate([1, 3, 2, 1, 4, 1]):
            order, form = self.random.permutation(4), forms[case % 5]
            dimensions, values = " ".join(names[order]), self.prior.transpose(order)
            with self.subTest(form=form, dimensions=dimensions, ranks=ranks):
                fields = {"t": (dimensions, values, {"units": "K"}), "other": (dimensions, -values)}
                self.write("prior.nc", fields | AXES, form=form, zlib=True,
                           unlimited=names[order[0]] if case < 5 else None)
                self.analyze(["t"], LOCAL | {"parallel.message_bytes": 64 << 3 * (case % 3)}, ranks=ranks)
                self.assertEqual(everything_but(self.folder / "out/analysis.nc", ["t"]),
                                 everything_but(self.folder / "prior.nc", ["t"]))
                answers.append(self.stored("t").transpose(np.argsort(order)))
                np.testing.assert_array_equal(answers[-1], answers[0])
        self.assert_analysis(answers[0], self.expected(self.prior), self.prior)

    def test_values_that_straddle_the_pieces_in_which_a_file_is_written(self):
        # Several MiB, and a header after which no double starts at a multiple of eight.
        x = np.arange(20011.0)
        prior = self.random.normal(size=(9, 3, x.size))
        self.observe("t", [[5, 3]], [1], names="x,z")
        for flags in (np.zeros(1, "i4"), np.zeros(2, "i4")):
            fields = {"t": ("member z x", prior), "s": ("member z x", prior.astype("f4"))}
            self.write("prior.nc", {"flags": ("flag", flags), "x": ("x", x), "z": ("z", Z)} | fields)
            self.analyze(["t", "s"], LOCAL)
            for name, (_, values) in fields.items():
                np.testing.assert_array_equal(self.stored(name)[..., 11:], values[..., 11:])
                self.assertTrue((self.stored(name)[:, 1, :10] != values[:, 1, :10]).all())

    def test_netcdf_c_is_loaded_only_for_a_netcdf4_file(self):
        for form in ["NETCDF3_CLASSIC", "NETCDF4"]:
            self.write_prior(form=form)
            loaded = self.analyze(["t"], LOCAL, environment={"LD_DEBUG": "files"}).stderr
            self.assertIn("libpnetcdf", loaded)
            self.assertEqual("libnetcdf" in loaded, form == "NETCDF4")

    def test_a_file_per_member(self):
        for name, form, ranks in [("m{}.nc", "NETCDF3_CLASSIC", 2), ("run{}/restart.nc", "NETCDF4", 3)]:
            self.write_members(name, form=form)
            self.analyze(["t"], LOCAL | {"ensemble.files": name.format("*")}, ranks=ranks)
            found = np.stack([self.stored("t", "out/" + name.format(m)) for m in range(11)])
            self.assert_analysis(found, self.expected(self.prior), self.prior)

    def test_a_big_endian_variable_in_a_group(self):
        self.write("prior.nc", AXES, form="NETCDF4")
        with netCDF4.Dataset(self.folder / "prior.nc", "a") as file:
            group = file.createGroup("state")
            group.createDimension("member", 11)
            group.createVariable("t", ">f8", ("member", "z", "y", "x"), endian="big", chunksizes=(4, 2, 3, 3))[:] = self.prior
        self.observe("state/t", self.sites, self.values)
        self.analyze(["state/t"], LOCAL, ranks=2)
        self.assert_analysis(self.stored("state/t"), self.expected(self.prior), self.prior)

    def test_one_of_several_times(self):
        times = np.stack([self.prior, 2 * self.prior, 3 * self.prior])
        self.write("prior.nc", {"t": ("time member z y x", times)} | AXES, unlimited="time")
        for record, settings in [(2, {}), (1, {"ensemble.record": 1})]:
            done = self.analyze(["t"], LOCAL | settings, ranks=record)
            self.assertEqual("only the last is analysed" in done.stderr, not settings)
            expected = times.copy()
            expected[record] = self.expected(times[record])
            self.assert_analysis(self.stored("t"), expected, times)

    def test_each_rank_has_its_own_tile(self):
        tiles = [np.s_[:2, :3], np.s_[2:, 3:], np.s_[:2, 3:], np.s_[2:, :3]]
        for rank, (j, i) in enumerate(tiles):
            self.write(f"node{rank:02}/prior.nc", {"x": ("x", X[i]), "y": ("y", Y[j]), "z": ("z", Z),
                                                   "t": ("member z y x", self.prior[..., j, i])})
        tiled = LOCAL | {"ensemble.file": "node{rank:2}/prior.nc", "output.local_directory": "node{rank:2}"}
        self.analyze(["t"], tiled, ranks=4)
        self.write_prior()
        self.analyze(["t"], LOCAL)
        self.assert_analysis(self.stored("t"), self.expected(self.prior), self.prior)
        for rank, (j, i) in enumerate(tiles):
            np.testing.assert_array_equal(self.stored("t", f"node{rank:02}/analysis.nc"), self.stored("t")[..., j, i])
        self.assertIn("each tile needs a rank", self.analyze(["t"], tiled, ranks=2, status=2).stderr)
        self.write_prior("node03/prior.nc")
        self.assertIn("overlaps or gaps", self.analyze(["t"], tiled, ranks=4, status=2).stderr)


class Encodings(Box):
    def test_a_value_missing_in_one_member_is_kept_in_all(self):
        prior = self.prior.astype("f4")
        holes = prior.astype(float)
        holes[3, 0, 2, 2] = holes[:, 1:, 4, 1] = np.nan
        gaps = np.isnan(holes).any(axis=0)
        for code, attributes in [(1e20, {"_FillValue": 1e20}), (np.nan, {"_FillValue": np.nan}),
                                 (-999.9, {"missing_value": -999.9}), (9.969209968386869e36, {}),
                                 (np.uint32(0x7F800123).view("f4"), {})]:  # a signalling NaN
            with self.subTest(code=code):
                values = prior.copy()
                values[np.isnan(holes)] = code
                self.write("prior.nc", AXES | {"t": ("member z y x", values, attributes)})
                self.analyze(["t"], LOCAL)
                self.assertEqual(self.stored("t")[:, gaps].tobytes(), values[:, gaps].tobytes())
                self.assert_analysis(self.stored("t")[:, ~gaps], self.expected(holes)[:, ~gaps], prior[:, ~gaps], 3e-7)

    def test_packed_values_are_clamped_and_never_wrap_or_become_missing(self):
        packed = np.clip(np.round(self.prior * 1e4), -32000, 32000).astype("i2")
        packed[:, 0, 0, 6] = -32768
        self.values = np.where(self.sites[:, 0] < 4, 15.0, -15.0)
        self.observe("t", self.sites, self.values)
        attributes = {"scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -32768}
        self.write("prior.nc", AXES | {"t": ("member z y x", packed, attributes)})
        done = self.analyze(["t"], LOCAL, ranks=2)
        wanted = np.round((self.expected(np.where(packed == -32768, np.nan, packed * 1e-4 + 0.5)) - 0.5) / 1e-4)
        self.assertTrue((wanted > 32767).any() and (wanted < -32768).any())
        np.testing.assert_array_equal(self.stored("t"), np.nan_to_num(np.clip(wanted, -32767, 32767), nan=-32768))
        self.assertIn(f"{(np.abs(wanted) > 32767).sum()} values of t no longer fit", done.stderr)


class Refusals(Box):
    def assert_refused(self, words, settings=LOCAL, variables=("t",), ranks=1):
        message = self.analyze(variables, settings, ranks=ranks, status=2).stderr
        for word in words:
            self.assertEqual(message.count(word), 1, message)
        self.assertEqual(list(self.folder.glob("out/*.nc*")), [])

    def test_truncated_files(self):
        for form in ["NETCDF3_CLASSIC", "NETCDF4"]:
            self.write_members(form=form)
            whole = (self.folder / "m7.nc").read_bytes()
            for ranks, length in [(1, 0), (1, 60), (2, len(whole) - 8)]:
                with self.subTest(form=form, length=length):
                    (self.folder / "m7.nc").write_bytes(whole[:length])
                    self.assert_refused(["m7.nc", "truncated"], FILES, ranks=ranks)

    def test_a_damaged_count_in_a_header_is_not_believed(self):
        for form, width in [("NETCDF3_CLASSIC", 4), ("NETCDF3_64BIT_DATA", 8)]:
            self.write("prior.nc", AXES | {"t": ("member z y x", self.prior, {"units": "K"})}, form=form)
            whole = (self.folder / "prior.nc").read_bytes()
            title, units = whole.index(b"title"), whole.index(b"units")
            counts = {"dimensions": 8 + width, "attributes": title - 2 * width, "name": title - width,
                      "characters": title + 12, "own attributes": units - 2 * width, "own characters": units + 12}
            for what, place in counts.items():
                with self.subTest(form=form, count=what):
                    damaged = whole[:place] + (2**30).to_bytes(width, "big") + whole[place + width:]
                    (self.folder / "prior.nc").write_bytes(damaged)
                    self.assert_refused(["prior.nc", "its header is not whole"])

    def test_a_damaged_chunk(self):
        self.write_prior(form="NETCDF4", fletcher32=True)
        whole = (self.folder / "prior.nc").read_bytes()
        (self.folder / "prior.nc").write_bytes(whole.replace(self.prior[5, 1, 1, :2].tobytes(), bytes(16)))
        self.assert_refused(["prior.nc", "damaged"], ranks=2)

    def test_members_that_differ(self):
        self.write_members()
        member = {"t": ("z y x", self.prior[4])}
        for words, variables in [("one grid", AXES | member | {"y": ("y", Y[::-1])}),
                                 ("same units", AXES | {"t": ("z y x", self.prior[4], {"units": "degC"})}),
                                 ("same dimensions", {"t": ("z y x", self.prior[4, :2])}), ("must hold", AXES)]:
            self.write("m4.nc", variables)
            self.assert_refused([words, "m4.nc"], FILES)

    def test_an_output_that_is_an_input(self):
        self.write_members()
        os.symlink(".", self.folder / "here")
        before = (self.folder / "m0.nc").read_bytes()
        self.assert_refused(["inputs are never changed"], FILES | {"output.directory": "here"}, ranks=2)
        self.assertEqual((self.folder / "m0.nc").read_bytes(), before)

    def test_mistaken_settings(self):
        self.write_prior()
        self.assert_refused(["the nearest is 't'"], variables=["T"])
        self.assert_refused(["no member dimension"], LOCAL | {"ensemble.member_dimension": "run"})
        self.assert_refused(["no model file matches"], FILES)
        self.assert_refused(["GB of memory"], LOCAL | {"parallel.node_gigabytes": 1e-6})
        self.assert_refused(["'w' must be x or y"], LOCAL | {"grid.periodic": ["w"]})


if __name__ == "__main__":
    main()
