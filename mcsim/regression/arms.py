"""The other arms of a trial: regressors that mark clusters with another treatment than the tested one.

Randomization inference must leave those clusters alone. Its null says nothing of their treatment, so their outcomes
without it are unknown. The data cannot prove that a dummy is a treatment. But to hold an ordinary one fixed only
costs some assignments, while to reassign across arms rejects a true null too often.
"""

from collections.abc import Collection, Mapping

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample import Layout
from mcsim.sample.moving import Arms


def _is_on(values: Array, treated: Array, layout: Layout) -> Array:
    """(C, R) where the values differ from the one in the first row of a treated cluster."""
    first = layout.bounds[treated.argmax(0)]
    return values != np.take_along_axis(values, first[None], 0)


def _by_cluster(is_on: Array, layout: Layout) -> Array:
    return np.logical_or.reduceat(is_on, layout.bounds[:-1])


def spares_treated(values: Array, treated: Array, layout: Layout) -> bool:
    """Whether a regressor (C, R) has a single value in the treated clusters (G, R)."""
    return not (_is_on(values, treated, layout) & treated[layout.cluster]).any()


def _is_another_treatment(values: Array, treated: Array, layout: Layout, fewest: int) -> bool:
    if not spares_treated(values, treated, layout):
        return False
    on = _is_on(values, treated, layout)
    clusters = _by_cluster(on, layout)
    if clusters.sum(0).max() < fewest or (clusters | treated).all():
        return False
    values, period = np.broadcast_to(values, on.shape), layout.period[:, None]
    starts = np.minimum.reduceat(np.where(on, period, layout.T), layout.bounds[:-1])
    has_one_dose = ~on | (values == np.take_along_axis(values, on.argmax(0)[None], 0))
    return bool(has_one_dose.all() and (on == (period >= starts[layout.cluster])).all())


def arms_marked_by(columns: Mapping[str, Array], treated: Array, layout: Layout) -> Arms | None:
    """For the unweighted values (C, R) of regressors that are known to be arms, and the treated clusters (G, R)."""
    marked = [_by_cluster(_is_on(values, treated, layout), layout) for values in columns.values()]
    if not marked:
        return None
    return Arms(tuple(name.strip() for name in columns), np.any(np.broadcast_arrays(*marked), axis=0))


def find_arms(columns: Mapping[str, Array], treated: Array, layout: Layout, known: Collection[str] = ()) -> list[str]:
    """Which of some regressors (C, R) are arms in all R samples, given the treated clusters (G, R).

    An arm has two values. The treated clusters, and some others, have the first throughout. The rest have the
    second, throughout or from some period on. Of one treated cluster or one marked cluster that is true by
    chance, so there must be two of each, unless the regressor is `known` to go with the treatment.
    """
    candidates = columns if treated[:, 0].sum() > 1 else [name for name in columns if name in known]
    names = [n for n in candidates if _is_another_treatment(columns[n], treated, layout, 1 if n in known else 2)]
    arms = arms_marked_by({name: columns[name] for name in names}, treated, layout)
    return names if arms and not (arms.clusters | treated).all() else []
