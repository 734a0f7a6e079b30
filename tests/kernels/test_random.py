import itertools

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from mcsim.kernels import weights
from mcsim.kernels.draws import choose
from mcsim.kernels.lanes import extract, lane_numbers, load, splat
from mcsim.kernels.normals import Run, allocate_scratch, fill_at_once, fill_in_steps
from mcsim.kernels.threefry import key_words, threefry
from mcsim.sample import Streams
from tests.helpers import PURE, draw
from tests.reference import draws

STREAMS = Streams("test", 0, 50_000)


@njit
def _threefry(counter, key):
    return [
        extract(word, 7)
        for word in threefry(key_words(key), splat(counter[0], np.uint32), counter[1], counter[2], counter[3])
    ]


@pytest.mark.parametrize(
    "vector",  # counter, key and answer for threefry4x32 with 20 rounds, from Random123's kat_vectors
    [
        "00000000 " * 8 + "9c6ca96a e17eae66 fc10ecd4 5256a7d8",
        "ffffffff " * 8 + "2a881696 57012287 f6c7446e a16a6732",
        "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 082efa98 ec4e6c89 59cd1dbb b8879579 86b5d00c ac8b6d84",
    ],
)
def test_threefry_gives_the_known_answers(vector):
    words = np.array([int(word, 16) for word in vector.split()], np.uint32)
    assert _threefry(words[:4], words[4:8]) == words[8:].tolist()


def test_normals_are_box_muller_of_the_words():
    first, second = STREAMS.words("a", 2).astype(np.int64)
    radius = np.sqrt(-2 * np.log((first + 0.5) / 2**32))
    angle = ((second << 3) % 2**32 + 0.5) / 2**32 * np.pi / 4
    angle = np.where(second >> 29 & 1, np.pi / 2 - angle, angle)
    expected = radius * np.array(
        [np.cos(angle) * (1 - 2 * (second >> 31)), np.sin(angle) * (1 - 2 * (second >> 30 & 1))]
    )
    far_from_zero = radius > 0.1  # where rounding the uniform to single precision hardly moves the radius
    np.testing.assert_allclose(STREAMS.normals("a", 2)[:, far_from_zero], expected[:, far_from_zero], atol=2e-6)


@njit
def _filled_both_ways(key, first, start, rows, sd, mean):
    out = np.zeros((2, rows + 7, 16))
    run = Run(key_words(key), lane_numbers() + first, start, rows)
    fill_at_once(out[0], run, load(sd, 0), load(mean, 0))
    fill_in_steps(out[1], run, load(sd, 0), load(mean, 0), allocate_scratch((rows + 3) // 4 * 4))
    return out[:, :rows]


@pytest.mark.parametrize(("start", "rows"), [(0, 1), (0, 2), (8, 5), (32, 31), (4, 32), (64, 5003)])
def test_both_ways_to_fill_a_run_give_the_streams_own_normals(start, rows):
    streams = Streams("test", 21, 16)
    sd, mean = 2.0 ** np.arange(-8, 8), np.linspace(-3, 3, 16)  # the products are exact, fused or not
    expected = streams.normals("a", start + rows)[start:] * sd + mean
    for found in _filled_both_ways(streams.key("a"), streams.first, start, rows, sd, mean):
        np.testing.assert_array_equal(found, expected)


def test_normals_are_normal_and_independent():
    z = STREAMS.normals("a", 20)
    percentiles = (100 * special.ndtr(Streams("test", 0, 500_000).normals("a", 20))).astype(int)
    assert stats.chisquare(np.bincount(percentiles.ravel())).pvalue > 1e-3
    assert stats.binomtest(int((abs(z) > 3.5).sum()), z.size, 2 * stats.norm.sf(3.5)).pvalue > 1e-3
    rows = np.vstack([z, z**2, np.roll(z, 1, axis=1), STREAMS.normals("b", 20)])
    assert abs(np.corrcoef(rows) - np.eye(80))[:20, 40:].max() < 0.02
    assert abs(np.corrcoef(z**2) - np.eye(20)).max() < 0.02


@pytest.mark.parametrize("df", [1, 2, 3, 39, 5000, 1e8])
def test_chi_squared(df):
    assert stats.kstest(STREAMS.chi_squared("a", np.full((4, 1), df)).ravel(), "chi2", (df,)).pvalue > 1e-3


def test_a_replication_does_not_depend_on_its_batch():
    df = np.array([[0.0], [1], [7]])
    for method in (lambda s: s.normals("a", 5), lambda s: s.words("a", 5), lambda s: s.chi_squared("a", df)):
        np.testing.assert_array_equal(method(Streams("x", 0, 40))[:, 21:24], method(Streams("x", 21, 3)))


def test_streams_are_those_of_engine_version_1():
    """If this fails, stored blocks no longer mean what they did, so undo the change. It also holds on every CPU."""
    assert Streams("pinned", 3, 1).normals("noise", 3).ravel().tolist() == PINNED


PINNED = [-2.4669723510742188, 0.6034948825836182, -0.9097514748573303]


@pytest.mark.parametrize(
    ("kind", "third", "fourth"),
    [(weights.RADEMACHER, 0, 1), (weights.WEBB, 0, 7 / 6), (weights.MAMMEN, 1, 2), (weights.NORMAL, 0, 3)],
)
def test_wild_weights_have_their_moments(kind, third, fourth):
    v = weights.draw_weights(41, 0, 20_000, kind, STREAMS.key("v"), 0)
    np.testing.assert_allclose([(v**power).mean() for power in (1, 2, 3, 4)], [0, 1, third, fourth], atol=0.04)
    assert abs(np.corrcoef(v) - np.eye(41)).max() < 0.04
    assert len(np.unique(v, axis=1).T) > 19_900


def test_enumeration_gives_every_sign_pattern_once():
    v = weights.draw_weights(5, 0, 32, weights.ENUMERATED, STREAMS.key("v"), 0)
    assert set(map(tuple, v.T)) == set(itertools.product([-1, 1], repeat=5))


@pytest.mark.parametrize("size", [7, 300])
def test_resampled_indices_are_uniform_and_independent(size):
    found = draws.indices(draw(PURE), "i", 0, 4, size, 60_000)
    assert stats.chisquare(np.bincount(found.ravel(), minlength=size)).pvalue > 1e-3
    assert stats.chi2_contingency(stats.contingency.crosstab(found[0] % 7, found[2] % 7).count).pvalue > 1e-3


def test_chosen_clusters_are_distinct_and_equally_likely():
    chosen = choose(STREAMS.words("c", 3), 5)
    _, counts = np.unique(chosen, axis=1, return_counts=True)
    assert len(counts) == 60 and stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(("S", "enumerated"), [(119, True), (118, False), (30, False)])
def test_assignments_never_repeat_and_never_include_the_actual_one(S, enumerated):
    sets = {frozenset(row) for row in draws.assignments(draw(PURE), 0, S, enumerated)}
    assert len(sets) == S and {len(chosen) for chosen in sets} == {3} and frozenset({0, 1, 2}) not in sets
