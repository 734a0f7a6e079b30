"""Groups of rows, as codes from 0."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.kernels.jit import Array


class Coded(NamedTuple):
    codes: Array  # from 0
    labels: Array  # that they stand for


def encode(labels: pd.Series) -> Coded:
    """The labels are sorted, or in the order of the categories."""
    codes, values = pd.factorize(labels, sort=True)
    return Coded(codes, np.asarray(values, dtype=object))


def combine_codes(first: Array, *others: Array) -> Array:
    """Codes from 0 for the combinations of several sets of codes, in sorted order."""
    if not others:
        return first
    combined, span = first.copy(), int(first.max()) + 1
    for codes in others:
        levels = int(codes.max()) + 1
        if span * levels >= 2**63:
            combined, _ = pd.factorize(combined, sort=True)
            span = len(combined)
        combined *= levels
        combined += codes
        span *= levels
    codes, _ = pd.factorize(combined, sort=True)
    return codes
