"""Where a noisy, rising power curve first reaches a target.

A search is a generator. It yields the values that it wants simulated, with their replications, and is sent the
estimates. It scans the range, halves the step that holds the answer, and spends most on the two ends of that step.
"""

import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mcsim.config.sweep import spaced

_SCAN = 9  # values
_SHARE = 16  # the replications at the answer, over those of a scanned value
_NARROW = 0.07  # a step over which the power rises no more is straight enough
_Z = 1.96


class Power(NamedTuple):
    rejections: int
    replications: int

    @property
    def rate(self) -> float:
        return self.rejections / self.replications if self.replications else 0.0

    @property
    def variance(self) -> float:
        return self.rate * (1 - self.rate) / max(self.replications, 1)

    def probit(self) -> tuple[float, float]:
        """On the scale where power curves are nearly straight: the value, and its standard error."""
        rate = (self.rejections + 0.5) / (self.replications + 1)
        z = float(ndtri(rate))
        return z, math.sqrt(rate * (1 - rate) / (self.replications + 1) * 2 * math.pi) * math.exp(z * z / 2)


class Answer(NamedTuple):
    value: float | None  # None if the target is not reached in the range
    low: float | None  # None if it may be below the range
    high: float | None  # None if it may be above it
    is_monotone: bool = True


Steps = Generator[tuple[Sequence[float], int], list[Power], Answer]


def _falls(powers: list[Power]) -> bool:
    pairs = itertools.combinations(powers, 2)
    return any(a.rate - b.rate > max(4 * math.sqrt(a.variance + b.variance), 0.005) for a, b in pairs)


def _is_flat(below: Power, above: Power) -> bool:
    """Whether the rise is too small, beside its error, to say where the line meets the target."""
    return above.rate - below.rate < 3 * math.sqrt(below.variance + above.variance)


@dataclass(frozen=True)
class Search:
    low: float
    high: float
    target: float
    replications: int
    is_whole: bool
    has_common_draws: bool

    def _scale(self, value: float) -> float:
        """A statistic grows with the root of a count."""
        return math.sqrt(value) if self.is_whole else value

    def _unscaled(self, position: float) -> float:
        if self.is_whole:
            return math.ceil(max(position, 0) ** 2 - 1e-9)
        return float(f"{position:.4g}")

    def _middle(self, a: float, b: float) -> float:
        return (a + b) // 2 if self.is_whole else float(f"{(a + b) / 2:.6g}")

    def _interpolate(self, a: float, b: float, below: Power, above: Power) -> Answer:
        """Where the line through two estimates meets the target, and the values at which it could."""
        z_a, se_a = below.probit()
        z_b, se_b = above.probit()
        target = float(ndtri(self.target))
        start, length = self._scale(a), self._scale(b) - self._scale(a)
        share = float(np.clip((target - z_a) / (z_b - z_a), 1e-6, 1)) if z_b > z_a else 1.0
        shares = share + np.concatenate([-np.geomspace(50, 1e-4, 4000), [0], np.geomspace(1e-4, 50, 4000)])
        from_a, from_b = (1 - shares) * se_a, shares * se_b
        se = np.abs(from_a) + np.abs(from_b) if self.has_common_draws else np.hypot(from_a, from_b)
        is_out = np.abs(z_a + shares * (z_b - z_a) - target) > _Z * se
        middle = len(shares) // 2
        left = np.flatnonzero(is_out[:middle])
        right = middle + np.flatnonzero(is_out[middle:])
        low = self._unscaled(start + shares[left[-1]] * length) if len(left) else -math.inf
        high = self._unscaled(start + shares[right[0]] * length) if len(right) else math.inf
        value = self._unscaled(start + share * length)
        return Answer(value, low if low >= self.low else None, high if high <= self.high else None)

    def steps(self) -> Steps:
        few = max(self.replications // _SHARE, min(self.replications, 200))
        many = self.replications
        grid = spaced(self.low, self.high, _SCAN, self.is_whole and self.high > 8 * self.low > 0, self.is_whole)
        powers = yield grid, few
        is_monotone = not _falls(powers)
        first = next((i for i, power in enumerate(powers) if power.rate >= self.target), None)
        if first is not None:
            end = first
        elif is_monotone:
            end = len(grid) - 1
        else:
            end = int(np.argmax([power.rate for power in powers]))
        i = max(end, 1)  # the step to look at is the one that ends here
        a, b, below, above = grid[i - 1], grid[i], powers[i - 1], powers[i]
        while first and above.rate - below.rate > _NARROW and a < (middle := self._middle(a, b)) < b:
            (power,) = yield [middle], few
            if power.rate >= self.target:
                b, above = middle, power
            else:
                a, below = middle, power
        answer = yield from self._settle(a, b, many, may_rise=first is not None or is_monotone)
        return answer._replace(is_monotone=is_monotone)

    def _settle(self, a: float, b: float, many: int, may_rise: bool) -> Steps:
        """The step moves along if more replications show that the answer is just outside it, and widens if flat."""
        width, is_widened = b - a, False
        while True:
            below, above = yield [a, b], many
            if below.rate >= self.target:
                if a == self.low:
                    return Answer(a, None, a if below.rate - self.target > _Z * math.sqrt(below.variance) else b)
                a, b = max(round(a - width, 12), self.low), a
            elif above.rate < self.target:
                if b == self.high or not may_rise:
                    return Answer(None, None, None)
                a, b = b, min(round(b + width, 12), self.high)
            elif _is_flat(below, above) and (a > self.low or b < self.high):
                a = max(round(a - width, 12), self.low)
                b = min(round(b + width, 12), self.high)
                width, is_widened = 2 * width, True
            elif not is_widened and above.rate - below.rate > 2 * _NARROW and a < (middle := self._middle(a, b)) < b:
                (power,) = yield [middle], many
                a, b = (a, middle) if power.rate >= self.target else (middle, b)
            else:
                return self._interpolate(a, b, below, above)
