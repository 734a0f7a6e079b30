import numpy as np
from llvmlite import ir
from numba import njit

from mcsim.kernels import tables
from mcsim.kernels.lanes import halves, load, store
from mcsim.kernels.tables import lookup, sign_patterns, signed_sum, tabulate
from mcsim.kernels.weights import webb_point

WORDS = np.random.default_rng(1).integers(0, 2**32, (50, 16), np.uint32)
TABLE = np.linspace(-1, 2, 16, dtype=np.float32)


@njit
def _look_up(table, words):
    out = np.empty(words.shape, np.float32)
    for i in range(len(words)):
        store(out, i, lookup(load(table, 0), load(words, i)))
    return out


def _look_up_in_eight(table, words):
    out = np.empty(words.shape, np.float32)
    for i in range(len(words)):
        store(out, i, lookup(halves(load(table, 0))[0], load(words, i)))
    return out


@njit
def _signed_sums(terms, octet, words):
    room, out = np.empty(32, np.float32), np.empty(words.shape, np.float32)
    tabulate(room, 0, terms, octet, sign_patterns(1))
    for i in range(len(words)):
        store(out, i, signed_sum(room, 0, load(words, i)))
    return out


@njit
def _webb_points(words):
    out = np.empty_like(words)
    for i in range(len(words)):
        store(out, i, webb_point(load(words, i)))
    return out


def test_lookup_reads_the_low_bits():
    np.testing.assert_array_equal(_look_up(TABLE, WORDS), TABLE[WORDS & 15])
    np.testing.assert_array_equal(njit(_look_up_in_eight)(TABLE, WORDS), TABLE[WORDS & 7])


def test_it_does_so_with_arms_instruction(monkeypatch):
    def tbl2(builder, name, register, first, second, places):
        """As ARM defines it: byte i is that byte of the two registers which byte i of `places` numbers."""
        both, result = tables.pick_lanes(builder, first, second, range(32)), register(None)
        for i in map(ir.IntType(32), range(16)):
            byte = builder.extract_element(both, builder.extract_element(places, i))
            result = builder.insert_element(result, byte, i)
        called.add(name)
        return result

    called = set()
    monkeypatch.setattr(tables, "vector_unit", lambda context: "neon")
    monkeypatch.setattr(tables, "_call", tbl2)
    np.testing.assert_array_equal(njit(_look_up_in_eight)(TABLE, WORDS), TABLE[WORDS & 7])
    assert called == {"llvm.aarch64.neon.tbl2.v16i8"}


def test_a_signed_sum_has_a_minus_for_each_bit():
    terms = 3 ** np.arange(16, dtype=np.float32) % 1009  # whole numbers, so that no sum is rounded
    signs = 1 - 2 * (WORDS[..., None] >> np.arange(8) & 1)
    np.testing.assert_array_equal(_signed_sums(terms, 1, WORDS), signs @ terms[8:])


def test_webbs_points_are_sixths_of_the_words_even_at_their_edges():
    edges = (np.arange(6)[:, None] * 2**32 // 6 + np.arange(-8, 8)).astype(np.uint32)
    words = np.vstack([WORDS, edges])
    np.testing.assert_array_equal(_webb_points(words), words.astype(np.uint64) * 6 >> 32)
