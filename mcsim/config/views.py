"""The names that figures and tables may use, checked before a run and before a redraw."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from mcsim.config.arithmetic import Numbers
from mcsim.config.schema import DIAGNOSTICS, Config, Figure, Table
from mcsim.config.settings import listed
from mcsim.config.source import KeyPath, Source
from mcsim.config.sweep import is_range
from mcsim.errors import InputError, suggest

DERIVED = ("G", "G1", "G0", "G1/G", "N1/M1", "S")
DIMENSIONS = ("test", "level", "measure", "size_group", "at")
RESERVED = (*DIMENSIONS, "rate", "se", "rejections", "replications", "failures", "value")

AnyView = TypeVar("AnyView", Figure, Table)

_PLACES = {"figures": ("x", "rows", "color", "style", "panel"), "tables": ("rows", "columns")}
_BY_SIZE = ("rate_by_size", "rate_below_median", "rate_above_median", "median_difference", "size_distortion")


def measures_of(config: Config) -> list[str]:
    """All that a study's figures can show."""
    names = ["rate", "discrepancy", "gstar", *DIAGNOSTICS, *(name for name in config.measures if name != "by_size")]
    names += _BY_SIZE if "by_size" in config.measures else ()
    names += ["density"] if "bootstrap" in config.densities else []
    names += ["rate_difference"] if config.compare_with else []
    return names + [f"{of}_{what}" for of in config.densities for what in ("density", "iqr", "modes")]


def joined(views: Sequence[AnyView]) -> list[list[AnyView]]:
    """Each figure or table, with those that stand beside it."""
    groups: list[list[AnyView]] = []
    for view in views:
        if view.beside and groups:
            groups[-1].append(view)
        else:
            groups.append([view])
    return groups


def _check(names: Sequence[str | None], allowed: Sequence[str], path: KeyPath, source: Source) -> None:
    for name in names:
        if name is not None and name not in allowed:
            raise source.error(path, f"the results will have no '{name}'. {suggest(name, allowed)}")


def _check_where(where: Mapping[str, Any], columns: Sequence[str], path: KeyPath, source: Source) -> None:
    for key, wanted in where.items():
        for limits in filter(is_range, listed(wanted)):
            try:
                for end in limits:
                    _check([end], ["from", "to"], path, source)
                    Numbers(dict.fromkeys(columns, 1)).number(limits[end])
            except InputError as error:
                raise source.locate(error, (*path, key)) from None


def check_views(config: Config, keys: Sequence[str], source: Source) -> None:
    columns = list(dict.fromkeys([*keys, *(["estimator"] if config.estimators else []), *DIMENSIONS, *DERIVED]))
    _check(list(config.labels), columns, ("labels",), source)
    views: Sequence[Figure | Table]
    for section, views in ("figures", config.figures), ("tables", config.tables):
        for i, view in enumerate(views):
            if view.beside and i == 0:
                raise source.error((section, i, "beside"), "nothing comes before this one. Remove beside.")
            if isinstance(view, Table) and view.beside and view.rows != views[i - 1].rows:
                raise source.error((section, i, "rows"), "tables side by side share their rows. Give the same rows.")
            _check(list(view.where), columns, (section, i, "where"), source)
            for key in _PLACES[section]:
                _check(listed(getattr(view, key) or ()), columns, (section, i, key), source)
            for key in "y", "secondary":
                _check(listed(getattr(view, key, None)), measures_of(config), (section, i, key), source)
            _check_where(view.where, columns, (section, i, "where"), source)
