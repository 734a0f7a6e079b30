"""Picking rows of results, and the words that figures and tables use for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcsim.config.arithmetic import calculate, is_number, names_used
from mcsim.config.schema import Config
from mcsim.config.settings import listed
from mcsim.config.sweep import is_range
from mcsim.errors import InputError, suggest
from mcsim.results.record import Record
from mcsim.study import shown

SYMBOLS = {
    "G1": "G₁",
    "G0": "G₀",
    "G1/G": "G₁/G",
    "N1/M1": "N₁/M₁",
    "gamma": "γ",
    "rho": "ρ",
    "rho_x": "ρₓ",
    "sd_ratio": "λ",
    "level": "α",
    "bootstraps": "B",
}
TEST_NAMES = {
    "t": "t(G − 1)",
    "t_iid": "Classical t",
    "t_hc1": "HC1",
    "t_gstar": "t(G* − 1)",
    "t_cv2": "CV2",
    "t_cv3": "CV3",
    "pairs": "Pairs",
    "ri_beta": "RI-β",
    "ri_t": "RI-t",
    "residual_boot": "Residual bootstrap",
    "ferman_pinto": "Ferman–Pinto",
    "ferman_pinto_fgls": "Ferman–Pinto FGLS",
    "conley_taber": "Conley–Taber",
    "donald_lang": "Donald–Lang",
    "andrews": "Andrews",
    "ibragimov_muller": "Ibragimov–Müller",
    "t_jackknife": "Hansen's jackknife",
    "sign_changes": "Sign changes",
    "rearrangement": "Rearrangement",
    "t_twoway": "Two-way t",
    "wcr_twoway": "Two-way WCR",
    "wald_htz": "Wald, HTZ",
    "multiplier": "Multiplier",
    "t_driscoll_kraay": "Driscoll–Kraay",
    "t_bootstrap": "Bootstrap s.e.",
    "t_placebo": "Placebo s.e.",
    "oracle": "Oracle",
    "wald": "Wald",
    "wald_wcr": "Wald, WCR",
    "wald_wcu": "Wald, WCU",
    "anderson_rubin": "Anderson–Rubin",
    "anderson_rubin_wcr": "Anderson–Rubin, WCR",
} | {name: name.upper().replace("_", "-") for name in "wcr wcu wr wu wbri wcr_s wcu_s wcr_v wcu_v wcr_b wcu_b".split()}
ESTIMATOR_NAMES = {
    "ols": "Least squares",
    "callaway_santanna": "Callaway–Sant'Anna",
    "sun_abraham": "Sun–Abraham",
    "imputation": "Imputation",
    "stacked": "Stacked",
    "synthetic_did": "Synthetic DiD",
    "synthetic_control": "Synthetic control",
    "by_cluster": "Mean over clusters",
    "iv": "2SLS",
    "logit": "Logit",
    "poisson": "Poisson",
    "gee": "GEE",
    "random_intercept": "Random intercept",
}
MEASURE_NAMES = {
    "rate": "Rejection rate",
    "discrepancy": "Rejection rate − level",
    "rate_difference": "Difference in rejection rates",
    "gstar": "Mean G*",
    "bias": "Bias",
    "rmse": "RMSE",
    "sd": "Standard deviation",
    "mean_se": "Mean standard error",
    "interval_length": "Mean length of intervals",
    "first_stage_f": "Mean first-stage F",
    "effective_f": "Mean effective F",
    "se_ratio": "Mean s.e. / true s.d.",
    "coverage": "Coverage",
    "size_adjusted_power": "Size-adjusted power",
    "exact_rate": "Exact rate",
    "rate_by_size": "Rejection rate",
    "rate_below_median": "Below median size",
    "rate_above_median": "Above median size",
    "median_difference": "Above − below median",
    "size_distortion": "Relative size distortion",
    "estimate_density": "Estimate",
    "statistic_density": "Actual statistic",
    "bootstrap_density": "Bootstrap statistic",
    "p": "P value",
}


def _bound(value: Any, rows: pd.DataFrame) -> Any:
    """A number, or arithmetic in the rows' columns."""
    if is_number(value):
        return value
    return calculate(value, {key: column.to_numpy() for key, column in rows.select_dtypes("number").items()})


def _matches(rows: pd.DataFrame, key: str, wanted: Any) -> pd.Series:
    column = rows[key]
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    if is_range(wanted) and numeric:
        low = _bound(wanted.get("from", -1e17), rows)
        high = _bound(wanted.get("to", 1e17), rows)
        return (column >= low - 1e-12) & (column <= high + 1e-12)
    if numeric and (is_number(wanted) or (isinstance(wanted, str) and names_used(wanted) & set(rows))):
        return pd.Series(np.isclose(column, _bound(wanted, rows), rtol=1e-9, atol=0), column.index)
    return column.astype(str) == str(shown(wanted))


