"""From a user's variables to the same controls and regressors that a simulation has."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, warn
from mcsim.kernels.jit import Array
from mcsim.regression.basis import Basis, has_large_offset, orthonormal, rounding_of, without_offset
from mcsim.regression.ordering import absorbed_effect, arrange, cluster_ranks
from mcsim.regression.variables import Variables
from mcsim.sample import Controls, Layout, Regressors, Treatment
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.layout import bounds_of, is_nested
from mcsim.sample.treatment import Window


@dataclass(frozen=True, eq=False)
class Regression:
    variables: Variables  # in the order of the rows
    controls: Controls
    y: Array
    x: Array | None  # the last tested regressor; the others are among the controls, as `joint`
    treatment: Treatment | None
    notes: tuple[str, ...]
    is_delicate: bool  # whether an offset hides some regressor behind the fixed effects

    def regressors(self) -> Regressors:
        assert self.x is not None
        regressors = Regressors(self.controls, self.x, self.treatment)
        controls, names = self.controls, list(self.variables.tested)
        lost = [name for name in controls.joint if not controls.kept[controls.position(name), 0]]
        if lost or np.isnan(regressors.zz[0]):
            raise InputError(
                f"'{(lost or names)[-1]}' is collinear with the other regressors and fixed effects, so its coefficient "
                "cannot be estimated. Remove whichever of them absorbs it, or leave a level out with i(x, ref=...).",
                "coef",
            )
        if np.isnan(regressors.residual_df[0]):
            raise InputError("There are no more observations than coefficients. Use a smaller model.", "formula")
        return regressors


def read_treatment(x: Array, layout: Layout) -> Treatment | None:
    """Each cluster's start, if x is a dummy that stays on from some period in some clusters."""
    starts = np.minimum.reduceat(np.where(x == 1, layout.period, layout.T), layout.bounds[:-1])
    if not (x == (layout.period >= starts[layout.cluster])).all() or not x.any():
        return None
    always = np.minimum.reduceat(x, layout.bounds[:-1]) == 1
    starts[always] = starts.min()  # a cluster first seen after the start does not make the design staggered
    dates = starts[starts < layout.T]
    return Treatment(starts[:, None], layout.T, dates.min() < dates.max(), Window(int(dates.min()), int(dates.max())))


def ever_treated_control(controls: Mapping[str, Array], treatment: Treatment | None, layout: Layout) -> str | None:
    """The control that marks the ever-treated clusters, unless it is one of a set of cluster dummies."""

    def marks(values: Array, clusters: Array) -> bool:
        inside = clusters[layout.cluster]
        return bool(np.ptp(values) > 0 and np.ptp(values[inside]) == 0 and np.ptp(values[~inside]) == 0)

    if treatment is None or treatment.G0 == 0:
        return None
    name = next((name for name, values in controls.items() if marks(values, treatment.treated[:, 0])), None)
    others = [values for other, values in controls.items() if other != name]
    if name and 0 < layout.G - 2 <= len(others):
        dummies = sum(marks(v, np.arange(layout.G) == layout.cluster[v.argmax()]) for v in others)
        return None if dummies >= layout.G - 2 else name
    return name


def _fixed_effects(v: Variables, layout: Layout) -> Controls:
    controls = Controls(layout, dummies=dict(v.effects))
    name = absorbed_effect(v)
    if name:
        rest = {other: codes for other, codes in v.effects.items() if not is_nested(v.effects[name], codes)}
        controls = Controls(layout, dummies=rest, groups=bounds_of(v.effects[name]))
    if (k := controls.k + len(v.controls)) > limits.COLUMNS:
        raise InputError(
            f"The regressors, and the fixed effects that are not nested in clusters, come to {k:,} columns, past "
            f"the limit of {limits.COLUMNS:,}. Use fewer, or cluster at a level that nests the largest set.",
            "formula",
        )
    return replace(controls, columns={"constant": layout.root}) if v.intercept and not v.effects else controls


def without_ever_treated(v: Variables, treatment: Treatment | None, layout: Layout) -> Variables | None:
    """The variables less their dummy, or pair of effects, for the ever-treated; None if they have neither."""
    if absorbed_effect(v) or not v.has_constant:
        return None
    name = ever_treated_control(v.controls | v.effects, treatment, layout)
    if name is None:
        return None
    controls = {key: values for key, values in v.controls.items() if key != name}
    effects = {key: codes for key, codes in v.effects.items() if key != name}
    return replace(v, controls=controls, effects=effects, intercept=True)


def build_regression(variables: Variables) -> Regression:
    """The regression with one row an observation."""
    v, _ = arrange(variables, cluster_ranks(variables))
    return regression_on_rows(v, replace(Layout.of_observations(v.cluster, v.period, v.weights), labels=v.labels), v)


