"""An equations design as it is built: once, or for each part of a file that a replication draws."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr

from mcsim.dgp.base import DrawFailed
from mcsim.dgp.equations.building import Built, build
from mcsim.dgp.equations.file_keys import nested_categories, open_file
from mcsim.dgp.equations.file_rows import FileRows, RowDraws
from mcsim.dgp.equations.keys import EquationKeys
from mcsim.drawing.careful import Care
from mcsim.errors import InputError
from mcsim.sample import Streams

PILOTS = 50  # replications in which to look for a sample, before a design is declared impossible
MOST_VALUES = 4_000_000  # of a batch's observations, where the runner cannot tell from a sample that they are held


class BuiltEquations(EquationKeys):
    _fingerprint: str = PrivateAttr("")
    _care: Care = PrivateAttr(Care.NONE)
    _draws: RowDraws | None = PrivateAttr(None)  # if each replication draws its own part of the data

    @cached_property
    def _built(self) -> Built:
        return build(self, self._care)

    def _open_file(self, folder: Path, shared: dict[Any, Any]) -> None:
        """Where rows are drawn, ours are a pilot's: open, if they can stand for those of any replication."""
        draws, self._fingerprint = open_file(self, folder, shared)
        self._draws, self._rows = draws if draws.is_random else None, draws.rows(Streams("pilot"))
        self.check_keys()  # before anything is built
        if self.replace:
            self._nested = nested_categories(self._on(draws.whole()))
        if not draws.is_random:
            return
        candidates = [draws.rows(Streams("pilot", r)) for r in range(PILOTS)]
        errors = []
        for rows in [replace(self._rows, is_open=True), *candidates] if draws.is_balanced else candidates:
            try:
                build(self._on(rows), Care.NONE)
            except InputError as error:
                errors += [] if rows.is_open else [error]
            else:
                self._rows = rows
                return
        raise errors[0]

    def _on(self, rows: FileRows) -> Self:
        """The design on just these rows of its data."""
        other = self.model_copy()
        for name in [name for name in vars(other) if isinstance(getattr(type(self), name, None), cached_property)]:
            del vars(other)[name]
        vars(other)["parsed_formula"] = self.parsed_formula  # which is slow to parse, and the same on any rows
        other._rows, other._draws = rows, self._draws if rows.is_open else None
        return other

    @property
    def _has_drawn_rows(self) -> bool:
        """Whether each replication is built afresh, on the part of the data that it draws."""
        return bool(self._draws and self._rows and not self._rows.is_open)

    @cached_property
    def _parts(self) -> dict[tuple[int, bytes], Self]:
        return {}

    def _part(self, streams: Streams) -> Self:
        """The design on one replication's rows. Windows come again, so some are remembered."""
        assert self._draws and streams.count == 1
        rows = self._draws.rows(streams)
        if (key := (rows.first, rows.clusters.tobytes())) not in self._parts:
            if self._draws.G or len(self._parts) * rows.grid.N > MOST_VALUES:
                self._parts.clear()
            self._parts[key] = self._on(rows)
        try:
            self._parts[key]._built  # noqa: B018, since a level that the formula names may be lacking
        except InputError as error:
            raise DrawFailed(f"on the rows that are drawn, {str(error).rstrip('.')}") from None
        return self._parts[key]
