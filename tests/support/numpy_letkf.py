"""Textbook ensemble filters in NumPy, sharing nothing with the library: what tests compare it with.

An ensemble has the members on its first axis. A position is a row (x, y, z); on the sphere, x and y
are longitude and latitude in degrees.
"""

import itertools

import numpy as np

EARTH_RADIUS = 6371.0
RADIUS_OVER_SCALE = 2 * np.sqrt(10 / 3)


def taper(distance, radius, shape="gaspari-cohn", scale=None):
    """1 at distance 0, and 0 from `radius` on."""
    scale = radius / RADIUS_OVER_SCALE if scale is None else scale
    if shape == "gaspari-cohn":  # Gaspari and Cohn (1999), equation 4.10
        r = 2 * distance / radius
        near = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
        far = (2 - r) ** 4 * (r**2 + 2 * r - 1 / 2) / (12 * np.maximum(r, 1))  # factored: no cancellation
        weight = np.where(r <= 1, near, far)
    else:
        weight = {"gaussian": np.exp(-((distance / scale) ** 2) / 2),
                  "exponential": np.exp(-distance / scale),
                  "boxcar": 1.0}[shape]
    return np.where(distance < radius, weight, 0.0)


def unit_vectors(positions):
    longitude, latitude = np.radians(np.asarray(positions, float)[:, :2].T)
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude),
                     np.sin(latitude)], axis=1)


def distances(points, sites, sphere=False, periods=(0, 0)):
    """Horizontal distances, (point, site): km on the sphere."""
    if sphere:
        a, b = unit_vectors(points)[:, None], unit_vectors(sites)[None]
        return EARTH_RADIUS * np.arctan2(np.linalg.norm(np.cross(a, b), axis=2), (a * b).sum(axis=2))
    apart = np.abs(np.asarray(points, float)[:, None, :2] - np.asarray(sites, float)[None, :, :2])
    for axis, period in enumerate(periods):
        if period:
            apart[..., axis] = np.minimum(apart[..., axis] % period, -apart[..., axis] % period)
    return np.hypot(apart[..., 0], apart[..., 1])


def weights(points, sites, radius, vertical_radius=None, *, shape="gaspari-cohn", sphere=False,
            periods=(0, 0), log_vertical=False):
    """Localization weights, (point, site). A radius is one number, or one for each site."""
    points, sites = np.asarray(points, float), np.asarray(sites, float)
    weight = taper(distances(points, sites, sphere, periods), radius, shape)
    if vertical_radius is None:
        return weight
    height = np.log if log_vertical else np.asarray
    return weight * taper(np.abs(height(points[:, 2, None]) - height(sites[:, 2])), vertical_radius, shape)


def grid_points(x, y=(0,), z=(0,)):
    """The positions of a rectilinear grid, in the order of a flattened (z, y, x) array."""
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3).astype(float)


def interpolate(ensemble, axes, sites, periods=(0, 0, 0)):
    """Multilinear values, (member, site), of a (member, z, y, x) array with the axes (x, y, z)."""
    brackets = []
    for axis, wanted, period in zip(axes, np.asarray(sites, float).T, periods):
        axis = np.asarray(axis, float)
        order = np.argsort(axis)
        knots = axis[order]
        if period:
            wanted = knots[0] + (wanted - knots[0]) % period
            order, knots = np.append(order, order[0]), np.append(knots, knots[0] + period)
        place = np.interp(wanted, knots, np.arange(len(knots)))
        lower = place.astype(int)
        upper = np.minimum(lower + 1, len(knots) - 1)
        brackets.append([(order[lower], 1 - (place - lower)), (order[upper], place - lower)])
    return sum(np.where(u * v * w > 0, u * v * w * ensemble[:, k, j, i], 0)
               for (i, u), (j, v), (k, w) in itertools.product(*brackets))


def update(prior, predicted, values, precision, scheme):
    """One analysis of (member, row) values, given the diagonal of the inverse of R."""
    members = len(prior)
    mean = prior.mean(axis=0)
    X = prior - mean
    Y = predicted - predicted.mean(axis=0)
    innovation = values - predicted.mean(axis=0)
    eigenvalues, V = np.linalg.eigh((members - 1) * np.eye(members) + (Y * precision) @ Y.T)
    gain = (V / eigenvalues) @ V.T @ (Y * precision)
    if scheme == "etkf":
        transform = (V * np.sqrt((members - 1) / eigenvalues)) @ V.T
    elif scheme == "denkf":
        transform = np.eye(members) - gain @ Y.T / 2
    else:
        raise ValueError(scheme)
    return mean + (gain @ innovation) @ X + transform.T @ X


def analyse(prior, predicted, values, error_sd, weight=None, scheme="etkf"):
    """The posterior, shaped like `prior`. `predicted` is (member, observation).

    Global without `weight`; else local, with a row of weights for each value of a flattened member.
    `scheme` is "etkf" or "denkf". A value that is NaN in any member stays as it is in all.
    """
    posterior = np.array(prior, float).reshape(len(prior), -1)
    predicted, values = np.asarray(predicted, float), np.asarray(values, float)
    precision = np.ones(len(values)) / np.asarray(error_sd, float) ** 2
    domains = {}  # rows with equal weights share one analysis
    for row in np.flatnonzero(~np.isnan(posterior).any(axis=0)):
        domains.setdefault(None if weight is None else weight[row].tobytes(), []).append(row)
    for rows in domains.values():
        local = precision if weight is None else precision * weight[rows[0]]
        near = local > 0
        if near.any():
            posterior[:, rows] = update(posterior[:, rows], predicted[:, near], values[near],
                                        local[near], scheme)
    return posterior.reshape(np.shape(prior))


def inflate(ensemble, factor):
    mean = ensemble.mean(axis=0)
    return mean + factor * (ensemble - mean)
