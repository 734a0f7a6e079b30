"""The heteroskedasticity-robust variance where regressors vary within the rows of a sample."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.blocks import combine
from mcsim.kernels.columns import get, put
from mcsim.kernels.jit import Array, helper, kernel
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, fma, lane_numbers, load, splat, sqrt, store
from mcsim.kernels.normals import Run, allocate_scratch, fill_normals
from mcsim.kernels.threefry import key_words


class Patterns(NamedTuple):
    """Observations gathered by cell and by the values of their controls."""

    bounds: Array  # where each cell's patterns begin
    deviations: Array  # (patterns, q) the controls and the w²-weighted mean of y, less their cell means
    mass: Array  # Σ w²
    spread: Array  # Σ w²·(y − that mean)²


class Variable(NamedTuple):
    rows: Array  # (C, R) as the sample has it
    slopes: Array  # (q, R) its coefficients on the deviations


@kernel
def squared_influence(patterns: Patterns, root: Array, z: Variable, u: Variable) -> Array:
    """Σ_i (w_i·z_i·û_i)² for each replication, one replication a lane. The rows with a `root` (C) above 0 are cells."""
    bounds, deviations, mass, spread = patterns
    q, R = z.slopes.shape
    out = np.empty((1, R))
    z_slopes = buffer(q, np.float64)
    u_slopes = buffer(q, np.float64)
    dz, du = buffer(64, np.float64), buffer(64, np.float64)
    for column in range(0, R, WIDTH):
        for j in range(q):
            store(z_slopes, j, get(z.slopes, j, column))
            store(u_slopes, j, get(u.slopes, j, column))
        sums, cell = splat(0, np.float64), 0
        for row in range(len(root)):
            if root[row] == 0:
                continue
            z_mean = get(z.rows, row, column) * (1 / root[row])
            u_mean = get(u.rows, row, column) * (1 / root[row])
            for start in range(bounds[cell], bounds[cell + 1], len(dz)):
                part = deviations[start : min(start + len(dz), bounds[cell + 1])]
                combine(dz, part, z_slopes)
                combine(du, part, u_slopes)
                for i in range(len(part)):
                    own_z, own_u = z_mean + load(dz, i), u_mean + load(du, i)
                    sums = fma(own_z * own_z, fma(own_u * own_u, mass[start + i], spread[start + i]), sums)
            cell += 1
        put(out, 0, column, sums)
    return out[0]


class BartlettRows(NamedTuple):
    """Two rows a cluster, (2G, R): along the constant, and along x's deviations from its mean."""

    z: Array
    residuals: Array
    hidden_squares: Array  # in the second row: of the residuals, along a third direction


@helper
def _centre(v: Array, n: int) -> Lanes:
    """Take the mean out of v[:n], and return the sum of squares that is left."""
    mean = squares = splat(0, np.float64)
    for i in range(n):
        mean += load(v, i)
    mean /= n
    for i in range(n):
        store(v, i, load(v, i) - mean)
        squares = fma(load(v, i), load(v, i), squares)
    return squares


@helper
def _take_out(w: Array, v: Array, squares: Lanes, n: int) -> Lanes:
    """Make w[:n] orthogonal to v, which has this sum of squares, and return its own."""
    slope = left = splat(0, np.float64)
    for i in range(n):
        slope = fma(load(v, i), load(w, i), slope)
    slope /= squares
    for i in range(n):
        store(w, i, load(w, i) - slope * load(v, i))
        left = fma(load(w, i), load(w, i), left)
    return left


@kernel
def bartlett_influence(counts: Array, rows: BartlettRows, keys: Array, first: int) -> Array:
    """Σ_i (z_i·û_i)² for each replication, with the rows turned back into observations along two random directions."""
    R, workspace = rows.z.shape[1], counts.max() + 12
    out = np.empty((1, R))
    directions = buffer(2 * workspace, np.float64).reshape(2, workspace, WIDTH)
    scratch = allocate_scratch(workspace // 4 * 4)
    for column in range(0, R, WIDTH):
        total, start = splat(0, np.float64), 0
        for g, n in enumerate(counts):
            skipped = start % 4
            for which in range(2):
                run = Run(key_words(keys[which]), lane_numbers() + (first + column), start - skipped, skipped + n)
                fill_normals(directions[which], run, splat(1, np.float64), splat(0, np.float64), scratch)
            v, w = directions[0, skipped:], directions[1, skipped:]
            squares, third = _centre(v, n), splat(0, np.float64)
            second = 1 / sqrt(squares) if n > 1 else third
            if n > 2:
                _centre(w, n)
                third = sqrt(get(rows.hidden_squares, 2 * g + 1, column) / _take_out(w, v, squares, n))
            z_mean = get(rows.z, 2 * g, column) / np.sqrt(n)
            z_slope = get(rows.z, 2 * g + 1, column) * second
            u_mean = get(rows.residuals, 2 * g, column) / np.sqrt(n)
            u_slope = get(rows.residuals, 2 * g + 1, column) * second
            for i in range(n):
                score = fma(z_slope, load(v, i), z_mean) * fma(third, load(w, i), fma(u_slope, load(v, i), u_mean))
                total = fma(score, score, total)
            start += n
        put(out, 0, column, total)
    return out[0]
