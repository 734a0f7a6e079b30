"""Every input of a study is used, or warned of.

Each cell's first samples are drawn from a
copy of its design that records what is read from it, and a test with options is run on one of them in the same way.
Whatever the user gave and no cell read is then named in a warning.
"""

from collections.abc import Collection, Iterable, Mapping

from mcsim.config.arithmetic import names_used
from mcsim.config.reading import ignored_parameters, recording
from mcsim.config.schema import Config
from mcsim.config.sweep import Point, names_in_ranges
from mcsim.dgp.base import Design
from mcsim.dgp.observed import Observed
from mcsim.errors import warn
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.sample import Sample

MEASURED_AGAINST_EFFECT = ("bias", "rmse", "coverage")
_TRIAL_BOOTSTRAPS = 19  # enough to see which options a test reads


def _changed_options(test: Test) -> set[str]:
    """Those that are not at their defaults. `bootstraps` is left out, as every test that has it resamples."""
    if isinstance(test, CustomTest):
        return set(test.options)
    return set(test.model_dump(exclude_defaults=True)) - {"name", "bootstraps"}


def _options_read(test: Test, sample: Sample) -> set[str]:
    if isinstance(test, CustomTest):
        return set(test.options) - ignored_parameters(test.function)
    if isinstance(test, Resampling):
        test = test.model_copy(update={"bootstraps": min(test.bootstraps, _TRIAL_BOOTSTRAPS)})
    test, read = recording(test)
    test.run(test.view(sample))
    return read


class Usage:
    """The inputs that a study's cells were given, and those that any of them used."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._warnings: dict[str | tuple[str, str], str] = {}  # by key, or by test and option: what to say if unused
        self._used: set[str | tuple[str, str]] = set(names_in_ranges(config))

    def expect(self, point: Point, design: Design, tests: Mapping[str, Test]) -> bool:
        """Note a cell's inputs, and say whether any of them is not yet known to be used."""
        given: dict[str | tuple[str, str], str] = {}
        for key in design.inputs(point.swept):
            what = f"{key} is set, but nothing uses it"
            if key in point.swept:
                what = f"{key} is swept, but nothing uses it, so its cells differ only by simulation error"
            given[key] = f"{what}. {design.how_to_use(key)}"
        if measures := [name for name in self._config.measures if name in MEASURED_AGAINST_EFFECT]:
            given["effect"] = (
                f"effect = {design.effect:g} is taken for the true coefficient in {' and '.join(measures)}, but the "
                f"data do not depend on effect. {design.how_to_use('effect')}"
            )
        for label, test in tests.items():
            for option in sorted(_changed_options(test)):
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

    def try_tests(self, given: Mapping[str, Test], tests: Mapping[str, Test], sample: Sample) -> None:
        """Run each of a cell's `tests` that was `given` an option which is not yet known to be used."""
        for label, test in given.items():
            if options := {option for option in _changed_options(test) if (label, option) not in self._used}:
                self._used.update((label, option) for option in options & _options_read(tests[label], sample))

    def warn_of_unused(self) -> None:
        for message in sorted(message for key, message in self._warnings.items() if key not in self._used):
            warn(message)


def idle_columns(design: Design, tests: Collection[Test], config: Config) -> set[str]:
    """The keys of an observed design that only name a column for the errors or the tests, where none looks at it."""
    if not isinstance(design, Observed) or "by_size" in config.measures or any(test.reads_treatment for test in tests):
        return set()
    needs = {
        "treatment": design.sd_ratio != 1,
        "period": design.shock == "cluster_period" or "period" in design.label_names,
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
    for key, (is_met, what) in needs.items():
        if not is_met and getattr(config, key) != Config.model_fields[key].default:
            warn(f"{key} is set, but nothing uses it. Add {what}, or remove it.")
