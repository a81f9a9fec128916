#!/usr/bin/python3
"""Time of kalmia.analyze on arrays in memory / time of the whole `kalmia analyze` on the same files.

Usage: PYTHONPATH=build/python benchmarks/python_overhead.py FOLDER
FOLDER has analyze.toml, prior.nc and obs.csv.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import xarray as xr

import kalmia


def main() -> None:
    folder = Path(sys.argv[1])
    ensemble = xr.load_dataset(folder / "prior.nc", engine="netcdf4")
    observations = pd.read_csv(folder / "obs.csv")
    command, call = [], []
    for _ in range(5):  # in turn, because a shared machine drifts
        with tempfile.TemporaryDirectory() as output:
            start = time.perf_counter()
            subprocess.run([Path(kalmia.__file__).with_name("kalmia"), "analyze", folder / "analyze.toml", "--set",
                            f"output.directory={output}", "--set", "output.quiet=true"], check=True)
            command.append(time.perf_counter() - start)
        start = time.perf_counter()
        kalmia.analyze(ensemble, observations, folder / "analyze.toml")
        call.append(time.perf_counter() - start)
    print(f"command {min(command):.3f} s, Python {min(call):.3f} s, ratio {min(call) / min(command):.2f}")


if __name__ == "__main__":
    main()
