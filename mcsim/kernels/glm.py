"""Generalized linear models with their canonical links, by Newton's method.

With η = Xβ, the score is s = X′(y − μ) and the information J = X′diag(w)X, for w = 1, μ(1 − μ) or μ. X is the
orthogonal basis of `linear_index.py`, so the length of a change in β is the root mean square of the change in η.

MacKinnon, Nielsen and Webb, "Cluster-Robust Jackknife and Bootstrap Inference for Logistic Regression Models".
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.elementary import exp
from mcsim.kernels.jit import Array, allocator, helper, kernel, subroutine
from mcsim.kernels.lanes import WIDTH, Lanes, absolute, buffer, extract, fma, load, splat, sqrt, store, total, where
from mcsim.kernels.linear_index import blocks_of, invert, load_between, place_of

GAUSSIAN, BINOMIAL, POISSON = range(3)
CONVERGED, SEPARATED, NOT_CONVERGED = range(3)

_MOST_STEPS = 100
_MOST_HALVINGS = 100
_TOLERANCE = 1e-6  # of the last step, which leaves an error of about its square
_SAFE = 1.5  # w changes at most by the factor exp|Δη|, so a Newton step with no larger |Δη| raises the likelihood
_USUAL_STEPS = 5  # after which separation is looked for
_OVERLAP = 1e-7  # of the largest change in η: a smaller one in the wrong direction is rounding


class Glm(NamedTuple):
    """R samples. The regressors and the weights may have one entry for all."""

    family: int
    X: Array  # (R, k, ·)
    y: Array  # (R, ·)
    weights: Array  # (R, ·)
    bounds: Array  # (G + 1)


class Problems(NamedTuple):
    """P fits, each on one of the samples."""

    replication: Array  # (P)
    left_out: Array  # (P) a cluster, or −1
    free: Array  # (P, k) which coefficients are estimated. The rest keep their starting values


class ScoreSums(NamedTuple):
    """Over some observations. The first three are lanes, still to be added up."""

    score_lanes: Array  # (k)
    information_lanes: Array  # (k·(k + 1)/2)
    pearson_lanes: Array  # (k + 2) for GEE: D′ι, ι′r and r′r, with D = √w·X and r = (y − μ)/√w
    score: Array  # (k)
    information: Array  # (k, k)


@allocator
def allocate_sums(k: int) -> ScoreSums:
    information_lanes = buffer(k * (k + 1) // 2, np.float64)
    return ScoreSums(buffer(k, np.float64), information_lanes, buffer(k + 2, np.float64), np.empty(k), np.empty((k, k)))


@helper
def _index(X: Array, beta: Array, block: int) -> Lanes:
    eta = splat(0, np.float64)
    for j in range(len(beta)):
        eta = fma(load(X[j], block), beta[j], eta)
    return eta


@helper
def _residual_and_variance(family: int, y: Lanes, eta: Lanes) -> tuple[Lanes, Lanes]:
    """y − μ and w. The logit's 1 − μ is not found by subtraction, which would hide separation by rounding to 0."""
    if family == GAUSSIAN:
        return y - eta, splat(1, np.float64)
    power = exp(eta if family == POISSON else absolute(eta) * -1)
    if family == POISSON:
        return y - power, power
    large = 1 / (1 + power)
    small = power * large
    return where(y > 0, where(eta > 0, small, large), where(eta > 0, large, small) * -1), small * large


@helper
def _add(lanes: Array, i: int, a: Lanes, b: Lanes) -> None:
    store(lanes, i, fma(a, b, load(lanes, i)))


@subroutine
def add_observations(sums: ScoreSums, glm: Glm, r: int, beta: Array, start: int, stop: int, pearson: bool) -> None:
    """Add the terms of sample r's observations from start to stop to the lanes."""
    X, y, weights, k = glm.X[place_of(glm.X, r)], glm.y[r], glm.weights[place_of(glm.weights, r)], len(beta)
    for block in blocks_of(start, stop):
        weight = load_between(weights, block, start, stop)
        eta = where(weight > 0, _index(X, beta, block), 0)
        residual, w = _residual_and_variance(glm.family, load(y, block), eta)
        residual, w = residual * weight, w * weight
        entry = 0
        for i in range(k):
            x = load(X[i], block)
            _add(sums.score_lanes, i, x, residual)
            for j in range(i + 1):
                _add(sums.information_lanes, entry, x * w, load(X[j], block))
                entry += 1
        if pearson:
            root = sqrt(w)
            standardized = where(residual == 0, 0, residual / root)
            for i in range(k):
                _add(sums.pearson_lanes, i, load(X[i], block), root)
            _add(sums.pearson_lanes, k, standardized, splat(1, np.float64))
            _add(sums.pearson_lanes, k + 1, standardized, standardized)


@helper
def take_total(lanes: Array, i: int) -> float:
    """The sum of some lanes, which are then set to zero."""
    value = total(load(lanes, i))
    store(lanes, i, splat(0, np.float64))
    return value


@subroutine
def add_up(sums: ScoreSums) -> None:
    """Move the lanes' totals to the score and the information."""
    entry = 0
    for i in range(len(sums.score)):
        sums.score[i] = take_total(sums.score_lanes, i)
        for j in range(i + 1):
            sums.information[i, j] = sums.information[j, i] = take_total(sums.information_lanes, entry)
            entry += 1


@subroutine
def solve_for_step(step: Array, inverse: Array, sums: ScoreSums, free: Array) -> float:
    """Set the step to J⁻¹s, and return its length. If J is singular, leave it alone and return nan."""
    if not invert(inverse, sums.information, free):
        return np.nan
    squares = 0.0
    for i in range(len(step)):
        step[i] = 0.0
        for j in range(len(step)):
            step[i] += inverse[i, j] * sums.score[j]
        squares += step[i] ** 2
    return np.sqrt(squares)


