"""The multiplier bootstrap of Callaway and Sant'Anna, "Difference-in-Differences with Multiple Time Periods"."""

import numpy as np

from mcsim.kernels.blocks import Plan, record_block, undecided
from mcsim.kernels.jit import Array, kernel
from mcsim.kernels.lanes import buffer, fma, load, splat
from mcsim.kernels.weights import fill_weights, word_buffer


@kernel
def bootstrap_shares(shares: Array, actual: Array, plan: Plan, resampled: Array) -> Array:
    """Tallies (R, 4) of Σ_g v_g·ψ_g against the actual statistics (R), for wild weights v and shares ψ (R, G)."""
    R, G = shares.shape
    v, words = buffer(G, np.float64), word_buffer(G)
    tallies = np.zeros((R, 4), np.int64)
    for r in range(R):
        block = 0
        while undecided(tallies[r], plan):
            fill_weights(v, words, plan.kind, plan.key, plan.first + r, block)
            total = splat(0, np.float64)
            for g in range(G):
                total = fma(shares[r, g], load(v, g), total)
            record_block(tallies[r], resampled[r], total, actual[r], plan, False)
            block += 1
    return tallies
