"""Commands that work on a user's own data."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from mcsim.cli.options import AllowCode, Jobs, Json, whole_number
from mcsim.cli.terminal import complain, say, show, warning_once
from mcsim.errors import InputError, collecting_warnings, warn

File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, Stata, Parquet, Feather, .rds or Excel; or a known data set.")
]
Formula = Annotated[str, typer.Argument(metavar="FORMULA", help="Such as 'y ~ d + x | state + year'.")]
Cluster = Annotated[list[str], typer.Option(metavar="COL", help="The column of cluster ids; a,b for two dimensions.")]
Coef = Annotated[
    list[str], typer.Option(metavar="COL", help="The tested regressor. With infer, a,b tests several jointly.")
]
Period = Annotated[str | None, typer.Option(metavar="COL", help="The column of periods, to read start dates from.")]
Treatment = Annotated[
    str | None, typer.Option(metavar="COL", help="What randomization inference reassigns, if coef is made from it.")
]
Weights = Annotated[str | None, typer.Option(metavar="COL", help="Weights for least squares.")]
Estimator = Annotated[
    str | None, typer.Option(metavar="A,B", help="Such as callaway_santanna, or several. By default, least squares.")
]
Tests = Annotated[list[str] | None, typer.Option(metavar="A,B", help="Which tests, or all for every one that applies.")]
Bootstraps = Annotated[
    int | None, typer.Option(parser=whole_number, metavar="B", help="Draws for each test. By default, 9999.")
]
Null = Annotated[float, typer.Option(metavar="X", help="The coefficient under the null.")]
Seed = Annotated[int, typer.Option(metavar="N")]
Level = Annotated[float, typer.Option(metavar="A", help="The tests' level, and one less the intervals'.")]
Options = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="For each test or estimator that has it, as in weights=webb."),
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Of a text file that is not Unicode, as in cp1252.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook: its name, or its number from 1.")]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B", help="Values that mean a missing one, as in NA,-99; for one column, age=999."),
]


def _marks(given: list[str]) -> dict[str, list[str]]:
    """The marks of missing values by column, with * for every column."""
    marks: dict[str, list[str]] = {}
    for option in given:
        column, _, values = option.rpartition("=")
        marks.setdefault(column.strip() or "*", []).extend(values.split(","))
    return marks


def _last(flag: str, values: list[str] | None) -> str | None:
    """Of a flag that takes several names, and so might be repeated in the hope that they add up."""
    if values and len(values) > 1:
        warn(f"--{flag} is given {len(values)} times, and only the last counts. Write --{flag} {','.join(values)}.")
    return values[-1] if values else None


def _call(function: str, given: dict[str, Any], in_words: Callable[[Any], str] = str) -> Any:
    """Pass a command's arguments to the function of the same name, and print what it returns."""
    import mcsim
    from mcsim.config.read import parse_assignments
    from mcsim.expressions.syntax import split_outside_brackets

    file, as_json = given.pop("file"), given.pop("as_json")
    given["options"] = parse_assignments(given.pop("option") or [])
    given["missing"] = _marks(given["missing"] or [])
    with warning_once(as_json) as in_the_answer:
        with collecting_warnings() as about_flags:
            given |= {flag: _last(flag, given[flag]) for flag in ("cluster", "coef", "tests")}
        given["coef"] = split_outside_brackets(given["coef"], ",")
        result = getattr(mcsim, function)(file, **{key: value for key, value in given.items() if value is not None})
        result.warnings.extend(about_flags)
        in_the_answer += [text for each in (result if isinstance(result, list) else [result]) for text in each.warnings]
    if as_json:
        say(json.dumps(result.to_dict(), indent=1, allow_nan=False))
    else:
        show(in_words(result))
    return result


def infer(
    file: File,
    formula: Formula,
    cluster: Cluster,
    coef: Coef,
    period: Period = None,
    weights: Weights = None,
    treatment: Treatment = None,
    estimator: Estimator = None,
    tests: Tests = None,
    bootstraps: Bootstraps = None,
    null: Null = 0.0,
    seed: Seed = 1,
    level: Level = 0.05,
    option: Options = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    as_json: Json = False,
    allow_code: AllowCode = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the intervals and any event study or paths, as PNG, PDF or SVG."),
    ] = None,
) -> None:
    """Run the tests on real data."""
    given = {key: value for key, value in locals().items() if key != "plot"}
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot cannot write {plot.name}. End its name in .png, .pdf or .svg.")
    result = _call("infer", given)
    if plot:
        from mcsim.applied.infer_result import draw
        from mcsim.plots.figures import render
        from mcsim.results.files import write_files

        write_files({plot: render(draw(result if isinstance(result, list) else [result]), plot.suffix[1:].lower())})
        complain(f"Wrote {plot}")


def audit(
    file: File,
    formula: Formula,
    cluster: Cluster,
    coef: Coef,
    period: Period = None,
    weights: Weights = None,
    treatment: Treatment = None,
    estimator: Estimator = None,
    tests: Tests = None,
    bootstraps: Bootstraps = None,
    null: Null = 0.0,
    seed: Seed = 1,
    level: Level = 0.05,
    option: Options = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    missing: Missing = None,
    as_json: Json = False,
    allow_code: AllowCode = False,
    reps: Annotated[
        int | None, typer.Option(parser=whole_number, metavar="N", help="For each scenario. By default, 5000.")
    ] = None,
    jobs: Jobs = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML page.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Print every test's size and power too.")] = False,
) -> None:
    """Simulate each test's size and power on the data's own design."""
    given = {key: value for key, value in locals().items() if key not in ("report", "full")}
    from mcsim.applied.audit_words import answer

    result = _call("audit", given, lambda audit: answer(audit, full))
    if report:
        result.report(report)
        complain(f"Wrote {report}")
