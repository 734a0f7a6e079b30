"""The heteroskedasticity-robust variance where regressors vary within the rows of a sample."""

import numpy as np

from mcsim.kernels.blocks import combine
from mcsim.kernels.jit import Array, kernel
from mcsim.kernels.lanes import WIDTH, buffer, fma, load, splat, store


@kernel
def squared_influence(bounds: Array, deviations: Array, weights: Array, z: Array, u: Array) -> Array:
    """Σ_i (w_i·z_i·û_i)² for each replication, one replication a lane.

    Observations bounds[c]..bounds[c+1] make up cell c, and `deviations` (N, q) are their variables less
    the cell means. z and u (C + q, R) hold each cell's mean, then the coefficients on the deviations.
    """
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
                    influence = (load(zs, c) + load(dz, i)) * (load(us, c) + load(du, i)) * weights[start + i]
                    sums = fma(influence, influence, sums)
        store(result, 0, sums)
        for lane in range(min(WIDTH, R - column)):
            out[column + lane] = result[0, lane]
    return out
