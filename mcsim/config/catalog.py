"""The built-in studies, and how a name on the command line finds its files."""

from pathlib import Path

from mcsim.errors import InputError, suggest

CHECKS = ".checks.yaml"
_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "catalog" if (_PACKAGE / "catalog").is_dir() else _PACKAGE.parent / "configs"  # in a checkout


def studies() -> dict[str, Path]:
    paths = [path for path in sorted(ROOT.glob("*/*.yaml")) if not path.name.endswith(CHECKS)]
    return {f"{path.parent.name}/{path.stem}": path for path in paths}


def find(name: str | Path) -> dict[str, Path]:
    """The studies, by name, that a file, a catalog name, a paper or 'all' stands for."""
    catalog, path, text = studies(), Path(name), str(name).strip("/")
    if path.is_file():
        return {next((key for key, file in catalog.items() if file.samefile(path)), path.stem): path}
    found = {key: file for key, file in catalog.items() if text.lower() in ("all", key.lower(), key.split("/")[0])}
    if found:
        return found
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"There is no file {name}. Check the path, or start one with `mcsim new {path.stem}`.")
    papers = dict.fromkeys(key.split("/")[0] for key in catalog)
    choices = [*papers, "all", *catalog, *Path().glob("*.y*ml")]
    raise InputError(f"'{name}' is neither a file nor a study in `mcsim list`. {suggest(text, choices)}")


def checks_of(study: Path) -> Path:
    return study.with_name(study.stem + CHECKS)
