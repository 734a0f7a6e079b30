"""The rules of a regression, for real data and for every design: what is absorbed, centred, scaled and collinear.

1. Of the fixed effects that are nested in clusters, the set with the most levels is absorbed (`split_effects`).
2. The controls are replaced by an orthonormal basis net of the fixed effects, with zeros for each one that is
   collinear by the rule in `basis.py` (`Conditioned`). This changes no test.
3. A tested regressor keeps its units. It loses a mean that dwarfs its spread, and whatever the controls explain if
   that is nearly all of it (`Conditioned.tested`).

A simulation may skip steps 2 and 3 where they would change nothing but rounding; `doubtful` says where they might.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.errors import warn
from mcsim.kernels.jit import Array
from mcsim.regression.basis import DOUBLE, Basis, orthonormal, rounding_of, without_offset
from mcsim.sample import Controls, Layout, Regressors
from mcsim.sample.controls import diagonal, of_replication
from mcsim.sample.layout import codes_of, is_nested
from mcsim.sample.regressors import dot

# With this share of a column's squares its own, the normal equations keep about eleven digits. The tests need ten
# to tell a tie, a leverage of 1, or a coefficient that the other clusters cannot identify.
FAINT = 1e-5


def split_effects(effects: Mapping[str, Array], cluster: Array) -> tuple[str | None, list[str]]:
    """The name of the set of fixed effects to absorb, if any, and of those that still need dummies. All are codes."""
    nested = [name for name, codes in effects.items() if is_nested(codes, cluster)]
    absorbed = max(nested, key=lambda name: effects[name].max(), default=None)
    return absorbed, [name for name in effects if not (absorbed and is_nested(effects[absorbed], effects[name]))]


def is_dummy(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def has_large_mean(values: Array, weights: Array | None = None) -> bool:
    """Whether the mean of some values (N) dwarfs their spread. That of a dummy never counts."""
    return bool(abs(np.average(values, weights=weights)) > 100 * values.std()) and not is_dummy(values)


class Column(NamedTuple):
    """A regressor on the rows of a sample."""

    values: Array  # (C, R) or (C, 1)
    observed: Array | None = None  # its values in the observations, if the rows only stand in for those
    is_rotated: bool = False  # whether the values are weighted already, with rows of a triangular factor among them

    def rounding(self, root: Array) -> Array:
        """(R) the typical error of one value."""
        if self.is_rotated:
            return DOUBLE * np.sqrt(dot(self.values, self.values) / dot(root, root))
        return rounding_of(self.values if self.observed is None else self.observed)

    def is_constant_in_clusters(self, layout: Layout) -> bool:
        low, high = (each.reduceat(self.values, layout.bounds[:-1]) for each in (np.minimum, np.maximum))
        return not self.is_rotated and bool((low == high).all())


def weighted(column: Column, root: Array, centre: bool) -> Array:
    """(C, R) the column times the root of the weights, and perhaps less its weighted mean."""
    values = column.values if column.is_rotated else root * column.values
    if not centre:
        return values
    mean = dot(root, values) / dot(root, root)
    return values - root * mean if column.is_rotated else root * (column.values - mean)


class Conditioned:
    """Controls in an orthonormal basis, in each of a batch's replications.

    `effects` has the fixed effects, or else the constant if there is one. The controls keep their names, but each
    is now what the effects and the earlier ones leave of it.
    """

    def __init__(self, effects: Controls, controls: Mapping[str, Column]) -> None:
        self.effects, self.root = effects, effects.layout.root
        self.has_constant = effects.has_constant
        self._dummies = [
            column.values for column in controls.values() if not column.is_rotated and is_dummy(column.values)
        ]
        # Those that are constant in clusters come last, so that no other is mixed with them: t_gstar's ρ̂ drops them.
        self.names = sorted(controls, key=lambda name: controls[name].is_constant_in_clusters(effects.layout))
        self.was_shifted = False  # whether some regressor had an offset that centring does not remove
        self.has_recovered = False  # whether a second try kept a control that the first one dropped
        self._offset_ratio = 1000.0
        self.basis = self._orthonormal([controls[name] for name in self.names])
        net_lengths = self.basis.net
        self.is_strained = bool(((net_lengths > 0) & (net_lengths < 1e-5 * self.basis.whole)).any())
        if self.is_strained or (self.was_shifted and not net_lengths.all()):
            self._try_harder(controls)

    def _try_harder(self, controls: Mapping[str, Column]) -> None:
        """For a control like the square of a year, of which little is its own.

        Smaller offsets go too, or it would have too few digits to tell a tie. And exact controls go first, or the
        rounding error of another, times a large coefficient, could pass for all that it has.
        """

        def place(name: str) -> tuple[bool, bool]:
            column = controls[name]
            return column.is_constant_in_clusters(self.effects.layout), bool(column.rounding(self.root).any())

        names, usual_ratio, self._offset_ratio = sorted(controls, key=place), self._offset_ratio, 20.0
        basis = self._orthonormal([controls[name] for name in names])
        self.has_recovered = bool(((basis.net > 0).sum(1) > (self.basis.net > 0).sum(1)).any())
        if self.is_strained or self.has_recovered:
            self.names, self.basis = names, basis
        else:
            self._offset_ratio = usual_ratio

    @property
    def columns(self) -> dict[str, Array]:
        """(C, R) for each control."""
        return {name: np.ascontiguousarray(self.basis.columns[:, j].T) for j, name in enumerate(self.names)}

    @property
    def dropped(self) -> list[str]:
        """The controls that are collinear in the first replication."""
        return [name for name, length in zip(self.names, self.basis.net[0], strict=True) if not length]

    def controls(self, further: Mapping[str, Array], joint: tuple[str, ...] = ()) -> Controls:
        """The effects, the basis, and some further weighted columns."""
        return replace(self.effects, columns={**self.effects.columns, **self.columns, **further}, joint=joint)

    def _groupings(self, r: int) -> Iterator[Array]:
        """The codes of the fixed effects, and of the controls that are dummies."""
        if self.effects.absorbed:
            yield codes_of(self.effects.groups)
        yield from self.effects.dummies.values()
        if self.has_constant:
            yield from (of_replication(values, r).astype(np.int64) for values in self._dummies)

    def _without_offset(self, column: Column, R: int) -> Column:
        values = column.values
        if column.is_rotated or values.dtype != np.float64 or values.all() or is_dummy(values):
            return column
        width = R if any(dummy.shape[1] > 1 for dummy in self._dummies) else 1
        given = [of_replication(values, r) for r in range(max(width, values.shape[1]))]
        shifted = [without_offset(each, self._groupings(r), self._offset_ratio) for r, each in enumerate(given)]
        if all(after is before for after, before in zip(shifted, given, strict=True)):
            return column
        self.was_shifted = True
        return Column(np.column_stack(shifted))

    def _orthonormal(self, columns: list[Column], earlier: Basis | None = None) -> Basis:
        R = max(len(earlier.net) if earlier else 1, self.root.shape[1], *(each.values.shape[1] for each in columns))
        stack, rounding = np.empty((R, len(columns), len(self.root))), np.empty((R, len(columns)))
        for j, column in enumerate(columns):
            stack[:, j] = weighted(self._without_offset(column, R), self.root, self.has_constant).T
            rounding[:, j] = column.rounding(self.root)
        return orthonormal(stack, rounding, self.effects, earlier)

    def net_part(self, *columns: Column) -> Basis:
        """What the effects, the controls and the earlier of them leave of some further columns, as a basis."""
        return self._orthonormal(list(columns), self.basis)

    def tested(self, column: Column, part: Basis | None = None) -> Array:
        """(C, R) a weighted column with the same coefficient. `part` is its `net_part`, if that is known.

        A dummy stays as it is, unless the normal equations would lose it.
        """
        part = part or self.net_part(column)
        if column.is_rotated:
            has_mean = bool(np.any(1e4 * part.whole[:, 0] ** 2 < dot(column.values, column.values)))
        else:
            has_mean = has_large_mean(column.values[:, 0], self.root[:, 0] ** 2)
        values = weighted(column, self.root, self.has_constant and has_mean)
        least = 1e-9 if is_dummy(column.values) else 1e-6  # of its squares; below it, only its own part is accurate
        is_faint = part.net[:, 0] ** 2 < least * dot(values, values)
        if not is_faint.any():
            return values
        return np.ascontiguousarray(np.where(is_faint, part.net[:, 0] * part.columns[:, 0].T, values))


def warn_if_blurred(names: list[str], basis: Basis) -> None:
    """Of the regressors whose own part, in the first replication, is little more than rounding error."""
    for name, length, error in zip(names, basis.net[0], basis.error[0], strict=True):
        if 0 < length < 1000 * error:
            warn(
                f"{name.strip()} is so nearly collinear with the other regressors that the results may have few "
                "correct digits. Subtract a constant from it before squaring or multiplying it."
            )


def net_shares(regressors: Regressors) -> Array:
    """(columns + 1, R) the share of each column's squares that the other regressors leave, and then of x's.

    This is what the normal equations find, so it is 0 for a column that they drop.
    """
    controls = regressors.controls
    named = slice(controls.k - len(controls.columns), None)
    inflation = diagonal(controls.inverse)[named] * controls.squares[named]
    of_x = np.nan_to_num(dot(regressors.x, regressors.x) / regressors.zz)
    inflation = np.vstack([np.broadcast_to(inflation, (len(inflation), len(of_x))), of_x])
    return 1 / np.where(inflation > 0, inflation, np.inf)


class Doubts(NamedTuple):
    """For each of the controls' columns, and then for x."""

    faint: Array  # whether the normal equations keep it, with too few digits
    dropped: Array  # whether they drop it in some replication, rightly or not


def doubtful(regressors: Regressors) -> Doubts:
    """Where regressors that have not been conditioned may need it.

    To be faint in less than a quarter of the replications is chance, as in a sample with hardly any residuals.
    """
    shares = net_shares(regressors)
    return Doubts(((shares > 0) & (shares < FAINT)).mean(1) >= 0.25, np.any(shares == 0, axis=1))


def have_same_rank(plain: Regressors, conditioned: Regressors) -> bool:
    """Whether the normal equations dropped just as many regressors as the rules do, in every replication."""
    same_controls = plain.controls.rank == conditioned.controls.rank
    return bool(np.all(same_controls & (np.isnan(plain.zz) == np.isnan(conditioned.zz))))
