"""The regressors that are not tested, and how to partial them out."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from mcsim.kernels import linear
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import Runs, Sparse
from mcsim.kernels.small_matrices import multiply_stacks
from mcsim.sample.entries import Entries
from mcsim.sample.layout import Layout, Rows, is_nested
from mcsim.sample.matrices import MANY, generalized_inverse, grams_by_run, leave_out_inverses, leverages
from mcsim.sample.memo import Memo

EVER_TREATED = "ever_treated"  # the control that moves with the treatment in randomization inference
_WORTH_THINNING = 2  # drawn columns; with fewer, finding the zeros costs more than reading them


def control_key(name: str) -> str:
    """The key in `Controls.columns` of a user's regressor, which must not be taken for one of ours."""
    return f"{name} " if name in ("constant", EVER_TREATED) else name


def multiply(matrices: Array, vectors: Array) -> Array:
    """(n, i, j, R) times (n, j, R), replication by replication. Either may lack the first axis."""
    if matrices.shape[-2] == 1:  # matmul would be slow
        return matrices[..., 0, :] * vectors
    if matrices.shape[-1] == 1:
        return matrices[..., 0] @ vectors
    stack = np.broadcast_shapes(matrices.shape[:-3], vectors.shape[:-2])
    matrices, vectors = (np.ascontiguousarray(each) for each in (matrices, vectors))
    out = multiply_stacks(_stacked(matrices, 3), _stacked(vectors, 2))
    return out.reshape(*stack, *out.shape[1:])


def inner(a: Array, b: Array) -> Array:
    """(n, R) the inner products of vectors (n, k, R); b may lack the first axis."""
    return np.einsum("...jr,...jr->...r", a, b)


def _stacked(array: Array, dimensions: int) -> Array:
    return array if array.ndim > dimensions else array[None]


def of_replication(array: Array, r: int) -> Array:
    """Replication r's part of an array, which may be the same in all."""
    return array[..., min(r, array.shape[-1] - 1)]


def diagonal(matrices: Array) -> Array:
    """(k, R) from (k, k, R)."""
    return np.einsum("iir->ir", matrices).copy()


class Projection(NamedTuple):
    residuals: Array  # (C, R)
    coefficients: Array  # (k, R) on the explicit columns


