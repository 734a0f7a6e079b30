"""A checked study and its cells."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.config.code import name_of
from mcsim.config.schema import Config
from mcsim.config.source import Source
from mcsim.dgp.base import Design, DrawFailed
from mcsim.errors import InputError
from mcsim.inference.base import Test
from mcsim.sample import Streams
from mcsim.study.procedures import Procedure


@dataclass(frozen=True)
class Cell:
    """One combination of a study's values."""

    values: dict[str, Any]  # of the swept keys, as the results show them
    design: Design = field(repr=False)
    procedures: Mapping[str, Procedure] = field(repr=False)  # by name: the study's, with any swept options
    identity: str = field(repr=False)  # of its random streams
    key: str = field(repr=False)  # of its samples; the same, unless cells have their streams in common
    is_shifted: bool = field(repr=False)  # whether it is drawn without its effect, which is then added to y
    replications: int
    derived: dict[str, Any] = field(repr=False)  # G, G1 and the like, for axes and checks
    exact_rates: dict[str, dict[float, float]] = field(repr=False)  # by procedure and level, where theory gives them
    cache_tags: dict[str, str] = field(repr=False)  # by procedure; see `Test.cache_tag`
    rivals: dict[str, str] = field(repr=False)  # by procedure: the one that it is compared with, if any
    centres: dict[str, float] = field(repr=False)  # by procedure: the truth, or if that is random its first value

    @property
    def tests(self) -> dict[str, Test]:
        return {name: procedure.test for name, procedure in self.procedures.items()}


@dataclass(frozen=True)
class Study:
    """A study that has been checked, from `load`. `run`, `solve` and `replications` take it in place of a file.

    Attributes
    ----------
    name : str
    cells : tuple
        One for each combination of the swept keys. Each has those in `values`.

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> [cell.values for cell in mcsim.load(study | {"sweep": {"rho": [0.1, 0.2]}}).cells]
    [{'rho': 0.1}, {'rho': 0.2}]
    """

    name: str
    config: Config = field(repr=False)
    cells: tuple[Cell, ...] = field(repr=False)
    tests: Mapping[str, Test] = field(repr=False)
    source: Source = field(repr=False)
    allows_code: bool = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)  # that checking it raised

    def sample(self, cell: int = 0, replication: int = 0) -> pd.DataFrame:
        """The observations of one replication, exactly as the estimators and tests saw them.

        Parameters
        ----------
        cell, replication : int
            Both count from 0.

        Returns
        -------
        DataFrame
            A row for each observation.

        Examples
        --------
        >>> import mcsim
        >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
        >>> len(mcsim.load(study).sample(cell=0, replication=99))
        1000
        """
        design = cell_of(self, cell).design.model_copy()
        most = design.most_replications() or limits.REPLICATIONS
        if not 0 <= replication < most:
            raise InputError(f"There is no replication {replication}. Choose from 0 to {most - 1}.")
        streams = Streams(self.cells[cell].identity, replication)
        frame = design.frame(streams)
        if design.usable_rows:  # an estimator's own keys may use further columns of the data
            for own in {id(each.design): each.design for each in self.cells[cell].procedures.values()}.values():
                if own is not self.cells[cell].design:
                    with suppress(DrawFailed):  # its formula may name a level that this replication lacks
                        frame = _with_further_columns(frame, own.model_copy().frame(streams))
        return frame


def _with_further_columns(frame: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The other's columns are added if it has the same observations, whatever their order."""
    shared = [name for name in frame if name in other]
    if len(frame) != len(other) or len(shared) == other.shape[1]:
        return frame
    codes = pd.concat([frame[shared], other[shared]]).groupby(shared, dropna=False).ngroup().to_numpy().reshape(2, -1)
    ours, theirs = np.argsort(codes, kind="stable")
    if (codes[0, ours] != codes[1, theirs]).any():
        return frame
    return frame.join(other.drop(columns=shared).iloc[theirs].set_axis(frame.index[ours]))


def cell_of(study: Study, number: int) -> Cell:
    if not isinstance(number, int | np.integer) or not 0 <= number < len(study.cells):
        raise InputError(f"There is no cell {number}. Choose from 0 to {len(study.cells) - 1}.")
    return study.cells[number]


def shown(value: Any) -> Any:
    """A setting as one cell of a table: a number or short text."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        if "among" in value:
            return f"{value['count']} {value['among']}"
        return " ".join(f"{key} {shown(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return shown(value[0]) if len(value) == 1 else f"[{', '.join(str(shown(item)) for item in value)}]"
    if callable(value):
        return name_of(value)
    return "none" if value is None else str(value)
