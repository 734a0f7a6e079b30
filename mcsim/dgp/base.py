"""What every design provides."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field, PrivateAttr

from mcsim.config.settings import Settings
from mcsim.errors import InputError, McsimError
from mcsim.kernels.jit import Array
from mcsim.sample import Sample, Streams
from mcsim.sample.arrays import as_frame, observations_of_sample
from mcsim.sample.observations import Observations
from mcsim.sample.sample import Failure

_NEEDS = {  # only to word a warning: whether a key is used is found by watching the design draw
    "truth": "bias, rmse or coverage in measures",
    "cluster2": "a two-way test, such as t_twoway",
    "shock": "rho above 0 and several periods",
    "ar": "rho above 0 and several periods",
    "variance_power": "clusters of unequal sizes",
    "treatment": "randomization inference, or sd_ratio",
    "timing": "a range of starts and several treated clusters",
}


class DrawFailed(McsimError):
    """A user's function could not make this replication's data."""


class Design(Settings):
    """A cell's values, checked, and the way to draw from them. Its keys are the fields of a subclass.

    A subclass sets `names` and overrides `draw`. It takes all its random numbers from the `streams` that it is given,
    so that a replication is the same in whichever batch or worker it falls. The other methods have defaults. Override

    - `prepare` to check the keys against each other, or to load data;
    - `samples` or `most_in_batch` if replications differ in their rows, and so cannot all share a batch;
    - `observe`, `has_covariates` and `frame` if it knows its variables better than a `Sample` does;
    - `fingerprint` if the samples depend on a file or on code, so that the store notices a change;
    - `true_values` if the truth differs between replications;
    - `is_linear_in_effect` only for speed: cells that differ in `effect` can then share their samples;
    - `inputs_used` and `how_to_use` if a key is read whether or not it matters.
    """

    names: ClassVar[tuple[str, ...]] = ()

    design: str
    effect: float = 0.0
    """The true coefficient. The null is always 0, so a non-zero effect gives power."""
    truth: float | None = Field(None, exclude=True)
    """What bias, rmse and coverage are measured against, if that is not `effect`. It moves no random number."""
    cluster2: str | None = None
    """The second dimension of clusters, for the two-way tests: period, or a variable."""

    _grouped_by: tuple[str, ...] = PrivateAttr(())
    _clustered_by: tuple[str, ...] = PrivateAttr(())

    def group_by(self, names: Iterable[str], clusters: Iterable[str] = ()) -> None:
        """Say which columns the tests group observations by, and an estimator `clusters` by. Before `prepare`."""
        self._grouped_by, self._clustered_by = tuple(names), tuple(clusters)

    @property
    def label_names(self) -> tuple[str, ...]:
        return tuple(sorted({*self._grouped_by, *self._clustered_by, *filter(None, [self.cluster2])}))

    @classmethod
    def with_user_keys(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A cell's values, with any keys that the user has made up put where they belong."""
        return values

    def value_of(self, key: str) -> Any:
        """A key's value as it was checked. Looking it up this way does not count as using it."""
        return vars(self).get(key)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters that the user has named."""
        return ()

    def inputs(self, swept: Iterable[str]) -> list[str]:
        """The keys that the user expects to matter: those that are swept, or not at their defaults."""
        fields, swept = type(self).model_fields, set(swept)
        return [
            key
            for key, field in fields.items()
            if not field.is_required() and (key in swept or vars(self)[key] != field.default)
        ]

    def inputs_used(self, read: set[str]) -> set[str]:
        """The inputs that the samples depend on, given the keys that were `read` while some were drawn.

        Override this where a key is read only by `prepare`, or is read whether or not it matters.
        """
        return read

    def how_to_use(self, key: str) -> str:
        """The fix for an input that nothing uses."""
        return f"It needs {_NEEDS[key]}. Add that, or remove it." if key in _NEEDS else "Remove it."

    @property
    def tests_jointly(self) -> bool:
        """Whether the user has named several coefficients, so that a test of one would mislead."""
        return False

    @property
    def is_linear_in_effect(self) -> bool:
        """Whether the effect changes a sample only by adding effect·x to y."""
        return False

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        """Check the keys against each other, raising InputError, and load any data.

        Paths are relative to `folder`. The cells of a study may keep what they have in common in `shared`.
        """

    def draw(self, streams: Streams) -> Sample:
        """The `streams.count` replications from `streams.first` on, as one batch."""
        raise NotImplementedError

    def samples(self, streams: Streams, reads_treatment: bool = True) -> Iterator[Sample | Failure]:
        """These replications, in as few batches as they allow. Unless `reads_treatment`, they may lack theirs."""
        yield self.draw(streams)

    def observe(self, sample: Sample) -> Observations:
        """The observations behind one of this design's samples, for the estimators that need them."""
        return observations_of_sample(sample)

    def has_covariates(self, sample: Sample) -> bool:
        """Whether a sample has regressors besides the tested one, and what stands in for fixed effects."""
        return any(name != "constant" for name in sample.controls.columns)

    @property
    def has_formula(self) -> bool:
        return "formula" in type(self).model_fields

    @property
    def default_estimator(self) -> str:
        """That of a study which lists none."""
        return "ols"

    def true_values(self, streams: Streams) -> float | Array:
        """What estimates are measured against: a number, or (R) if it differs between replications."""
        return float(self.effect if self.truth is None else self.truth)

    @property
    def usable_rows(self) -> int | None:
        """How many rows of its data have all the values that it uses, if it has data."""
        return None

    def share_samples_with(self, other: "Design") -> None:
        """Make sure that this design, which differs from the other only in its regression, draws the same samples.

        It raises InputError if that cannot be.
        """
        raise InputError(
            f"the {self.design} design draws its samples for one regression, so an estimator cannot have its own. "
            "Write the design as equations."
        )

    def is_worth_counting(self, failed: Sample) -> bool:
        """Whether a cell whose first samples all fail like this one is still run, and its failures counted."""
        return False

    def why_impossible(self, sample: Sample) -> InputError:
        """For a sample like this one, if the effect can be estimated in none of the first."""
        return impossible("the treatment is collinear with the controls, or reaches no observation")

    def why_no_residuals(self) -> InputError:
        """For a design whose first samples are all fitted exactly."""
        return InputError(
            "the regression fits the outcome exactly, so no variance can be estimated. Add an error to it."
        )

    def measures_tag(self) -> str:
        """Added to the store key of blocks that are measured against `effect`, if an earlier release misread that."""
        return ""

    def review(self, sample: Sample) -> None:
        """Warn of anything in a first sample that the user should know."""

    def identity(self) -> str:
        """The values that choose the random streams. Defaults are left out, so new keys change nothing."""
        return json.dumps(self.model_dump(mode="json", exclude_defaults=True), sort_keys=True)

    def fingerprint(self) -> str:
        """Whatever else the samples depend on: a file's contents, a function's code."""
        return ""

    def frame(self, streams: Streams) -> pd.DataFrame:
        """One replication's observations."""
        return as_frame(self.draw(streams))

    def most_replications(self) -> int | None:
        """How many different samples there are, if they can run out."""
        return None

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        """How many replications from `first` on can be drawn together, if there is a limit."""
        return None

    def probes(self) -> list[int]:
        """Replications that show between them whether a test applies."""
        return [0]


def impossible(reason: str) -> InputError:
    return InputError(f"the effect cannot be estimated in any of the first replications: {reason}. Change the design.")
