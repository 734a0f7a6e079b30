"""One check against one study's results: z = difference / its standard error.

The standard error counts both simulations and the printed rounding. A check fails when a |z| passes the
Bonferroni bound for one false alarm in a thousand; a table also fails if its root mean square z is far from 1.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from mcsim.config.checks import Check
from mcsim.errors import InputError, suggest
from mcsim.results.claims import in_words, place_of
from mcsim.results.record import Record
from mcsim.results.select import select, value_label

FALSE_ALARM = 0.001
_PROPORTIONS = ("rate", "rate_by_size", "rate_below_median", "rate_above_median", "coverage", "p")


@dataclass(frozen=True, eq=False)
class Finding:
    check: Check
    holds: bool | None  # None if the results do not cover it
    words: str  # what we found, beside what it is compared with
    z: float = 0.0  # the worst; 0 for an inequality that is met outright
    place: str = ""
    rms: float | None = None
    scored: pd.DataFrame | None = None  # the rows, with `expected` and `z`


def _variance(rows: pd.DataFrame, other: Any) -> pd.Series:
    """The rows' sampling variance. A proportion's is taken at the point between it and `other` that is
    nearest ½, which keeps z honest when there are few rejections or few replications."""
    middle = np.clip(0.5, np.minimum(rows["value"], other), np.maximum(rows["value"], other))
    binomial = rows["measure"].isin(_PROPORTIONS) & (rows["replications"] > 0)
    return (middle * (1 - middle) / rows["replications"].clip(lower=1)).where(binomial, rows["se"].fillna(0) ** 2)


def _z(difference: Any, variance: Any) -> pd.Series:
    return difference.where(difference.abs() > 1e-9, 0) / np.sqrt(variance + 1e-30)


def _against_published(rows: pd.DataFrame, published: Any, check: Check) -> pd.Series:
    own = _variance(rows, published)
    if check.se is not None:
        theirs = check.se**2
    else:
        theirs = own * rows["replications"].fillna(0) / (check.replications or np.inf)
    return _z(rows["value"] - published, own + theirs + check.rounding**2 / 12)


def _against_rows(record: Record, rows: pd.DataFrame, where: dict[str, Any], check: Check) -> pd.DataFrame:
    changes = check.other_rows or {}
    others = select(record.long, {key: v for key, v in (where | changes).items() if not (check.mirror and key == "G1")})
    others = others.assign(G1=others["G"] - others["G1"]) if check.mirror else others
    on = [key for key in (*record.keys, "test", "level", "measure", "size_group") if key not in changes]
    pairs = rows.merge(others.dropna(subset="value"), on=on, suffixes=("", " of the other"))
    own = ["value", "se", "replications", "measure"]
    other = pd.DataFrame({name: pairs.get(f"{name} of the other", pairs[name]) for name in own})
    gap = pairs["value"] - other["value"]
    if check.nearer is not None:
        gap = (other["value"] - pairs["level"]).abs() - (pairs["value"] - pairs["level"]).abs()
    if check.equals is not None:
        margin, excess = -gap.abs(), gap - gap.clip(-check.by, check.by)
    else:
        margin = (-gap if check.below is not None else gap) - check.by
        excess = margin.clip(upper=0)
    variance = _variance(pairs, other["value"]) + _variance(other, pairs["value"])
    return pairs.assign(z=_z(excess, variance), expected=other["value"], margin=margin)


def _published_table(path: Path, known: list[str]) -> pd.DataFrame:
    try:
        published = pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the published table {path} ({type(error).__name__}). Check the file.") from None
    if "rate" not in published or not pd.api.types.is_numeric_dtype(published["rate"]):
        raise InputError(f"{path} has no column of numbers called rate. Put the published values there.")
    if unknown := [name for name in published if name not in known]:
        raise InputError(f"{path} has a column {unknown[0]}, which the results lack. {suggest(unknown[0], known)}")
    return published.rename(columns={"rate": "expected"})


def _against_table(record: Record, rows: pd.DataFrame, check: Check, folder: Path) -> pd.DataFrame:
    """A column of numbers is matched with the keys as they are printed, and a column of text with their values."""
    published = _published_table(folder / str(check.table), [*rows, "rate"])
    columns = published.drop(columns="expected")
    keys = list(columns.select_dtypes(["number", "bool"]))
    published = published.astype(dict.fromkeys(keys, float))
    labels = {key: rows[key].map(lambda v, key=key: value_label(record, key, v).replace("−", "-")) for key in keys}
    printed = {key: pd.to_numeric(texts, errors="coerce") for key, texts in labels.items()}
    pairs = rows.assign(**{f"printed {key}": v.astype(float) for key, v in printed.items()})
    pairs = pairs.merge(
        published.rename(columns={key: f"printed {key}" for key in keys}),
        on=[f"printed {key}" if key in keys else key for key in columns],
    )
    return pairs.assign(z=_against_published(pairs, pairs["expected"], check))


def _rms_is_near_one(scored: pd.DataFrame, rms: float, keys: list[str]) -> bool:
    """A cell's tests share its samples, so only cells count as independent. With few rejections z is
    deliberately too small, and only the upper bound applies."""
    cells = len(scored.drop_duplicates(keys)) if keys else 1
    high, low = np.sqrt(chdtri(cells, np.array([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2])) / cells)
    return rms <= high and (rms >= low or (scored["expected"] * scored["replications"]).min() < 100)


def _scored(check: Check, record: Record, folder: Path) -> tuple[pd.DataFrame, int]:
    """The check's rows with `expected` and `z`, and the number of comparisons that went into them."""
    where = {"measure": "rate", "level": 0.05} | check.where
    rows = select(record.long, where).dropna(subset="value") if set(where) <= set(record.long) else record.long[:0]
    comparisons = len(rows)
    if check.of != "each" and comparisons:
        rows = rows.loc[[rows["value"].idxmin() if check.of == "min" else rows["value"].idxmax()]]
    if check.table:
        scored = _against_table(record, rows, check, folder)
    elif check.value is not None:
        scored = rows.assign(z=_against_published(rows, check.value, check), expected=check.value)
    elif check.other_rows is None:
        nearest = rows["value"].clip(check.min, check.max)  # a printed bound is an estimate like any published number
        scored = rows.assign(z=_against_published(rows, nearest, check), expected=nearest)
    else:
        scored = _against_rows(record, rows, where, check)
    return scored, max(comparisons, len(scored))


def evaluate(check: Check, record: Record, folder: Path) -> Finding:
    if check.same_replications and getattr(record.config, "replications", None) != check.replications:
        return Finding(check, None, f"It needs exactly {check.replications:,} replications.")
    scored, comparisons = _scored(check, record, folder)
    if scored.empty:
        return Finding(check, None, "The results have no such rows.")
    closest_first = scored.sort_values("margin", kind="stable") if "margin" in scored else scored
    worst = scored.loc[closest_first["z"].abs().idxmax()]
    rms = float(np.sqrt((scored["z"] ** 2).mean())) if check.table else None
    holds = abs(worst["z"]) <= -ndtri(FALSE_ALARM / (2 * comparisons))
    holds = holds and (rms is None or _rms_is_near_one(scored, rms, record.keys))
    z = float(np.clip(worst["z"], -999, 999))
    place = place_of(worst, scored, record, check)
    return Finding(check, bool(holds), in_words(check, scored, worst, place, rms), z, place, rms, scored)
