"""Every design by name, and the way from a cell's values to a design."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from mcsim.config.arithmetic import WHOLE_KEYS, Numbers, is_number
from mcsim.config.code import CodeLoader, is_reference
from mcsim.config.settings import leaves
from mcsim.config.source import Source
from mcsim.config.sweep import Point
from mcsim.dgp.base import Design
from mcsim.dgp.continuous import Continuous
from mcsim.dgp.custom import CustomDesign
from mcsim.dgp.equations.design import Equations
from mcsim.dgp.observed import Observed
from mcsim.dgp.placebo import Placebo
from mcsim.dgp.treatment_designs import Did, Pure
from mcsim.errors import InputError, misspelling_of, suggest

FAMILIES: tuple[type[Design], ...] = (Pure, Did, Continuous, Equations, Placebo, Observed)
DESIGNS = {name: family for family in FAMILIES for name in family.names}


def _with_arithmetic(family: type[Design], values: dict[str, Any]) -> dict[str, Any]:
    """The values, with text worked out wherever a number is expected and the text is not one of the choices."""
    numbers = Numbers(values, {key: field.default for key, field in family.model_fields.items()})

    def worked_out(value: Any, key: str) -> Any:
        if isinstance(value, list | tuple):
            return [worked_out(item, key) for item in value]
        if isinstance(value, Mapping):
            return {name: item if name in ("among", "law") else worked_out(item, key) for name, item in value.items()}
        if not isinstance(value, str) or not _is_arithmetic(value, numbers):
            return value
        try:
            number = numbers.number(value)
        except InputError as error:
            raise InputError(str(error), key) from None
        if key in (*WHOLE_KEYS, "cohorts") and number % 1:
            raise InputError(
                f"'{value}' is {number:g} here, and must be whole. Divide with //, or use floor(...).", key
            )
        return number

    def takes_numbers(key: str) -> bool:
        kinds = leaves(family.model_fields[key].annotation) if key in family.model_fields else []
        if key == "truth" and family is Equations:  # an expression in its variables
            return False
        if key == "start_at":  # a period's own name, such as 2011-07
            return False
        return key == "cell_sizes" or int in kinds or float in kinds

    return {key: worked_out(value, key) if takes_numbers(key) else value for key, value in values.items()}


def _is_arithmetic(text: str, numbers: Numbers) -> bool:
    """Other text, like a choice or 1,5, is left for validation to explain."""
    is_repeat_or_unit = re.fullmatch(r"-?[\d\s.,x×]*%?", text)
    return text in numbers or (not is_repeat_or_unit and bool(re.search(r"[-−–+*/^(%]", text)))


def _refuse_foreign_keys(name: str, values: dict[str, Any]) -> None:
    """For those that can be explained better than validation would."""
    for key in values:
        if key in DESIGNS[name].model_fields:
            continue
        if name == "equations":
            choices = suggest(key, [*Equations.model_fields, *(values.get("parameters") or ())])
            raise InputError(f"unknown key. {choices} Numbers of your own go in parameters.", key)
        if owners := [other for other, family in DESIGNS.items() if key in family.model_fields]:
            raise InputError(f"the {name} design has no such key. Remove it, or use design: {owners[0]}.", key)


def _effect_in(function: Callable[..., Any], values: Mapping[str, Any]) -> float:
    """The effect that a user's function gets: the study's, or else its own default. 0 if that is not a number."""
    own = inspect.signature(function).parameters.get("effect")
    effect = values.get("effect", own.default if own else 0)
    effect = effect.item() if isinstance(effect, np.generic) else effect
    return effect if is_number(effect) else 0


def _validate(point: Point, source: Source, code: CodeLoader) -> Design:
    values = dict(point.values)
    name = values.pop("design", None)
    if callable(name) or is_reference(name):
        try:
            function = code.load(name)
        except InputError as error:
            raise InputError(str(error), "design") from None
        return CustomDesign.of(function, values, _effect_in(function, values))
    if name is None:
        misspelt = next((key for key in values if misspelling_of(key, ["design"])), None)
        if misspelt:
            raise InputError("unknown key. Did you mean 'design'?", misspelt)
        raise InputError(f"this key is required. Add one of: {', '.join(DESIGNS)}.", "design")
    name = str(name).lower()
    if name not in DESIGNS:
        raise InputError(f"unknown design '{name}'. {suggest(name, DESIGNS)}", "design")
    values = DESIGNS[name].with_user_keys(values)
    _refuse_foreign_keys(name, values)
    values = _with_arithmetic(DESIGNS[name], values)
    return source.validate(DESIGNS[name], values | {"design": name}, ("dgp",), point.swept)


def build_design(
    point: Point,
    source: Source,
    code: CodeLoader,
    shared: dict[Any, Any],
    labels: Iterable[str],
    clusters: Iterable[str] = (),
) -> Design:
    """`labels` are the columns that the tests group observations by, and `clusters` those of an estimator."""
    try:
        design = _validate(point, source, code)
        design.group_by(labels, clusters)
        design.prepare(source.folder, shared)
    except InputError as error:
        raise source.locate(error, point.path(error.key)) from None
    return design
