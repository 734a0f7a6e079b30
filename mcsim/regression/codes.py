"""Groups of rows, as codes from 0."""

import numpy as np
import pandas as pd

from mcsim.kernels.jit import Array


def encode(labels: pd.Series) -> tuple[Array, Array]:
    """Codes from 0, and the labels that they stand for: sorted, or in the order of the categories."""
    codes, values = pd.factorize(labels, sort=True)
    return codes, np.asarray(values, dtype=object)


def combine_codes(first: Array, *others: Array) -> Array:
    """Codes from 0 for the combinations of several sets of codes, in sorted order."""
    if not others:
        return first
    combined, span = first.copy(), int(first.max()) + 1
    for codes in others:
        levels = int(codes.max()) + 1
        if span * levels >= 2**63:
            combined, span = pd.factorize(combined, sort=True)[0], len(combined)
        combined *= levels
        combined += codes
        span *= levels
    return pd.factorize(combined, sort=True)[0]
