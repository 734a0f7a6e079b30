"""The public interface as a list of names.

`interface.json` has what commit 7d46687 gives, and `interface2.json` what commit 1767c37 gives. To record a release,
run this file with it on PYTHONPATH and with the name of the file to write.
"""

import inspect
import json
import sys
from pathlib import Path

import typer

import mcsim
from mcsim.cli.main import app
from mcsim.config.schema import Config, ExampleConfig, ExampleModel, Figure, Table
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
    models = {model.__name__: model for model in (Config, ExampleConfig, Figure, Table)} | DESIGNS | TESTS
    models["Model"] = ExampleModel  # the keys of an item of `models`
    yield from (f"{name}: {key}" for name, model in models.items() for key in model.model_fields)

    model = {"cluster": "state", "coef": "d", "period": "year", "tests": "t, wcr"}
    audit = mcsim.audit(SURVEY, "y ~ d + x | state + year", **model, reps=20, jobs=1, progress=False)
    for result in audit, audit.inference, audit.results:
        yield from (name for name in _attributes(result) if name.split(".")[1] not in ("save", "new", "names"))
        yield from (f"{type(result).__name__} column {column}" for column in result.table)
    yield from _nested("audit", audit.to_dict())
    yield from _nested("metadata", audit.results.metadata)


def later_names():
    """Of what the first release did not have."""
    study = {"tests": "t", "dgp": {"design": "pure", "G": 10, "cluster_size": 5, "G1": 5}}
    solution = mcsim.solve(study, "effect", (0, 3), reps=200, jobs=1, out=None, progress=False)
    yield from _attributes(solution)
    yield from (f"Solution column {column}" for column in solution.table)
    yield from (f"Solution curve {column}" for column in solution.curve)
    yield from _nested("solution", solution.to_list()[0])
    yield from (f"replications column {column}" for column in mcsim.replications(study, reps=2))
    yield from (f"sample column {column}" for column in mcsim.load(study).sample())
    yield from (f"Data.{name}" for name in inspect.signature(mcsim.Data).parameters)
    model = {"cluster": ["state", "year"], "coef": "x", "tests": "t, t_twoway"}
    inference = mcsim.infer(SURVEY, "y ~ d + x", **model).to_dict()
    yield from _nested("two-way", inference)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(sorted({*names(), *later_names()}), indent=0) + "\n")
