"""What a paper says about a study's results, as data beside its config."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mcsim.config.settings import Settings
from mcsim.config.yaml_file import read_yaml


class Check(Settings):
    claim: str
    where: dict[str, Any] = {}
    """The rows that the claim is about. The measure is rate and the level is 0.05, unless given here."""
    of: Literal["each", "min", "max"] = "each"
    """Whether it is about every row, or the lowest or highest."""

    min: float | None = None
    max: float | None = None
    value: float | None = None
    """A published number."""
    table: str | None = None
    """A CSV of published rates beside this file, with the values of the keys as they were printed."""
    above: dict[str, Any] | None = None
    """With below, equals and nearer: compare each row with those that differ from it in these keys."""
    below: dict[str, Any] | None = None
    equals: dict[str, Any] | None = None
    nearer: dict[str, Any] | None = None
    """The rate is nearer to the level than the other."""

    mirror: bool = False
    """The other row has G − G1 treated clusters."""
    by: float = 0.0
    """The least gap for above, below and nearer; the most for equals."""
    rounding: Annotated[float, Field(ge=0)] = 0.0
    """The unit of the published number's last digit."""
    replications: Annotated[int, Field(ge=1)] | None = None
    """How many the published number rests on."""
    se: Annotated[float, Field(ge=0)] | None = None
    """Its published standard error, in place of that."""
    same_replications: bool = False
    """The measure includes simulation noise, so compare only at the published number of replications."""
    known: str | None = None
    """Why the results differ from the paper here. The difference is still reported."""

    @property
    def other_rows(self) -> dict[str, Any] | None:
        """If the claim compares our own results with one another: what sets the other rows apart."""
        return next((keys for keys in (self.above, self.below, self.equals, self.nearer) if keys is not None), None)

    @property
    def is_printed(self) -> bool:
        """Whether it gives numbers that the paper prints, each for a known row."""
        is_number = self.value is not None and bool(self.rounding or self.se)
        return self.of == "each" and (is_number or self.table is not None)

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        kinds = [
            self.min if self.max is None else self.max,
            self.value,
            self.table,
            self.above,
            self.below,
            self.equals,
            self.nearer,
        ]
        if sum(kind is not None for kind in kinds) != 1:
            raise ValueError("give exactly one of min and max, value, table, above, below, equals, nearer")
        return self


class Checks(Settings):
    exhibits: dict[str, tuple[Check, ...]]


def read_checks(path: Path) -> Checks:
    values, source = read_yaml(path)
    return source.validate(Checks, values)
