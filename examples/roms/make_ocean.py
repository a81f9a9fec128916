#!/usr/bin/env python3
"""Write a small, made-up ocean in the layout of ROMS: a grid, 20 members, a truth, and observations of it."""

from pathlib import Path

import netCDF4
import numpy as np

MEMBERS, LEVELS = 20, 10
RHO = ("eta_rho", "xi_rho")
random = np.random.default_rng(1)
lon, lat = np.meshgrid(np.linspace(-128, -122, 31), np.linspace(34, 39, 26))
sea = lon < -122.8 - 0.2 * (lat - 34)
floor = np.maximum(30, 3000 * np.tanh((-122.5 - lon) / 3))
s = (np.arange(LEVELS) + 0.5) / LEVELS - 1
stretching = -s**2
depth = -floor * (20 * s[:, None, None] + floor * stretching[:, None, None]) / (20 + floor)


def eddies() -> np.ndarray:
    """A smooth random field of about unit size."""
    waves = [np.cos(random.normal(0, 1) * lon + random.normal(0, 1) * lat + random.uniform(0, 7)) for _ in range(12)]
    return np.asarray(np.sum(waves, axis=0) / 6**0.5)


def write(path: str, variables: dict[str, tuple[tuple[str, ...], np.ndarray | float, str]]) -> None:
    Path(path).parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, (dimensions, values, units) in variables.items():
            for dimension, length in zip(dimensions, np.shape(values)):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            file.createVariable(name, "f8", dimensions)[...] = values
            if units:
                file[name].units = units


def write_state(path: str) -> np.ndarray:
    anomaly = eddies()
    temperature = 4 + 11 * np.exp(-depth / 300) + anomaly * np.exp(-depth / 400)
    volume = ("ocean_time", "s_rho", *RHO)
    write(path, {"ocean_time": (("ocean_time",), np.zeros(1), "seconds since 2024-06-01"),
                 "Vtransform": ((), 2, ""), "hc": ((), 20, "meter"),
                 "s_rho": (("s_rho",), s, ""), "Cs_r": (("s_rho",), stretching, ""),
                 "zeta": (("ocean_time", *RHO), (0.05 * anomaly * sea)[None], "meter"),
                 "temp": (volume, (temperature * sea)[None], "Celsius"),
                 "salt": (volume, ((34.5 - np.exp(-depth / 200)) * sea)[None], "")})
    return np.asarray(temperature)


write("grid.nc", {"lon_rho": (RHO, lon, "degree_east"), "lat_rho": (RHO, lat, "degree_north"),
                  "h": (RHO, floor, "meter"), "mask_rho": (RHO, sea, "")})
for member in range(1, MEMBERS + 1):
    write_state(f"prior/ocean_{member}.nc")
truth = write_state("truth.nc")

with open("sst.csv", "w") as table:
    print("time,longitude,latitude,sea_surface_temperature (K)", file=table)
    for j, i in random.permutation(np.argwhere(sea))[:150]:
        value = truth[-1, j, i] + 273.15 + random.normal(0, 0.3)
        print(f"2024-06-01T02:00Z,{lon[j, i]:.3f},{lat[j, i]:.3f},{value:.2f}", file=table)
with open("floats.csv", "w") as table:
    print("variable,longitude,latitude,depth (m),value,error_sd", file=table)
    for j, i in (5, 4), (12, 10), (20, 6):
        for z in 50, 200, 500:
            value = np.interp(-z, -depth[:, j, i], truth[:, j, i]) + random.normal(0, 0.1)
            print(f"sea_water_potential_temperature,{lon[j, i]:.3f},{lat[j, i]:.3f},{z},{value:.2f},0.1", file=table)
