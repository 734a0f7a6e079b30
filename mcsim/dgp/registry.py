"""Every design by name, and the way from a cell's values to a design."""

from typing import Any

from mcsim.config.code import CodeLoader, is_reference, name_of
from mcsim.config.source import Source
from mcsim.config.sweep import Point, is_number
from mcsim.dgp.base import Design
from mcsim.dgp.continuous import Continuous
from mcsim.dgp.custom import CustomDesign
from mcsim.dgp.equations.design import Equations
from mcsim.dgp.observed import Observed
from mcsim.dgp.placebo import Placebo
from mcsim.dgp.treatment_designs import Did, Pure
from mcsim.errors import InputError, suggest

FAMILIES: tuple[type[Design], ...] = (Pure, Did, Continuous, Equations, Placebo, Observed)
DESIGNS = {name: family for family in FAMILIES for name in family.names}


def _validate(point: Point, source: Source, code: CodeLoader) -> Design:
    values = dict(point.values)
    name = values.pop("design", None)
    if callable(name) or is_reference(name):
        try:
            function, effect = code.load(name), values.get("effect")
        except InputError as error:
            raise InputError(str(error), "design") from None
        return CustomDesign(
            design=name_of(function), function=function, parameters=values, effect=effect if is_number(effect) else 0
        )
    if name is None:
        misspelt = next((key for key in values if suggest(key, ["design"]).startswith("Did")), None)
        if misspelt:
            raise InputError("unknown key. Did you mean 'design'?", misspelt)
        raise InputError(f"this key is required. Add one of: {', '.join(DESIGNS)}.", "design")
    name = str(name).lower()
    if name not in DESIGNS:
        raise InputError(f"unknown design '{name}'. {suggest(name, DESIGNS)}", "design")
    values = DESIGNS[name].with_own_keys(values)
    for key in (key for key in values if key not in DESIGNS[name].model_fields):
        if name == "equations":
            choices = suggest(key, [*Equations.model_fields, *(values.get("parameters") or ())])
            raise InputError(f"unknown key. {choices} Numbers of your own go in parameters.", key)
        if owner := next((other for other, family in DESIGNS.items() if key in family.model_fields), None):
            raise InputError(f"the {name} design has no such key. Remove it, or use design: {owner}.", key)
    return source.validate(DESIGNS[name], values | {"design": name}, ("dgp",), point.swept)


def build_design(point: Point, source: Source, code: CodeLoader, shared: dict[Any, Any]) -> Design:
    try:
        design = _validate(point, source, code)
        design.prepare(source.folder, shared)
    except InputError as error:
        raise source.locate(error, point.path(error.key)) from None
    return design
