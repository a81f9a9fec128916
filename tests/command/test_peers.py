"""Analyses of the inputs in tests/data, against the answers that PDAF and DART computed."""

from analysis_testing import AnalysisTest, read_fields
from kalmia_testing import DATA, main

FIELDS = {"dart-serial": ["u", "v"], "pdaf-transform": ["v0", "v1"]}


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
