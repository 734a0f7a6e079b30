"""A user's regression under other assignments of its treatment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.regression.build import Regression, read_treatment, regression_on_rows, without_ever_treated
from mcsim.regression.combinations import UNMOVABLE
from mcsim.regression.variants import NEVER, NOT_YET, TREATED
from mcsim.sample import Controls, Layout, Sample, Treatment
from mcsim.sample.layout import bounds_of, codes_of
from mcsim.sample.moving import Moving, with_columns


@dataclass(frozen=True, eq=False)
class Reassigner:
    """For a regression on observations whose variables have variants."""

    regression: Regression
    rows: tuple[Layout, Array] | None = None  # other rows to work on, and the observation that each stands for

    @cached_property
    def treatment(self) -> Treatment:
        variants = self.regression.variables.variants
        treatment = variants and read_treatment(variants.on, self.regression.controls.layout)
        assert treatment
        return treatment

    @cached_property
    def _parts(self) -> tuple[Controls, list[Array]]:
        """The controls that stay, and (C, 3) the regressors that move in each state, x last."""
        v, layout = self.regression.variables, self.regression.controls.layout
        assert v.variants
        states = list(v.variants.states.values())
        rest = replace(
            v, tested={}, controls={name: x for name, x in v.controls.items() if name not in v.variants.states}
        )
        if without := without_ever_treated(rest, self.treatment, layout):
            rest = without
            states = [np.tile([0.0, 1.0, 1.0], (layout.C, 1)), *states]
        staying = regression_on_rows(rest, layout, rest).controls
        if self.rows is None:
            return staying, states
        layout, row = self.rows
        groups = bounds_of(codes_of(staying.groups)[row]) if staying.absorbed else staying.groups
        return replace(staying.on_rows(layout, row), groups=groups), [each[row] for each in states]

    def under(self, start: Array) -> Controls:
        staying, states = self._parts
        layout = staying.layout
        state = np.where(layout.period[:, None] >= start, TREATED, np.where(start < layout.T, NOT_YET, NEVER))
        return with_columns(staying, (layout.root * np.take_along_axis(each, state, 1) for each in states))

    def tell(self, sample: Sample, on_observations: bool = False) -> None:
        """Let a sample of this regression know how its treatment moves, or why it cannot."""
        if self.regression.variables.is_combination:
            sample.unmovable = UNMOVABLE
        elif variants := self.regression.variables.variants:
            sample.unmovable = variants.obstacle
            sample.moving = None if variants.obstacle else Moving(self.treatment, self.under, on_observations)
