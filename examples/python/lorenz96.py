#!/usr/bin/env python3
"""A NumPy model in a twin experiment. Run it alone, or under mpiexec: the ranks then share the members."""

import numpy as np
from numpy.typing import NDArray

import kalmia

SETTINGS = {
    "ensemble.members": 12,
    "time": {"interval": 0.05, "cycles": 200},
    "twin": {"enabled": True, "burn_in": 50},  # advance a truth too, and draw the observations from it
    "grid.periodic": ["x"],
    "initial.spread": 1.0,
    "localization.radius": 12,
    "inflation.prior": 1.04,
    "output.quiet": True,
}


def tendency(u: NDArray[np.float64]) -> NDArray[np.float64]:
    return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + 8


def take_step(u: NDArray[np.float64], dt: float) -> None:
    k1 = tendency(u)
    k2 = tendency(u + dt / 2 * k1)
    k3 = tendency(u + dt / 2 * k2)
    k4 = tendency(u + dt * k3)
    u += dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)  # in place: Kalmia reads this very array


x = np.arange(40)
u = 8 + np.sin(x)
for _ in range(200):
    take_step(u, 0.05)

with kalmia.Session(SETTINGS) as da:
    da.add_field("u", da.add_grid(x), u)
    da.on_window(lambda window: da.add_observations("u", x=x, error_sd=1))
    for forecast in da:
        take_step(u, forecast.end - forecast.start)
    if da.task == 0:
        print(f"analysis RMSE {da.statistic('rmse.analysis'):.3f}")
