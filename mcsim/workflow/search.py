"""Where a noisy, rising power curve first reaches a target.

A search is a generator. It yields the values that it wants simulated, with their replications, and is sent the
estimates. It scans the range, halves the step that holds the answer, and spends most on the two ends of that step.
"""

import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mcsim.config.sweep import spaced

_SCAN = 9  # values
_SHARE = 16  # the replications at the answer, over those of a scanned value
_NARROW = 0.07  # a step over which the power rises no more is straight enough
_CLEAR = 6  # standard errors of a rise, below which noise would choose the half that is kept, and so its slope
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


def falls_steadily(powers: list[Power]) -> bool:
    """Whether the estimates, in order, fall beyond their noise somewhere and rise nowhere."""
    return _falls(powers) and not _falls(powers[::-1])


def _rounded(value: float, step: float, digits: int) -> float:
    """To this many significant digits, or to more where the step is under a hundredth of the value."""
    if abs(value) < 1e-9 * step:
        return 0.0
    return float(f"{value:.{digits + max(math.ceil(math.log10(abs(value) / step)) - 2, 0)}g}")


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
        return math.copysign(math.sqrt(abs(value)), value) if self.is_whole else value

    def _unscaled(self, position: float, step: float) -> float:
        if self.is_whole:
            return math.ceil((max(position, 0) ** 2 if self.low >= 0 else position * abs(position)) - 1e-9)
        return _rounded(position, step, 4)

    def _middle(self, a: float, b: float) -> float:
        """It is `a` if the step is too short to halve, as where the power jumps."""
        if self.is_whole:
            return (a + b) // 2
        width = self.high - self.low
        is_short = b - a < max(1e-6 * min(abs(a + b) / 2, width), 1e-15 * width)
        return a if is_short else _rounded((a + b) / 2, b - a, 6)

    def _moved(self, value: float, step: float) -> float:
        """Within the range, and without the rounding error that would keep it from meeting a value tried before."""
        moved = round(value + step, max(12, 8 - math.floor(math.log10(abs(step)))))
        return min(max(moved, self.low), self.high)

    def _grid(self) -> list[float]:
        if self.is_whole:
            return spaced(self.low, self.high, _SCAN, self.high > 8 * self.low > 0, True)
        step = (self.high - self.low) / (_SCAN - 1)
        inner = (_rounded(self.low + i * step, step, 6) for i in range(1, _SCAN - 1))
        return list(dict.fromkeys([self.low, *inner, self.high]))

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
        low = self._unscaled(start + shares[left[-1]] * length, b - a) if len(left) else -math.inf
        high = self._unscaled(start + shares[right[0]] * length, b - a) if len(right) else math.inf
        value = min(max(self._unscaled(start + share * length, b - a), self.low), self.high)
        return Answer(value, low if low >= self.low else None, high if high <= self.high else None)

    def scan(self) -> tuple[list[float], int]:
        """The values that the search begins with, and their replications."""
        return self._grid(), max(self.replications // _SHARE, min(self.replications, 200))

    @property
    def _narrow(self) -> float:
        """The rise in power over a step that is not halved again."""
        return max(_NARROW, _CLEAR * math.sqrt(2 * self.target * (1 - self.target) / self.scan()[1]))

    def mirrored(self) -> "Search":
        """The search among the negatives of the values, for a power that falls."""
        return replace(self, low=-self.high, high=-self.low)

    def steps(self) -> Steps:
        grid, few = self.scan()
        many = self.replications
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
        while first and above.rate - below.rate > self._narrow and a < (middle := self._middle(a, b)) < b:
            (power,) = yield [middle], few
            if power.rate >= self.target:
                b, above = middle, power
            else:
                a, below = middle, power
        answer = yield from self._settle(a, b, many, may_rise=first is not None or is_monotone)
        return answer._replace(is_monotone=is_monotone)

    def _settle(self, a: float, b: float, many: int, may_rise: bool) -> Steps:
        """The step moves along if more replications show that the answer is just outside it, and widens if flat."""
        width, is_widened, steepest = b - a, False, self._narrow + _NARROW
        while True:
            below, above = yield [a, b], many
            if below.rate >= self.target:
                if a == self.low:
                    return Answer(a, None, a if below.rate - self.target > _Z * math.sqrt(below.variance) else b)
                a, b = self._moved(a, -width), a
            elif above.rate < self.target:
                if b == self.high or not may_rise:
                    return Answer(None, None, None)
                a, b = b, self._moved(b, width)
            elif _is_flat(below, above) and (a > self.low or b < self.high):
                a = self._moved(a, -width)
                b = self._moved(b, width)
                width, is_widened = 2 * width, True
            elif not is_widened and above.rate - below.rate > steepest and a < (middle := self._middle(a, b)) < b:
                (power,) = yield [middle], many
                a, b = (a, middle) if power.rate >= self.target else (middle, b)
            else:
                return self._interpolate(a, b, below, above)
