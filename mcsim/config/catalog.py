"""The built-in studies, and how a name on the command line finds its files."""

import re
from pathlib import Path

from mcsim.errors import InputError, suggest

CHECKS = ".checks.yaml"
_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "catalog" if (_PACKAGE / "catalog").is_dir() else _PACKAGE.parent / "configs"  # in a checkout

INVENTED = ("cps_as_coca", "cps_as_pill")  # data sets whose treatments are made up, so that results mean nothing
PAPERS = {
    "pitfalls": "MacKinnon and Webb, Pitfalls when Estimating Treatment Effects Using Clustered Data",
    "wild2014": "MacKinnon and Webb, Wild Bootstrap Inference for Wildly Different Cluster Sizes",
    "wild2019": "MacKinnon and Webb, the online appendix to Wild Bootstrap Inference, with its corrections",
    "ri": "MacKinnon and Webb, Randomization Inference for Difference-in-Differences with Few Treated Clusters",
    "ferman-pinto": (
        "Ferman and Pinto, Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity"
    ),
    "cgm2008": "Cameron, Gelbach and Miller, Bootstrap-Based Improvements for Inference with Clustered Errors",
    "hansen2025": "Hansen, Standard Errors for Difference-in-Difference Regression",
    "bdm2004": "Bertrand, Duflo and Mullainathan, How Much Should We Trust Differences-in-Differences Estimates?",
    "karim2026": "Karim, Nielsen, MacKinnon and Webb, Improved Inference for CSDID Using the Cluster Jackknife",
}


def studies() -> dict[str, Path]:
    """Paper by paper, with fig2 before fig10."""

    def place(path: Path) -> list[str]:
        return [part.zfill(3) for part in re.split(r"(\d+)", path.stem)]

    paths = [path for paper in PAPERS for path in sorted((ROOT / paper).glob("*.yaml"), key=place)]
    return {f"{path.parent.name}/{path.stem}": path for path in paths if not path.name.endswith(CHECKS)}


def paper_of(name: str) -> str:
    """pitfalls, for pitfalls/fig1."""
    return name.split("/")[0]


def exhibits(paper: str) -> dict[str, str]:
    """The study that has each of a paper's numbered exhibits: wild2014/fig2 is in wild2014/fig1-3."""
    from mcsim.config.checks import read_checks

    found = {}
    for name, path in studies().items():
        if paper_of(name) != paper:
            continue
        for exhibit in read_checks(checks_of(path)).exhibits:
            if numbered := re.fullmatch(r"(Fig|Table)\w* (A?)\.?(\d+)", exhibit):
                kind, appendix, number = numbered.groups()
                found[f"{paper}/{kind.lower()}{appendix}{number}"] = name
    return found


def study_with(exhibit: str) -> str | None:
    own = exhibits(paper_of(exhibit.lower()))
    return next((name for alias, name in own.items() if alias.lower() == exhibit.lower()), None)


def find(name: str | Path) -> dict[str, Path]:
    """The studies, by name, that a file, a catalog name, an exhibit, a paper or 'all' stands for."""
    catalog, path, text = studies(), Path(name), str(name).strip("/")
    if path.is_file():
        return {next((key for key, file in catalog.items() if file.samefile(path)), path.stem): path}
    found = {key: file for key, file in catalog.items() if text.lower() in ("all", key.lower(), paper_of(key))}
    if found:
        return found
    if study := study_with(text):
        return {study: catalog[study]}
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"There is no file {name}. Check the path, or start one with `mcsim new {path.stem}`.")
    choices = [*PAPERS, "all", *catalog, *exhibits(paper_of(text)), *Path().glob("*.y*ml")]
    raise InputError(f"'{name}' is neither a file nor a study in `mcsim list`. {suggest(text, choices)}")


def checks_of(study: Path) -> Path:
    return study.with_name(study.stem + CHECKS)
