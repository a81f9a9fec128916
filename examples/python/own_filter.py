#!/usr/bin/env python3
"""Analyses an xarray Dataset twice: with the built-in LETKF, and with the same filter in ten lines of NumPy."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import kalmia


def letkf(domain: kalmia.LocalDomain) -> NDArray[np.float64]:
    members, predicted, values, error_sds, weights = domain
    n = members.shape[1]
    mean, predicted_mean = members.mean(1, keepdims=True), predicted.mean(1, keepdims=True)
    scale = (np.sqrt(weights / (n - 1)) / error_sds)[:, None]
    s = scale * (predicted - predicted_mean)
    d = scale * (values[:, None] - predicted_mean)
    eigenvalues, v = np.linalg.eigh(np.eye(n) + s.T @ s)
    w = v / eigenvalues @ v.T @ s.T @ d
    return mean + (members - mean) @ (w + v / np.sqrt(eigenvalues) @ v.T)


def main() -> None:
    longitudes, latitudes = np.arange(0., 360, 10), np.arange(-60., 61, 10)
    phases = np.random.default_rng(1).normal(size=(20, 1, 1))
    waves = np.sin(np.radians(3 * longitudes) + phases) * np.cos(np.radians(latitudes))[:, None]
    ensemble = xr.Dataset(
        {"sst": (("member", "lat", "lon"), 18 + waves, {"units": "degC"})},
        {"lon": ("lon", longitudes, {"units": "degrees_east"}), "lat": ("lat", latitudes, {"units": "degrees_north"})})
    buoys = pd.DataFrame({"variable": "sst", "lon": [20, 135], "lat": [5, -22], "value": [18.9, 18.7], "error_sd": 0.2})

    settings = {"localization.radius": 3000}
    result = kalmia.analyze(ensemble, buoys, settings)
    print(result.observations[["value", "prior_mean", "posterior_mean", "status"]])
    own = kalmia.analyze(ensemble, buoys, settings, local_filter=letkf)
    print(f"largest difference {float(abs(own.ensemble.sst - result.ensemble.sst).max()):.1e}")


if __name__ == "__main__":
    main()
