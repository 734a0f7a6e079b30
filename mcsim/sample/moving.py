"""The regressors as they would be if other clusters were treated."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from mcsim.kernels.jit import Array
from mcsim.sample.controls import Controls
from mcsim.sample.treatment import Treatment


@dataclass(frozen=True, eq=False)
class Moving:
    treatment: Treatment  # who is treated, which need not be what x says
    # Given a first treated period (R), or T for never: all the regressors, x last, if every cluster had it.
    under: Callable[[Array], Controls]
    on_observations: bool = False  # whether those are for the rows of `Sample.observations`


@dataclass(frozen=True, eq=False)
class Arms:
    """The clusters that have another treatment than the tested one, and so are no controls for it."""

    names: tuple[str, ...]  # of the regressors that mark them
    clusters: Array  # (G, R) whether each is in one of these arms


def with_columns(controls: Controls, columns: Iterable[Array]) -> Controls:
    """These after the others, under names that no regressor has."""
    return replace(controls, columns=controls.columns | {f"\0{i}": v for i, v in enumerate(columns)}, joint=())
