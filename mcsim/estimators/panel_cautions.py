"""What an estimator for staggered adoption warns of in one sample: thin cohorts, and gaps in the panel."""

from collections.abc import Iterator

import numpy as np

from mcsim.errors import plural
from mcsim.kernels.jit import Array


def lone_cohorts(starts: Array, cluster: Array, T: int) -> Iterator[str]:
    """If some cohort lies in one cluster. `starts` and `cluster` are those of the units, or rows, that are averaged."""
    pairs = np.unique(cluster[starts < T] * T + starts[starts < T])
    sizes = np.bincount(pairs % T)
    if lone := int((sizes == 1).sum()):
        yield (
            f"{lone} of {plural(int((sizes > 0).sum()), 'cohort')} {'has' if lone == 1 else 'have'} a single cluster. "
            "The noise of such a cohort is all but missing from the standard error, so t and multiplier "
            "tend to reject too often. Prefer t_cv3."
        )


def unseen_starts(starts: Array, is_seen: Array, noun: str) -> Iterator[str]:
    """If a unit's first treated row follows a gap. From each unit's start (U) and the cells that have rows (U, T)."""
    units = np.flatnonzero((starts > 0) & (starts < is_seen.shape[1]))
    had_earlier_row = is_seen[units].argmax(1) < starts[units]
    if count := int((had_earlier_row & ~is_seen[units, starts[units] - 1]).sum()):
        yield (
            f"The start of {plural(count, noun)} is uncertain: the first treated row follows an empty period, and "
            "was taken for the start. If the treatment began in the gap, the cohort and events are wrong. "
            f"Fill the gap, or leave out such {noun}s."
        )


def changing_members(is_needed: Array, is_seen: Array, noun: str) -> Iterator[str]:
    """If an estimator that compares pooled means lacks some of the cells (U, T) that go into them."""
    if count := int((is_needed & ~is_seen).any(1).sum()):
        yield (
            f"Some periods are empty for {plural(count, noun)}. This estimator compares pooled means, so the levels "
            "of those that come and go enter the estimate. Balance the panel, or use sun_abraham or imputation."
        )
