"""The estimators for staggered adoption as their papers state them: one sample, on its rows, with no shortcuts.

A frame has cluster, period (from 0), y, d and w, and perhaps unit and covariates.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Result(NamedTuple):
    estimate: float
    shares: pd.Series = None  # by cluster
    factor: float = 1.0
    df: float = np.inf
    residuals: np.ndarray = None  # of the estimator's own model, on its own rows
    rows: pd.DataFrame = None

    @property
    def se(self):
        return np.nan if self.shares is None else np.sqrt(self.factor * (self.shares**2).sum())


def with_starts(frame):
    """Less the units that are treated whenever they are seen. The never treated start at infinity."""
    frame = frame.assign(unit=frame.get("unit", frame.cluster))
    frame = frame[frame.groupby("unit").d.transform("min") == 0]
    return frame.assign(start=frame.period.where(frame.d == 1, np.inf).groupby(frame.unit).transform("min"))


def dummies(*columns):
    codes = pd.MultiIndex.from_arrays(columns).factorize()[0]
    return np.eye(codes.max() + 1)[codes]


def weighted_fit(X, y, w):
    """The matrix that gives the coefficients from y, and the residuals."""
    root = np.sqrt(np.asarray(w))
    solver = np.linalg.pinv(X * root[:, None], 1e-10) * root
    return solver, y - X @ (solver @ y)


def _doubly_robust(change, D, X, w):
    beta = np.zeros(X.shape[1], w.dtype)
    for _ in range(25):
        p = 1 / (1 + np.exp(-X @ beta))
        beta = beta + np.linalg.solve(X.T @ (X * (w * p * (1 - p))[:, None]), X.T @ (w * (D - p)))
    e = change - X @ np.linalg.solve(X.T @ (X * (w * ~D)[:, None]), X.T @ (w * ~D * change))
    odds = w * ~D * p / (1 - p)
    return (w * D) @ e / (w * D).sum() - odds @ e / odds.sum()


def _callaway_santanna(frame, w, controls, average, event, covariates):
    y, period, start = (frame[name].to_numpy(float) for name in ("y", "period", "start"))
    X = np.column_stack([np.ones(len(frame)), *(frame[name] for name in covariates)])
    cells = []
    for g in np.unique(start[start < np.inf]):
        for t in np.unique(period[period >= g if event is None else period == g + event]):
            treated = start == g
            clean = start == np.inf if controls == "never" else (start > max(t, g - 1)) & ~treated
            parts = [rows & (period == when) for rows in (treated, clean) for when in (t, g - 1)]
            if not all(part.any() for part in parts):
                continue
            a, b, c, d = (w[part] @ y[part] / w[part].sum() for part in parts)
            effect = a - b - (c - d)
            if covariates:  # a row for each unit and period, in order
                now, base = parts[0] | parts[2], parts[1] | parts[3]
                effect = _doubly_robust(y[now] - y[base], treated[now], X[now], w[now])
            cells.append((g, t - g, effect, w[treated].sum()))
    if not cells:
        return np.nan
    g, e, effect, size = map(np.array, zip(*cells, strict=True))

    def by_size(chosen):
        return size[chosen] @ effect[chosen] / size[chosen].sum()

    if average == "dynamic":
        return np.mean([by_size(e == each) for each in np.unique(e)])
    if average == "group":
        sizes = np.array([size[g == each][0] for each in np.unique(g)])
        return sizes @ [effect[g == each].mean() for each in np.unique(g)] / sizes.sum()
    return by_size(np.ones(len(g), bool))


def callaway_santanna(frame, controls="never", average="simple", event=None, covariates=(), shares=True):
    """A share is the derivative in a multiplier on the cluster's weights, which a complex step gives exactly."""
    frame = with_starts(frame)
    options, w = (controls, average, event, covariates), frame.w.to_numpy(float)
    estimate = _callaway_santanna(frame, w, *options)
    if not shares:
        return Result(estimate)
    steps = {g: w * (1 + 1e-20j * (frame.cluster == g).to_numpy()) for g in frame.cluster.unique()}
    found = pd.Series({g: np.imag(_callaway_santanna(frame, step, *options)) * 1e20 for g, step in steps.items()})
    slopes = [dummies(frame.period) * frame[[name]].to_numpy() for name in covariates]
    _, residuals = weighted_fit(np.hstack([dummies(frame.start, frame.period), *slopes]), frame.y.to_numpy(), w)
    return Result(estimate, found, residuals=residuals, rows=frame)


def _contrast(rows, X, weights, w, k):
    """The estimate weights′β with its CV1 variance, where k counts the coefficients."""
    solver, residuals = weighted_fit(X, rows.y.to_numpy(), w)
    v = weights @ solver[: len(weights)]
    shares = pd.Series(v * residuals).groupby(rows.cluster.to_numpy()).sum()
    G, N = len(shares), len(rows)
    factor = G / (G - 1) * (N - 1) / (N - k) if N > k else np.nan
    return Result(v @ rows.y.to_numpy(), shares, factor, G - 1, residuals, rows)


def sun_abraham(frame, event=None, shares=True):
    """Cells that the regression cannot identify are left out of the average."""
    frame = with_starts(frame)
    since = frame.period - frame.start
    cells = sorted({*zip(frame.start, since, strict=True)} - {(g, e) for g in frame.start for e in (-1, -np.inf)})
    marks = np.array([(frame.start == g) & (since == e) for g, e in cells], float).reshape(-1, len(frame)).T
    X = np.hstack([marks, dummies(frame.unit), dummies(frame.period)])
    is_identified = np.diag(np.linalg.pinv(X, 1e-10) @ X)[: len(cells)] > 1 - 1e-8
    wanted = [e >= 0 if event is None else e == event for _, e in cells]
    mass = frame.w.to_numpy() @ marks * is_identified * wanted
    if not mass.any():
        return Result(np.nan)
    return _contrast(frame, X, mass / mass.sum(), frame.w, np.linalg.matrix_rank(X) - frame.unit.nunique() + 1)


