"""From a table and a formula to arrays of numbers, with the unusable rows dropped and counted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.config.settings import listed
from mcsim.errors import InputError, plural, suggest, warn
from mcsim.expressions.factors import Factor
from mcsim.expressions.formula import Formula
from mcsim.files.dates import time_ranks
from mcsim.files.table import Table
from mcsim.kernels.jit import Array
from mcsim.regression.codes import Coded, combine_codes, encode
from mcsim.regression.combinations import UNMOVABLE, with_combinations
from mcsim.regression.factors import Values, evaluate_factors, is_numbers, with_means
from mcsim.regression.instruments import first_stage
from mcsim.regression.levels import find_level, level_name
from mcsim.regression.rows import total_row, usable_rows
from mcsim.regression.rules import has_large_mean
from mcsim.regression.specification import Specification
from mcsim.regression.terms import Regressor, expand_term, expand_terms, notes_on_dummies, possible_arms
from mcsim.regression.tested import find_tested, mentioned
from mcsim.regression.variants import Variants, find_variants, is_treatment


@dataclass(frozen=True, eq=False)
class Variables:
    """One value an observation in each array. Clusters, periods and effects are codes from 0. Regressors are
    floats, or bytes if they are the dummies of a categorical term."""

    y: Array
    tested: dict[str, Array]
    controls: dict[str, Array]
    effects: dict[str, Array]
    intercept: bool
    cluster: Array
    period: Array
    weights: Array
    cluster_labels: Array
    period_labels: Array
    notes: tuple[str, ...]
    released_names: dict[str, str]  # of the regressors, as version 1.0 had them
    labels: dict[str, Array] = field(default_factory=dict)  # codes of the columns that tests group rows by
    rows: Array | None = None  # each observation's place in the table, on request
    variants: Variants | None = None  # if randomization inference has more to move than x
    is_combination: bool = False  # if so, x is no treatment, whatever its values
    # The controls that could mark other arms of a trial, and whether each is another level of the tested factor.
    possible_arms: dict[str, bool] = field(default_factory=dict)
    instruments: dict[str, Array] = field(default_factory=dict)
    endogenous: str = ""  # the regressor that they are for

    @property
    def columns(self) -> list[Array]:
        """The outcome and the regressors."""
        return [self.y, *self.tested.values(), *self.controls.values()]

    @property
    def has_constant(self) -> bool:
        return self.intercept or bool(self.effects)

    def needs_centring(self, values: Array) -> bool:
        """Whether a column's mean dwarfs its spread, and may be taken out."""
        return self.has_constant and has_large_mean(values, self.weights)

    def take(self, rows: Array) -> "Variables":
        """Some of the observations, with the codes renumbered to leave no gaps."""

        def renumber(codes: Array) -> Coded:
            codes = codes[rows]
            present = np.bincount(codes) > 0
            return Coded(codes if present.all() else (np.cumsum(present) - 1)[codes], np.flatnonzero(present))

        (cluster, clusters), (period, periods) = renumber(self.cluster), renumber(self.period)
        return replace(
            self,
            y=self.y[rows],
            tested={name: v[rows] for name, v in self.tested.items()},
            controls={name: v[rows] for name, v in self.controls.items()},
            instruments={name: v[rows] for name, v in self.instruments.items()},
            effects={name: renumber(codes).codes for name, codes in self.effects.items()},
            cluster=cluster,
            period=period,
            weights=self.weights[rows],
            cluster_labels=self.cluster_labels[clusters],
            period_labels=self.period_labels[periods],
            labels={name: renumber(codes).codes for name, codes in self.labels.items()},
            rows=None if self.rows is None else self.rows[rows],
            variants=self.variants and self.variants.take(rows),
        )


def period_codes(table: Table, name: str, keep: Array) -> tuple[Array, Array]:
    """Codes in order of time, and the periods' labels."""
    is_ordered = getattr(table.frame[name].dtype, "ordered", False)
    codes, values = encode(table.labels(name)[keep])
    if len(values) > limits.PERIODS:
        raise InputError(
            f"There are {len(values):,} periods, past the limit of {limits.PERIODS:,}. Use coarser ones.", "period"
        )
    if is_ordered or not isinstance(values[0], str):
        return codes, values
    if ranks := time_ranks(values.tolist()):
        _, first, place = np.unique(ranks, return_index=True, return_inverse=True)
        return place[codes], values[first]
    codes, as_given = encode(table.labels(name, keep_order=True)[keep])
    if as_given.tolist() == values.tolist():  # an order that is just the alphabet's says nothing
        raise InputError(
            f"The order of periods like '{values[0]}' is unclear. "
            "Use numbers, ordered categories, or dates like 2011-07-01 or 2011Q3.",
            "period",
        )
    return codes, as_given


def _numbers(column: pd.Series, what: str) -> pd.Series:
    if not is_numbers(column):
        example = next(iter(column.dropna()), "")
        raise InputError(f"{what} holds text such as '{example}'. Give a column of numbers.")
    return column


def _weights(table: Table, name: str) -> pd.Series:
    weights = _numbers(table.values(name), f"The weight {name}")
    if (negative := (weights < 0).to_numpy()).any():
        row = int(negative.argmax())
        raise InputError(
            f"The weight {name} is negative, {weights.iloc[row]:g}, in {table.place(row)}. Correct or drop it."
        )
    return weights


