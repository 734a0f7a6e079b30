"""Every input of a study is used, or warned of.

Each cell's first samples are drawn from a
copy of its design that records what is read from it, and a test with options is run on one of them in the same way.
Whatever the user gave and no cell read is then named in a warning.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from mcsim.config.arithmetic import names_used
from mcsim.config.reading import ignored_parameters, recording
from mcsim.config.schema import AGAINST_TRUTH, Config, EstimatorSettings
from mcsim.config.sweep import Point, names_in_ranges
from mcsim.dgp.base import Design
from mcsim.dgp.observed import Observed
from mcsim.errors import warn
from mcsim.estimators.custom import CustomEstimator
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.inference.dispatch import run_test
from mcsim.inference.driscoll_kraay import DriscollKraayT
from mcsim.inference.group_means import DonaldLang
from mcsim.inference.student import CountsNested
from mcsim.study.procedures import Procedure

_TRIAL_BOOTSTRAPS = 19  # enough to see which options a test reads


def _changed_options(test: Test) -> set[str]:
    """Those that are not at their defaults. `bootstraps` is left out, as every test that has it resamples."""
    if isinstance(test, CustomTest):
        return set(test.options)
    return set(test.model_dump(exclude_defaults=True)) - {"name", "bootstraps"}


def _options_read(test: Test, fitted: Fitted) -> set[str]:
    if isinstance(test, CustomTest):
        return set(test.options) - ignored_parameters(test.function)
    if isinstance(test, Resampling):
        test = test.model_copy(update={"bootstraps": min(test.bootstraps, _TRIAL_BOOTSTRAPS)})
    watched, read = recording(test)
    outcome = run_test(watched, fitted)
    if isinstance(test, CountsNested) and not test.count_nested:  # read in any case, to choose the factor
        counted = run_test(test.model_copy(update={"count_nested": True}), fitted).statistic
        if np.allclose(outcome.statistic, counted, rtol=1e-12, atol=0):
            return read - {"count_nested"}
    return read


class Usage:
    """The inputs that a study's cells were given, and those that any of them used."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._warnings: dict[str | tuple[str, str], str] = {}  # by key, or by test and option: what to say if unused
        self._used: set[str | tuple[str, str]] = set(names_in_ranges(config))

    def expect(self, point: Point, design: Design, procedures: Mapping[str, Procedure]) -> bool:
        """Note a cell's inputs, and say whether any of them is not yet known to be used."""
        given: dict[str | tuple[str, str], str] = {}
        for key in design.inputs(point.swept):
            what = f"{key} is set, but nothing uses it"
            if key in point.swept:
                what = f"{key} is swept, but nothing uses it, so its cells differ only by simulation error"
            given[key] = f"{what}. {design.how_to_use(key)}"
        measures = [name for name in self._config.measures if name in AGAINST_TRUTH]
        if measures and any(procedure.design.truth is None for procedure in procedures.values()):
            given["effect"] = (
                f"effect = {design.effect:g} is taken for the true coefficient in {' and '.join(measures)}, but the "
                f"data do not depend on effect. {design.how_to_use('effect')}"
            )
        for label, procedure in procedures.items():
            if not measures and procedure.changes.get("truth") is not None:
                who = procedure.labels["estimator"]
                given[who, "truth"] = f"The truth of {who} is set, but nothing uses it. {design.how_to_use('truth')}"
            if isinstance(estimator := procedure.estimator, CustomEstimator):
                for option in sorted(set(estimator.options) & ignored_parameters(estimator.function)):
                    given[estimator.name, option] = f"{estimator.name} never reads {option}. Use it, or remove it."
            for option in sorted(_changed_options(procedure.test)):
                given[label, option] = (
                    f"{option} changes nothing in {label}, on this design with these options. Remove it."
                )
        self._warnings = given | self._warnings
        return not self._used.issuperset(given)

    def note_keys(self, point: Point, keys: Iterable[str]) -> None:
        """These keys were used in a cell, and so were any that they were worked out from."""
        parameters = point.values.get("parameters")
        written = {**(parameters if isinstance(parameters, Mapping) else {}), **point.values}
        waiting, used = set(keys), set()
        while waiting:
            used.add(key := waiting.pop())
            if key not in ("formula", "coef", "variables", "parameters"):
                waiting |= names_used(written.get(key)) - used
        if names_used(written.get("effect")) & used:  # as in effect: beta, which says what the true coefficient is
            used |= {"effect"} | names_used(written["effect"])
        self._used |= used

    def try_test(self, name: str, given: Test, test: Test, fitted: Fitted) -> None:
        """Run a cell's test, if it was `given` an option which is not yet known to be used."""
        if options := {option for option in _changed_options(given) if (name, option) not in self._used}:
            self._used.update((name, option) for option in options & _options_read(test, fitted))

    def warn_of_unused(self) -> None:
        for message in sorted(message for key, message in self._warnings.items() if key not in self._used):
            warn(message)


def idle_columns(design: Design, procedures: Collection[Procedure], config: Config) -> set[str]:
    """The keys of an observed design that only name a column for the errors or the tests, where none looks at it."""
    reads_treatment = "by_size" in config.measures or any(each.reads_treatment for each in procedures)
    if not isinstance(design, Observed) or reads_treatment:
        return set()
    reads_periods = any(isinstance(each.test, DonaldLang | DriscollKraayT) for each in procedures)
    needs = {
        "treatment": design.sd_ratio != 1,
        "period": design.shock == "cluster_period" or "period" in design.label_names or reads_periods,
    }
    return {key for key, is_needed in needs.items() if not is_needed}


def warn_of_idle_settings(config: Config, tests: Iterable[Test]) -> None:
    """For the study's own keys that only qualify another."""
    resamples = any(isinstance(test, Resampling) for test in tests)
    needs = {
        "size_groups": ("by_size" in config.measures, "by_size in measures"),
        "density_quantile": ("bootstrap" in config.densities, "bootstrap in densities"),
        "bootstraps": (resamples, "a test that resamples"),
        "nearly": (config.stand_in is not None, "stand_in"),
    }
    own_tests = [each.get("tests") if isinstance(each, Mapping) else None for each in config.estimators]
    if own_tests and all(own_tests) and EstimatorSettings(tests=own_tests[0]).tests != config.tests:
        warn("tests is set, but nothing uses it, as each estimator has its own. Remove it.")
    for key, (is_met, what) in needs.items():
        if not is_met and getattr(config, key) != Config.model_fields[key].default:
            warn(f"{key} is set, but nothing uses it. Add {what}, or remove it.")
