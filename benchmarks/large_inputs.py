#!/usr/bin/python3
"""Memory and time of `kalmia analyze` on a large mesh without faces, and with many observations."""

import argparse
import json
import os
import resource
import shlex
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np

MEMBERS = 8
TURNS = 5  # of which the fastest counts


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: float


def write_inputs(folder: Path, cells: int, observations: int, radius: float) -> None:
    """The cells lie on a Fibonacci spiral, and the observations at random."""
    random = np.random.default_rng(1)
    count = np.arange(cells)
    with netCDF4.Dataset(folder / "prior.nc", "w", format="NETCDF3_64BIT_DATA") as file:
        file.createDimension("member", MEMBERS)
        file.createDimension("cell", cells)
        for name, units, values in (("lon", "degrees_east", count * 137.50776405003785 % 360),
                                    ("lat", "degrees_north", np.degrees(np.arcsin((2 * count + 1) / cells - 1)))):
            variable = file.createVariable(name, "f8", ["cell"])
            variable.units = units
            variable[:] = values
        field = file.createVariable("t", "f8", ["member", "cell"])
        field.coordinates = "lon lat"
        field[:] = random.normal(size=field.shape)
    table = np.stack([random.uniform(0, 360, observations), np.degrees(np.arcsin(random.uniform(-1, 1, observations))),
                      random.normal(size=observations)], axis=1)
    np.savetxt(folder / "obs.csv", table, "t,%.5f,%.5f,%.3f,1", header="variable,lon,lat,value,error_sd", comments="")
    (folder / "run.toml").write_text(
        'ensemble = { file = "prior.nc", variables = ["t"] }\nobservations = [{ file = "obs.csv" }]\n'
        f"localization.radius = {radius}\noutput.quiet = true\n")


def analyze(options: argparse.Namespace, folder: Path, ranks: int, program: Path | None = None) -> Run:
    def cpu_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    program = (program or options.program).resolve()
    command = [*shlex.split(options.launcher), str(ranks), str(program), "analyze", "run.toml"]
    start, used = time.perf_counter(), cpu_seconds()
    subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL, env=os.environ | {"OMP_NUM_THREADS": "1"})
    summary = json.loads((folder / "out" / "summary.json").read_text())
    return Run(time.perf_counter() - start, cpu_seconds() - used, summary["per_rank"]["peak_memory_bytes"]["most"])


def side_by_side(options: argparse.Namespace, folder: Path) -> float:
    """The seconds of two runs on one rank each, which show what two cores of this machine can give."""
    twin = folder / "twin"
    twin.mkdir()
    for name in ("prior.nc", "obs.csv", "run.toml"):
        (twin / name).hardlink_to(folder / name)
    with ThreadPoolExecutor(2) as pool:
        pairs = [max(pool.map(lambda place: analyze(options, place, 1), (folder, twin))) for _ in range(TURNS)]
    return min(pairs).seconds


def large_mesh(options: argparse.Namespace, folder: Path) -> None:
    write_inputs(folder, 100, 10, 500)
    idle = {ranks: analyze(options, folder, ranks).peak_bytes for ranks in (1, 2, 4)}
    write_inputs(folder, options.cells, 5000, 500)
    turns = [{ranks: analyze(options, folder, ranks) for ranks in idle} for _ in range(TURNS)]
    runs = {ranks: min(turn[ranks] for turn in turns) for ranks in idle}
    print("| Ranks | Seconds | Speed-up | CPU seconds | MB beyond an idle rank | Share of one rank's |")
    print("|---" * 6 + "|")
    for ranks, run in runs.items():
        held = run.peak_bytes - idle[ranks]
        print(f"| {ranks} | {run.seconds:.2f} | {runs[1].seconds / run.seconds:.2f} | {run.cpu_seconds:.2f} "
              f"| {held / 1e6:.0f} | {held / (runs[1].peak_bytes - idle[1]):.0%} |", flush=True)
    print(f"Two separate runs at once get {2 * runs[1].seconds / side_by_side(options, folder):.2f} times as much done")
    if options.other:
        other = analyze(options, folder, 1, options.other)
        print(f"{options.other}: {other.seconds:.2f} s, {other.cpu_seconds:.2f} CPU s, {other.peak_bytes / 1e6:.0f} MB")


def many_observations(options: argparse.Namespace, folder: Path) -> None:
    peaks = []
    for observations in (10, options.observations):
        write_inputs(folder, 2000, observations, 100)
        peaks.append(analyze(options, folder, 1).peak_bytes)
    each = (peaks[1] - peaks[0]) / options.observations - 8 * MEMBERS
    print(f"{each:.0f} bytes an observation, beside its predictions")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    built = Path(__file__).resolve().parents[1] / "build" / "bin" / "kalmia"
    parser.add_argument("--program", type=Path, default=built)
    parser.add_argument("--other", type=Path, help="another build of the command, to run on the same mesh")
    parser.add_argument("--launcher", default="mpiexec.mpich -n", help="followed by the rank count")
    parser.add_argument("--cells", type=int, default=1_000_000, help="0 leaves this part out")
    parser.add_argument("--observations", type=int, default=1_000_000, help="0 leaves this part out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        if options.cells > 0:
            large_mesh(options, Path(folder))
        if options.observations > 0:
            many_observations(options, Path(folder))


if __name__ == "__main__":
    main()
