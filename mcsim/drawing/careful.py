"""Samplers for models that the normal equations alone would get wrong, and the pilot draw that finds those."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from functools import cached_property

import numpy as np

from mcsim.drawing.graph import Graph, Node
from mcsim.drawing.sampler import Batch, Reduction, RegressionNodes, Sampler, SampleRows
from mcsim.errors import warn
from mcsim.kernels.jit import Array
from mcsim.regression.rules import Column, Conditioned, doubtful, have_same_rank, warn_if_blurred
from mcsim.sample import Controls, Layout, Regressors, Sample
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.regressors import dot

_FAINT_ERRORS = 1e-9  # share of y's squares within cells below which its residuals' squares have lost their digits


class Care(Enum):
    """What a model's samples need. Each gives the same results as the one before, where that one is accurate."""

    NONE = "the regressors as they are"
    BASIS = "the rules of `regression/rules.py`, on the same rows"
    OBSERVATIONS = "those rules on the observations, since reducing them to their products would lose digits"


class CarefulSampler(Sampler):
    """Conditions the regressors as `infer` does: once if they are fixed, and otherwise in each batch.

    With `moves_terms`, randomization inference rebuilds the regressors, and needs no dummy for the ever-treated.
    """

    cache_tag = "basis"

    def __init__(self, graph: Graph, model: RegressionNodes, care: Care, moves_terms: bool) -> None:
        super().__init__(graph, model)
        self.care, self.moves_terms = care, moves_terms
        self.last: Conditioned | None = None  # of the latest batch
        self._fixed: dict[SampleRows, tuple[Conditioned, Controls]] = {}

    @cached_property
    def reduction(self) -> Reduction | None:
        return super().reduction if self.care is Care.BASIS else None

    def _controls(
        self, rows: SampleRows, layout: Layout, column: Callable[[Node], Column], is_treatment: bool
    ) -> tuple[Conditioned, Controls]:
        nodes = dict(self.model.columns)
        effects = Controls(layout, {"constant": layout.root} if nodes.pop("constant", None) else {}, *rows.effects)
        apart = [*self.model.joint]
        if EVER_TREATED in nodes and is_treatment and not self.moves_terms:
            apart.append(EVER_TREATED)
        conditioned = Conditioned(effects, {name: column(node) for name, node in nodes.items() if name not in apart})
        further = {name: conditioned.tested(column(nodes[name])) for name in apart}
        return conditioned, conditioned.controls(further, self.model.joint)

    def regressors(
        self, rows: SampleRows, layout: Layout, column: Callable[[Node], Column], batch: Batch, is_sound: Array
    ) -> Regressors:
        def cleaned(node: Node) -> Column:
            given = column(node)
            is_clean = is_sound.all() or given.values.shape[1] < len(is_sound)
            return given if is_clean else given._replace(values=np.where(is_sound, given.values, 0))

        model, kept = self.model, self._kept.get(rows)
        if isinstance(kept, Regressors):
            return kept
        self.last, controls = self._fixed.get(rows) or self._controls(rows, layout, cleaned, bool(batch.treatment))
        regressors = Regressors(controls, self.last.tested(cleaned(model.x)), batch.treatment)
        if self.has_fixed_controls and is_sound.all() and controls.sparse.values.shape[1] == 1:
            self._fixed[rows] = self.last, controls
            if model.x.is_fixed and regressors.x.shape[1] == 1:
                self._kept[rows] = regressors
        return regressors

    def warn_of_rounding(self) -> None:
        """Where even the rules may not have told a control of the latest batch from the others."""
        assert self.last
        basis, names = self.last.basis, self.last.names
        warn_if_blurred(names, basis)
        is_lost = (basis.net[0] == 0) & (basis.error[0] > 1e-11 * basis.whole[0]) & (basis.whole[0] > 0)
        if self.last.was_shifted and is_lost.any():
            warn(
                f"{names[is_lost.argmax()].strip()} is dropped as collinear, but its values are so far from 0 that "
                "rounding may be the cause. Subtract a constant before squaring or multiplying."
            )


def _error_share(sample: Sample) -> Array:
    """(R) the share of y's squares within cells that the regression leaves, for a sample on reduced rows."""
    hidden, residuals = sample.hidden_squares.sum(0), sample.residuals(np.nan_to_num(sample.estimate))
    within = dot(sample.y * (sample.layout.counts == 0), sample.y) + hidden
    return (dot(residuals, residuals) + hidden) / np.where(within > 0, within, np.nan)


def _has_errors(sample: Sample) -> bool:
    residuals = sample.residuals(np.nan_to_num(sample.estimate))
    return bool((dot(residuals, residuals) > 1e-26 * dot(sample.y, sample.y)).any())


def _has_doubtful_instruments(sample: Sample) -> bool:
    if not sample.instruments:
        return False
    *others, last = sample.instruments.values()
    columns = sample.controls.columns | {f"\0{i}": values for i, values in enumerate(others)}
    faint, dropped = doubtful(Regressors(replace(sample.controls, columns=columns), last))
    return bool((faint | dropped).any())


def care_needed(plain: Sampler, careful: Callable[[Care], CarefulSampler], pilot: Callable[[int], Batch]) -> Care:
    """Decide for a cell, from a few replications of its own: `pilot(n)` is a batch of n.

    The careful sampler is only tried if the plain one leaves a doubt.
    """
    model = plain.model
    few = 1 if model.present or model.selected else max(1, min(8, 2_000_000 // (plain.grid.N * len(model.regressors))))
    batch = pilot(8 if plain.reduction else few)
    sample = plain.draw(batch)
    faint, dropped = doubtful(sample.regressors)
    varies = np.array([node in plain.varying for node in model.regressors])
    hides_errors = sample.is_reduced and bool(varies.any() and (_error_share(sample) < _FAINT_ERRORS).any())
    if _has_doubtful_instruments(sample):
        return Care.OBSERVATIONS  # from which iv conditions them
    if not (faint.any() or dropped.any() or hides_errors):
        return Care.NONE
    care = Care.OBSERVATIONS if hides_errors or model.instruments or (varies & (faint | dropped)).any() else Care.BASIS
    if care is Care.OBSERVATIONS and batch.streams.count > few:
        batch = pilot(few)
        sample = plain.draw(batch)
    sampler = careful(care)
    other = sampler.draw(replace(batch, variance=None))
    if faint.any() or not have_same_rank(sample.regressors, other.regressors) or (hides_errors and _has_errors(other)):
        sampler.warn_of_rounding()
        return care
    return Care.NONE