def _weighted(values: Array, weights: Array, layout: Layout, centre: bool) -> Array:
    column = (values - (values @ weights / weights.sum() if centre else 0.0))[:, None]
    column *= layout.root
    return column


def _is_constant_in_clusters(values: Array, layout: Layout) -> bool:
    starts = layout.bounds[:-1]
    return bool((np.minimum.reduceat(values, starts) == np.maximum.reduceat(values, starts)).all())


def _groupings(v: Variables) -> Iterator[Array]:
    """The codes of the fixed effects, and of the controls that are dummies."""
    yield from v.effects.values()
    for values in v.controls.values():
        if v.has_constant and ((values == 0) | (values == 1)).all():
            yield values.astype(np.int64)


def _basis(v: Variables, raw: dict[str, Array], observed: Variables, effects: Controls) -> tuple[Basis, bool]:
    """For `raw`, which begins with the controls; and whether the regression is delicate."""
    originals = observed.controls | observed.tested
    columns, was_shifted = np.empty((len(raw), len(v.y))), False
    for column, values in zip(columns, raw.values(), strict=True):
        shifted = without_offset(values, _groupings(v))
        was_shifted |= shifted is not values
        column[:] = _weighted(shifted, v.weights, effects.layout, v.has_constant)[:, 0]
    rounding = [rounding_of(originals[name]) if name in originals else 0.0 for name in raw]
    basis = orthonormal(columns, rounding, effects, len(v.controls))
    for name, own, error in zip(raw, basis.own, basis.error, strict=True):
        if name in originals and 0 < own < 1000 * error:
            warn(
                f"{name} is so nearly collinear with the other regressors that the results may have few correct "
                "digits. Subtract a constant from it before squaring or multiplying it."
            )
    is_faint = (basis.own > 0) & (basis.own < 1e-4 * basis.whole)
    return basis, bool(effects.dummies and (was_shifted or is_faint.any()))


def regression_on_rows(rows: Variables, layout: Layout, observed: Variables, moves: bool = True) -> Regression:
    """The regression on sorted rows, which are the observed ones or fewer that stand in for them.

    Controls are replaced by an orthonormal basis, which changes no test but keeps their accuracy. With `moves`,
    a dummy for the ever-treated is kept apart from it, so that randomization inference can move it.
    """
    v, further = rows, {}
    is_one_regressor = len(v.tested) == 1 and not v.is_combination
    treatment = read_treatment(next(iter(v.tested.values())), layout) if is_one_regressor else None
    if moves and treatment and (rest := without_ever_treated(v, treatment, layout)):
        v, further = rest, {EVER_TREATED: 1.0 * treatment.treated[v.cluster, 0]}
    effects = _fixed_effects(v, layout)
    # Those that are constant in clusters come last, so that no other is mixed with them: t_gstar's ρ̂ drops them.
    names = sorted(v.controls, key=lambda name: _is_constant_in_clusters(v.controls[name], layout))
    raw = {name: v.controls[name] for name in names} | v.tested | {f"{name}\0": x for name, x in further.items()}
    basis, is_delicate = _basis(v, raw, observed, effects)
    is_hidden = further and basis.own[-1] < 2e-5 * basis.whole[-1]  # by a trend of its own with a large offset, say
    if is_hidden and (basis.own[-1] > 0 or any(map(has_large_offset, v.controls.values()))):
        return replace(regression_on_rows(rows, layout, observed, moves=False), is_delicate=True)
    further = {name: layout.root * x[:, None] for name, x in further.items()}

    tested = {}
    for j, name in enumerate(v.tested, len(names)):
        column = _weighted(v.tested[name], v.weights, layout, observed.needs_centring(observed.tested[name]))
        is_faint = basis.own[j] < 1e-3 * np.linalg.norm(column)  # then only its own part is accurate enough
        tested[name] = basis.own[j] * basis.columns[j][:, None] if is_faint else column
    x = tested.pop(list(tested)[-1]) if tested else None

    keys = [f"{name} " if name in ("constant", EVER_TREATED) else name for name in names]
    own = {key: basis.columns[j][:, None] for j, key in enumerate(keys)}
    controls = replace(effects, columns=effects.columns | own | tested | further, joint=tuple(tested))
    dropped = [name for j, name in enumerate(names) if not basis.own[j]]
    notes = [f"Dropped as collinear with the other controls: {', '.join(dropped)}."] if dropped else []
    y = _weighted(v.y, v.weights, layout, observed.needs_centring(observed.y))
    return Regression(rows, controls, y, x, treatment, (*v.notes, *notes), is_delicate)
