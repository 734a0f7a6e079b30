"""A JSON Schema of study files, for editors."""

import ast
import inspect
import itertools
import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from mcsim.config.schema import Config, EstimatorSettings, ExampleConfig
from mcsim.config.settings import Settings
from mcsim.dgp import registry as designs
from mcsim.estimators.registry import ESTIMATORS, estimator_class
from mcsim.inference import registry as tests

_ARITHMETIC = {"type": "string", "description": "arithmetic in other keys, such as G // 2"}
_FUNCTION = {"type": "string", "pattern": r"^.+:\w+$", "description": "file.py:function"}


def _lenient(node: Any) -> Any:
    """Wherever a list of any length is expected, a single value will do."""
    if isinstance(node, list):
        return [_lenient(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _lenient(value) for key, value in node.items()}
    if node.get("type") == "array" and node.get("items"):
        notes = {key: node.pop(key) for key in ("description", "default", "title") if key in node}
        return {"anyOf": [node, node["items"]], **notes}
    return node


def _docstrings(model: type) -> dict[str, str]:
    """Those below a class's own fields. pydantic could find them, but would slow every import to do so."""
    found = {}
    (definition,) = ast.parse(inspect.getsource(model)).body
    for pair in itertools.pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key] = text
    return found


class _Describing(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> dict[str, Any]:
        generated = super().model_schema(schema)
        for model in reversed(schema["cls"].__mro__):
            if issubclass(model, Settings):
                for key, text in _docstrings(model).items():
                    generated["properties"].get(key, {})["description"] = text
        return generated


def _design_keys(definitions: dict[str, Any]) -> dict[str, Any]:
    """The keys of all the designs together. Their own definitions are taken out."""
    keys: dict[str, Any] = {}
    for design in designs.FAMILIES[::-1]:
        for key, entry in definitions.pop(design.__name__)["properties"].items():
            same = key not in keys or keys[key] == entry
            keys[key] = entry if same else {"anyOf": [entry, keys[key]], "description": entry.get("description", "")}
    for key, entry in keys.items():
        if '"integer"' in json.dumps(entry) or '"number"' in json.dumps(entry):
            keys[key] = {"anyOf": [entry, _ARITHMETIC], "description": entry.get("description", "")}
    keys["design"] = {"anyOf": [{"enum": list(designs.DESIGNS)}, _FUNCTION]}
    with_arithmetic = dict.fromkeys(["sizes", "start"], "array")
    with_arithmetic |= dict.fromkeys(["parameters", "variables", "cohorts"], "object")
    for key, kind in with_arithmetic.items():
        keys[key] = {"anyOf": [keys[key], {"type": kind}], "description": keys[key].get("description", "")}
    return keys


def _one_test(definitions: dict[str, Any]) -> dict[str, Any]:
    """A name, a function, or a mapping with either. The tests' definitions get their names and labels."""
    for test in tests.FAMILIES:
        definitions[test.__name__]["properties"] |= {"name": {"enum": list(test.names)}, "label": {"type": "string"}}
    custom = {"type": "object", "properties": {"function": _FUNCTION}, "required": ["function"]}
    with_options = [{"$ref": f"#/$defs/{test.__name__}"} for test in tests.FAMILIES]
    return {"anyOf": [{"enum": list(tests.TESTS)}, _FUNCTION, custom, *with_options]}


def _one_estimator(definitions: dict[str, Any], tests: dict[str, Any]) -> dict[str, Any]:
    """As for a test. Each estimator's definition gets its name, and the keys that any estimator may have."""
    common = definitions.pop(EstimatorSettings.__name__)["properties"] | {"tests": tests}
    with_options = []
    for name in ESTIMATORS:
        definition = definitions[estimator_class(name).__name__]
        names = [other for other in ESTIMATORS if ESTIMATORS[other] == ESTIMATORS[name]]  # a class may serve several
        definition["properties"] |= common | {"name": {"enum": names}}
        definition["required"] = ["name"]  # an option may come from the sweep
        with_options.append({"$ref": f"#/$defs/{estimator_class(name).__name__}"})
    custom = {"type": "object", "properties": {"function": _FUNCTION, **common}, "required": ["function"]}
    return {"anyOf": [{"enum": list(ESTIMATORS)}, _FUNCTION, custom, *with_options]}


def study_schema() -> dict[str, Any]:
    models: list[Any] = [Config, ExampleConfig, EstimatorSettings, *designs.FAMILIES, *tests.FAMILIES]
    models += map(estimator_class, ESTIMATORS)
    _, generated = models_json_schema([(model, "validation") for model in models], schema_generator=_Describing)
    definitions = _lenient(generated["$defs"])
    keys, one = _design_keys(definitions), _one_test(definitions)
    for name in "Config", "ExampleConfig":
        definitions[name]["properties"]["tests"] = {"anyOf": [{"type": "array", "items": one, "minItems": 1}, one]}

    built_in = {"properties": {"design": {"enum": list(designs.DESIGNS)}}, "required": ["design"]}
    properties = definitions["Config"]["properties"]
    estimator = _one_estimator(definitions, properties["tests"])
    properties["estimators"]["anyOf"] = [{"type": "array", "items": estimator}, estimator]
    properties["estimators"] = {key: properties["estimators"][key] for key in ("anyOf", "description")}
    definitions["Config"]["required"].remove("tests")
    definitions["Config"]["anyOf"] = [{"required": ["tests"]}, {"required": ["estimators"]}]
    properties["dgp"] = {"type": "object", "properties": {"design": keys["design"]}, "if": built_in}
    properties["dgp"]["then"] = {"properties": keys, "additionalProperties": False}
    product = {
        "type": "object",
        "properties": {key: {"description": entry.get("description", "")} for key, entry in keys.items()},
    }
    properties["sweep"]["anyOf"] = [product, {"type": "array", "items": product}]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An mcsim study",
        "if": {"required": ["models"]},
        "then": {"$ref": "#/$defs/ExampleConfig"},
        "else": {"$ref": "#/$defs/Config"},
        "$defs": definitions,
    }
