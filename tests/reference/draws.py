"""The random draws that the kernels use, laid bare so that a textbook refit can use the same ones."""

import numpy as np
from numba import njit

from mcsim.kernels.assignments import deal, new_dealer, restart
from mcsim.kernels.lanes import buffer
from mcsim.kernels.weights import draw_weights, fill_indices, word_buffer
from mcsim.kernels.wild_ordinary import deal_signs, fill_row_weights


@njit
def _indices(n, size, blocks, key, replication):
    out, words = buffer(blocks * n, np.uint32), word_buffer(n)
    for block in range(blocks):
        fill_indices(out[block * n : (block + 1) * n], words, size, key, replication, block)
    return out


@njit
def _row_weights(starts, blocks, kind, key, replication):
    N = np.int64(starts[-1])
    out, words, signs = buffer(blocks * N, np.float64), word_buffer(N), deal_signs(starts, False)
    for block in range(blocks):
        fill_row_weights(out[block * N : (block + 1) * N], words, signs, kind, key, replication, block)
    return out


@njit
def _assignments(G, actual, S, enumerated, shuffled, key, replication):
    dealer, blocks, G1 = new_dealer(G, S, enumerated, shuffled, key), (S + 15) // 16, len(actual)
    out = buffer(blocks * G1, np.uint32)
    restart(dealer, actual, replication)
    for block in range(blocks):
        deal(dealer, out[block * G1 : (block + 1) * G1], 0, min(16, S - 16 * block))
    return out


def _by_draw(blocks, n, B):
    return np.hstack(list(blocks.reshape(-1, n, 16)))[:, :B]


def _stream(sample, purpose, r):
    return sample.streams.key(purpose), sample.streams.first + r


def indices(sample, purpose, r, n, size, B):
    return _by_draw(_indices(n, size, -(-B // 16), *_stream(sample, purpose, r)), n, B).astype(int)


def cluster_weights(test, sample, r):
    return draw_weights(sample.G, 0, test.wild_samples(sample), test.kind(sample), *_stream(sample, "wild cluster", r))


def row_weights(test, sample, r, purpose, counts):
    starts, B = np.append(0, counts.cumsum()).astype(np.uint64), test.wild_samples(sample)
    return _by_draw(
        _row_weights(starts, -(-B // 16), test.kind(sample), *_stream(sample, purpose, r)), int(starts[-1]), B
    )


def observation_weights(test, sample, r):
    return row_weights(test, sample, r, "wild ordinary", sample.layout.counts[:, 0])


def assignments(sample, r, S, enumerated):
    treatment = sample.treatment
    actual = treatment.clusters[:, min(r, treatment.clusters.shape[1] - 1)].copy()
    dealt = _assignments(
        sample.G, actual, S, enumerated, len(treatment.cohorts.dates) > 1, *_stream(sample, "randomization", r)
    )
    return _by_draw(dealt, len(actual), S).T.astype(int)
