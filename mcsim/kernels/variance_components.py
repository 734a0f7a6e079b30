"""Products of two variables within groups, and between them, in one pass."""

import numpy as np

from mcsim.kernels.jit import Array, loop_kernel, subroutine
from mcsim.kernels.linear import Runs, add_product, find_mean, set_less_product


@subroutine
def _add_moments(out: Array, x: Array, y: Array) -> None:
    add_product(out[0], x, x, 1.0)
    add_product(out[1], x, y, 1.0)
    add_product(out[2], y, y, 1.0)


@loop_kernel
def within_and_between(groups: Runs, x: Array, y: Array) -> tuple[Array, Array]:
    """Σx², Σxy and Σy² (3, R): of the rows around their groups' means, and of those means around their own average."""
    H = len(groups.weights)
    R = max(x.shape[1], y.shape[1], groups.weights.shape[1])
    within = np.zeros((3, R))
    between = np.zeros((3, R))
    one = np.ones(1)
    means = np.empty((2, R))
    origins = np.empty((2, R))
    sums = np.zeros((2, R))
    gaps = np.empty((2, R))
    for i, v in enumerate((x, y)):
        find_mean(origins[i], groups, 0, v)  # sums are taken around the first group, lest a large mean cost accuracy
    for h in range(H):
        for i, v in enumerate((x, y)):
            find_mean(means[i], groups, h, v)
            set_less_product(gaps[i], means[i], one, origins[i])
            add_product(sums[i], one, gaps[i], 1.0)
        _add_moments(between, gaps[0], gaps[1])
        for c in range(groups.bounds[h], groups.bounds[h + 1]):
            set_less_product(gaps[0], x[c], groups.root[c], means[0])
            set_less_product(gaps[1], y[c], groups.root[c], means[1])
            _add_moments(within, gaps[0], gaps[1])
    for row, (i, j) in enumerate(((0, 0), (0, 1), (1, 1))):
        add_product(between[row], sums[i], sums[j], -1 / H)
    return within, between
