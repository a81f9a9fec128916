#!/usr/bin/python3
"""Time `kalmia analyze` as a user starts it: what surrounds the analysis, over a copy of its input;
its peak memory; and the speed-up on two threads, beside what the two cores can give at that moment."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np


class Case(NamedTuple):
    shape: tuple[int, int, int]  # z, y, x
    fields: int
    members: int
    observations: int
    localization: str


CASES = {
    "qg": Case((8, 64, 64), 1, 100, 625, "radius = 10, vertical_radius = 5"),
    "ocean": Case((25, 128, 128), 2, 40, 8000, "radius = 12"),
    "nwp": Case((10, 48, 48), 6, 64, 6000, "radius = 8, vertical_radius = 4"),
    "large": Case((20, 40, 40), 1, 256, 3000, "radius = 10"),
}


def write_inputs(case: Case, folder: Path) -> None:
    random = np.random.default_rng(1)
    names = [f"field{number}" for number in range(case.fields)]
    with netCDF4.Dataset(folder / "prior.nc", "w", format="NETCDF3_64BIT_DATA") as file:
        for axis, length in zip(["member", *"zyx"], [case.members, *case.shape]):
            file.createDimension(axis, length)
            file.createVariable(axis, "f8", [axis])[:] = range(length)
        for variable in [file.createVariable(name, "f8", ["member", *"zyx"]) for name in names]:
            variable[:] = random.normal(size=variable.shape)
    sites = random.integers([case.fields, *case.shape], size=(case.observations, 4))
    lines = [f"{names[field]},{z},{y},{x},{random.normal()},0.5\n" for field, z, y, x in sites]
    (folder / "obs.csv").write_text("".join(["variable,z,y,x,value,error_sd\n", *lines]))
    (folder / "run.toml").write_text(
        f'ensemble = {{ file = "prior.nc", variables = {names} }}\nobservations = [{{ file = "obs.csv" }}]\n'
        f'filter.method = "letkf"\nlocalization = {{ {case.localization} }}\noutput.quiet = true\n')


def seconds_of(commands: list[list[str]], folder: Path, threads: int = 1) -> float:
    """Runs the commands side by side."""
    environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
    start = time.perf_counter()
    for process in [subprocess.Popen(command, cwd=folder, env=environment) for command in commands]:
        if process.wait() != 0:
            raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start


def analyze(kalmia: Path, folder: Path, threads: int = 1, copies: int = 1) -> tuple[float, list[dict[str, Any]]]:
    """The time that the processes take, and their summaries."""
    outputs = [folder / f"out{copy}" for copy in range(copies)]
    commands = [[str(kalmia), "analyze", "run.toml", "--set", f"output.directory={out.name}"] for out in outputs]
    seconds = seconds_of(commands, folder, threads)
    summaries = [json.loads((out / "summary.json").read_text()) for out in outputs]
    for out in outputs:
        shutil.rmtree(out)
    return seconds, summaries


def measure(programs: Path, folder: Path) -> dict[str, float]:
    """One turn. A shared machine drifts, so only figures of one turn are compared."""
    start_up = seconds_of([[str(programs / "benchmark_mpi_start")]], folder)
    copy = seconds_of([["cp", "prior.nc", "copy.nc"]], folder)
    (folder / "copy.nc").unlink()
    whole, [alone] = analyze(programs / "kalmia", folder)
    _, [threaded] = analyze(programs / "kalmia", folder, threads=2)
    _, pair = analyze(programs / "kalmia", folder, copies=2)
    analysis = alone["seconds"]["analysis"]
    return {
        "Input, MB": (folder / "prior.nc").stat().st_size / 1e6,
        "Peak memory, MB": alone["per_rank"]["peak_memory_bytes"]["most"] / 1e6,
        "MPI's start-up, ms": 1e3 * start_up,
        "A copy, ms": 1e3 * copy,
        "The rest, in copies": (whole - analysis - start_up) / copy,
        "2 threads": analysis / threaded["seconds"]["analysis"],
        "2 separate runs": sum(analysis / summary["seconds"]["analysis"] for summary in pair),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--turns", type=int, default=15, help="the table gives their medians")
    parser.add_argument("--programs", type=Path, default=Path(__file__).resolve().parents[1] / "build" / "bin")
    options = parser.parse_args()
    for number, name in enumerate(options.cases):
        with tempfile.TemporaryDirectory(dir=".") as scratch:
            folder = Path(scratch).resolve()
            write_inputs(CASES[name], folder)
            turns = [measure(options.programs.resolve(), folder) for _ in range(max(1, options.turns))]
        if number == 0:
            print("| Case |", " | ".join(turns[0]), "|\n|---|" + "---|" * len(turns[0]))
        medians = [f"{statistics.median(turn[column] for turn in turns):.3g}" for column in turns[0]]
        print(f"| {name} |", " | ".join(medians), "|", flush=True)


if __name__ == "__main__":
    main()
