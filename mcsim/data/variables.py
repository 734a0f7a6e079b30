"""From a table and a formula to arrays of numbers, with the unusable rows dropped and counted."""

import ast
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.config.settings import listed
from mcsim.data.columns import as_labels, as_values, is_text
from mcsim.data.files import DataSource, read_table
from mcsim.data.formula import Factor, Formula, Term, parse_formula, require_columns
from mcsim.errors import InputError, suggest
from mcsim.kernels.jit import Array

_FEW_LEVELS = 10  # a categorical term with more is held as fixed effects, which cost less


@dataclass(frozen=True)
class Specification:
    """A regression as the user names it."""

    formula: str
    cluster: str
    tested: tuple[str, ...] = ()
    period: str | None = None
    weights: str | None = None
    controls: str | None = None


@dataclass(frozen=True, eq=False)
class Variables:
    """One value an observation in each array. Clusters, periods and effects are codes from 0."""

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

    def take(self, rows: Array) -> "Variables":
        """Some of the observations, with the codes renumbered to leave no gaps."""

        def renumber(codes: Array) -> tuple[Array, Array]:
            present = np.bincount(codes[rows]) > 0
            return (np.cumsum(present) - 1)[codes[rows]], np.flatnonzero(present)

        (cluster, clusters), (period, periods) = renumber(self.cluster), renumber(self.period)
        return replace(
            self,
            y=self.y[rows],
            tested={name: v[rows] for name, v in self.tested.items()},
            controls={name: v[rows] for name, v in self.controls.items()},
            effects={name: renumber(codes)[0] for name, codes in self.effects.items()},
            cluster=cluster,
            period=period,
            weights=self.weights[rows],
            cluster_labels=self.cluster_labels[clusters],
            period_labels=self.period_labels[periods],
        )


def _codes(labels: pd.Series) -> tuple[Array, Array]:
    codes, values = pd.factorize(labels, sort=True)
    return codes, np.asarray(values, dtype=object)


def _periods(labels: pd.Series) -> tuple[Array, Array]:
    """Periods in order of time, which text gives only if it begins with the year."""
    codes, values = _codes(labels)
    if is_text(labels):
        text = pd.Series(values, dtype="str")
        if not text.str.fullmatch(r"\d{4}\D[\d\W_TQqMm]*").all() or text.str.len().nunique() > 1:
            raise InputError(
                f"The order of periods like '{values[0]}' is unclear. Use numbers, or dates like 2011-07-01 or 2011Q3.",
                "period",
            )
    if len(values) > limits.PERIODS:
        raise InputError(
            f"There are {len(values):,} periods, past the limit of {limits.PERIODS:,}. Use coarser ones.", "period"
        )
    return codes, values


def _level_name(level: Any) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def _expand(term: Term, values: Mapping[Factor, pd.Series], formula: Formula) -> dict[str, Array]:
    """A term's columns. A categorical factor loses its first level if the rest of the term is in the model."""
    present = [set(other) for other in formula.terms] + ([set()] if formula.intercept or formula.effects else [])
    parts: list[list[tuple[str, Array]]] = []
    for factor in term:
        column = values[factor]
        if not factor.categorical and pd.api.types.is_float_dtype(column):
            parts.append([(factor.text, column.to_numpy())])
            continue
        codes, levels = _codes(column)
        if len(levels) * int(np.prod([len(part) for part in parts])) > min(limits.COLUMNS, 5e8 / len(codes)):
            raise InputError(
                f"{factor.text} has too many levels, {len(levels):,}, for a term. Put it after the |.", "formula"
            )
        skip = set(term) - {factor} in present
        named = [(f"{factor.text}[{'T.' * skip}{_level_name(level)}]", codes == i) for i, level in enumerate(levels)]
        parts.append(named[skip:])
    return {
        ":".join(name for name, _ in combination): 1.0 * reduce(np.multiply, [v for _, v in combination])
        for combination in itertools.product(*parts)
    }


def _usable_rows(needed: Mapping[str, pd.Series]) -> tuple[Array, list[str]]:
    absent = {
        name: ~np.isfinite(v.to_numpy()) if pd.api.types.is_float_dtype(v) else v.isna().to_numpy()
        for name, v in needed.items()
    }
    lost = np.any(list(absent.values()), axis=0)
    causes = ", ".join(f"{name}: {mask.sum():,}" for name, mask in absent.items() if mask.any())
    if lost.all():
        raise InputError(
            f"No row has all the values needed. Missing or infinite: {causes or 'every row'}. Check those columns."
        )
    return ~lost, [f"Dropped {lost.sum():,} of {len(lost):,} rows with missing or infinite values ({causes})."] * bool(
        causes
    )


def _numbers(column: pd.Series, what: str) -> pd.Series:
    if not pd.api.types.is_float_dtype(column):
        raise InputError(f"{what} holds text such as '{column.dropna().iloc[0]}'. Give a column of numbers.")
    return column


