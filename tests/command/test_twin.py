"""kalmia twin: the presets, their errors, any layout, bad input, and sweeps."""

import csv
import statistics
from xml.etree import ElementTree

from kalmia_testing import CommandTest, main

SMALL = {
    "lorenz63": {"twin.cycles": 6, "filter.method": "letkf"},
    "lorenz96": {"twin.cycles": 6, "model.size": 13, "model.estimate_forcing": True},
    "qg": {"twin.cycles": 2, "model.size": 12, "model.spin_up": 50, "model.sample_interval": 5,
           "ensemble.members": 4, "twin.observation_count": 20, "localization.radius": 5},
    "qg-layered": {"twin.cycles": 2, "model.size": 10, "model.layers": 3, "model.spin_up": 1,
                   "model.sample_interval": 0.5, "ensemble.members": 4, "localization.radius": 4},
    "transport": {"twin.cycles": 3, "model.size": 12, "ensemble.members": 4},
}


class TwinTest(CommandTest):
    def twin(self, preset, settings, ranks=1):
        self.kalmia("twin", preset, settings=settings, ranks=ranks)
        return self.summary()

    def errors(self, preset, settings, ranks=1):
        summary = self.twin(preset, settings, ranks)
        return summary["rmse"]["analysis"], summary["rmse"]["forecast"], summary["spread"]["analysis"]


class Accuracy(TwinTest):
    def test_presets_reach_the_published_errors_with_only_the_method_changed(self):
        # The margins are four standard deviations between seeds, over these 1001 cycles.
        for preset, method, published, margin in [
            ("lorenz63", "etkf", 0.60, 0.35), ("lorenz96", "letkf", 0.22, 0.04),
            ("lorenz96", "etkf", 0.18, 0.04), ("lorenz96", "enkf", 0.22, 0.03),
            ("lorenz96", "denkf", 0.18, 0.035),
        ]:
            with self.subTest(preset=preset, method=method):
                analysis, forecast, _ = self.errors(preset, {"filter.method": method})
                self.assertAlmostEqual(analysis, published, delta=margin)
                self.assertGreater(forecast, analysis)

    def test_a_wrong_forcing_hurts_until_it_is_estimated(self):
        wrong = {"twin.cycles": 400, "model.member_forcing": 6, "ensemble.members": 20,
                 "inflation.posterior": 1.02}
        self.assertGreater(self.errors("lorenz96", wrong)[0], 1)
        summary = self.twin("lorenz96", wrong | {"model.estimate_forcing": True})
        self.assertLess(summary["rmse"]["analysis"], 0.3)
        self.assertAlmostEqual(summary["forcing"]["mean"], 8, delta=0.2)

    def test_the_filter_beats_a_free_run_of_the_gridded_models(self):
        for preset, settings in {
            "transport": {"model.size": 24, "twin.cycles": 40},
            "qg-layered": {"model.size": 32, "twin.cycles": 10, "model.spin_up": 60, "ensemble.members": 10,
                           "model.sample_interval": 5, "twin.observation_count": 240, "localization.radius": 8},
        }.items():
            with self.subTest(preset):
                free = self.errors(preset, settings | {"filter.method": "none"})[0]
                self.assertLess(self.errors(preset, settings)[0], free / 2)


class Layouts(TwinTest):
    def test_every_model_gives_the_same_bits_on_any_layout(self):
        for preset, settings in SMALL.items():
            alone = self.errors(preset, settings)
            layouts = [(4, {"parallel.tasks": 1 if preset == "transport" else 2})]
            if preset == "lorenz96":
                layouts += [(2, {}), (5, {}), (3, {"parallel.tasks": 1}),
                            (3, {"parallel.filter_ranks": 1})]
            for ranks, layout in layouts:
                with self.subTest(preset=preset, ranks=ranks, layout=layout):
                    self.assertEqual(self.errors(preset, settings | layout, ranks), alone)

    def test_more_ranks_than_members_or_points(self):
        tiny = {"twin.cycles": 4, "model.size": 4, "ensemble.members": 2}
        self.assertEqual(self.errors("lorenz96", tiny, ranks=5), self.errors("lorenz96", tiny))


