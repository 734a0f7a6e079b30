"""A user's function as a design: a generator and parameters in, data out."""

import inspect
import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from mcsim.config.arithmetic import Numbers, is_number
from mcsim.config.code import name_of
from mcsim.config.fingerprint import beyond_signature
from mcsim.config.reading import ignored_parameters
from mcsim.config.signature import signature
from mcsim.dgp.base import Design, DrawFailed, Failure
from mcsim.errors import InputError, suggest
from mcsim.kernels.jit import Array
from mcsim.regression.arms import arms_marked_by, find_arms, spares_treated
from mcsim.regression.build import ever_treated_control, read_treatment
from mcsim.regression.rules import Column, Conditioned, doubtful, have_same_rank
from mcsim.sample import Controls, Layout, Regressors, Sample, Streams, Treatment
from mcsim.sample.arrays import as_frame, observations_of_sample
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.layout import renumbered
from mcsim.sample.moving import Arms
from mcsim.sample.observations import Observations
from mcsim.sample.regressors import without_large_mean
from mcsim.sample.treatment import Window

_PILOTS = 200  # replications that tell an arm from a dummy that the treated clusters lack by chance


class _Ids(NamedTuple):
    """A replication's clusters and periods: as the function gave them, and as sorted codes."""

    given: tuple[Array, Array | None]
    order: Array | slice
    cluster: Array
    period: Array
    labels: dict[str, Array]  # codes of the columns that tests group observations by


class _Drawn(NamedTuple):
    replication: int
    ids: _Ids
    columns: dict[str, Array]  # y, x, the weights if any, and the controls, sorted by cluster
    treatment: Treatment | None


def _are_equal(a: Array | None, b: Array | None) -> bool:
    if a is None or b is None:
        return a is b
    return a is b or (a.shape == b.shape and bool((a == b).all()))


def _codes(values: Array, name: str) -> Array:
    if pd.isna(values).any():
        raise ValueError(f"{name} has missing values")
    return renumbered(values)


def _ids(cluster: Array, period: Array | None, last: _Ids | None) -> _Ids:
    """Those of the last replication, as far as they are the same."""
    if last and all(map(_are_equal, (cluster, period), last.given)):
        return last
    order = np.argsort(cluster, kind="stable")
    codes = _codes(cluster[order], "cluster")
    if codes.max() < 1:
        raise ValueError("the data have a single cluster")
    periods = np.zeros_like(codes) if period is None else _codes(period[order], "period")
    if last and _are_equal(codes, last.cluster) and _are_equal(periods, last.period):
        codes, periods = last.cluster, last.period
    is_sorted = (order[1:] > order[:-1]).all()
    given = cluster.copy(), None if period is None else period.copy()
    return _Ids(given, slice(None) if is_sorted else order, codes, periods, {})


def _with_labels(ids: _Ids, given: dict[str, Array], last: _Ids | None) -> _Ids:
    labels = {name: _codes(values[ids.order], name) for name, values in given.items()}
    if last and labels.keys() == last.labels.keys() and all(map(_are_equal, labels.values(), last.labels.values())):
        labels = last.labels
    return ids._replace(labels=labels)


def _columns(
    data: Any, last: _Ids | None, labels: tuple[str, ...], cluster2: str | None
) -> tuple[_Ids, dict[str, Array]]:
    """What the function returned, by name, checked and sorted by cluster."""
    data = vars(data) if hasattr(data, "__dataclass_fields__") else data
    if not hasattr(data, "keys") or not {"y", "x", "cluster"} <= set(data.keys()):
        raise ValueError("the function must return a dict or DataFrame with y, x and cluster")
    given = {str(name): np.asarray(values) for name, values in data.items() if values is not None}
    if "controls" in given:
        matrix = given.pop("controls").reshape(len(given["y"]), -1)
        given |= {f"control{i + 1}": column for i, column in enumerate(matrix.T)}
    for name, values in given.items():
        if values.shape != given["cluster"].shape or values.ndim != 1:
            raise ValueError(f"{name} has shape {values.shape}; it needs one value for each observation")
    ids = _ids(given.pop("cluster"), given.pop("period", None), last)
    if labels:
        ids = _with_labels(ids, {name: given[name] for name in labels if name in given}, last)
        given = {name: values for name, values in given.items() if name != cluster2}
    columns = {name: values[ids.order].astype(float) for name, values in given.items()}
    for name, values in columns.items():
        if not np.isfinite(values).all() or (name == "weights" and values.min() <= 0):
            raise ValueError(f"{name} has missing, infinite or inadmissible values")
    return ids, columns