def imputation(frame, variance="bjs", event=None, covariates=(), effects=("unit", "period"), shares=True):
    frame = with_starts(frame)
    Z = np.hstack([*(dummies(frame[name]) for name in effects), frame[list(covariates)].to_numpy(float)])
    y, w, is_untreated = frame.y.to_numpy(), frame.w.to_numpy(float), (frame.d == 0).to_numpy()
    solver, gaps = weighted_fit(Z, y, w * is_untreated)
    can_be_imputed = np.abs(Z @ solver @ Z - Z).max(1) < 1e-7
    is_target = can_be_imputed & (~is_untreated if event is None else frame.period - frame.start == event)
    if not is_target.any():
        return Result(np.nan)
    v1 = np.asarray(w * is_target / (w @ is_target))
    estimate = v1 @ gaps
    cells = dummies(frame.start, frame.period)
    centres = gaps - weighted_fit(cells, gaps, w * can_be_imputed)[1]
    if variance == "gardner":
        others = w * (can_be_imputed & ~is_untreated & ~is_target)
        centres = np.where(is_target, estimate, others @ gaps / (others.sum() or 1))
    terms = pd.Series(v1 * (gaps - centres) - (v1 @ Z @ solver) * gaps)
    residuals = np.where(is_untreated, gaps, (gaps - centres) * can_be_imputed)
    return Result(estimate, terms.groupby(frame.cluster.to_numpy()).sum(), residuals=residuals, rows=frame)


def stack(frame, before, after, T):
    frame, stacks = with_starts(frame), []
    for g in np.unique(frame.start[(frame.start >= before) & (frame.start + after < T)]):
        rows = frame[((frame.start == g) | (frame.start > g + after)) & frame.period.between(g - before, g + after)]
        stacks += [rows.assign(stack=g, event=rows.period - g, treated=rows.start == g)]
    return pd.concat(stacks, ignore_index=True) if stacks else None


def stacked_regression(rows, after, weighted):
    by = ["stack", "event"] if weighted else ["stack"]
    rows = rows[rows.groupby(by).treated.transform("nunique") == 2]
    if rows.empty:
        return Result(np.nan)
    if not weighted:
        periods = dummies(rows["stack"], rows.period)
        X = np.column_stack([rows.treated & (rows.event >= 0), dummies(rows["stack"], rows.unit), periods])
        return _contrast(rows, X, np.ones(1), rows.w, 1 + periods.shape[1])

    def share(is_treated):
        """The stack's share of all the treated, or of all the controls, at the row's event."""
        w = rows.w * (rows.treated == is_treated)
        return w.groupby([rows["stack"], rows.event]).transform("sum") / w.groupby(rows.event).transform("sum")

    if not set(range(-1, after + 1)) <= set(rows.event):
        return Result(np.nan)
    events = sorted(set(rows.event) - {-1})
    X = np.column_stack([*(rows.treated & (rows.event == e) for e in events), rows.treated, dummies(rows.event)])
    weights = (np.array(events) >= 0) / (after + 1)
    return _contrast(rows, X, weights, rows.w * np.where(rows.treated, 1, share(True) / share(False)), X.shape[1])


def stacked(frame, before, after, weighted=True, shares=True):
    rows = stack(frame, before, after, frame.attrs.get("T", frame.period.max() + 1))
    return Result(np.nan) if rows is None else stacked_regression(rows, after, weighted)


ESTIMATORS = {each.__name__: each for each in (callaway_santanna, sun_abraham, imputation, stacked)}


def estimate(frame, name, **options):
    return ESTIMATORS[name](frame, **options)


def leave_one_out(frame, name, **options):
    clusters = sorted(with_starts(frame).cluster.unique())
    return np.array([estimate(frame[frame.cluster != g], name, shares=False, **options).estimate for g in clusters])


def wild_statistics(frame, weights, null, name, **options):
    """For weights (G, B), by sorted cluster: wcr's statistics, or wcu's if the null is None."""
    position = {g: i for i, g in enumerate(sorted(frame.cluster.unique()))}
    own = estimate(frame, name, **options)
    rows, residuals = own.rows, own.residuals
    if null is not None:
        rows = with_starts(frame)
        Z = [dummies(rows[effect]) for effect in options.get("effects", ("unit", "period"))]
        Z += [rows[list(options.get("covariates", ()))].to_numpy(float)]
        _, residuals = weighted_fit(np.hstack(Z), (rows.y - null * rows.d).to_numpy(), rows.w)
        if (options.get("event") or 0) < 0:
            bump = 1.0 * (rows.period - rows.start == options["event"])
            y = rows.y - null * bump / estimate(rows.assign(y=bump), name, **options).estimate
            effects = options.get("effects", ("unit", "period"))
            residuals = imputation(
                rows.assign(y=y), covariates=options.get("covariates", ()), effects=effects
            ).residuals

    def refit(y):
        if name == "stacked" and null is None:
            return stacked_regression(rows.assign(y=y), options["after"], options.get("weighted", True))
        return estimate(rows.assign(y=y), name, **options)

    centre = refit(rows.y - residuals).estimate if null is None else null
    fits = [refit(rows.y + (v[rows.cluster.map(position)] - 1) * residuals) for v in weights.T]
    return np.array([(fit.estimate - centre) / fit.se for fit in fits])
