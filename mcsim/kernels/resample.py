"""Bootstraps that deal one number a cluster back to the clusters, with replacement.

Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity".
"""

import numpy as np

from mcsim.kernels.blocks import Plan, record_block, take, undecided
from mcsim.kernels.jit import Array, kernel
from mcsim.kernels.lanes import buffer, fma, gather, load, splat
from mcsim.kernels.weights import fill_indices, word_buffer


@kernel
def bootstrap_pool(pool: Array, coefficients: Array, actual: Array, plan: Plan, resampled: Array) -> Array:
    """Tallies (R, 4) of Σ_k Σ_j coefficients[k, j]·pool[k, i_j], with each i_j drawn uniformly.

    pool is (K, n, R) and coefficients is (K, m, R): K cohorts share each draw of the m indices.
    """
    K, n, R = pool.shape
    m = coefficients.shape[1]
    values = np.empty((K, n))
    factors = np.empty((K, m))
    tallies = np.zeros((R, 4), np.int64)
    indices, words = buffer(m, np.uint32), word_buffer(m)
    for r in range(R):
        for k in range(K):
            take(values[k], pool[k], r)
            take(factors[k], coefficients[k], r)
        block = 0
        while undecided(tallies[r], plan):
            fill_indices(indices, words, n, plan.key, plan.first + r, block)
            estimate = splat(0, np.float64)
            for k in range(K):
                for j in range(m):
                    estimate = fma(gather(values[k], load(indices, j)), factors[k, j], estimate)
            record_block(tallies[r], resampled[r], estimate, actual[r], plan, False)
            block += 1
    return tallies