@dataclass(frozen=True, eq=False)
class Controls:
    """Three kinds of controls, from dearest to cheapest.

    `columns` are (C, R) arrays. Each of `dummies` is a (C) array of codes from 0, for a full set of dummy
    variables. `groups` are the bounds of runs of rows, within clusters, whose fixed effects are
    absorbed. The k explicit columns are the dummies, then `columns`. They may be collinear.
    """

    layout: Layout
    columns: dict[str, Array] = field(default_factory=dict)
    dummies: dict[str, Array] = field(default_factory=dict)
    groups: Array = field(default_factory=lambda: np.zeros(1, np.int64))
    joint: tuple[str, ...] = ()  # columns that a Wald test takes together with the tested regressor

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    @cached_property
    def _first_columns(self) -> list[int]:
        return [0, *np.cumsum([codes.max() + 1 for codes in self.dummies.values()], dtype=int).tolist()]

    @property
    def k(self) -> int:
        return self._first_columns[-1] + len(self.columns)

    @property
    def absorbed(self) -> int:
        return len(self.groups) - 1

    @property
    def has_constant(self) -> bool:
        return bool(self.absorbed or self.dummies or "constant" in self.columns)

    def position(self, name: str) -> int:
        """Where one of `columns` is among the k."""
        return self._first_columns[-1] + list(self.columns).index(name)

    def _entries(self) -> Entries:
        parts = [self.layout.root] * len(self.dummies) + list(self.columns.values())
        numbers = np.empty((self.layout.C, len(parts)), np.uint32)
        shifted = [first + codes for first, codes in zip(self._first_columns, self.dummies.values(), strict=False)]
        for i, number in enumerate([*shifted, *range(self._first_columns[-1], self.k)]):
            numbers[:, i] = number
        return Entries(numbers, parts, max(part.shape[1] for part in [self.layout.root, *parts]))

    @cached_property
    def rectangular(self) -> Sparse:
        """The explicit columns, with equally many entries in every row."""
        return self._entries().all()

    @property
    def _is_thinned(self) -> bool:
        """Rows of a triangular factor are half zeros, which every pass would read. BLAS needs them, though."""
        drawn = sum(column.shape[1] > 1 for column in self.columns.values())
        return self.layout.kind is Rows.ROTATED and drawn >= _WORTH_THINNING and len(self.columns) < MANY

    @cached_property
    def sparse(self) -> Sparse:
        """The explicit columns."""
        return self._entries().nonzero() if self._is_thinned else self.rectangular

    @cached_property
    def group_weights(self) -> Array:
        """(groups, R) the total weight of each absorbed group."""
        return linear.group_dots(self.groups, self.layout.root, self.layout.root)

    @cached_property
    def runs(self) -> Runs:
        """The absorbed groups."""
        return Runs(self.groups, self.layout.root, self.group_weights)

    def products(self, last: Array, v: Array) -> Array:
        """(G, k + 1, R) [X last]_g′v_g, for a v from which the absorbed effects are gone."""
        out = np.empty((self.layout.G, self.k + 1, max(last.shape[1], v.shape[1], self.sparse.values.shape[1])))
        linear.fill_products(out, self.layout.bounds, self.sparse, last, v)
        return out

    @cached_property
    def group_sums(self) -> Array:
        """(groups, k, R) the weighted sums of the explicit columns in each absorbed group."""
        out = np.empty((self.absorbed, self.k, self.sparse.values.shape[1]))
        linear.fill_products(out, self.groups, self.sparse, np.empty((0, 1)), self.layout.root)
        return out

    def _grams(self, bounds: Array) -> tuple[Array, Array | float]:
        """X′X over each run of rows, and the part of it that the absorbed effects explain."""
        k, H = self.k, self.absorbed
        grams = grams_by_run(self.sparse, bounds, k, dense=0 if self._is_thinned else len(self.columns))
        if not H:
            return grams, 0.0
        values = (self.group_sums / np.sqrt(self.group_weights)[:, None]).reshape(H * k, grams.shape[3])
        means = Sparse(np.arange(H + 1) * k, np.tile(np.arange(k, dtype=np.uint32), H), values)
        return grams, grams_by_run(means, np.searchsorted(self.groups, bounds), k, k)

    @cached_property
    def cluster_grams(self) -> Array:
        """(G, k, k, R) X_g′X_g, net of the absorbed effects."""
        grams, between = self._grams(self.layout.bounds)
        grams -= between
        return grams

    @cached_property
    def leave_out_inverses(self) -> Array:
        """(G, k, k, R) `inverse` without each cluster. A column that the others cannot identify has zeros too."""
        whole = self.cluster_grams.sum(0)
        return leave_out_inverses(self.cluster_grams, whole, np.where(self.is_independent, diagonal(whole), np.inf))

    @cached_property
    def leverages(self) -> tuple[Array, Array]:
        """For fixed controls: h (G, k) and B (G, k, k), with B_g′X_g′X_g·B_g = diag(h_g) and B_g·B_g′ = (X′X)⁻¹."""
        return leverages(self.cluster_grams[..., 0], self.inverse[None, ..., 0])

    @cached_property
    def cluster_squares(self) -> Array:
        """(G, k, R) the explicit columns' sums of squares, before anything is absorbed."""
        grams, _ = self._grams(self.layout.bounds)
        return np.einsum("giir->gir", grams).copy()

    def matrix(self, r: int) -> scipy.sparse.csr_array:
        """(C, k) the explicit columns of one replication."""
        offsets, columns, values = self.sparse
        return scipy.sparse.csr_array((of_replication(values, r), columns, offsets), (self.layout.C, self.k))

    @cached_property
    def _inverse_and_squares(self) -> tuple[Array, Array, Array]:
        gram, between = self._grams(np.array([0, self.layout.C]))
        net, squares = (gram - between)[0], diagonal(gram[0])
        return generalized_inverse(net, squares), squares, diagonal(net)

    @property
    def inverse(self) -> Array:
        """(k, k, R) (X′X)⁻¹, net of the absorbed effects, with zeros for collinear columns."""
        return self._inverse_and_squares[0]

    @property
    def squares(self) -> Array:
        """(k, R) the explicit columns' sums of squares, before anything is absorbed."""
        return self._inverse_and_squares[1]

    @property
    def within_squares(self) -> Array:
        """(k, R) the same, net of the absorbed effects."""
        return self._inverse_and_squares[2]

    @cached_property
    def is_independent(self) -> Array:
        """(k, R) which explicit columns are not collinear with earlier ones."""
        return diagonal(self.inverse) > 0

    @cached_property
    def rank(self) -> Array:
        """(R) how many coefficients the controls have, absorbed ones included."""
        return self.is_independent.sum(0) + self.absorbed

    @cached_property
    def nested_rank(self) -> int:
        """How many of the coefficients are of fixed effects that are nested in clusters."""
        layout, rows = self.layout, self.layout.root[:, 0] > 0
        nested = {name: codes for name, codes in self.dummies.items() if is_nested(codes[rows], layout.cluster[rows])}
        return int(Controls(layout, dummies=nested, groups=self.groups).rank[0]) if nested else self.absorbed

    def absorb(self, v: Array) -> Array:
        """Take the absorbed effects out of v, in place."""
        if self.absorbed:
            means = linear.group_dots(self.groups, self.layout.root, v) / self.group_weights
            linear.subtract_groups(v, self.groups, self.layout.root, means)
        return v

    def coefficients(self, v: Array) -> Array:
        """(k, R) those of a variable on the explicit columns."""
        if not self.is_independent.any():
            return np.zeros((self.k, 1))
        sums = np.zeros((self.k, max(v.shape[1], self.inverse.shape[2])))
        linear.add_net_products(sums, self.sparse, self.runs, v)
        return np.ascontiguousarray(multiply(self.inverse, sums))

    def less_columns(self, v: Array, coefficients: Array) -> Array:
        """v − X·coefficients, with the absorbed effects still in it."""
        if not self.is_independent.any():
            return v
        out = np.empty((len(v), coefficients.shape[1]))
        no_groups = self.runs._replace(weights=np.empty((0, 1)))
        linear.fill_residuals(out, v, self.sparse, coefficients, no_groups)
        return out

    def fit(self, v: Array) -> Projection:
        v = np.ascontiguousarray(v, np.float64)
        coefficients = self.coefficients(v)
        residuals = np.empty((len(v), max(v.shape[1], self.inverse.shape[2])))
        if self.is_independent.any() or self.absorbed:
            used = coefficients if self.is_independent.any() else coefficients[:0]
            linear.fill_residuals(residuals, v, self.sparse, used, self.runs)
        else:
            residuals[:] = v
        return Projection(residuals, coefficients)

    @cached_property
    def within_clusters(self) -> "Controls":
        """These controls and cluster dummies."""
        return replace(self, groups=self.layout.bounds)

    @property
    def unmoved(self) -> "Controls":
        """The controls that stay as they are when other clusters are treated."""
        return self._without_ever_treated if EVER_TREATED in self.columns else self

    @cached_property
    def _without_ever_treated(self) -> "Controls":
        """Never self: cached, that would be a cycle, and keep every array until the garbage collector came."""
        return replace(self, columns={name: v for name, v in self.columns.items() if name != EVER_TREATED})

    def on_rows(self, layout: Layout, row: Array) -> "Controls":
        """The same controls for other rows, the i-th of which has the regressors of our row[i]."""
        columns = {name: (v / self.layout.root)[row] * layout.root for name, v in self.columns.items()}
        dummies = {name: codes[row] for name, codes in self.dummies.items()}
        return Controls(layout, columns, dummies, np.searchsorted(row, self.groups), self.joint)
