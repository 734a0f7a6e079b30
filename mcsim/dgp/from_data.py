"""What the designs that rest on a real data set have in common."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from pydantic import Field, PrivateAttr

from mcsim.config.schema import DataFile
from mcsim.dgp.base import Design
from mcsim.errors import InputError, warn
from mcsim.files.read import Reading, read_table
from mcsim.regression.specification import Specification
from mcsim.regression.variables import Variables, read_variables
from mcsim.sample import Streams


def _digest(v: Variables) -> str:
    """Stored blocks are found by this, so it must not depend on how the regressors are held or printed."""
    are_distinct = len(set(v.released_names.values())) == len(v.released_names)
    names = v.released_names if are_distinct else {name: name for name in v.released_names}
    tested, controls = ({names[name]: 1.0 * x for name, x in part.items()} for part in (v.tested, v.controls))
    digest = joblib.hash([v.y, tested, controls, v.effects, v.cluster, v.period, v.weights])
    return digest + joblib.hash(v.labels) if v.labels else digest


class FromData(Design, DataFile):
    data: Any = Field(exclude=True)
    """A file, a known data set or, from Python, a data frame."""
    formula: str
    """outcome ~ controls | fixed effects"""
    cluster: str
    period: str | None = None
    weights: str | None = None

    _fingerprint: str = PrivateAttr("")
    _usable_rows: int = PrivateAttr(0)

    @property
    def usable_rows(self) -> int:
        return self._usable_rows

    @property
    def is_linear_in_effect(self) -> bool:
        return True

    def specification(self) -> Specification:
        return Specification(self.formula, self.cluster, (), self.period, self.weights, labels=self.label_names)

    def source_key(self) -> str:
        """The same for cells that use the same variables."""
        data = str(self.data) if isinstance(self.data, str | Path) else id(self.data)
        return json.dumps([data, repr(self.specification()), repr(Reading.of(self))])

    def inputs_used(self, read: set[str]) -> set[str]:
        """`prepare` has worked the keys that describe the data into them, so drawing does not read those."""
        return read | {*DataFile.model_fields, "period", "weights", "treatment"}

    def variables(self, folder: Path, shared: dict[Any, Any]) -> Variables:
        key, spec = self.source_key(), self.specification()
        if spec.model.instruments:
            raise InputError(
                f"the {self.names[0]} design cannot make a regressor endogenous, so it takes no instruments. "
                "Write both stages in an equations design.",
                "formula",
            )
        if key not in shared:
            v = read_variables(read_table(self.data, Reading.of(self, folder), spec.columns), spec)
            shared[key] = v, _digest(v)
        variables, self._fingerprint = shared[key]
        self._usable_rows = len(variables.y)
        return variables

    def frame(self, streams: Streams) -> pd.DataFrame:
        """The columns that only group the rows are given as numbers from 1."""
        frame = super().frame(streams)
        labels = self.observe(self.draw(streams)).labels if self.label_names else {}
        return frame.assign(**{name: codes + 1 for name, codes in labels.items() if name not in frame})

    def take_note(self, notes: Iterable[str], is_delicate: bool) -> None:
        """Pass on a regression's notes. Version 1.0 misjudged delicate ones, so its blocks for them go unused."""
        for note in notes:
            warn(note)
        if is_delicate:
            self._fingerprint += " delicate"

    def fingerprint(self) -> str:
        return self._fingerprint
