"""Seeded mixes of settings, which must give one answer on any layout and across a restart.

KALMIA_MIX_SEED draws other mixes, and KALMIA_MIX_ROUNDS draws more than one for each method.
"""

import os
import random

import netCDF4
import numpy as np
from kalmia_testing import CommandTest, main

LOCAL = ["letkf", "lestkf", "lenkf", "ldenkf", "eakf", "lnetf", "getkf", "enoi"]
GLOBAL = ["etkf", "estkf", "enkf", "denkf", "netf", "ienks"]
VARIATIONAL = ["psas", "3dvar", "4dvar"]
ENSEMBLE = [method for method in LOCAL + GLOBAL if method != "enoi"]
EVERY = [*LOCAL, *GLOBAL, *VARIATIONAL, "kf"]
CYCLES = 4
PLAIN = [method for method in ENSEMBLE if method not in ("getkf", "ienks")]

# Each row has the methods that take it, and alternatives. A mix has one of them, or none.
OPTIONS = [
    (EVERY, [{"quality.outlier": 2.5}, {"quality.outlier": 2, "quality.outlier_background": True}]),
    (EVERY, [{"quality.superob_box": [3]}, {"quality.thin_box": [2]}]),
    (EVERY, [{"twin.observation_steps": 1, "time.observe": "at-own-time"}]),
    (EVERY, [{"twin.observation_count": 17}]),
    (EVERY, [{"bounds.x": [-6, 9]}]),
    (LOCAL, [{"localization.taper": "gaussian"}, {"localization.taper": "boxcar"}]),
    (["letkf", "lestkf", "lenkf", "ldenkf", "lnetf"],
     [{"localization.max_observations": 4}, {"localization.stride": 2}]),
    (["eakf"], [{"filter.increment": "perturbed"}, {"filter.increment": "rank-histogram"},
                {"filter.increment": "bounded-rank-histogram"}]),
    (["eakf"], [{"localization.sampling_error_correction": True}]),
    (["ienks"], [{"ienks.lag": 2}, {"ienks.lag": 3, "ienks.finite_size": 1}]),
    (["letkf", "etkf", "lnetf", "getkf", "ienks"], [{"psas.error_radius.x": 3}]),
    (ENSEMBLE, [{"quality.k_factor": 1, "inflation.cap": 0.5}]),
    (["netf", "lnetf"], [{"netf.effective_share": 0.5}]),
    ([*ENSEMBLE, "kf"], [{"inflation.prior": 1.1}, {"inflation.posterior": 1.05}]),
    (ENSEMBLE, [{"inflation.rtpp": 0.4}, {"inflation.rtps": 0.6}, {"inflation.adaptive": "uniform"}]),
    (ENSEMBLE, [{"inflation.additive.spread": 0.05, "inflation.additive.length": 2}]),
    (ENSEMBLE, [{"model.estimate_forcing": True}]),
    ([*PLAIN, "getkf"], [{"smoother.lag": 2}]),
    (PLAIN, [{"filter.rotate": True}, {"update.incremental": True}, {"update.iterations": 2},
             {"smoother.one_step_ahead": True}, {"smoother.passes": 2}]),
    (["getkf", "ienks"], [{"filter.rotate": True}]),
    (["enoi", "psas", "3dvar", "kf"], [{"update.incremental": True}]),
    (["psas", "3dvar"], [{"background.covariance": "hybrid", "background.sd": 0.5, "background.radius": 4}]),
    (["psas"], [{"psas.error_radius.x": 3}, {"psas.block_size": 5}]),
    (["4dvar"], [{"variational.windows": 2}]),
    (["kf"], [{"kf.model_error_sd": 0.1, "kf.model_error_radius": 3}]),
]


