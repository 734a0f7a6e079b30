"""The names that figures and tables may use, checked before a run and before a redraw."""

from collections.abc import Sequence

from mcsim.config.schema import Config, Figure, Table
from mcsim.config.source import KeyPath, Source
from mcsim.errors import suggest

DERIVED = ("G", "G1", "G0", "G1/G", "N1/M1", "S")
DIMENSIONS = ("test", "level", "measure", "size_group", "at")
RESERVED = (*DIMENSIONS, "rate", "se", "rejections", "replications", "failures", "value")

_BY_SIZE = ("rate_by_size", "rate_below_median", "rate_above_median", "median_difference", "size_distortion")


def measures_of(config: Config) -> list[str]:
    """All that a study's figures can show."""
    names = ["rate", "discrepancy", "gstar", *(name for name in config.measures if name != "by_size")]
    names += _BY_SIZE if "by_size" in config.measures else ()
    names += ["density"] * ("bootstrap" in config.densities)
    return names + [f"{of}_{what}" for of in config.densities for what in ("density", "iqr", "modes")]


def _check(names: Sequence[str | None], allowed: Sequence[str], path: KeyPath, source: Source) -> None:
    for name in names:
        if name is not None and name not in allowed:
            raise source.error(path, f"the results will have no '{name}'. {suggest(name, allowed)}")


def check_views(config: Config, keys: Sequence[str], source: Source) -> None:
    columns = [*keys, *DIMENSIONS, *(name for name in DERIVED if name not in keys)]
    _check(list(config.labels), columns, ("labels",), source)
    views: Sequence[Figure | Table]
    for section, views in ("figures", config.figures), ("tables", config.tables):
        for i, view in enumerate(views):
            for key, value in view:
                names = list(value) if isinstance(value, tuple | dict) else [value]
                if key in ("x", "color", "style", "panel", "where", "rows") or (key, section) == (
                    "columns",
                    "tables",
                ):
                    _check(names, columns, (section, i, key), source)
                elif key in ("y", "secondary"):
                    _check(names, measures_of(config), (section, i, key), source)
