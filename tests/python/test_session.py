"""kalmia.Session, against the Kalman filter's closed form, and on several ranks."""

import gc
import json
import re
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np

import kalmia
from kalmia_testing import MPIEXEC, CommandTest, main
from linked_models import INITIAL, MEMBERS, NX, OBSERVED, SETTINGS, Flood, couple, final_mean
from own_filter import letkf

TOP = Path(__file__).resolve().parents[2]
SCALAR = {"time.cycles": 1, "output.quiet": True}


class OneRank(CommandTest):
    def test_closed_form_in_three_forms_of_the_loop(self):
        def by_steps(da, advance):
            time = 0
            while (time := da.step(time)) is not None:
                advance(None)
                time += 1

        # Members 2, 4, 6 after the forecast: variance 4. The gain is 4 / (4 + 4).
        for loop in (kalmia.Session.run, by_steps, lambda da, advance: [advance(each) for each in da]):
            u = np.zeros(1)
            with kalmia.Session(SCALAR | {"ensemble.members": 3, "filter.method": "etkf"}) as da:
                da.add_field("u", da.add_grid([0]), u)
                da.on_initial(lambda member: u.fill(member + 1))
                da.add_observations("u", x=0, value=10, error_sd=2)
                loop(da, lambda forecast: np.multiply(u, 2, out=u))
                self.assertEqual(da.statistic("observations.used"), 1)
            self.assertAlmostEqual(u[0], 7)

    def test_any_strides(self):
        expected = final_mean()
        for make, axes in [(lambda shape: np.zeros(shape, order="F"), "zyx"), (np.zeros, "xzy"),
                           (lambda shape: np.zeros(np.multiply(shape, 2) + 2)[1:-1:2, 1:-1:2, 1:-1:2], "zyx"),
                           (lambda shape: np.zeros(shape)[::-1, :, ::-1], "yxz")]:
            np.testing.assert_array_equal(final_mean(make=make, axes=axes), expected)
        np.testing.assert_allclose(final_mean(make=lambda shape: np.zeros(shape, "f4")), expected, 0, 1e-5)

    def test_tiles_surface_and_carried_state(self):
        halves = [slice(0, 3), slice(3, NX)]
        field, surface, count, loads = np.zeros(INITIAL.shape[1:]), np.zeros(INITIAL.shape[2:]), np.zeros(2, "i2"), []

        def fill(member):
            field[:], surface[:], count[:] = INITIAL[member], INITIAL[member, 0], (member, 0)

        with kalmia.Session(SETTINGS) as da:
            grid = da.add_tiled_grid([(np.arange(NX)[half], np.arange(5), (half.start, 0)) for half in halves], [0, 1])
            da.set_mask(grid, [np.ones_like(surface[:, half]) for half in halves])
            da.add_field("t", grid, [field[:, :, half] for half in halves])
            da.add_surface_field("top", grid, [surface[:, half] for half in halves])
            da.add_carried("count", count)
            da.on_initial(fill)
            da.on_window(lambda window: da.add_observations("t", OBSERVED))
            da.after_load(lambda forecast: loads.append(count.tolist()))
            clock = 0
            while (clock := da.step_integer(clock)) is not None:
                field[:], surface[:] = 0.9 * np.roll(field, 1, axis=2), 0.9 * np.roll(surface, 1, axis=1)
                count[1] += 1
                clock += 1
        np.testing.assert_allclose(field, final_mean(), 0, 1e-13)
        np.testing.assert_allclose(surface, field[0], 0, 1e-13)
        self.assertEqual(loads[:3 * MEMBERS], [[member, cycle] for cycle in range(3) for member in range(MEMBERS)])

    def test_refuses_what_it_cannot_change_in_place(self):
        frozen = np.zeros(3)
        frozen.flags.writeable = False
        with kalmia.Session(SETTINGS) as da:
            grid = da.add_grid([0, 1, 2])
            for values, words in [([0., 0., 0.], "copied"), (frozen, "read-only"), (np.zeros(3, int), "float64"),
                                  (np.zeros(3, ">f8"), "byte order"), (np.zeros(4), r"shape \(3,\)"),
                                  (np.zeros(3, "i1,f8")["f1"], "aligned")]:
                with self.subTest(words), self.assertRaisesRegex(kalmia.BadInput, words):
                    da.add_field("u", grid, values)
            with self.assertRaisesRegex(kalmia.BadInput, "no column 'lon'"):
                da.add_observations("u", lon=1)
            values = np.zeros(3)
            alive = weakref.ref(values)
            da.add_field("u", grid, values)
            del values
            gc.collect()
            self.assertIsNotNone(alive())
        self.assertIsNone(alive())
        with self.assertRaisesRegex(kalmia.BadInput, "closed"):
            da.next()

    def test_views(self):
        seen = []

        def look(view):
            field = view.field("t")
            seen.append((view, view.cycle, field.values.copy(), field.numbers, field.x, view.predicted.copy(),
                         view.observations["value"].tolist(), view.observation_type(0)))

        final_mean({"time.cycles": 1}, lambda da: da.before_analysis(look))
        view, cycle, values, numbers, x, predicted, observed, kind = seen[0]
        forecast = 0.9 * np.roll(INITIAL, 1, axis=3)
        np.testing.assert_array_equal(values, forecast.reshape(MEMBERS, 2, -1)[:, :, numbers])
        np.testing.assert_array_equal(x, numbers % NX)
        np.testing.assert_array_equal(predicted[observed.index(2)], forecast[:, 0, 2, 3])
        self.assertEqual((cycle, kind), (1, "t"))
        with self.assertRaisesRegex(kalmia.BadInput, "until its callback returns"):
            view.field("t")
        zeroed = final_mean(None, lambda da: da.set_analysis(lambda view: view.field("t").values.fill(0)))
        np.testing.assert_array_equal(zeroed, 0)

    def test_own_increment_and_filter_with_other_features(self):
        def adjustment(predicted, value, error_sd):
            share = error_sd**2 / (error_sd**2 + predicted.var(ddof=1))
            mean = predicted.mean()
            return (1 - share) * (value - mean) + (np.sqrt(share) - 1) * (predicted - mean)

        serial = {"filter.method": "eakf"}
        np.testing.assert_allclose(final_mean(serial, lambda da: da.set_increment(adjustment)), final_mean(serial))
        for settings in ({"inflation.prior": 1.2, "inflation.rtps": 0.5}, {"smoother.one_step_ahead": True},
                         {"update.iterations": 2, "localization.vertical_radius": 1.5}):
            np.testing.assert_allclose(final_mean(settings, lambda da: da.set_local_filter(letkf)),
                                       final_mean(settings), 0, 1e-12)

    def test_4dvar_with_own_operator(self):
        # y = 3 × 2 x, with B = 1 and R = 4: x = 1 + 6 / (36 + 4) × (16 − 6), and the analysis is 2 x.
        u, du = np.ones(1), np.zeros(1)
        with kalmia.Session(SCALAR | {"filter.method": "4dvar", "ensemble.members": 1}) as da:
            grid = da.add_grid([0])
            da.add_field("u", grid, u)
            da.add_perturbation("u", du)
            da.set_linear_model(*[lambda forecast: np.multiply(du, 2, out=du)] * 2)
            da.set_covariance(lambda view: None)
            da.set_operator("triple", grid, lambda observations: 3 * u[observations["column"]])
            da.set_linear_operator("triple", lambda observations: 3 * du[observations["column"]],
                                   lambda observations, weights: np.add.at(du, observations["column"], 3 * weights))
            da.add_observations("triple", x=0, value=16, error_sd=2)
            self.assertEqual(da.check_linear_model(lambda forecast: np.multiply(u, 2, out=u)), [])
            da.run(lambda forecast: np.multiply(u, 2, out=u))
        self.assertAlmostEqual(u[0], 5)

    def test_failure_policy_takes_an_exception(self):
        def advance(forecast):
            if (forecast.cycle, forecast.member) == (1, 2):
                raise Flood()

        with kalmia.Session(SETTINGS | {"failure.policy": "replace"}) as da:
            couple(da)
            da.run(advance)
            self.assertGreater(da.statistic("failures.failed"), 0)

    def test_every_call_of_c_is_wrapped(self):
        declared = re.findall(r"KALMIA_API kalmia_status kalmia_(\w+)\(", (TOP / "include/kalmia/kalmia.h").read_text())
        lacking = [name for name in declared if not name.startswith(("config_", "create", "free", "callback_error"))
                   and not hasattr(kalmia.Session, name) and not hasattr(kalmia.EnsembleView, name[len("view_"):])]
        self.assertEqual(lacking, [])


