"""A twin's truth, its errors by field and level, their report, and the outputs of a long run."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
from kalmia_testing import KALMIA, MPIEXEC, CommandTest, main

VERSION_1 = Path(__file__).resolve().parents[1] / "diagnostics" / "version1"
CLOSE = {"rtol": 1e-9, "atol": 1e-12}


class FieldsTest(CommandTest):
    def layered(self, *settings, statistics=(), ranks=1):
        command = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        command += [Path(KALMIA).with_name("layered_model"), "\n".join(settings), *statistics]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=600,
                              stdin=subprocess.DEVNULL)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done

    def states(self):
        """What the model was given: (cycle, the truth and then the members, field, level, column)."""
        rows = np.loadtxt(self.folder / "states.txt")
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        return rows[:, 2:].reshape(len(set(rows[:, 0])), -1, 2, 4, 60)

    def read(self, name):
        with netCDF4.Dataset(self.folder / name) as file:
            file.set_auto_mask(False)
            return {key: variable[:] for key, variable in file.variables.items()}

    def assert_same_file(self, name, other):
        actual, expected = self.read(name), self.read(other)
        self.assertEqual(actual.keys(), expected.keys())
        for key in expected:
            np.testing.assert_array_equal(actual[key], expected[key], key)

    def report(self, *arguments):
        self.kalmia("report", *arguments)
        return (self.folder / arguments[0] / "report.html").read_text()


class Truth(FieldsTest):
    def test_it_is_one_more_draw_for_any_number_of_members(self):
        truths = []
        for members in (12, 40):
            self.layered("filter.method = 'none'", f"ensemble.members = {members}", "time.cycles = 1")
            truths.append(self.states()[0, 0])
            t = self.summary()["fields"]["t"]
            self.assertAlmostEqual(t["rmse"]["analysis"] / t["spread"]["analysis"], 1, delta=0.2)
        np.testing.assert_array_equal(*truths)

    def test_it_keeps_the_bounds_and_stays_beside_a_single_state(self):
        self.layered("bounds.t = [279, 281]", "time.cycles = 1")
        self.assertEqual(abs(self.states()[0, 0, 0] - 280).max(), 1)
        self.layered("filter.method = 'none'", "ensemble.members = 1", "time.cycles = 1")
        np.testing.assert_array_equal(self.states()[0, 0, 0], 280)

    def test_a_truth_with_a_start_of_its_own_stays(self):
        free = {"filter.method": "none", "twin.cycles": 2}
        self.kalmia("twin", "lorenz96", settings=free | {"output.directory": "plain"})
        self.kalmia("twin", "lorenz96", settings=free | {"initial.spread": 1})
        np.testing.assert_array_equal(self.read("out/observations.nc")["value"],
                                      self.read("plain/observations.nc")["value"])

    def test_errors_that_are_right_by_construction_get_no_advice(self):
        self.layered("time.cycles = 1", "inflation.prior = 0.2")
        warnings = "\n".join(self.summary()["warnings"])
        self.assertIn("larger than the filter assumes", warnings)
        self.assertNotIn("error_sd", warnings)
        rows = "".join(f"s,{x},5,4,{35 + (-1) ** x},0.1\n" for x in range(60))
        (self.folder / "given.csv").write_text("variable,x,z,time,value,error_sd\n" + rows)
        self.layered("observations = [{file = 'given.csv'}]")
        self.assertRegex("\n".join(self.summary()["warnings"]), "'s' disagree.*Raise their error_sd")


class Errors(FieldsTest):
    def test_each_field_and_level_against_the_states_of_the_model(self):
        self.layered("time.cycles = 5", "output.directory = 'longer'")
        states = self.states()
        squares = {"rmse": (states[:, 1:].mean(1) - states[:, 0]) ** 2, "spread": states[:, 1:].var(1, ddof=1)}
        done = self.layered("twin.burn_in = 1",
                            statistics=["fields.s.rmse.analysis", "fields.t.levels.spread.forecast.2"])
        summary, stored = self.summary(), self.read("out/diagnostics.nc")
        for quantity, values in squares.items():
            for stage, cycles in [("forecast", values[:4]), ("analysis", values[1:])]:
                np.testing.assert_allclose(summary[quantity][stage], np.sqrt(cycles.mean((1, 2, 3)))[1:].mean())
                for f, name in enumerate("ts"):
                    series, levels = np.sqrt(cycles[:, f].mean((1, 2))), np.sqrt(cycles[1:, f].mean(2)).mean(0)
                    field = summary["fields"][name]
                    np.testing.assert_allclose(field[quantity][stage], series[1:].mean(), **CLOSE)
                    np.testing.assert_allclose(field["levels"][quantity][stage], levels, **CLOSE)
                    np.testing.assert_allclose(stored[f"{name}_{stage}_{quantity}"], series, **CLOSE)
                    np.testing.assert_allclose(stored[f"{name}_profile_{stage}_{quantity}"], levels, **CLOSE)
        t, s = summary["fields"]["t"], summary["fields"]["s"]
        self.assertEqual((t["units"], s["units"], t["cycles"], t["levels"]["z"]), ("K", "psu", 3, [5, 20, 50, 100]))
        self.assertEqual([float(word) for word in done.stdout.split()],
                         [s["rmse"]["analysis"], t["levels"]["spread"]["forecast"][2]])
        self.assertRegex(done.stderr, rf"time means of s.*: analysis RMSE {s['rmse']['analysis']:.4g},")

        increments = (states[4, 1:, 0] - states[3, 1:, 0]).mean(0)
        np.testing.assert_allclose(stored["t_profile_increment"], np.sqrt((increments ** 2).mean(1)), **CLOSE)
        level = (increments ** 2).mean(1).argmax()
        self.assertEqual((level, stored["t_level"].item(), stored["t_z"].item()), (2, 2, 50))
        np.testing.assert_allclose(stored["t_increment"][0], increments[2], **CLOSE)
        np.testing.assert_array_equal(stored["t_observation_count"], 1)

        records = self.read("out/observations.nc")
        for place, z in [(0, 5), (2, 50)]:
            d = (records["value"] - records["prior_mean"])[(records["z"] == z) & (records["time"] > 1)]
            found = [stored["innovation_profile_" + name][0, place] for name in ("z", "count", "mean", "rms")]
            np.testing.assert_allclose(found, [z, d.size, d.mean(), np.sqrt(np.mean(d ** 2))], **CLOSE)

    def test_the_same_on_any_layout_and_after_a_restart_without_a_false_note(self):
        self.layered("twin.burn_in = 2", "output.directory = 'whole'")
        self.layered("time.cycles = 2", "checkpoint.every = 2", "model.forcing = 3", ranks=2)
        for ranks in (3, 1):  # the second finds nothing left to do
            done = self.layered("twin.burn_in = 2", "checkpoint = {resume = true, every = 2}",
                                "model.forcing = 3", ranks=ranks)
            self.assertEqual(re.findall(r"(\S+) had no effect", done.stderr), ["model.forcing"])
            self.assertEqual(self.summary()["fields"], self.summary("whole")["fields"])
            self.assert_same_file("out/diagnostics.nc", "whole/diagnostics.nc")


class Report(FieldsTest):
    def test_fields_levels_clamps_and_another_run(self):
        self.layered("bounds.s = [34.99, 36]")
        self.layered("filter.method = 'none'", "output.directory = '<b>free'", "seed = 7")
        page = self.report("out", "--against", "<b>free")
        self.assertLessEqual({"Error and spread: t", "Error and spread by level: s", "Innovations against z: t",
                              "Increment and spread: t, level 2 (z = 50)", "Last analysis by level: t"},
                             set(re.findall("<h3>(.*?)</h3>", page)))
        for text in ["RMS (psu)", "analysis RMSE, <b>free", "RMS O−F, <b>free", "differ in seed",
                     f"<td>{self.summary()['clamped']['s']}</td>"]:
            self.assertIn(text, html.unescape(page))
        self.assertNotIn("<b>", page)
        errors = [self.summary(run)["fields"]["t"]["rmse"]["analysis"] for run in ("out", "<b>free")]
        self.assertIn(f"<td>{errors[0] / errors[1]:.4g}</td>", page)
        self.assertIn("'nowhere' is not a directory",
                      self.kalmia("report", "out", "--against", "nowhere", status=2).stderr)
        for settings, title in [(["diagnostics.level = 1"], "t, level 1 (z = 20)"),
                                (["diagnostics.detail = 'full'"], "t, level 2 (z = 50)")]:
            self.layered(*settings)
            self.assertIn("Analysis mean: " + title, self.report("out"))

    def test_outputs_of_the_first_release(self):
        shutil.copytree(VERSION_1, self.folder / "old")
        self.kalmia("twin", "lorenz63", settings={"twin.cycles": 4})
        self.assertIn("analysis RMSE, out", self.report("old", "--against", "out"))
        self.assertIn("analysis RMSE, old", self.report("out", "--against", "old"))


class LongRuns(FieldsTest):
    WIDE = {"filter.method": "none", "ensemble.members": 2, "model.size": 1000, "diagnostics.detail": "none"}

    def wide(self, cycles, directory, *flags, ranks=1, more=None):
        settings = self.WIDE | {"twin.cycles": cycles, "output.directory": directory} | (more or {})
        return self.kalmia("twin", "lorenz96", *flags, ranks=ranks, settings=settings)

    def test_observations_pass_through_the_disk_in_order(self):
        self.wide(40, "whole")
        whole = self.read("whole/observations.nc")
        np.testing.assert_allclose(whole["time"], 0.05 * np.repeat(np.arange(1, 41), 1000))
        np.testing.assert_array_equal(whole["x"], np.tile(whole["x"][:1000], 40))
        self.assertEqual([path.name for path in (self.folder / "whole").glob(".*")], [])
        for limit, kept in [(40000, 40), (22500, 22), (13000, 13), (0, 1)]:
            with self.subTest(limit):
                more = {"output.observation_limit": limit, "checkpoint.every": 5}
                self.wide(27, "out", ranks=2, more=more)
                done = self.wide(40, "out", "--resume", more=more)
                self.assertEqual("will leave out" in done.stderr, kept < 40)
                for name, values in self.read("out/observations.nc").items():
                    np.testing.assert_array_equal(values, whole[name][-1000 * kept:], name)

    def test_records_of_files_come_first_whatever_their_cycle(self):
        times = 0.05 * np.arange(30, 0, -1)
        rows = "".join(f"x,{n},{time},{n},1\n" for n, time in enumerate(times))
        (self.folder / "given.csv").write_text("variable,x,time,value,error_sd\n" + rows)
        self.wide(24, "out", ranks=2, more={"observations": "[{file='given.csv'}]"})
        records = self.read("out/observations.nc")
        np.testing.assert_array_equal(records["value"][:30], np.arange(30))
        np.testing.assert_allclose(records["time"][30:], 0.05 * np.repeat(np.arange(1, 25), 1000))

    def test_a_new_burn_in_after_more_cycles_than_are_kept_one_by_one(self):
        small = {"filter.method": "none", "ensemble.members": 2, "time.interval": 0.01, "diagnostics.detail": "none",
                 "twin.observation_count": 0, "checkpoint.every": 1900}
        self.kalmia("twin", "lorenz63", settings=small | {"twin.cycles": 1900, "twin.burn_in": 100})
        for burn_in in (50, 300):
            self.kalmia("twin", "lorenz63", "--resume", settings=small | {"twin.cycles": 1910, "twin.burn_in": burn_in})
            field = self.summary()["fields"]["x"]
            self.assertEqual(field["cycles"], 1910 - burn_in)
            np.testing.assert_allclose(field["rmse"]["analysis"], self.summary()["rmse"]["analysis"], **CLOSE)


if __name__ == "__main__":
    main()
