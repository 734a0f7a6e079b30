"""Other sets of clusters that could have been treated: all of them, or a sample without replacement."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.threefry import fill_words
from mcsim.kernels.weights import word_buffer

_CURSOR, _PAGE, _REPLICATION, _ENUMERATED, _SHUFFLED = range(5)


class Dealer(NamedTuple):
    """What is needed to deal one replication's assignments in turn."""

    clusters: Array  # a permutation of the clusters, or the current combination when enumerating
    codes: Array  # a set's fingerprint is the sum of its clusters' 64-bit codes
    seen: Array  # a hash table of fingerprints
    words: Array
    flat_words: Array
    key: Array
    state: Array


@allocator
def new_dealer(G: int, S: int, enumerated: bool, shuffled: bool, key: Array) -> Dealer:
    """A dealer of S sets. Sampled sets come in random order, and enumerated ones do if `shuffled`."""
    codes = np.empty(G, np.uint64)
    for g in range(G):  # the SplitMix64 finalizer
        z = np.uint64(g + 1) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        codes[g] = z ^ (z >> np.uint64(31))
    workspace = 4
    while workspace < 4 * (S + 1):
        workspace *= 2
    words, state = word_buffer(4), np.zeros(5, np.int64)
    state[_ENUMERATED], state[_SHUFFLED] = enumerated, shuffled
    return Dealer(np.empty(G, np.int64), codes, np.empty(workspace, np.uint64), words, words.ravel(), key, state)


@helper
def _is_new(dealer: Dealer, chosen: Array) -> bool:
    """Whether this set has not been seen. From now on it has."""
    fingerprint, mask = np.uint64(0), np.uint64(len(dealer.seen) - 1)
    for g in chosen:
        fingerprint += dealer.codes[np.uint64(g)]
    slot = fingerprint & mask
    while dealer.seen[slot] != 0:
        if dealer.seen[slot] == fingerprint:
            return False
        slot = (slot + np.uint64(1)) & mask
    dealer.seen[slot] = fingerprint
    return True


@subroutine
def restart(dealer: Dealer, actual: Array, replication: int) -> None:
    """Begin a replication, whose `actual` set is never dealt."""
    for slot in range(len(dealer.seen)):
        dealer.seen[slot] = 0
    for g in range(len(dealer.clusters)):
        dealer.clusters[g] = g
    if dealer.state[_ENUMERATED]:
        dealer.clusters[len(actual) - 1] -= 1
    dealer.state[_CURSOR] = len(dealer.flat_words)
    dealer.state[_PAGE] = 0
    dealer.state[_REPLICATION] = replication
    _is_new(dealer, actual)


@helper
def _shuffle(dealer: Dealer, items: Array, n: int) -> None:
    """Fisher and Yates's shuffle, for the first n places."""
    state, cursor = dealer.state, dealer.state[_CURSOR]
    for i in range(n):
        if cursor == len(dealer.flat_words):
            fill_words(dealer.words, dealer.key, state[_REPLICATION], state[_PAGE])
            cursor, state[_PAGE] = 0, state[_PAGE] + 1
        j = np.uint64(i + (np.int64(dealer.flat_words[np.uint64(cursor)]) * (len(items) - i) >> 32))
        items[i], items[j], cursor = items[j], items[i], cursor + 1
    state[_CURSOR] = cursor


@helper
def _next_combination(clusters: Array, G1: int) -> None:
    i = G1 - 1
    while clusters[i] == len(clusters) - G1 + i:
        i -= 1
    clusters[i] += 1
    for j in range(i + 1, G1):
        clusters[j] = clusters[j - 1] + 1


@subroutine
def deal(dealer: Dealer, chosen: Array, start: int, stop: int) -> None:
    """Put the next assignments in lanes start..stop of chosen (G1, 16).

    An assignment's i-th cluster takes the start date of the i-th cluster that was actually treated.
    """
    G1, lane, enumerated = len(chosen), start, dealer.state[_ENUMERATED]
    while lane < stop:
        if enumerated:
            _next_combination(dealer.clusters, G1)
        else:
            _shuffle(dealer, dealer.clusters, G1)
        if _is_new(dealer, dealer.clusters[:G1]):
            for i in range(G1):
                chosen[i, lane] = dealer.clusters[i]
            if enumerated and dealer.state[_SHUFFLED]:
                _shuffle(dealer, chosen[:, lane], G1)
            lane += 1


@kernel
def list_assignments(
    G: int, actual: Array, S: int, enumerated: bool, shuffled: bool, key: Array, replication: int
) -> Array:
    """(G1, S) all that a dealer deals in one replication."""
    dealer = new_dealer(G, S, enumerated, shuffled, key)
    chosen = np.empty((len(actual), S), np.uint32)
    restart(dealer, actual, replication)
    deal(dealer, chosen, 0, S)
    return chosen
