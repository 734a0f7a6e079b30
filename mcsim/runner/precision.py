"""When a cell has run long enough.

It can stop only at checkpoints that are fixed in advance, so its counts do not depend on workers or interruptions.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from mcsim.kernels.jit import Array

# The rule adds this many rejections, and as many acceptances. So no rejections yet is not precision, and stopping
# hangs so little on the count that it biases a rate by at most about 1/√(8·PRIOR) of a standard error.
PRIOR = 20


def checkpoints(most: int) -> Iterator[int]:
    """Multiples of 16, each about 1.19 times the one before, and at last `most`."""
    rising = (16 * round(8 * 2 ** (step / 4)) for step in itertools.count())
    return itertools.chain(itertools.takewhile(lambda n: n < most, rising), [most])


def is_precise(rejections: Array, valid: Array | int, precision: float) -> Array:
    rate = (rejections + PRIOR) / (valid + 2 * PRIOR)
    return rate * (1 - rate) <= precision**2 * valid


def next_checkpoint(done: int, rejections: Array, valid: Array, precision: float, most: int) -> int:
    """The first checkpoint at which the cell could stop, were all further replications to go its way."""
    rarer = np.minimum(rejections, valid - rejections)
    later = (n for n in checkpoints(most) if n > done)
    return next((n for n in later if is_precise(rarer, valid + n - done, precision).all()), most)
