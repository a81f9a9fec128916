"""Analyses of the inputs in tests/data, against the answers that PDAF and DART computed."""

import shutil

import netCDF4
from analysis_testing import AnalysisTest, read_fields
from kalmia_testing import DATA, SHARED, main, needs_shared

FIELDS = {"dart-serial": ["u", "v"], "pdaf-transform": ["v0", "v1"], "dart-qceff": ["wind", "tracer", "fraction"]}
INFLATION = [f"{field}_inflation_{part}" for field in "uv" for part in ("mean", "sd")]
QCEFF = {"filter.increment": "bounded-rank-histogram", "filter.regression": "probit"}
CORRELATED = {"psas.error_radius.v0": 4, "psas.error_radius.v1": 4, "psas.correlated_share": 0.5}


class Peers(AnalysisTest):
    def compare(self, case, answer, settings, *, local=True):
        """On 1 rank and on 3, where a local filter must give the same bits."""
        self.names = FIELDS[case]
        expected = read_fields(DATA / case / f"expected_{answer}.nc", self.names)
        alone, split = (self.analyze(settings, ranks=ranks, configuration=DATA / case / "analyze.toml")
                        for ranks in (1, 3))
        self.assert_close(alone, expected, 1e-10)
        self.assert_close(split, expected, 1e-10)
        if local:
            self.assert_identical(split, alone)

    def compare_inflation(self, answer, settings, *, fixed_sd):
        start = self.folder / "start.nc"
        shutil.copyfile(DATA / "dart-serial" / "inflation.nc", start)
        if fixed_sd:
            with netCDF4.Dataset(start, "a") as file:
                file["u_inflation_sd"][:] = file["v_inflation_sd"][:] = 0.6
        self.compare("dart-serial", answer, settings | {"inflation.file": start, "inflation.damping": 0.9,
                                                        "inflation.sd_floor": 0.6 if fixed_sd else 0.4})
        self.assert_close(read_fields(self.folder / "out" / "inflation.nc", INFLATION),
                          read_fields(DATA / "dart-serial" / f"expected_{answer}.nc", INFLATION), 1e-10)

    def test_small_cases_match_pdaf(self):
        small = DATA / "small"
        self.names = ["v0", "v1"]
        (self.folder / "columns.toml").write_text(
            f'[ensemble]\nfile = "{small}/prior.nc"\nvariables = {self.names}\n'
            f'[[observations]]\nfile = "{small}/obs.csv"\n[localization]\nradius = 5\n')
        cases = {method: {"filter.method": method} for method in ("etkf", "estkf", "letkf", "lestkf", "eakf")}
        cases |= {"letkf_columns": {}, "letkf_inflated": {"inflation.prior": 0.9**-0.5},
                  "eakf_columns": {"filter.method": "eakf"}}
        for ranks, (name, settings) in zip((1, 2, 1, 3, 3, 2, 1, 2), cases.items(), strict=True):
            configuration = "columns.toml" if name.endswith("_columns") else small / "analyze.toml"
            with self.subTest(name, ranks=ranks):
                self.assert_close(self.analyze(settings, ranks=ranks, configuration=configuration),
                                  read_fields(small / f"expected_{name}.nc", self.names))
                self.assert_counts(used=40, rejected=0)

    def test_eakf_matches_dart(self):
        self.compare("dart-serial", "eakf", {"filter.method": "eakf"})

    def test_rank_histogram_filter_matches_dart(self):
        self.compare("dart-serial", "rhf", {"filter.method": "eakf", "filter.increment": "rank-histogram"})

    def test_rectangular_rank_histogram_filter_matches_dart(self):
        self.compare("dart-serial", "rhf_default", {"filter.increment": "rectangular-rank-histogram"})

    def test_adaptive_inflation_matches_dart(self):
        for flavour, name in ((2, "anderson"), (5, "gharamti")):
            for suffix in ("", "_fixed_sd"):
                with self.subTest(name + suffix):
                    self.compare_inflation(f"inflation{flavour}{suffix}", {"inflation.adaptive": name},
                                           fixed_sd=bool(suffix))

    @needs_shared
    def test_sampling_error_correction_with_the_table_of_dart_matches_dart(self):
        table = {"localization.sampling_error_table": SHARED / "reference" / "dart-serial" / "sampling_error.csv"}
        self.compare("dart-serial", "sec", table)
        self.compare_inflation("sec_inflation5", table | {"inflation.adaptive": "gharamti"}, fixed_sd=True)

    def test_sampling_error_correction_with_a_computed_table_is_within_the_noise_of_dart(self):
        self.names = FIELDS["dart-serial"]
        found = self.analyze({"localization.sampling_error_correction": True},
                             configuration=DATA / "dart-serial" / "analyze.toml")
        expected, plain = (read_fields(DATA / "dart-serial" / f"expected_{name}.nc", self.names)
                           for name in ("sec", "eakf"))
        self.assert_close(found, expected, 0.005 * abs(plain - expected).max())

    def test_quantile_conserving_filter_matches_dart(self):
        cases = {"first": {"observations[0].file": DATA / "dart-qceff" / "obs_first.csv"}, "qceff": {},
                 "mixed": {"filter.gaussian_fields": "wind"}, "inflated": {"inflation.prior": 1.1}}
        for name, settings in cases.items():
            with self.subTest(name):
                self.compare("dart-qceff", name, QCEFF | settings)

    def test_correlated_errors_match_pdaf(self):
        self.compare("pdaf-transform", "letkf_correlated", CORRELATED)
        self.compare("pdaf-transform", "etkf_correlated", CORRELATED | {"filter.method": "etkf"}, local=False)

    def test_letkf_matches_pdaf(self):
        self.compare("pdaf-transform", "letkf", {"filter.method": "letkf"})

    def test_netf_matches_pdaf(self):
        few = DATA / "pdaf-transform" / "obs_few.csv"
        self.compare("pdaf-transform", "netf", {"filter.method": "netf", "observations[0].file": few}, local=False)
        self.assert_counts(used=10, rejected=0)

    def test_lnetf_matches_pdaf(self):
        self.compare("pdaf-transform", "lnetf", {"filter.method": "lnetf"})

    def test_tempered_lnetf_matches_pdaf(self):
        self.compare("pdaf-transform", "lnetf_tempered", {"filter.method": "lnetf", "netf.effective_share": 0.7})


if __name__ == "__main__":
    main()