def select(long: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows where each key has one of the wanted values. A measure that has no level fits any level."""
    for key, wanted in where.items():
        if key not in long:
            raise InputError(f"The results have no '{key}'. {suggest(key, long)}")
        fits = [_matches(long, key, one) for one in listed(wanted)]
        long = long[np.any([*fits, long[key].isna() & (key == "level")], axis=0)]
    return long


def value_label(record: Record, key: str, value: Any) -> str:
    """A value as it is printed: the study's own label for it, or the usual one."""
    own = record.config.labels.get(key, {}) if isinstance(record.config, Config) else {}
    text = f"{value:g}" if isinstance(value, float) else str(value)
    for written, label in own.items():
        if str(written) in (text, str(value), str(value).lower()) or written == value:
            return label
    if record.estimators and (key, value) == ("test", "t"):
        return "t"  # each estimator has a reference distribution of its own
    if record.estimators and key == "estimator":
        return ESTIMATOR_NAMES.get(value, value)
    if isinstance(value, str):
        return {"test": TEST_NAMES, "measure": MEASURE_NAMES}.get(key, {}).get(value, value)
    return text.replace("-", "−")


def key_name(key: str) -> str:
    return SYMBOLS.get(key, key.removeprefix("option.").removeprefix("variables.").replace("_", " "))


def pair_label(record: Record, key: str, value: Any) -> str:
    """'γ = 2' for a number, 'treated: smallest' for a word, and just the label for a test or a labelled word."""
    label, name = value_label(record, key, value), key_name(key)
    if not isinstance(value, str | bool | np.bool_):
        return f"{name} = {label}"
    is_named = key in ("test", "measure") or (key == "estimator" and record.estimators)
    return label if is_named or label != str(value) else f"{name}: {label}"


def in_order(record: Record, key: str, values: pd.Series, rising: bool = True, wanted: Any = None) -> list[Any]:
    """A key's distinct values: as `wanted` lists them, or else as the study does, but numbers `rising`."""
    distinct = values.dropna().unique().tolist()
    written = list(record.metadata["resolved_tests"]) if key == "test" else record.metadata["cells"].get(key, [])
    if pd.api.types.is_numeric_dtype(values):
        distinct = sorted(distinct)
        written = [] if rising or values.dtype == bool else written
    written = [*map(shown, wanted), *written] if isinstance(wanted, list | tuple) else written
    return sorted(distinct, key=lambda value: written.index(value) if value in written else len(written))


def combinations(
    record: Record, frame: pd.DataFrame, keys: list[str], rising: bool = True, where: Mapping[str, Any] | None = None
) -> list[tuple[tuple[Any, ...], pd.DataFrame]]:
    """The groups of rows that share their values of these keys, in order."""
    if not keys:
        return [((), frame)]
    orders = [in_order(record, key, frame[key], rising, (where or {}).get(key)) for key in keys]

    def place(values: tuple[Any, ...]) -> list[int]:
        return [order.index(value) if value in order else -1 for order, value in zip(orders, values, strict=True)]

    return sorted(frame.groupby(keys, dropna=False, sort=False), key=lambda group: place(group[0]))


def unassigned(record: Record, frame: pd.DataFrame, assigned: list[str]) -> list[str]:
    """The keys that still vary among rows which agree on the assigned ones."""
    extra: list[str] = []
    for key in ("test", *record.keys, "level", "measure", "size_group"):
        by = list(dict.fromkeys([*assigned, *extra]))
        if key in by:
            continue
        most_values = frame.groupby(by, dropna=False)[key].nunique().max() if by else frame[key].nunique()
        if most_values > 1:
            extra.append(key)
    return extra


def view_rows(record: Record, measures: tuple[str, ...], where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows for a figure or a table, with its measures in the order that it lists them."""
    long = record.long
    if "density" in measures:  # a test's bootstrap density if it has one, and otherwise its actual one
        resampled = long["test"].isin(long.loc[long["measure"] == "bootstrap_density", "test"])
        chosen = long["measure"] == np.where(resampled, "bootstrap_density", "statistic_density")
        long = pd.concat([long, long[chosen].assign(measure="density")])
    rows = select(long[long["measure"].isin(measures)], where)
    return rows.iloc[np.argsort(rows["measure"].map(measures.index).to_numpy(), kind="stable")]
