"""The numbers that a paper prints, set beside the rows of results that reproduce them."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from mcsim.config.catalog import checks_of
from mcsim.config.checks import read_checks
from mcsim.config.read import read_config
from mcsim.config.schema import Config, ExampleConfig
from mcsim.config.sweep import swept_keys
from mcsim.errors import InputError, warn
from mcsim.results.compare import evaluate
from mcsim.results.record import INVENTED_DATA, Record


def _is_as_written(record: Record, written: Config | ExampleConfig) -> bool:
    """Results with another design, through `--set`, have no published counterpart. Another data file is fine."""

    def design(config: Any) -> Any:
        if isinstance(config, ExampleConfig):
            return config.models, config.controls, config.cluster, config.weights
        return {key: str(value) for key, value in config.dgp.items() if key != "data"}

    if isinstance(written, Config):
        swept = set(record.keys[:-1] if record.estimators else record.keys)
        if swept != set(swept_keys(written)) or list(getattr(record.config, "estimators", ())) != list(
            written.estimators
        ):
            return False
    return design(record.config) == design(written)


def _decimals(values: pd.Series, rounding: float) -> int:
    """As they were printed."""
    if rounding:
        return max(round(-np.log10(rounding)), 0)
    return next((digits for digits in range(6) if np.allclose(values, values.round(digits), 0, 1e-12)), 6)


@lru_cache(maxsize=1)
def _printed(record: Record) -> pd.DataFrame | None:
    if record.file is None or not checks_of(record.file).exists() or record.data_note == INVENTED_DATA:
        return None
    try:
        if not _is_as_written(record, read_config(record.file).config):
            return None
        checks = [check for claims in read_checks(checks_of(record.file)).exhibits.values() for check in claims]
        findings = [evaluate(check, record, record.file.parent) for check in checks if check.is_printed]
    except (InputError, OSError) as error:
        warn(f"Published values are left out: {error}")
        return None
    parts = [
        finding.scored.assign(decimals=_decimals(finding.scored["expected"], finding.check.rounding))
        for finding in findings
        if finding.scored is not None
    ]
    return pd.concat(parts).rename(columns={"expected": "printed"}) if parts else None


def with_published(record: Record, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with `_printed`, its `_decimals` and `_z`, which are nan where the paper prints nothing."""
    printed = _printed(record)
    on = [*record.keys, "test", "level", "measure", "size_group"]
    added = {"printed": "_printed", "decimals": "_decimals", "z": "_z"}  # a swept key may be called z
    if printed is None or rows.empty:
        return rows.assign(**dict.fromkeys(added.values(), np.nan))
    return rows.merge(printed.drop_duplicates(on)[[*on, *added]].rename(columns=added), "left", on)