def draw_settings(draw, method):
    settings = {"filter.method": method, "seed": draw.randrange(1000), "model.size": draw.choice([24, 31]),
                "ensemble.members": draw.choice([7, 10]), "time.interval": 0.1, "twin.burn_in": 0,
                "filter.rotate": False, "checkpoint.every": 1}
    if method in LOCAL:
        settings["localization.radius"] = draw.choice([3, 7])
    if method == "enoi":
        settings["enoi.sample_interval"] = 0.5
    if method.endswith("netf"):  # where one member takes all the weight, the root magnifies rounding
        settings["twin.observation_sd"] = 4
    if method in VARIATIONAL:
        settings |= {"variational.tolerance": 1e-9, "background.sample_count": 30}
    for methods, alternatives in OPTIONS:
        if method in methods and draw.random() < 0.5:
            settings |= draw.choice(alternatives)
    return settings


def draw_layout(draw, method, ranks):
    spare = draw.choice([0, 0, 1]) if ranks > 1 and method in ENSEMBLE else 0
    working = ranks - spare
    return {"parallel.filter_ranks": spare,
            "parallel.tasks": 1 if method in VARIATIONAL else draw.choice([1, working]),
            "parallel.schedule": draw.choice(["static", "dynamic"]),
            "parallel.shuffle": draw.choice(["grouped", "global"]),
            "parallel.distribute_above": draw.choice([0, 1000000])}


class RandomMixes(CommandTest):
    def twin(self, settings, ranks=1, threads=1):
        self.kalmia("twin", "lorenz96", settings=settings, ranks=ranks, environment={"OMP_NUM_THREADS": str(threads)})

    def results(self, directory):
        """The last ensemble, what became of each observation, and the errors."""
        found = {f"rmse.{name}": np.array(value, float) for name, value in self.summary(directory)["rmse"].items()}
        last = max((self.folder / directory).glob("checkpoint-0*.nc"))
        for path, prefix in ((last, "ensemble_"), (self.folder / directory / "observations.nc", "")):
            with netCDF4.Dataset(path) as file:
                file.set_auto_mask(False)
                found |= {name: values[:] for name, values in file.variables.items() if name.startswith(prefix)}
        return found

    def check_mix(self, draw, method, name):
        settings = draw_settings(draw, method)
        legs = [(draw.randrange(1, CYCLES), draw.choice([2, 3])), (CYCLES, draw.choice([1, 2]))]
        legs = [(settings | draw_layout(draw, method, ranks) | {"twin.cycles": cycles}, ranks, draw.choice([1, 2]))
                for cycles, ranks in legs]
        with self.subTest(name, legs=legs):
            self.twin(settings | {"twin.cycles": CYCLES, "output.directory": f"{name}-whole"})
            for leg, ranks, threads in legs:
                self.twin(leg | {"output.directory": name, "checkpoint.resume": True}, ranks, threads)
            self.assertEqual(self.summary(name)["cycles_run"], CYCLES - legs[0][0]["twin.cycles"])

            expected, found = self.results(f"{name}-whole"), self.results(name)
            self.assertEqual(found.keys(), expected.keys())
            self.assertTrue(np.isfinite(expected["ensemble_0"]).all())
            used = expected["status"] == 0
            self.assertTrue(used.any())
            # One state gives no posterior for an observation from within the window.
            if method in ENSEMBLE or "time.observe" not in settings:
                self.assertTrue(np.isfinite(expected["posterior_mean"][used]).all())
            tolerance = 0 if method in LOCAL else 1e-6 if method in VARIATIONAL else 1e-9
            for key, values in expected.items():
                np.testing.assert_allclose(found[key], values, rtol=0, atol=tolerance, err_msg=key)

    def test_layouts_and_restarts_change_nothing(self):
        seed = os.environ.get("KALMIA_MIX_SEED", "1")
        for number in range(int(os.environ.get("KALMIA_MIX_ROUNDS", "1"))):
            for method in EVERY:
                self.check_mix(random.Random(f"{seed} {number} {method}"), method, f"{method}-{number}")


if __name__ == "__main__":
    main()
