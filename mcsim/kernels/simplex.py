"""Weights on the simplex by Frank and Wolfe's method, with the steps and stopping rules of R's synthdid.

The problem is to minimize ridge·|x|² + |Σx_j·p_j|² = x′Hx, for points p_j and H = ridge·I + their Gram matrix. A step
moves x towards the vertex i with the least element of g = Hx. We keep x and g only up to a common factor, so a step
adds to one element of x, and adds a multiple of H's row i to g: it costs O(n). Each step depends on the one before, so
here the lanes hold neighbouring elements of g, a strip of eight at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types

from mcsim.kernels.jit import Array, allocator, helper, intrinsic, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, extract, fma, halves, load_like, splat, store, where

FIRST_STEPS, LAST_STEPS = 100, 10_000
TOLERANCE = 1e-10  # a stage ends with a step that gains no more than this

_CACHE = 4_000_000  # elements of H that are kept
_STRIP = WIDTH // 2


class _Problem(NamedTuple):
    """Each row has the n elements, padded to `strips` whole strips."""

    n: int
    strips: int
    ridge: float
    points: Array  # (m, row) a point in each column
    rows: Array  # (slots, row) those rows of H that have been needed; row i is in slot i mod slots
    held: Array  # (slots) which row each slot holds, or −1
    x: Array  # (row)
    g: Array  # (row) infinite beyond n, so that the least is never there


@intrinsic
def _as_bits(typing: Any, mask: Any) -> Any:
    """A word whose bit k is set if lane k is."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def _lowest_bit(typing: Any, word: Any) -> Any:
    """The number of the lowest bit that is set."""
    return word(word), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@helper
def _strip_of(value: float) -> Lanes:
    return halves(splat(value, np.float64))[0]


@helper
def _lesser(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@helper
def _place_of_least(p: _Problem, least: Lanes) -> int:
    """The first place of g's least element, given the least in each lane."""
    for_four = _lesser(*halves(least))
    for_two = _lesser(*halves(for_four))
    value = extract(_lesser(*halves(for_two)), 0)
    bits = 0
    for k in range(p.strips):  # one test for 64 elements, since a branch on each strip could not be predicted
        bits |= _as_bits(load_like(p.g, k, least) == value) << (k % 8 * _STRIP)
        if (k % 8 == 7 or k == p.strips - 1) and bits:
            return k // 8 * 64 + _lowest_bit(bits)
    return 0


@helper
def _add_row(p: _Problem, multiple: float, slot: int) -> Lanes:
    """Add a multiple of a row of H to g, and give the least element in each lane."""
    least = _strip_of(np.inf)
    for k in range(p.strips):
        g = fma(multiple, load_like(p.rows, slot * p.strips + k, least), load_like(p.g, k, least))
        store(p.g, k, g)
        least = _lesser(least, g)
    return least


@subroutine
def _fill_slot(p: _Problem, slot: int, i: int) -> None:
    for k in range(p.strips):
        products = _strip_of(0.0)
        for t in range(len(p.points)):
            products = fma(p.points[t, i], load_like(p.points, t * p.strips + k, products), products)
        store(p.rows, slot * p.strips + k, products)
    p.rows[slot, i] += p.ridge
    p.held[slot] = i


@helper
def _slot_of(p: _Problem, i: int) -> int:
    slot = i if i < len(p.held) else i % len(p.held)
    if p.held[slot] != i:
        _fill_slot(p, slot, i)
    return slot


@subroutine
def _start(p: _Problem) -> tuple[float, int]:
    """Rescale x to sum to 1, and set g = Hx. Gives x′Hx and the place of g's least element."""
    total = 0.0
    for j in range(p.n):
        total += p.x[j]
    for j in range(len(p.x)):
        p.x[j] /= total
        p.g[j] = p.ridge * p.x[j] if j < p.n else np.inf
    for t in range(len(p.points)):
        residual = 0.0
        for j in range(p.n):
            residual += p.points[t, j] * p.x[j]
        for j in range(p.n):
            p.g[j] += p.points[t, j] * residual
    objective, place = 0.0, 0
    for j in range(p.n):
        objective += p.x[j] * p.g[j]
        place = j if p.g[j] < p.g[place] else place
    return objective, place


@subroutine
def _descend(p: _Problem, most_steps: int) -> None:
    """One stage, with exact line search. Within it the weights are scale·x; at its end they are x."""
    objective, i = _start(p)
    scale = 1.0
    for number in range(most_steps):
        slot = _slot_of(p, i)
        fall = objective - scale * p.g[i]  # half the objective's slope downwards, as we leave for the vertex
        rise = p.rows[slot, i] - scale * p.g[i]  # half its slope upwards, as we reach it
        if not fall > 0:
            break
        if rise > 1e-16 * fall:
            added = fall / (rise * scale)
            p.x[i] += added
            least = _add_row(p, added, slot)
            i = _place_of_least(p, least)
            gain = fall * fall / (fall + rise)
            objective -= gain
            scale *= rise / (fall + rise)
        else:  # the vertex is the best point on the line
            for j in range(p.n):
                p.x[j] = j == i
            gain, scale = fall - rise, 0.0
        if scale < 1e-100:
            objective, i = _start(p)
            scale = 1.0
        if number > 0 and gain <= TOLERANCE:
            break
    _start(p)


@helper
def _drop_small_weights(p: _Problem) -> None:
    largest = 0.0
    for j in range(p.n):
        largest = max(largest, p.x[j])
    for j in range(p.n):
        if p.x[j] <= largest / 4:
            p.x[j] = 0.0


@allocator
def _zeros(rows: int, strips: int) -> Array:
    return buffer(rows * strips // 2 + 1, np.float64).reshape(-1)[: rows * strips * _STRIP].reshape(rows, -1)


@kernel
def frank_wolfe(points: Array, ridge: Array, start: Array, is_allowed: Array) -> Array:
    """(R, n) weights that sum to 1, or to 0 where no point is allowed.

    There is a short stage, then weights up to a quarter of the largest become 0, and then there is a long stage.

    Parameters
    ----------
    points : (R, n, m)
        In units for which `TOLERANCE` is meant.
    ridge : (R)
    start : (R, n)
        The first weights, up to a factor. Some allowed point must have a positive one.
    is_allowed : (R, n)
        The other points get no weight.
    """
    R, size, m = points.shape
    weights = np.zeros((R, size))
    places = np.zeros(size, np.int64)
    for r in range(R):
        n = 0
        for j in range(size):
            places[n] = j
            n += is_allowed[r, j]
        if n == 0:
            continue
        strips, slots = (n + _STRIP - 1) // _STRIP, min(n, _CACHE // n + 1)
        x, g, held = _zeros(1, strips)[0], _zeros(1, strips)[0], np.full(slots, -1)
        p = _Problem(n, strips, ridge[r], _zeros(m, strips), _zeros(slots, strips), held, x, g)
        for j in range(n):
            x[j] = start[r, places[j]]
            for t in range(m):
                p.points[t, j] = points[r, places[j], t]
        _descend(p, FIRST_STEPS)
        _drop_small_weights(p)
        _descend(p, LAST_STEPS)
        for j in range(n):
            weights[r, places[j]] = x[j]
    return weights