class Settings(TwinTest):
    def test_a_short_run_caps_the_burn_in_and_says_so(self):
        done = self.kalmia("twin", "lorenz96", settings={"twin.cycles": 10})
        self.assertIn("cut to 5", done.stderr)
        capped = self.summary()["rmse"]["analysis"]
        self.assertEqual(self.errors("lorenz96", {"twin.cycles": 10, "twin.burn_in": 5})[0], capped)

    def test_a_file_lies_over_its_models_preset(self):
        (self.folder / "mine.toml").write_text("seed = 4\nmodel.name = 'lorenz63'\ntwin.cycles = 8")
        self.assertEqual(self.errors("mine.toml", {}),
                         self.errors("lorenz63", {"seed": 4, "twin.cycles": 8}))

    def test_a_global_method_ignores_the_presets_radius_with_a_note(self):
        done = self.kalmia("twin", "lorenz96", settings={"twin.cycles": 1, "filter.method": "etkf"})
        self.assertEqual(done.stderr.count("localization.radius"), 1)

    def test_observing_times_and_counts(self):
        summary = self.twin("lorenz96", {"twin.cycles": 3, "time.interval": 0.25,
                                         "twin.observation_steps": 2, "twin.observation_count": 7})
        self.assertEqual(summary["observations"]["used"], 3 * 3 * 7)

    def test_an_unstable_spin_up_names_the_remedy(self):
        done = self.kalmia("twin", "qg-layered", settings={"model.size": 8, "model.friction": 50},
                           ranks=2, status=1)
        self.assertEqual(done.stderr.count("time.step"), 1)

    def test_bad_input_gets_one_message(self):
        for arguments, phrase in [
            (["lorenz69"], "Did you mean 'lorenz"),
            (["absent.toml"], "absent.toml"),
            (["qg", "--set", "model.name=lorenz63"], "contradicts"),
            (["qg", "--set", "model.size=1000000"], "GB"),
            (["qg-layered", "--set", "model.size=24"], "32 or more"),
            (["lorenz96", "--set", "time.interval=0.07"], "not a multiple of time.step"),
            (["lorenz96", "--set", "time.interval=1e300"], "more than 1e9 steps"),
            (["lorenz96", "--set", "twin.observation_count=41"], "exceeds the 40 points"),
            (["lorenz96", "--set", "ensemble.members=1"], "at least 2 members"),
            (["lorenz96", "--seeds", "2"], "--sweep"),
            (["lorenz96", "--sweep", "inflation.posterior"], "key=value"),
            (["lorenz96", "--sweep", "inflation.posterior=1,,2"], "key=value"),
            (["lorenz96", "--sweep", "localization.radius=5,-5"], "localization.radius"),
            (["lorenz96", "--sweep", "twin.cycles=0"], "no cycle"),
            (["lorenz96", "--sweep", "seed=1,2"], "--seeds"),
        ]:
            with self.subTest(arguments):
                done = self.kalmia("twin", *arguments, status=2)
                self.assertIn(phrase, done.stderr)
                self.assertEqual(done.stderr.count("kalmia: error"), 1)


class Sweep(TwinTest):
    def sweep(self, *arguments, ranks=1):
        done = self.kalmia("twin", "lorenz96", *arguments, ranks=ranks)
        with open(self.folder / "out/sweep.csv", newline="") as file:
            rows = list(csv.DictReader(file))
        picture = ElementTree.parse(self.folder / "out/sweep.svg")
        return done.stderr, rows, [text.text for text in picture.iterfind(".//{*}text")]

    def test_cells_are_the_medians_of_single_runs_on_any_ranks(self):
        grid = ["--set", "twin.cycles=20", "--sweep", "inflation.posterior=1.02,1.1",
                "--sweep", "localization.radius=[4, 9]"]
        table, rows, labels = self.sweep(*grid)
        self.assertEqual(len(rows), 12)
        errors = [self.errors("lorenz96", {"twin.cycles": 20, "inflation.posterior": 1.1,
                                           "localization.radius": 4, "seed": seed})[0]
                  for seed in (1, 2, 3)]
        self.assertEqual([float(row["rmse_analysis"]) for row in rows[6:9]], errors)
        median = f"{statistics.median(errors):#.3g}"
        self.assertRegex(table, rf"\n1\.1 +{median}")
        self.assertLessEqual({median, "inflation.posterior", "localization.radius", "9"}, set(labels))
        self.assertEqual(self.sweep(*grid, ranks=2)[1], rows)

    def test_lost_runs_are_marked_cells(self):
        table, rows, labels = self.sweep("--set", "twin.cycles=200", "--seeds", 1, "--sweep",
                                         "model.member_forcing=8,3,1e6", ranks=2)
        self.assertEqual([row["status"] for row in rows], ["ok", "diverged", "failed"])
        self.assertIn("failed (1 lost)", labels)
        self.assertIn("with model.member_forcing=8\n", table)

    def test_each_run_has_checkpoints_of_its_own(self):
        grid = ["--set", "checkpoint.directory=kept", "--set", "checkpoint.every=4", "--set", "twin.burn_in=0",
                "--seeds", 2, "--sweep", "inflation.posterior=1.02,1.1"]
        whole = self.sweep(*grid, "--set", "twin.cycles=8")[1]
        self.sweep(*grid, "--set", "twin.cycles=4", ranks=2)
        self.assertEqual(self.sweep(*grid, "--set", "twin.cycles=8", "--resume")[1], whole)
        self.assertEqual(self.summary("out/runs/3")["cycles_run"], 4)

    def test_values_stay_text(self):
        value = '"letkf" # <b> & </b>'
        _, rows, labels = self.sweep("--set", "twin.cycles=2", "--seeds", 1,
                                     "--sweep", f"filter.method={value},etkf")
        self.assertEqual(rows[0]["filter.method"], value)
        self.assertIn(value, labels)


if __name__ == "__main__":
    main()
