"""A batch of samples as plain observations: what an estimator other than least squares starts from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample.layout import codes_of, is_nested, renumbered

Columns = Callable[[], Mapping[str, Array]]


@dataclass(frozen=True, eq=False)
class Observations:
    """R samples of the same N rows, sorted by cluster. Values are as the formula has them: not centred or weighted.

    An array of values is (N, R), or (N, 1) if it is the same in every replication. Every row is a real observation,
    so replications that differ in their rows come in separate batches.

    Attributes
    ----------
    y : (N, R)
        The outcome.
    regressors : dict of (N, R) arrays
        The formula's terms by name, with the tested one last and without the constant. They may be collinear.
    effects : dict of (N) arrays
        For each set of fixed effects, codes from 0.
    has_constant : bool
        Whether the model has a constant, of its own or through its fixed effects.
    weights : (N, R)
        Positive, and 1 if the model has none.
    bounds : (G + 1)
        Where each cluster's rows begin, and then N.
    period : (N)
        From 0 to T − 1.
    instruments : dict of (N, R) arrays
        The excluded instruments, if the formula has any.
    endogenous : str
        The regressor that they stand in for.
    columns : function
        Gives all the variables of the design, or the columns of the data, by name. They are made only on request.
    labels : dict of (N) arrays
        Codes of the columns that tests or estimators group the rows by. A resample has none.
    """

    y: Array
    regressors: dict[str, Array]
    effects: dict[str, Array]
    has_constant: bool
    weights: Array
    bounds: Array
    period: Array
    T: int
    instruments: dict[str, Array] = field(default_factory=dict)
    endogenous: str = ""
    columns: Columns = dict
    labels: dict[str, Array] = field(default_factory=dict)

    @property
    def N(self) -> int:
        return len(self.y)

    @property
    def G(self) -> int:
        return len(self.bounds) - 1

    @property
    def R(self) -> int:
        return self.y.shape[1]

    @property
    def size(self) -> int:
        """How many numbers one replication holds."""
        return self.N * (1 + len(self.regressors) + len(self.instruments))

    @property
    def tested(self) -> str:
        return list(self.regressors)[-1]

    @property
    def x(self) -> Array:
        """(N, R) the tested regressor."""
        return self.regressors[self.tested]

    @property
    def controls(self) -> dict[str, Array]:
        """The other regressors."""
        return dict(list(self.regressors.items())[:-1])

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.weights != self.weights[:1]).any())

    @cached_property
    def cluster(self) -> Array:
        """(N) each row's cluster, from 0."""
        return codes_of(self.bounds)

    @property
    def used(self) -> Array:
        """(G, 1) which clusters count. Here all do."""
        return np.ones((self.G, 1), bool)

    def by_cluster(self, values: Array) -> Array:
        """(G, ...) the sums of values (N, ...) in each cluster."""
        return np.add.reduceat(values, self.bounds[:-1])

    def is_constant_in_clusters(self, values: Array) -> bool:
        return bool((values == values[self.bounds[:-1]][self.cluster]).all())

    def _with_values(self, change: Callable[[Array], Array]) -> "Observations":
        def each(named: Mapping[str, Array]) -> dict[str, Array]:
            return {name: change(values) for name, values in named.items()}

        return replace(
            self,
            y=change(self.y),
            regressors=each(self.regressors),
            weights=change(self.weights),
            instruments=each(self.instruments),
            columns=cache(lambda: each(self.columns())),
        )

    def replication(self, r: int) -> "Observations":
        """The r-th sample, as a batch of one."""
        return self._with_values(lambda values: values[:, [min(r, values.shape[1] - 1)]])

    def take(self, rows: Array, bounds: Array) -> "Observations":
        """These rows (n), as clusters with these bounds."""
        effects = {name: renumbered(codes[rows]) for name, codes in self.effects.items()}
        taken = self._with_values(lambda values: values[rows])
        labels = {name: codes[rows] for name, codes in self.labels.items()}
        return replace(taken, effects=effects, bounds=bounds, period=self.period[rows], labels=labels)

    @cached_property
    def _is_nested(self) -> dict[str, bool]:
        return {name: is_nested(codes, self.cluster) for name, codes in self.effects.items()}

    @cached_property
    def _clusters_are_alike(self) -> bool:
        """Whether all have the same pattern of rows, so that any resamples can share a batch."""
        if np.ptp(np.diff(self.bounds)):
            return False
        patterns = [self.period.reshape(self.G, -1)]
        for name, codes in self.effects.items():
            pattern = codes.reshape(self.G, -1)
            patterns.append(pattern - pattern[:, :1] if self._is_nested[name] else pattern)
        return all((pattern == pattern[0]).all() for pattern in patterns)

    def _resample(self, clusters: Array) -> "Observations":
        lengths = np.diff(self.bounds)[clusters[0]]
        bounds = np.concatenate(([0], lengths.cumsum()))
        place = codes_of(bounds)
        rows = self.bounds[clusters.T][place] + (np.arange(bounds[-1]) - bounds[place])[:, None]
        first = rows[:, 0]
        effects = {
            name: renumbered(codes[first] + (place * self.N if self._is_nested[name] else 0))
            for name, codes in self.effects.items()
        }
        taken = self._with_values(lambda values: values[:, 0][rows])
        return replace(taken, effects=effects, bounds=bounds, period=self.period[first], labels={})

    def resamples(self, clusters: Array) -> Iterator["Observations"]:
        """For a batch of one: a sample for each row of `clusters` (B, n), in order and in as few batches as can be.

        A cluster that is listed twice becomes two clusters, each with its own fixed effects.
        """
        for chosen in [clusters] if self._clusters_are_alike else clusters[:, None]:
            yield self._resample(chosen)

    def with_tested(self, x: Array, y: Array) -> "Observations":
        """For a batch of one: a sample for each column of x (N, B), all with the outcome y (N, 1)."""
        return replace(self, y=np.repeat(y, x.shape[1], axis=1), regressors=self.regressors | {self.tested: x})