class Programs(CommandTest):
    def python(self, *arguments, ranks=1):
        launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        done = subprocess.run([*launcher, sys.executable, *map(str, arguments)], cwd=self.folder, text=True,
                              capture_output=True, stdin=subprocess.DEVNULL, timeout=300)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def test_ranks_agree_on_results_and_errors(self):
        places = ["set-up", "array", "view", "filter", "advance", "loop", "ctrl-c"]
        expected = final_mean()
        for ranks in (1, 2, 3):
            self.python(Path(__file__).with_name("linked_models.py"), ranks, *places, ranks=ranks)
            found = [json.loads((self.folder / f"rank{rank}.json").read_text()) for rank in range(ranks)]
            for layout, tolerance in (("tasks", 0), ("tiles", 0), ("own", 1e-12)):
                np.testing.assert_allclose(np.nanmax([each[layout] for each in found], 0), expected, 0, tolerance)
            for place in places:
                with self.subTest(ranks=ranks, place=place):
                    *others, culprit = (each["faults"][place] for each in found)
                    kinds = {"array": "BadInput", "ctrl-c": "KeyboardInterrupt"}
                    self.assertEqual(culprit[0], kinds.get(place, "Flood"))
                    words = {"array": "float64", "ctrl-c": "KeyboardInterrupt", "set-up": "disagree|dyke"}
                    for kind, message in others:
                        self.assertIn(kind, ("Error", "BadInput"))
                        self.assertRegex(message, words.get(place, "Flood: the dyke broke"))

    def test_two_mpis_are_an_error(self):
        # Any library under the name of another MPI will do.
        maps = Path("/proc/self/maps").read_text()
        shutil.copy(re.search(r"/\S*/libm\.so\.6", maps)[0], self.folder / "libmpi.so.99")
        self.assertIn("libmpi.so.99", self.python("-c", """if True:
            import ctypes, kalmia
            ctypes.CDLL("./libmpi.so.99")
            try:
                kalmia.Session()
            except kalmia.BadInput as error:
                print(error)"""))

    def test_examples(self):
        self.assertLess(float(self.python(TOP / "examples/python/lorenz96.py", ranks=2).split()[-1]), 0.35)
        self.assertLess(float(self.python(TOP / "examples/python/own_filter.py").split()[-1]), 1e-12)


if __name__ == "__main__":
    main()
