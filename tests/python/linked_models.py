"""Small NumPy models for test_session.py. As a program, it runs one scenario on each rank of a job."""

import json
import os
import signal
import sys
from pathlib import Path

import numpy as np

import kalmia
from own_filter import letkf

NX, NY, NZ, MEMBERS = 7, 5, 2, 6
SETTINGS = {"ensemble.members": MEMBERS, "time.cycles": 3, "localization.radius": 4, "output.quiet": True}
INITIAL = np.random.default_rng(1).normal(size=(MEMBERS, NZ, NY, NX))
OBSERVED = {"x": [0, 2.5, 6, 3], "y": [1, 4, 0.5, 2], "z": [0, 1, 0.5, 0], "value": [1, -1, 0.5, 2], "error_sd": 0.5}


def couple(da, make=np.zeros, axes="zyx"):
    """Each rank of a task holds some rows. Returns the field as (z, y, x), and the rows."""
    rows = np.array_split(np.arange(NY), da.model_size)[da.model_rank]
    grid = da.add_grid(np.arange(NX), rows, np.arange(NZ), first=(0, rows[0]))
    array = make([{"x": NX, "y": len(rows), "z": NZ}[axis] for axis in axes])
    da.add_field("t", grid, array, axes=axes)
    field = array.transpose([axes.index(axis) for axis in "zyx"])
    da.on_initial(lambda member: np.copyto(field, INITIAL[member][:, rows], "same_kind"))
    da.on_window(lambda window: da.add_observations("t", OBSERVED))
    return field, rows, grid


def final_mean(settings=None, prepare=None, **layout):
    with kalmia.Session(SETTINGS | (settings or {})) as da:
        field, rows, _ = couple(da, **layout)
        if prepare:
            prepare(da)
        for _ in da:
            field[:] = 0.9 * np.roll(field, 1, axis=2)
    mean = np.full((NZ, NY, NX), np.nan)
    mean[:, rows] = field
    return mean


class Flood(Exception):
    pass


def outcome_of_fault(place):
    """The last task goes wrong in one place. Returns the exception that this rank gets."""
    try:
        with kalmia.Session(SETTINGS | {"failure.retries": 0}) as da:
            def fault(*arguments, here=place):
                if here == place and da.task == da.tasks - 1:
                    if place == "ctrl-c":
                        os.kill(os.getpid(), signal.SIGINT)
                    raise Flood("the dyke broke")

            fault(here="set-up")
            is_wrong = place == "array" and da.task == da.tasks - 1
            couple(da, (lambda shape: np.zeros(shape, int)) if is_wrong else np.zeros)
            if place in ("view", "ctrl-c"):
                da.after_analysis(fault)
            if place == "filter":
                da.set_local_filter(fault)
            if place == "advance":
                da.run(fault)
            for forecast in da:
                if forecast.cycle == 2:
                    fault(here="loop")
    except BaseException as error:
        return [type(error).__name__, str(error)]


def main():
    tiled = {"parallel.ranks_per_task": int(sys.argv[1])}
    found = {"tasks": final_mean().tolist(), "tiles": final_mean(tiled).tolist(),
             "own": final_mean(tiled, lambda da: da.set_local_filter(letkf)).tolist(),
             "faults": {place: outcome_of_fault(place) for place in sys.argv[2:]}}
    with kalmia.Session(SETTINGS) as da:
        Path(f"rank{da.task}.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main()