def _with_treatment(drawn: _Drawn) -> _Drawn:
    """With its treatment, if x is one, and with any dummy for the ever-treated marked as such."""
    ids, columns = drawn.ids, dict(drawn.columns)
    layout = Layout.of_observations(ids.cluster, ids.period, np.ones(len(ids.cluster)))
    treatment = read_treatment(columns["x"], layout)
    controls = {name: values for name, values in columns.items() if name not in ("y", "x", "weights")}
    if treatment and (name := ever_treated_control(controls, treatment, layout)):
        del columns[name]
        columns[EVER_TREATED] = 1.0 * treatment.treated[ids.cluster, 0]
    return drawn._replace(columns=columns, treatment=treatment)


def _kind(drawn: _Drawn | Failure) -> Any:
    """The same for replications that can share a batch."""
    if isinstance(drawn, Failure):
        return drawn
    treatment = drawn.treatment and (drawn.treatment.G1, drawn.treatment.staggered)
    return id(drawn.ids.cluster), drawn.ids.labels and id(drawn.ids.labels), tuple(drawn.columns), treatment


def _stacked(columns: list[Array]) -> Array:
    """(N, R), or (N, 1) if they are all the same."""
    rows = np.array(columns)
    return np.ascontiguousarray((rows[:1] if (rows == rows[0]).all() else rows).T)


def _regressors(layout: Layout, x: Array, given: dict[str, Array], treatment: Treatment | None) -> Regressors:
    """As the function gave them, but for a large mean."""
    root = layout.root
    columns = {"constant": root} | {name: without_large_mean(root * values, root) for name, values in given.items()}
    return Regressors(Controls(layout, columns), without_large_mean(root * x, root), treatment)


def _conditioned(plain: Regressors, x: Array, given: dict[str, Array]) -> Regressors:
    """By the rules that `infer` follows, where the plain ones would lose digits or a regressor."""
    faint, dropped = doubtful(plain)
    if not (faint.any() or dropped.any()):
        return plain
    layout = plain.layout
    columns = {name: Column(values) for name, values in given.items() if name != EVER_TREATED}
    conditioned = Conditioned(Controls(layout, {"constant": layout.root}), columns)
    ever = {name: conditioned.tested(Column(values)) for name, values in given.items() if name == EVER_TREATED}
    careful = Regressors(conditioned.controls(ever), conditioned.tested(Column(x)), plain.treatment)
    return careful if faint.any() or not have_same_rank(plain, careful) else plain


def _sample(batch: list[_Drawn], streams: Streams, conditions: bool = True) -> Sample:
    first = batch[0]
    given = {name: _stacked([each.columns[name] for each in batch]) for name in first.columns}
    layout = Layout.of_observations(first.ids.cluster, first.ids.period, given.pop("weights", np.ones(len(given["y"]))))
    layout = replace(layout, labels=first.ids.labels)
    root, treatment = layout.root, first.treatment
    outcome = given.pop("y")
    y = root * np.broadcast_to(outcome, (layout.C, len(batch)))
    x = given.pop("x")
    given = {"constant " if name == "constant" else name: values for name, values in given.items()}
    if treatment:
        starts = _stacked([each.treatment.starts[:, 0] for each in batch if each.treatment])
        dates = starts[starts < layout.T]
        treatment = Treatment(starts, layout.T, treatment.staggered, Window(int(dates.min()), int(dates.max())))
    plain = _regressors(layout, x, given, treatment)
    regressors = _conditioned(plain, x, given) if conditions else plain
    sample = Sample(regressors, np.ascontiguousarray(y), replace(streams, first=first.replication, count=len(batch)))
    sample.originals = given | {"x": x, "y": np.broadcast_to(outcome, y.shape)}
    sample.cache_tag = "" if regressors is plain else "basis"
    return sample


