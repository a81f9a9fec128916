#!/usr/bin/env python3
"""Print the error of the ensemble's mean temperature, before and after the analysis."""

from pathlib import Path

import netCDF4
import numpy as np


def temperature(path: Path) -> np.ndarray:
    with netCDF4.Dataset(path) as file:
        return np.asarray(file["temp"][:])


truth = temperature(Path("truth.nc"))
errors = [np.mean([temperature(path) for path in Path(folder).glob("ocean_*.nc")], axis=0) - truth
          for folder in ("prior", "out")]
prior, analysis = (np.sqrt(np.mean(error[truth != 0] ** 2)) for error in errors)
print(f"RMS error in °C: prior {prior:.3f}, analysis {analysis:.3f}")