@helper
def _gap(glm: Glm, left_out: int) -> tuple[int, int]:
    """Where the observations that are left out begin and end."""
    return (glm.bounds[left_out], glm.bounds[left_out + 1]) if left_out >= 0 else (0, 0)


@subroutine
def _evaluate(sums: ScoreSums, glm: Glm, r: int, left_out: int, beta: Array) -> None:
    start, stop = _gap(glm, left_out)
    add_observations(sums, glm, r, beta, 0, start, False)
    add_observations(sums, glm, r, beta, stop, glm.bounds[-1], False)
    add_up(sums)


@subroutine
def _changes(glm: Glm, r: int, left_out: int, step: Array) -> tuple[float, float]:
    """The largest |Δη| that a step brings, and the largest in a direction that would in the end spoil a fit.

    If the second is zero, the likelihood rises for ever along the step: that is separation.
    """
    X, y, weights = glm.X[place_of(glm.X, r)], glm.y[r], glm.weights[place_of(glm.weights, r)]
    start, stop = _gap(glm, left_out)
    largest = wrong = splat(0, np.float64)
    for block in blocks_of(0, glm.bounds[-1]):
        change = where(load(weights, block) > load_between(weights, block, start, stop), _index(X, step, block), 0)
        size = absolute(change)
        against = where(load(y, block) > 0, change * -1 if glm.family == BINOMIAL else size, change)
        largest, wrong = where(size > largest, size, largest), where(against > wrong, against, wrong)
    most, most_wrong = 0.0, 0.0
    for lane in range(WIDTH):
        most, most_wrong = max(most, extract(largest, lane)), max(most_wrong, extract(wrong, lane))
    return most, most_wrong


@helper
def _separates(glm: Glm, r: int, left_out: int, step: Array) -> bool:
    largest, wrong = _changes(glm, r, left_out, step)
    return glm.family != GAUSSIAN and wrong < _OVERLAP * largest


@subroutine
def _take_step(sums: ScoreSums, glm: Glm, r: int, left_out: int, beta: Array, step: Array, origin: Array) -> None:
    """Move β along the step, halving it until the likelihood is sure to have risen. The sums are then those at β.

    It has risen if it is still rising, since it is concave, or if the step is short.
    """
    for j in range(len(beta)):
        origin[j] = beta[j]
    fraction, largest = 1.0, -1.0
    for _ in range(_MOST_HALVINGS):
        for j in range(len(beta)):
            beta[j] = origin[j] + fraction * step[j]
        _evaluate(sums, glm, r, left_out, beta)
        slope = 0.0
        for j in range(len(beta)):
            slope += sums.score[j] * step[j]
        if 0 <= slope < np.inf or glm.family == GAUSSIAN:
            return
        if largest < 0:
            largest = _changes(glm, r, left_out, step)[0]
        if fraction * largest <= _SAFE:
            return
        fraction /= 2


@kernel
def maximize_likelihood(glm: Glm, problems: Problems, betas: Array) -> Array:
    """Replace the starting values (P, k) by the estimates. Returns (P) CONVERGED, SEPARATED or NOT_CONVERGED.

    Under separation, complete or not, each of Newton's steps changes some η by at least 1. So it cannot be
    mistaken for convergence, and the steps turn towards a direction that proves it.
    """
    P, k = betas.shape
    status = np.full(P, NOT_CONVERGED)
    sums, inverse, step, origin = allocate_sums(k), np.empty((k, k)), np.empty(k), np.empty(k)
    for p in range(P):
        r, left_out, beta = problems.replication[p], problems.left_out[p], betas[p]
        _evaluate(sums, glm, r, left_out, beta)
        for steps in range(_MOST_STEPS):
            length = solve_for_step(step, inverse, sums, problems.free[p])
            if length < _TOLERANCE:
                for j in range(k):
                    beta[j] += step[j]
                status[p] = CONVERGED
                break
            is_stuck = not length < np.inf
            if steps >= (1 if is_stuck else _USUAL_STEPS) and _separates(glm, r, left_out, step):
                status[p] = SEPARATED
                break
            if is_stuck:
                break
            _take_step(sums, glm, r, left_out, beta, step, origin)
    return status


@subroutine
def store_sums(scores: Array, information: Array, sums: ScoreSums, g: int, r: int) -> None:
    """As cluster g's in replication r. The information is stored only if there is room for it."""
    for i in range(len(sums.score)):
        scores[g, i, r] = sums.score[i]
        for j in range(len(sums.score) if len(information) else 0):
            information[g, i, j, r] = sums.information[i, j]


@kernel
def cluster_terms(glm: Glm, betas: Array, with_information: bool) -> tuple[Array, Array, Array]:
    """At the coefficients (R, k): s_g (G, k, R), J_g (G or 0, k, k, R) and J (k, k, R)."""
    (R, k), G = betas.shape, len(glm.bounds) - 1
    scores, information = np.empty((G, k, R)), np.empty((G if with_information else 0, k, k, R))
    whole = np.zeros((k, k, R))
    sums = allocate_sums(k)
    for r in range(R):
        for g in range(G):
            add_observations(sums, glm, r, betas[r], glm.bounds[g], glm.bounds[g + 1], False)
            if not with_information and g < G - 1:  # the information's lanes go on to the last cluster
                for i in range(k):
                    scores[g, i, r] = take_total(sums.score_lanes, i)
                continue
            add_up(sums)
            store_sums(scores, information, sums, g, r)
            for i in range(k):
                for j in range(k):
                    whole[i, j, r] += sums.information[i, j]
    return scores, information, whole
