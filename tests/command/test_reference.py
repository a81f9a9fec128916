"""Analyses of other projects' files and of real data, which are not distributed with Kalmia."""

import tarfile

import numpy as np
from analysis_testing import AnalysisTest, read_fields
from kalmia_testing import SHARED, main, needs_shared

REFERENCE = SHARED / "reference"


@needs_shared
class Reference(AnalysisTest):
    def test_serial_filter_matches_dart_on_any_ranks(self):
        dart = REFERENCE / "dart-lorenz96"
        self.names = ["state"]
        (self.folder / "dart.toml").write_text(
            f'[ensemble]\nfile = "{dart}/preassim.nc"\nvariables = ["state"]\n[grid]\nperiodic = ["location"]\n'
            f'[[observations]]\nfile = "{dart}/obs_seq.out"\n[filter]\nmethod = "eakf"\n[localization]\nradius = 0.4\n')
        alone = self.analyze(configuration="dart.toml")
        self.assert_close(alone.ravel(), read_fields(dart / "filter_output.nc", self.names).ravel())
        self.assert_counts(used=30, rejected=0)
        for ranks in (2, 3, 5):
            np.testing.assert_array_equal(self.analyze(ranks=ranks, configuration="dart.toml"), alone)

    def test_offline_tutorial_matches_pdaf(self):
        with tarfile.open(REFERENCE / "pdaf-tutorial" / "files.tar.xz") as archive:
            files = {entry.name: np.loadtxt(archive.extractfile(entry)) for entry in archive if "offline" in entry.name}
        members = lambda pattern: np.array([[files[pattern.format(member)]] for member in range(1, 10)])
        self.write_prior(members("inputs_offline/ens_{}.txt"), "yx", names=["field"],
                         coordinates={"x": ("x", np.arange(36), {}), "y": ("y", np.arange(18), {})})
        observed = files["inputs_offline/obs.txt"]
        y, x = np.nonzero(observed > -999)
        self.write_observations(["field"] * len(x), np.transpose([x, y]), observed[y, x], 0.5)
        for folder, settings in {"offline_2D_serial": {"filter.method": "lestkf", "localization.radius": 0.5},
                                 "offline_2D_serial_ESTKF": {"filter.method": "estkf"}}.items():
            with self.subTest(folder):
                self.assert_close(self.analyze(settings, ranks=2), members(f"verification/{folder}/ens_0{{}}_ana.txt"))
                self.assert_counts(used=28, rejected=0)

    def test_era5_matches_to_single_precision(self):
        self.names = ["t", "z"]
        analysis = self.analyze(ranks=2, configuration=REFERENCE / "era5" / "analyze.toml")
        self.assertEqual(analysis.dtype, np.float32)
        np.testing.assert_array_max_ulp(analysis, read_fields(REFERENCE / "era5" / "expected.nc", self.names), 1)
        self.assert_counts(used=3000, rejected=0)


if __name__ == "__main__":
    main()