def cluster_codes(labels: pd.Series) -> tuple[Array, Array]:
    codes, values = encode(labels)
    if not 2 <= len(values) <= limits.CLUSTERS:
        raise InputError(
            f"'{labels.name}' gives {plural(len(values), 'cluster')}, and there must be "
            f"between 2 and {limits.CLUSTERS:,}. Cluster by another column.",
            "cluster",
        )
    return codes, values


def select_rows(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows where each column has one of the wanted values."""
    keep = np.ones(len(table.frame), bool)
    for name, wanted in where.items():
        codes, levels = encode(table.labels(name))
        found = [find_level(int(one) if isinstance(one, bool) else one, levels.tolist()) for one in listed(wanted)]
        if None in found:
            absent = listed(wanted)[found.index(None)]
            warn(f"Column '{name}' is never {absent!r}. {suggest(absent, map(level_name, levels))}")
        keep &= np.isin(codes, [index for index in found if index is not None])
    return table if keep.all() else table.with_frame(table.frame[keep])


def _order_matters(formula: Formula, tested: set[Factor]) -> set[Factor]:
    """The factors whose base level can change what a tested coefficient means."""
    interacted = {factor for term in formula.terms if len(term) > 1 for factor in term}
    indicators = {factor for factor in formula.factors if factor.coding == "i"}
    return (tested | interacted | indicators) if tested else set()


def _variants(
    table: Table, spec: Specification, values: Values, regressors: Mapping[str, Regressor], v: Variables
) -> Variants | None:
    """`table` has the rows that are used."""
    if len(v.tested) != 1:
        return None
    [(tested, on)] = v.tested.items()
    if spec.treatment:
        on = _numbers(table.values(spec.treatment), f"The treatment {spec.treatment}").to_numpy()
    if is_treatment(on, v.cluster, v.period):
        return find_variants(table, spec.model, values, regressors, tested, on, v.cluster)
    if spec.treatment:
        raise InputError(
            f"{spec.treatment} is not a 0/1 treatment that is constant within clusters or, given the period, stays on "
            "once it starts. Name another column, or give the period.",
            "treatment",
        )
    return None


def read_variables(table: Table, spec: Specification) -> Variables:
    formula = spec.model
    for message in formula.warnings:
        warn(message)
    about = mentioned(spec.tested, formula.factors)
    table, ordered = with_means(table, formula.factors), _order_matters(formula, about)
    values = evaluate_factors(table, formula.factors, ordered)
    _numbers(values[formula.outcome], f"The outcome {formula.outcome.text}")
    weights = _weights(table, spec.weights) if spec.weights else None
    labels = {name: table.labels(name) for name in spec.id_columns}

    needed = {factor.text: column for factor, column in values.items()} | labels
    keep, notes = usable_rows(needed | ({} if weights is None else {str(spec.weights): weights}), weights)
    numbers = {factor.text: column for factor, column in values.items() if factor.is_column and is_numbers(column)}
    if (total := total_row(table, needed, numbers)) is not None:
        keep[total] = False
        table = with_means(table, formula.factors, left_out=total)
        values |= evaluate_factors(table, [factor for factor in formula.factors if factor.means], ordered)
    del needed, numbers
    if not keep.all():
        for factor in values:
            values[factor] = values[factor][keep]
        for name in labels:
            labels[name] = labels[name][keep]

    cluster, cluster_labels = cluster_codes(labels[spec.cluster])
    no_periods = np.zeros(len(cluster), np.int64), np.array([1])
    period, period_labels = period_codes(table, spec.period, keep) if spec.period else no_periods
    regressors, effects = expand_terms(formula, values, about, cluster)
    codes = {name: cluster if name == spec.cluster else encode(labels[name]).codes for name in formula.effect_columns}
    absorbed = {"^".join(names): combine_codes(*(codes[name] for name in names)) for names in formula.effects}
    stage = first_stage(formula, regressors, lambda term, within: expand_term(term, values, within))
    combined = with_combinations(spec.tested, regressors, endogenous=stage.endogenous)
    if combined and spec.treatment:
        raise InputError(f"No treatment can be reassigned: {UNMOVABLE}. Leave the treatment out.", "treatment")
    regressors = combined or regressors
    tested = find_tested(spec.tested, regressors)
    scaled = np.ones(len(cluster)) if weights is None else (weights[keep] / weights[keep].mean()).to_numpy()
    v = Variables(
        y=values[formula.outcome].to_numpy(),
        tested={name: regressors[name].values for name in tested},
        controls={name: regressor.values for name, regressor in regressors.items() if name not in tested},
        effects=absorbed | effects,
        intercept=formula.intercept,
        cluster=cluster,
        period=period,
        weights=scaled,
        cluster_labels=cluster_labels,
        period_labels=period_labels,
        notes=(*notes, *notes_on_dummies(formula, values)),
        released_names={name: regressor.name(released=True) for name, regressor in regressors.items()},
        rows=np.flatnonzero(keep) if spec.tracks_rows else None,
        labels={name: encode(labels[spec.column_of(name)]).codes for name in spec.labels},
        is_combination=bool(combined),
        possible_arms=possible_arms(regressors, tested),
        **stage.among(combined, tested)._asdict(),
    )
    if combined or not spec.may_move:
        return v
    return replace(v, variants=_variants(table.with_frame(table.frame[keep]), spec, values, regressors, v))
