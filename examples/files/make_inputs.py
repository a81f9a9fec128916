#!/usr/bin/python3
"""Writes inputs for analyze.toml into the working directory: 20 members of a made-up North
Atlantic, the truth, and noisy observations of it. Needs NumPy and netCDF4."""

import csv

import netCDF4
import numpy as np

MEMBERS = 20
PROFILES = 60
TEMPERATURE_ERROR = 0.2
SEA_LEVEL_ERROR = 0.02

random = np.random.default_rng(1)
depths = np.array([5.0, 50.0, 200.0, 500.0])
latitudes = np.arange(30.0, 51.0)
longitudes = np.arange(-50.0, -19.0)
lat, lon = np.meshgrid(latitudes, longitudes, indexing="ij")
is_land = np.hypot(lat - 38, lon + 28) < 2.5


def draw_ocean() -> tuple[np.ndarray, np.ndarray]:
    """Temperature and sea level. A warm eddy stands high, so each tells of the other."""
    eddies = np.zeros(lat.shape)
    for _ in range(40):
        distance = np.hypot(lat - random.uniform(27, 53), lon - random.uniform(-53, -17))
        eddies += random.normal(0, 0.7) * np.exp(-((distance / 4) ** 2))
    z = depths[:, None, None]
    return 20 - 0.3 * (lat - 30) - z / 70 + eddies * np.exp(-z / 400), 0.1 * eddies


def write_ocean(path: str, thetao: np.ndarray, zos: np.ndarray) -> None:
    with netCDF4.Dataset(path, "w") as file:
        for name, values, units in [("depth", depths, "m"), ("lat", latitudes, "degrees_north"),
                                    ("lon", longitudes, "degrees_east")]:
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        for name, values, units in [("thetao", thetao, "degC"), ("zos", zos, "m")]:
            dimensions = ("depth", "lat", "lon")[-values.ndim:]
            file.createVariable(name, "f4", dimensions, fill_value=np.nan)[:] = np.where(is_land, np.nan, values)
            file[name].units = units


def write_observations(path: str, thetao: np.ndarray, zos: np.ndarray) -> None:
    with open(path, "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["variable", "longitude", "latitude", "depth", "value", "error_sd"])
        for j, i in random.choice(np.argwhere(~is_land), PROFILES, replace=False):
            profile = [("thetao", z, value, TEMPERATURE_ERROR) for z, value in zip(depths, thetao[:, j, i])]
            for name, z, value, error in [*profile, ("zos", "", zos[j, i], SEA_LEVEL_ERROR)]:
                table.writerow([name, lon[j, i], lat[j, i], z, f"{random.normal(value, error):.3f}", error])


if __name__ == "__main__":
    for member in range(1, MEMBERS + 1):
        write_ocean(f"member_{member}.nc", *draw_ocean())
    truth = draw_ocean()
    write_ocean("truth.nc", *truth)
    write_observations("obs.csv", *truth)
    print(f"Wrote {MEMBERS} members, truth.nc and obs.csv. Next: kalmia analyze analyze.toml")