class CustomDesign(Design):
    """Calls function(rng, **parameters), which returns y, x, cluster and perhaps period and weights.

    Any other column but `cluster2` is a control, and so is each column of a matrix `controls`. A constant is added.
    """

    function: Callable[..., Any]
    parameters: dict[str, Any]

    @classmethod
    def of(cls, function: Callable[..., Any], values: dict[str, Any], effect: float) -> "CustomDesign":
        """`cluster2` and `truth` go to a function that has a parameter of that name."""
        parameters = dict(values)
        own = inspect.signature(function).parameters
        takes_any = any(each.kind == each.VAR_KEYWORD for each in own.values())
        takes_it = "cluster2" in own or takes_any
        second = parameters.get("cluster2") if takes_it else parameters.pop("cluster2", None)
        second = second if isinstance(second, str) else None
        truth = None if "truth" in own or takes_any else parameters.pop("truth", None)
        if isinstance(truth, str):
            truth = Numbers({key: value for key, value in values.items() if key != "truth"}, {"effect": effect}).number(
                truth
            )
        if truth is not None and not is_number(truth):
            raise InputError("write a number, or arithmetic in the design's parameters.", "truth")
        given = {"parameters": parameters, "effect": effect, "cluster2": second, "truth": truth}
        return cls(design=name_of(function), function=function, **given)

    def observe(self, sample: Sample) -> Observations:
        originals = dict(sample.originals or {})
        y = originals.pop("y")
        data = observations_of_sample(sample, originals)
        return replace(data, y=y, columns=lambda: {**data.columns(), "y": y})

    def has_covariates(self, sample: Sample) -> bool:
        return bool(set(sample.originals or ()) - {"x", "y", EVER_TREATED})

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        call = inspect.signature(self.function)
        accepted = list(call.parameters)[1:]
        try:
            call.bind(None, **self.parameters)
        except TypeError as error:
            unknown = next((key for key in self.parameters if key not in accepted), None)
            if unknown:
                raise InputError(
                    f"{self.design} has no such parameter. {suggest(unknown, accepted)}", unknown
                ) from None
            raise InputError(f"{self.design}{call} cannot be called: {error}. Add it to dgp.", "design") from None

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.function).parameters)[1:]

    def inputs(self, swept: Iterable[str]) -> list[str]:
        return [
            *self.parameters,
            *(["cluster2"] if self.cluster2 == "period" else []),
            *(["truth"] if self.truth is not None else []),
        ]

    def inputs_used(self, read: set[str]) -> set[str]:
        return {*self.parameters, *self.parameter_names} - ignored_parameters(self.function)

    def how_to_use(self, key: str) -> str:
        if key == "effect":
            return f"Give {self.design} a parameter effect, and make it the coefficient of x."
        return super().how_to_use(key) if key in ("cluster2", "truth") else f"Use it in {self.design}, or remove it."

    def measures_tag(self) -> str:
        """Earlier releases measured against 0 unless the study gave `effect`, as a plain number."""
        return f" effect {self.effect!r}" if self.effect and not is_number(self.parameters.get("effect")) else ""

    def identity(self) -> str:
        second = {"cluster2": self.cluster2} if self.cluster2 else {}
        return json.dumps([self.design, self.parameters | second], sort_keys=True, default=signature)

    def fingerprint(self) -> str:
        return signature(self.function) + beyond_signature([self.function, self.parameters])

    def _replications(self, streams: Streams, reads_treatment: bool) -> Iterator[_Drawn | Failure]:
        last: _Drawn | None = None
        labels = self.label_names
        for r in range(streams.count):
            try:
                data = self.function(streams.generator("data", r), **self.parameters)
                ids, columns = _columns(data, last.ids if last else None, labels, self.cluster2)
                last = _Drawn(streams.first + r, ids, columns, treatment=None)
            except Exception as error:
                yield Failure(streams.first + r, f"{self.design} raised {type(error).__name__}: {error}")
            else:
                yield _with_treatment(last) if reads_treatment else last

    def samples(self, streams: Streams, reads_treatment: bool = True) -> Iterator[Sample | Failure]:
        for kind, alike in itertools.groupby(self._replications(streams, reads_treatment), _kind):
            if isinstance(kind, Failure):
                yield kind
                continue
            batch = cast(list[_Drawn], list(alike))
            sample = _sample(batch, streams)
            sample.find_arms = partial(self._arms, batch, sample.treatment, sample.layout)
            yield sample

    def _arms(self, batch: list[_Drawn], treatment: Treatment | None, layout: Layout) -> Arms | None:
        if treatment is None:
            return None
        names = [name for name in self._arm_names if name in batch[0].columns]
        columns = {name: _stacked([each.columns[name] for each in batch]) for name in names}
        return arms_marked_by(columns, treatment.treated, layout)

    @cached_property
    def _arm_names(self) -> list[str]:
        """The controls that are arms in a pilot replication, and that no treated cluster has in many more."""
        pilots = (each for each in self._replications(Streams("pilot", 0, _PILOTS), True) if isinstance(each, _Drawn))
        names = None
        for drawn in pilots:
            if drawn.treatment is None:
                continue
            layout = Layout.of_observations(drawn.ids.cluster, drawn.ids.period, np.ones(len(drawn.ids.cluster)))
            columns = {name: v[:, None] for name, v in drawn.columns.items() if name not in ("y", "x", "weights")}
            treated = drawn.treatment.treated
            if names is None:
                names = find_arms(columns, treated, layout)
            names = [name for name in names if name in columns and spares_treated(columns[name], treated, layout)]
            if not names:
                break
        return names or []

    def frame(self, streams: Streams) -> pd.DataFrame:
        """With the controls that the function gave, and not a basis for them."""
        drawn = next(self._replications(streams, True))
        if isinstance(drawn, Failure):
            raise DrawFailed(drawn.message)
        return as_frame(_sample([drawn], streams, conditions=False))

    def draw(self, streams: Streams) -> Sample:
        """Only the first of the replications, unless they can share a batch."""
        sample = next(self.samples(streams))
        if isinstance(sample, Failure):
            raise DrawFailed(sample.message)
        return sample