def _evaluate(frame: pd.DataFrame, formula: Formula) -> dict[Factor, pd.Series]:
    values = {}
    for factor in dict.fromkeys(formula.factors):
        if factor.categorical and isinstance(factor.tree, ast.Name):
            values[factor] = as_labels(frame[factor.tree.id])
        else:
            values[factor] = factor.evaluate({name: as_values(frame[name], frame.attrs) for name in factor.columns})
    return values


def _find_tested(names: Sequence[str], columns: Mapping[str, Array]) -> list[str]:
    """A categorical term with two levels can go by the term's name."""
    found = []
    for name in names:
        bare = name.replace(" ", "")
        matches = [c for c in columns if c.replace(" ", "") == bare] or [
            c for c in columns if c.startswith((f"{name}[", f"C({name})["))
        ]
        if len(matches) != 1:
            raise InputError(
                f"'{name}' is not one regressor of the formula. {suggest(name, matches or columns)}", "coef"
            )
        found += matches
    if len(set(found)) < len(found):
        raise InputError("A coefficient is named twice. Name each once.", "coef")
    return found


def select_rows(frame: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    for name, wanted in where.items():
        frame = frame[as_labels(frame[name]).isin(listed(wanted))]
    return frame


def _id_columns(spec: Specification, formula: Formula) -> list[str]:
    return list(dict.fromkeys([spec.cluster, *filter(None, [spec.period]), *itertools.chain(*formula.effects)]))


def read_columns(
    data: DataSource, spec: Specification, folder: Path = Path(), encoding: str | None = None, also: Sequence[str] = ()
) -> pd.DataFrame:
    """A table that has every column which the regression needs."""
    formula = parse_formula(spec.formula, spec.controls)
    used = [name for factor in formula.factors for name in factor.columns]
    used += [*_id_columns(spec, formula), *filter(None, [spec.weights]), *also]
    frame = read_table(data, folder, encoding, set(used))
    require_columns(used, frame)
    return frame


def read_variables(frame: pd.DataFrame, spec: Specification) -> Variables:
    formula = parse_formula(spec.formula, spec.controls)
    ids = _id_columns(spec, formula)
    values, labels = _evaluate(frame, formula), {name: as_labels(frame[name]) for name in ids}
    _numbers(values[formula.outcome], f"The outcome {formula.outcome.text}")
    weights = pd.Series(1.0, frame.index)
    if spec.weights:
        weights = _numbers(as_values(frame[spec.weights], frame.attrs), f"The weight {spec.weights}")
        if (weights < 0).any():
            first = np.flatnonzero(weights < 0)[0]
            place = f"{frame.attrs.get('row_word', 'row')} {frame.index[first]}"
            raise InputError(
                f"The weight {spec.weights} is negative, {weights.iloc[first]:g}, in {place}. Correct or drop it."
            )
    keep, notes = _usable_rows(
        {factor.text: v for factor, v in values.items()} | labels | {spec.weights or "weights": weights}
    )
    if (weightless := keep & (weights == 0).to_numpy()).any():
        keep = keep & ~weightless
        notes.append(f"Dropped {weightless.sum():,} rows with a weight of zero.")
    values, labels = ({factor: v[keep] for factor, v in values.items()}, {name: v[keep] for name, v in labels.items()})

    cluster, cluster_labels = _codes(labels[spec.cluster])
    if not 2 <= len(cluster_labels) <= limits.CLUSTERS:
        raise InputError(
            f"'{spec.cluster}' gives {len(cluster_labels):,} cluster{'s' * (len(cluster_labels) != 1)}, and cluster-robust "
            f"inference here needs between 2 and {limits.CLUSTERS:,}. Cluster by another column.",
            "cluster",
        )
    period, period_labels = _periods(labels[spec.period]) if spec.period else (np.zeros_like(cluster), np.array([1]))
    effects = {
        "^".join(names): reduce(
            lambda a, b: pd.factorize(a * (b.max() + 1) + b, sort=True)[0], [_codes(labels[n])[0] for n in names]
        )
        for names in formula.effects
    }
    columns: dict[str, Array] = {}
    for term in formula.terms:
        factor = term[0]
        is_category = len(term) == 1 and (factor.categorical or not pd.api.types.is_float_dtype(values[factor]))
        is_tested = any(name.startswith((factor.text, *factor.columns)) for name in spec.tested)
        if is_category and not is_tested and values[factor].nunique() > _FEW_LEVELS:
            effects[factor.text] = _codes(values[factor])[0]
        else:
            columns |= _expand(term, values, formula)
    tested = {name: columns.pop(name) for name in _find_tested(spec.tested, columns)}
    y, w = values[formula.outcome].to_numpy(), weights.to_numpy()[keep]
    return Variables(
        y,
        tested,
        columns,
        effects,
        formula.intercept,
        cluster,
        period,
        w / w.mean(),
        cluster_labels,
        period_labels,
        tuple(notes),
    )
