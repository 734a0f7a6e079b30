"""From a user's variables to the same controls and regressors that a simulation has."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.regression.arms import arms_marked_by, find_arms
from mcsim.regression.basis import Basis, has_large_offset
from mcsim.regression.ordering import absorbed_effect, arrange, cluster_ranks
from mcsim.regression.rules import FAINT, Column, Conditioned, split_effects, warn_if_blurred, weighted
from mcsim.regression.variables import Variables
from mcsim.sample import Controls, Layout, Regressors, Treatment
from mcsim.sample.controls import EVER_TREATED, control_key
from mcsim.sample.layout import bounds_of
from mcsim.sample.moving import Arms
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
        lost = [name for name in controls.joint if not controls.is_independent[controls.position(name), 0]]
        if lost or np.isnan(regressors.zz[0]):
            raise InputError(
                f"'{(lost or names)[-1]}' is collinear with the other regressors and fixed effects, so its coefficient "
                "cannot be estimated. Remove whichever of them absorbs it, or leave a level out with i(x, ref=...).",
                "coef",
            )
        if np.isnan(regressors.residual_df[0]):
            raise InputError("There are no more observations than coefficients. Use a smaller model.", "formula")
        return regressors

    def _like_arms(self) -> tuple[dict[str, Array], Array]:
        """The controls that look like other arms, and the treated clusters. A term made from the treatment is none."""
        v, layout = self.variables, self.controls.layout
        treatment = read_treatment(v.variants.on, layout) if v.variants else self.treatment
        if treatment is None:
            return {}, np.empty(0)
        moving = v.variants.states if v.variants else {}
        columns = {name: v.controls[name][:, None] for name in v.possible_arms if name not in moving}
        names = find_arms(columns, treatment.treated, layout, [name for name in columns if v.possible_arms[name]])
        return {name: columns[name] for name in names}, treatment.treated

    def doubtful_arms(self) -> list[str]:
        """Those that are not taken for arms, because the user tests a term that is made from a named treatment.

        That is how observational studies are written, and their few treated clusters often lack a dummy by chance.
        """
        v = self.variables
        if v.variants is None or all(np.array_equal(x, np.ravel(v.variants.on)) for x in v.tested.values()):
            return []
        return [name for name in self._like_arms()[0] if not v.possible_arms[name]]

    def arms(self) -> Arms | None:
        """The other arms of a trial."""
        (columns, treated), doubtful = self._like_arms(), self.doubtful_arms()
        columns = {name: values for name, values in columns.items() if name not in doubtful}
        return arms_marked_by(columns, treated, self.controls.layout)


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
    name, rest = split_effects(v.effects, v.cluster)
    if name:
        dummies = {other: v.effects[other] for other in rest}
        controls = Controls(layout, dummies=dummies, groups=bounds_of(v.effects[name]))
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


def _hides_regressor(conditioned: Conditioned, parts: list[Basis]) -> bool:
    """Whether an offset hides some regressor behind fixed effects or dummies that are not absorbed."""
    is_faint = any(((each.net > 0) & (each.net < 1e-4 * each.whole)).any() for each in [conditioned.basis, *parts])
    if conditioned.has_recovered:
        return True
    if conditioned.is_strained and conditioned.was_shifted and not conditioned.effects.absorbed:
        return True
    return bool(conditioned.effects.dummies) and (conditioned.was_shifted or is_faint)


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
    originals = observed.controls | observed.tested

    def column(name: str, values: Array) -> Column:
        return Column(values[:, None], originals[name][:, None])

    controls = {control_key(name): column(name, values) for name, values in v.controls.items()}
    conditioned = Conditioned(_fixed_effects(v, layout), controls)
    warn_if_blurred(conditioned.names, conditioned.basis)
    tested, parts = {}, []
    for name, values in v.tested.items():
        parts.append(conditioned.net_part(column(name, values)))
        warn_if_blurred([name], parts[-1])
        tested[name] = conditioned.tested(column(name, values), parts[-1])
    parts += [conditioned.net_part(Column(values[:, None])) for values in further.values()]
    is_delicate = _hides_regressor(conditioned, parts)
    if further:
        share = (parts[-1].net.item() / parts[-1].whole.item()) ** 2
        # A trend of its own with a large offset, say, can hide the dummy. With variants, it moves in another way.
        is_hidden = share < 4e-10 and (share > 0 or any(map(has_large_offset, v.controls.values())))
        if is_hidden or (v.variants and 0 < share < FAINT):
            regression = regression_on_rows(rows, layout, observed, moves=False)
            return replace(regression, is_delicate=is_hidden or is_delicate)
    further = {name: layout.root * x[:, None] for name, x in further.items()}

    x = tested.pop(list(tested)[-1]) if tested else None
    dropped = ", ".join(name.strip() for name in conditioned.dropped)
    notes = [f"Dropped as collinear with the other controls: {dropped}."] if dropped else []
    y = weighted(Column(v.y[:, None]), layout.root, observed.needs_centring(observed.y))
    all_controls = conditioned.controls(tested | further, joint=tuple(tested))
    return Regression(rows, all_controls, y, x, treatment, (*v.notes, *notes), is_delicate)
