"""Weights on the simplex by Frank and Wolfe's method, with the steps and stopping rules of R's synthdid.

The problem is to minimize ridge·|x|² + |Σx_j·p_j|² = x′Hx, for points p_j and H = ridge·I + their Gram matrix. A step
moves x towards the vertex i with the least element of g = Hx. We keep x and g only up to a common factor, so a step
adds to one element of x, and adds a multiple of H's row i to g: it costs O(n). Each step depends on the one before, so
here the lanes hold neighbouring elements of g, a strip of eight at a time, and two problems are solved side by side.

Arkhangelsky, Athey, Hirshberg, Imbens and Wager, "Synthetic Difference-in-Differences".
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from mcsim.kernels.jit import Array, allocator, helper, intrinsic, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, buffer, extract, fma, halves, load_like, splat, store, where

FIRST_STEPS, LAST_STEPS = 100, 10_000
TOLERANCE = 1e-10  # a stage ends with a step that gains no more than this

_CACHE = 4_000_000  # elements of H that are kept
_STRIP = WIDTH // 2


class _Problem(NamedTuple):
    """Each row has the n elements, padded to `strips` whole strips."""

    n: int
    places: Array  # (n) of these points among all, allowed or not
    strips: int
    ridge: float
    points: Array  # (m, row) a point in each column
    rows: Array  # (slots, row) those rows of H that have been needed; row i is in slot i mod slots
    held: Array  # (slots) which row each slot holds, or −1
    x: Array  # (row)
    g: Array  # (row) infinite beyond n, so that the least is never there


class _Progress(NamedTuple):
    """Within a stage the weights are scale·x; at its end they are x."""

    objective: float
    scale: float
    vertex: int  # the place of g's least element
    is_done: bool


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
def _start(p: _Problem) -> _Progress:
    """Rescale x to sum to 1, and set g = Hx."""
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
    return _Progress(objective, 1.0, place, p.n == 0)


@helper
def _step(p: _Problem, at: _Progress, may_stop: bool) -> _Progress:
    """One step, with exact line search."""
    objective, scale, i, _ = at
    slot = _slot_of(p, i)
    fall = objective - scale * p.g[i]  # half the objective's slope downwards, as we leave for the vertex
    rise = p.rows[slot, i] - scale * p.g[i]  # half its slope upwards, as we reach it
    if not fall > 0:
        return _Progress(objective, scale, i, True)
    if rise > 1e-16 * fall:
        added = fall / (rise * scale)
        p.x[i] += added
        i = _place_of_least(p, _add_row(p, added, slot))
        gain = fall * fall / (fall + rise)
        objective -= gain
        scale *= rise / (fall + rise)
    else:  # the vertex is the best point on the line
        for j in range(p.n):
            p.x[j] = j == i
        gain, scale = fall - rise, 0.0
    if scale < 1e-100:
        objective, scale, i, _ = _start(p)
    return _Progress(objective, scale, i, may_stop and gain <= TOLERANCE)


@subroutine
def _descend(p: _Problem, q: _Problem, most_steps: int) -> None:
    """One stage of two problems. They take turns, so the processor works on one while it waits for the other."""
    at_p, at_q = _start(p), _start(q)
    for number in range(most_steps):
        if not at_p.is_done:
            at_p = _step(p, at_p, number > 0)
        if not at_q.is_done:
            at_q = _step(q, at_q, number > 0)
        if at_p.is_done and at_q.is_done:
            break
    _start(p)
    _start(q)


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


@allocator
def _problem(points: Array, ridge: float, start: Array, places: Array) -> _Problem:
    """For those of the points (size, m) and their first weights (size) that are at `places`, which may be none."""
    n, m = len(places), points.shape[1]
    strips, slots = max(n - 1, 0) // _STRIP + 1, min(n, _CACHE // (n + 1)) + 1
    x, g, held = _zeros(1, strips)[0], _zeros(1, strips)[0], np.full(slots, -1)
    p = _Problem(n, places, strips, ridge, _zeros(m, strips), _zeros(slots, strips), held, x, g)
    for j in range(n):
        x[j] = start[places[j]]
        for t in range(m):
            p.points[t, j] = points[places[j], t]
    return p


@allocator
def _places(is_allowed: Array, r: int) -> Array:
    """Of the points that replication r allows; none if there is no such replication."""
    places, n = np.zeros(is_allowed.shape[1], np.int64), 0
    for j in range(len(places) if r < len(is_allowed) else 0):
        places[n] = j
        n += is_allowed[r, j]
    return places[:n]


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
    weights = np.zeros(start.shape)
    for r in range(0, len(points), 2):
        s = min(r + 1, len(points) - 1)
        p = _problem(points[r], ridge[r], start[r], _places(is_allowed, r))
        q = _problem(points[s], ridge[s], start[s], _places(is_allowed, r + 1))
        _descend(p, q, FIRST_STEPS)
        _drop_small_weights(p)
        _drop_small_weights(q)
        _descend(p, q, LAST_STEPS)
        for j in range(p.n):
            weights[r, p.places[j]] = p.x[j]
        for j in range(q.n):
            weights[s, q.places[j]] = q.x[j]
    return weights
