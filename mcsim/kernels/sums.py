"""Sums that do not depend on the order of their terms, even in the last bit."""

import numpy as np

from mcsim.kernels.jit import Array, kernel


@kernel
def sums_by_code(codes: Array, values: Array, counts: Array) -> Array:
    """The sum of the values (n) with each of the codes (n), of which there are `counts`.

    Each term is cut into a high and a low part, on grids so coarse that adding the parts rounds nothing.
    """
    state = np.zeros((len(counts), 4))  # the two grids' ranges, then the two sums
    for i in range(len(codes)):
        state[codes[i], 0] = max(state[codes[i], 0], abs(values[i]))
    for c in range(len(counts)):
        workspace = 2.0 ** np.ceil(np.log2(2 * counts[c]))
        state[c, 0] = workspace * 2.0 ** np.ceil(np.log2(state[c, 0]))
        state[c, 1] = workspace * 2.0**-53 * state[c, 0]
    for i in range(len(codes)):
        c = codes[i]
        high = (values[i] + state[c, 0]) - state[c, 0]
        state[c, 2] += high
        state[c, 3] += (values[i] - high + state[c, 1]) - state[c, 1]
    return state[:, 2] + state[:, 3]
