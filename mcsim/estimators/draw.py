"""A batch of samples, in each of the forms that an estimator may ask for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from mcsim.estimators.panel import Panel
from mcsim.estimators.read_panel import panel_of_observations, panel_of_sample
from mcsim.sample import Sample
from mcsim.sample.layout import is_nested
from mcsim.sample.observations import Observations


@dataclass(frozen=True, eq=False)
class Draw:
    """R replications of a design. Each view is made when it is first asked for, and shared by all estimators.

    Attributes
    ----------
    sample : Sample
        The least-squares regression, on as few rows as the design can manage.
    observe : function
        Gives the observations.
    has_covariates : bool
        Whether the model has regressors besides the tested one and what stands in for fixed effects.
    has_formula : bool
        Whether the user chose its fixed effects. If not, an estimator for panels takes those of clusters and periods.
    source : Draw, optional
        The design's own, if this one has an estimator's clusters or is collapsed to means.
    """

    sample: Sample
    observe: Callable[[], Observations]
    has_covariates: bool
    has_formula: bool
    source: "Draw | None" = None

    @cached_property
    def observations(self) -> Observations:
        return self.observe()

    @property
    def was_observed(self) -> bool:
        """Whether the design has had to give its observations."""
        return self.source.was_observed if self.source else "observations" in vars(self)

    @property
    def as_drawn(self) -> Sample:
        """The design's own sample."""
        return (self.source or self).sample

    @property
    def is_plain(self) -> bool:
        """Whether the model has nothing that the effects of clusters and periods would not absorb."""
        controls, layout = self.sample.controls, self.sample.layout
        rows = layout.counts.any(1)
        is_absorbed = (
            is_nested(layout.period[rows], codes[rows]) or is_nested(layout.cluster[rows], codes[rows])
            for codes in controls.dummies.values()
        )
        return not self.has_covariates and controls.absorbed in (0, layout.G) and all(is_absorbed)

    @property
    def is_two_way(self) -> bool:
        """Whether the model has the effects of clusters and periods, and nothing else."""
        controls, layout = self.sample.controls, self.sample.layout
        rows = layout.counts.any(1)
        has_periods = any(is_nested(codes[rows], layout.period[rows]) for codes in controls.dummies.values())
        return self.is_plain and (not self.has_formula or (controls.absorbed > 0 and has_periods))

    @cached_property
    def panel(self) -> Panel:
        """The means by unit and period. This raises InputError if the data are no panel with a lasting treatment."""
        return panel_of_sample(self.sample) if self.is_plain else panel_of_observations(self.observations)
