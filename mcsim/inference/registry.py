"""Every test by name, and the way from what users write to test objects."""

import inspect
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from mcsim.config.code import CodeLoader, is_reference, name_of
from mcsim.config.source import KeyPath, Source
from mcsim.errors import InputError, suggest
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.inference.two_way import TakesSecond
from mcsim.inference.wald import HotellingWald

_CLASSES = (  # a file in this package, and a class in it
    "student.ClusterT",
    "student.ClassicalT",
    "student.RobustT",
    "effective_clusters.EffectiveT",
    "cv2.Cv2T",
    "jackknife.Cv3T",
    "jackknife.HansenT",
    "wild_cluster.WildCluster",
    "wild_ordinary.WildOrdinary",
    "pairs.Pairs",
    "wild_cluster.JackknifeWildCluster",
    "randomization.Randomization",
    "wild_randomization.WildRandomization",
    "ferman_pinto.ResidualBootstrap",
    "ferman_pinto.FermanPintoFgls",
    "ferman_pinto.ConleyTaber",
    "group_means.DonaldLang",
    "group_means.Andrews",
    "group_means.IbragimovMuller",
    "sign_changes.SignChanges",
    "rearrangement.Rearrangement",
    "two_way.TwoWayT",
    "two_way.WildTwoWay",
    "driscoll_kraay.DriscollKraayT",
    "multiplier.Multiplier",
    "resampled_errors.BootstrapT",
    "resampled_errors.PlaceboT",
    "student.Oracle",
    "wald.Cv1Wald",
    "wald.HotellingWald",
    "wald.WildWald",
    "anderson_rubin.AndersonRubin",
    "anderson_rubin.WildAndersonRubin",
)


def _family(entry: str) -> type[Test]:
    file, name = entry.split(".")
    family: type[Test] = getattr(import_module(f"mcsim.inference.{file}"), name)
    if "bootstraps" in family.model_fields and not issubclass(family, Resampling):
        raise TypeError(f"{name} has the option bootstraps, so it must subclass Resampling. See docs/adding.md.")
    return family


FAMILIES = tuple(map(_family, _CLASSES))
TESTS = {name: family for family in FAMILIES for name in family.names}


def _accepts(family: type[Test], key: str, value: Any) -> bool:
    try:
        family.model_validate({"name": family.names[0], key: value})
    except ValidationError:
        return False
    return True


def _takes(family: type[Test], key: str, value: Any) -> bool:
    """A value like df=normal goes to the tests that know it. One that none knows is an error of each."""
    if key not in family.model_fields:
        return False
    return _accepts(family, key, value) or not any(_accepts(other, key, value) for other in FAMILIES)


def _build(spec: dict[str, Any], defaults: Mapping[str, Any], source: Source, path: KeyPath, code: CodeLoader) -> Test:
    name = spec.pop("function") if "function" in spec else spec.pop("name", None)
    if callable(name) or is_reference(name):
        try:
            function = code.load(name)
        except InputError as error:
            raise source.error(path, str(error)) from None
        test = CustomTest(name=str(spec.pop("name", name_of(function))), function=function, options=spec)
        if problem := test.check_arguments():
            raise source.error(path, problem)
        return test
    if name is None:
        raise source.error(path, "a test needs a name. Write {name: wcr, ...}.")
    name = str(name).strip().lower().replace("-", "_")
    if name not in TESTS:
        raise source.error(path, f"unknown test '{name}'. {suggest(name, TESTS)}")
    inherited = {key: value for key, value in defaults.items() if _takes(TESTS[name], key, value)}
    return source.validate(TESTS[name], inherited | spec | {"name": name}, path)


def build_tests(
    specs: Sequence[Any], defaults: Mapping[str, Any], source: Source, code: CodeLoader, path: KeyPath = ("tests",)
) -> dict[str, Test]:
    """The tests by label. Each takes those of `defaults` that are options of its own."""
    tests: dict[str, Test] = {}
    for i, spec in enumerate(specs):
        options = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
        label = options.pop("label", None)
        test = _build(options, defaults, source, (*path, i), code)
        label = test.name if label is None else str(label)
        if label in tests:
            raise source.error(
                (*path, i), f"'{label}' appears twice. Give one a label: {{name: {test.name}, label: other}}."
            )
        tests[label] = test
    return tests


def with_second(tests: Mapping[str, Test], cluster2: str | None) -> dict[str, Test]:
    """The tests, told of the second dimension of clusters."""
    return {
        label: test.with_second(cluster2) if isinstance(test, TakesSecond) else test for label, test in tests.items()
    }


def unused_second(tests: Mapping[str, Test], cluster2: str | None, is_ols: bool = True) -> str | None:
    """A warning, if no test uses the second dimension of clusters, or if one joint test does and another does not."""
    if not cluster2:
        return None
    if not any(isinstance(test, TakesSecond) for test in tests.values()):
        fix = "Add t_twoway or wcr_twoway, or wald for a joint test." if is_ols else "Only ols clusters in two ways."
        return f"No test clusters by {cluster2}, the second dimension: each uses the first alone. {fix}"
    if one_way := [label for label, test in tests.items() if isinstance(test, HotellingWald)]:
        return f"{', '.join(one_way)} clusters by the first dimension alone, and not by {cluster2}. wald uses both."
    return None


def columns_of(tests: Mapping[str, Test]) -> tuple[str, ...]:
    """All that the tests group observations by."""
    return tuple(sorted({name for test in tests.values() for name in test.columns if name}))


def with_option(
    tests: Mapping[str, Test], specs: Sequence[Any], key: str, value: Any, source: Source, path: KeyPath
) -> dict[str, Test]:
    """The tests with a swept option, in each that has it and does not set it for itself."""

    def options_of(test: Test) -> list[str]:
        if isinstance(test, CustomTest):
            return [name for name in list(inspect.signature(test.function).parameters)[1:] if name != "rng"]
        return [name for name in type(test).model_fields if name != "name"]

    changed: dict[str, Test] = {}
    for (label, test), spec in zip(tests.items(), specs, strict=True):
        if key not in options_of(test) or (isinstance(spec, Mapping) and key in spec):
            continue
        if isinstance(test, CustomTest):
            changed[label] = test.model_copy(update={"options": test.options | {key: value}})
        elif _takes(type(test), key, value):
            changed[label] = source.validate(
                type(test), test.model_dump(exclude_unset=True) | {key: value}, moved={key: path}
            )
    known = dict.fromkeys(name for test in tests.values() for name in options_of(test))
    if not changed and key in known:
        raise source.error(
            path, f"no test would take {key} = {value}: each sets its own, or lacks this value. Remove it."
        )
    if not changed:
        raise source.error(
            path, f"none of the tests has an option '{key}'. {suggest(key, known) if known else 'Remove it.'}"
        )
    return dict(tests) | changed
