#!/usr/bin/python3
"""Time the tuned GETKF against its plain twin, at 30 members and 8 modes. Fail below 3 times."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

MEMBERS, LEVELS, SIDE, MODES = 30, 40, 16, 8
SETTINGS = """
ensemble = { file = "prior.nc", variables = ["t", "q"] }
grid.periodic = ["x", "y"]
observations = [{ file = "obs.csv" }]
filter.method = "getkf"
localization = { radius = 4, vertical_radius = 13 }
diagnostics.detail = "none"
"""


def write_case(folder: Path, in_reach: int) -> None:
    random = np.random.default_rng(1)
    with netCDF4.Dataset(folder / "prior.nc", "w", format="NETCDF3_64BIT_DATA") as file:
        file.createDimension("member", MEMBERS)
        for name, size in (("z", LEVELS), ("y", SIDE), ("x", SIDE)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.arange(size)
        for name in "tq":
            file.createVariable(name, "f8", ("member", "z", "y", "x"))[:] = random.normal(
                size=(MEMBERS, LEVELS, SIDE, SIDE))
    count = round(in_reach * SIDE**2 / (np.pi * 4**2))
    rows = random.uniform(0, [SIDE, SIDE, LEVELS - 1, 1], (count, 4))
    (folder / "obs.csv").write_text(
        "variable,x,y,z,value,error_sd\n" + "".join(f"t,{x},{y},{z},{value},1\n" for x, y, z, value in rows))
    (folder / "analyze.toml").write_text(SETTINGS)


def processor_seconds(kalmia: Path, folder: Path, kernel: str) -> float:
    """Of the whole process, so with its start and its files."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([str(kalmia), "analyze", "analyze.toml", "--set", f"filter.kernel={kernel}", "--set",
                    "output.quiet=true"], cwd=folder, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    modes = json.loads((folder / "out" / "summary.json").read_text())["getkf"]["modes"]
    if modes != MODES:
        sys.exit(f"The case has {modes} modes, not {MODES}.")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kalmia", type=Path, default=Path(__file__).parents[1] / "build/bin/kalmia")
    kalmia = parser.parse_args().kalmia.resolve()
    print("| Observations in reach | Plain, s | Tuned, s | Ratio |\n|---|---|---|---|")
    ratios = []
    for in_reach in (100, 300, 1000):
        with tempfile.TemporaryDirectory(prefix="kalmia-getkf-") as folder:
            write_case(Path(folder), in_reach)
            plain, tuned = (processor_seconds(kalmia, Path(folder), kernel) for kernel in ("plain", "tuned"))
        ratios.append(plain / tuned)
        print(f"| {in_reach} | {plain:.2f} | {tuned:.2f} | {ratios[-1]:.1f} |")
    return int(min(ratios) < 3)


if __name__ == "__main__":
    sys.exit(main())
