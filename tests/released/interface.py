"""The public interface as a list of names. `interface.json` is what commit 7d46687 gives when this file is run."""

import inspect
import json
from pathlib import Path

import typer

import mcsim
from mcsim.cli.main import app
from mcsim.config.schema import Config, ExampleConfig, Figure, Model, Table
from mcsim.dgp.registry import DESIGNS
from mcsim.inference.registry import TESTS

SURVEY = Path(__file__).parents[1] / "results/format1/survey.csv"


def _nested(prefix, value):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{prefix}.{key}"
        yield from _nested(f"{prefix}.{key}", item)


def _attributes(value):
    return (f"{type(value).__name__}.{name}" for name in dir(value) if not name.startswith("_"))


def names():
    for name in mcsim.__all__:
        yield name
        if inspect.isfunction(value := getattr(mcsim, name)):
            yield from (f"{name}({p.name}={p.default})" for p in inspect.signature(value).parameters.values())
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"mcsim {name} {flag}" for parameter in command.params for flag in parameter.opts)
    models = {model.__name__: model for model in (Config, ExampleConfig, Figure, Model, Table)} | DESIGNS | TESTS
    yield from (f"{name}: {key}" for name, model in models.items() for key in model.model_fields)

    model = {"cluster": "state", "coef": "d", "period": "year", "tests": "t, wcr"}
    audit = mcsim.audit(SURVEY, "y ~ d + x | state + year", **model, reps=20, jobs=1, progress=False)
    for result in audit, audit.inference, audit.results:
        yield from (name for name in _attributes(result) if name.split(".")[1] not in ("save", "new", "names"))
        yield from (f"{type(result).__name__} column {column}" for column in result.table)
    yield from _nested("audit", audit.to_dict())
    yield from _nested("metadata", audit.results.metadata)


if __name__ == "__main__":
    Path(__file__).with_suffix(".json").write_text(json.dumps(sorted(set(names())), indent=0) + "\n")
