"""From a user's variables to the same controls and regressors that a simulation has."""

from dataclasses import dataclass, replace

import numpy as np

from mcsim import limits
from mcsim.data.ordering import absorbed_effect, arrange, is_nested
from mcsim.data.variables import Variables
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.sample import Controls, Layout, Regressors, Rows, Treatment
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.layout import bounds_of
from mcsim.sample.regressors import dot


@dataclass(frozen=True, eq=False)
class Regression:
    variables: Variables  # in the order of the rows
    controls: Controls
    y: Array
    x: Array | None  # the last tested regressor; the others are among the controls, as `joint`
    treatment: Treatment | None
    notes: tuple[str, ...]

    def regressors(self) -> Regressors:
        assert self.x is not None
        regressors = Regressors(self.controls, self.x, self.treatment)
        controls, names = self.controls, list(self.variables.tested)
        lost = [name for name in controls.joint if not controls.kept[controls.position(name), 0]]
        if lost or np.isnan(regressors.zz[0]):
            raise InputError(
                f"'{(lost or names)[-1]}' is collinear with the other regressors and fixed effects, so its coefficient "
                "cannot be estimated. Remove whichever of them absorbs it.",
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
    return Treatment(starts[:, None], layout.T, dates.min() < dates.max(), (int(dates.min()), int(dates.max())))


def _fixed_effects(v: Variables) -> Controls:
    ones, weights = np.ones((len(v.y), 1)), v.weights[:, None]
    T = int(v.period.max()) + 1
    layout = Layout(Rows.OBSERVATIONS, bounds_of(v.cluster), v.period, T, np.sqrt(weights), ones, weights**2, ones)
    controls, name = Controls(layout, dummies=dict(v.effects)), absorbed_effect(v)
    if name:
        rest = {other: codes for other, codes in v.effects.items() if not is_nested(v.effects[name], codes)}
        controls = Controls(layout, dummies=rest, groups=bounds_of(v.effects[name]))
    if controls.k + len(v.controls) > limits.COLUMNS:
        raise InputError(
            f"The regressors and the fixed effects that are not nested in clusters come to {controls.k + len(v.controls):,} "
            f"columns, past the limit of {limits.COLUMNS:,}. Use fewer, or cluster at a level that nests the largest set.",
            "formula",
        )
    return replace(controls, columns={"constant": layout.root}) if v.intercept and not v.effects else controls


def _orthonormal(columns: dict[str, Array]) -> dict[str, Array]:
    """The same span, well conditioned. A column that the earlier ones explain becomes zero."""
    basis: dict[str, Array] = {}
    for name, column in columns.items():
        size = dot(column, column)
        for earlier in [*basis.values()] * 2:
            column = column - earlier * dot(earlier, column)
        left = dot(column, column)
        basis[name] = column / np.sqrt(left) if left > 1e-20 * size else np.zeros_like(column)
    return basis


def build_regression(variables: Variables, arranged: bool = False) -> Regression:
    """Controls are centred and made orthonormal, which changes no test but keeps their accuracy."""
    v = variables if arranged else arrange(variables)
    effects = _fixed_effects(v)
    layout, has_constant = effects.layout, v.intercept or bool(v.effects)

    def weighted(values: Array, centre: bool = has_constant) -> Array:
        return layout.root * (values - np.average(values, weights=v.weights) if centre else values)[:, None]

    def control(values: Array) -> Array:
        column = weighted(values)
        size, within = dot(column, column), effects.absorb(column)
        return within if dot(within, within) > 1e-24 * size and (np.ptp(values) or not has_constant) else 0 * within

    def same_up_to_scale(values: Array, dummy: Array) -> bool:
        return np.ptp(values) > 0 and np.ptp(values[dummy]) == 0 and np.ptp(values[~dummy]) == 0

    *joint, x = [*v.tested.items()] or [("", None)]
    treatment = read_treatment(x[1], layout) if x[1] is not None and not joint else None
    given, last = dict(v.controls), {name: weighted(values) for name, values in joint}
    if treatment and treatment.G0 and has_constant and not effects.absorbed:
        ever = treatment.treated[v.cluster, 0]
        if name := next((name for name, values in given.items() if same_up_to_scale(values, ever)), None):
            del given[name]
            last[EVER_TREATED] = weighted(1.0 * ever, False)
    first_rows = layout.bounds[v.cluster]
    varying_first = sorted(given, key=lambda name: bool((given[name] == given[name][first_rows]).all()))
    columns = _orthonormal({name: control(given[name]) for name in varying_first})
    own = {f"{name} " if name in ("constant", EVER_TREATED) else name: column for name, column in columns.items()}
    controls = replace(effects, columns=effects.columns | own | last, joint=tuple(name for name, _ in joint))

    dropped = [name.strip() for name in own if not controls.kept[controls.position(name), 0]]
    notes = [f"Dropped as collinear with the other controls: {', '.join(dropped)}."] * bool(dropped)
    is_dummy = x[1] is not None and bool(np.isin(x[1], (0, 1)).all())
    tested = None if x[1] is None else weighted(x[1], has_constant and not is_dummy)
    return Regression(v, controls, weighted(v.y), tested, treatment, (*v.notes, *notes))
