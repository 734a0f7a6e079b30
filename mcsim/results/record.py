"""A study's results as they are stored: a CSV of rates, a CSV of other measures, and a JSON file."""

import json
import platform
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from mcsim import __version__
from mcsim.config import catalog
from mcsim.config.code import name_of
from mcsim.config.schema import Config, ExampleConfig
from mcsim.errors import InputError, StorageError

FORMAT = 1
MEASURE_COLUMNS = ["test", "level", "measure", "size_group", "at", "value", "se", "replications"]
NEARLY, STAND_IN, INVENTED_DATA = "nearly the paper's data", "stand-in data", "invented data"
_PACKAGES = ("numpy", "numba", "scipy", "pandas", "joblib", "matplotlib")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")  # a spreadsheet would run such a cell


def plain(value: Any) -> Any:
    """What JSON cannot hold, by name."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, pd.DataFrame):
        return f"a DataFrame of {len(value):,} rows"
    if hasattr(value, "collect_schema") or hasattr(value, "schema"):
        return f"a {type(value).__name__}"
    return name_of(value) if callable(value) else str(value)


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), "mcsim": __version__} | {
        package: version(package) for package in _PACKAGES
    }


def _guard(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def to_csv(frame: pd.DataFrame) -> str:
    guarded = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(_guard))
    return guarded.rename(columns=_guard).to_csv(index=False, lineterminator="\n")


def _from_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    text = dict.fromkeys(map(_guard, text_columns), "str")
    frame = pd.read_csv(path, dtype=text, keep_default_na=False, na_values="")
    frame = frame.assign(**{name: frame[name].fillna("").str.removeprefix("'") for name in text})
    return frame.rename(columns=lambda name: name.removeprefix("'"))


def _paths(out: Path, name: str) -> tuple[Path, Path, Path]:
    base = out / "results"
    return base / f"{name}.csv", base / f"{name}.measures.csv", base / f"{name}.json"


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    config: Config | ExampleConfig = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    measures: pd.DataFrame = field(repr=False)
    metadata: dict[str, Any] = field(repr=False)
    file: Path | None = field(default=None, repr=False)  # the study's, if it is known. Its checks are beside it

    @classmethod
    def new(
        cls, name: str, config: Config | ExampleConfig, table: pd.DataFrame, measures: pd.DataFrame, **facts: Any
    ) -> Self:
        """`facts` has the swept `keys`, the `cells`' values by column, and whatever else should be on record."""
        metadata = {"format": FORMAT, "name": name, "seed": config.seed, "versions": _versions(), **facts}
        metadata["study"] = config.model_dump()
        return cls(name, config, table, measures, json.loads(json.dumps(metadata, default=plain)))

    @property
    def keys(self) -> list[str]:
        return self.metadata["keys"]

    @property
    def estimators(self) -> list[str]:
        """Their labels, if the study lists any. `estimator` is then the last of the keys."""
        return list(self.metadata.get("resolved_estimators", ()))

    @property
    def stand_in(self) -> bool:
        return self.metadata["stand_in"]

    @property
    def data_note(self) -> str:
        """What to say of data that are not the paper's."""
        if not self.stand_in:
            return ""
        if self.config.nearly:
            return NEARLY
        return INVENTED_DATA if self.config.stand_in in catalog.INVENTED else STAND_IN

    @cached_property
    def long(self) -> pd.DataFrame:
        """Rates and measures together, one value a row, with the cells' derived values beside the keys."""
        parts = [] if self.measures.empty else [self.measures]
        if "rate" in self.table:
            rates = self.table.assign(measure="rate", value=self.table["rate"])
            parts += [rates, rates.assign(measure="discrepancy", value=rates["rate"] - rates["level"])]
        long = pd.concat([part.dropna(axis=1, how="all") for part in parts], ignore_index=True)
        numbers = dict.fromkeys(set(MEASURE_COLUMNS) - {"test", "measure"}, float)
        long = long.reindex(columns=[*self.keys, *MEASURE_COLUMNS]).astype(numbers)
        cells = pd.DataFrame(self.metadata["cells"])
        return long.merge(cells, on=self.keys) if self.keys else long.merge(cells, how="cross")

    def table_texts(self) -> dict[str, str]:
        """The contents of its CSV files, by suffix."""
        tables = {".csv": self.table, ".measures.csv": self.measures}
        return {suffix: to_csv(frame) for suffix, frame in tables.items() if not frame.empty}

    @staticmethod
    def exists(out: Path, name: str) -> bool:
        return (out / "results" / f"{name}.json").exists()

    @staticmethod
    def names(out: Path) -> list[str]:
        base = out / "results"
        found = [path for path in sorted(base.rglob("*.json")) if path.with_suffix(".csv").exists()]
        return [path.relative_to(base).with_suffix("").as_posix() for path in found]

    @classmethod
    def read(cls, out: Path, name: str) -> Self:
        table, measures, metadata_path = _paths(out, name)
        if not metadata_path.exists():
            raise InputError(f"There are no results for {name} in {out}. Run it first, or give the right --out.")
        try:
            metadata = json.loads(metadata_path.read_text("utf-8"))
            if metadata["format"] > FORMAT:
                raise StorageError(f"{metadata_path} was written by a newer mcsim. Upgrade to read it.")
            config = (ExampleConfig if "models" in metadata["study"] else Config).model_validate(metadata["study"])
            text = ["test", *(key for key in metadata["keys"] if isinstance(metadata["cells"][key][0], str))]
            other = pd.DataFrame(columns=[*metadata["keys"], *MEASURE_COLUMNS])
            if measures.exists() and ".measures.csv" in metadata.get("files", [".measures.csv"]):
                other = _from_csv(measures, text)
            record = cls(name, config, _from_csv(table, text), other, metadata, catalog.studies().get(name))
            if record.long.empty:
                raise ValueError("the tables do not match the cells")
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            reason = str(error).splitlines()[0]
            raise StorageError(
                f"The results of {name} in {out} are damaged ({reason}). Run it again to rewrite them."
            ) from None
        return record
