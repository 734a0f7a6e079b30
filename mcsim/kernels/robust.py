"""The heteroskedasticity-robust variance where regressors vary within the rows of a sample."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import combine
from mcsim.kernels.jit import Array, kernel
from mcsim.kernels.lanes import WIDTH, buffer, fma, load, splat, store


class Patterns(NamedTuple):
    """Observations gathered by cell and by the values of their controls."""

    bounds: Array  # where each cell's patterns begin
    deviations: Array  # (patterns, q) the controls and the w²-weighted mean of y, less their cell means
    mass: Array  # Σ w²
    spread: Array  # Σ w²·(y − that mean)²


@kernel
def squared_influence(patterns: Patterns, z: Array, u: Array) -> Array:
    """Σ_i (w_i·z_i·û_i)² for each replication, one replication a lane.

    z and u (C + q, R) hold each of the C cells' means, then the coefficients on the deviations.
    """
    bounds, deviations, mass, spread = patterns
    C, q, R = len(bounds) - 1, deviations.shape[1], z.shape[1]
    out, result = np.empty(R), buffer(1, np.float64)
    zs, us = buffer(C + q, np.float64), buffer(C + q, np.float64)
    dz, du = buffer(64, np.float64), buffer(64, np.float64)
    for column in range(0, R, WIDTH):
        for row in range(C + q):
            for lane in range(min(WIDTH, R - column)):
                zs[row, lane], us[row, lane] = z[row, column + lane], u[row, column + lane]
        sums = splat(0, np.float64)
        for c in range(C):
            for start in range(bounds[c], bounds[c + 1], len(dz)):
                part = deviations[start : min(start + len(dz), bounds[c + 1])]
                combine(dz, part, zs[C:])
                combine(du, part, us[C:])
                for i in range(len(part)):
                    own_z, own_u = load(zs, c) + load(dz, i), load(us, c) + load(du, i)
                    sums = fma(own_z * own_z, fma(own_u * own_u, mass[start + i], spread[start + i]), sums)
        store(result, 0, sums)
        for lane in range(min(WIDTH, R - column)):
            out[column + lane] = result[0, lane]
    return out
