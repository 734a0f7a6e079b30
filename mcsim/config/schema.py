"""The shape of a study. Designs and tests check their own keys, once the sweep is expanded."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from mcsim import limits
from mcsim.config.settings import Many, Settings, listed

Level = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0)]
Bootstraps = Annotated[int, Field(ge=1, le=limits.BOOTSTRAPS)]
Suffix = Annotated[str, Field(pattern=r"^[\w.-]{1,60}$"), BeforeValidator(str)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]
Keys = Annotated[Many[str], Field(min_length=1)]
Clusters = str | tuple[str, str]
Measure = Literal[
    "bias",
    "rmse",
    "sd",
    "mean_se",
    "se_ratio",
    "coverage",
    "interval_length",
    "size_adjusted_power",
    "by_size",
    "exact_rate",
    "first_stage_f",
    "effective_f",
]
AGAINST_TRUTH = ("bias", "rmse", "coverage")  # the measures that need the true value
DIAGNOSTICS = ("first_stage_f", "effective_f")  # means of what some estimators report, which come unasked


def _marks(value: Any) -> Any:
    return {name: listed(marks) for name, marks in value.items()} if isinstance(value, Mapping) else listed(value)


Missing = Annotated[tuple[Text, ...] | dict[str, tuple[Text, ...]], BeforeValidator(_marks)]


class DataFile(Settings):
    """What a data file cannot say for itself."""

    sheet: Text | None = None
    """Of a workbook: its name, or its number from 1."""
    missing: Missing = ()
    """Values that stand for a missing one: a list for every column, or lists by column."""
    encoding: str | None = None
    """Of a text file that is not Unicode."""


def _names(value: Any) -> Any:
    """'t, wcr' is a list too."""
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else listed(value)


Estimators = Annotated[tuple[Any, ...], BeforeValidator(_names)]
Tests = Annotated[tuple[Any, ...], BeforeValidator(_names), Field(min_length=1)]


def _title(value: Any) -> Any:
    if isinstance(value, bool):
        return None if value else False
    return str(value) if isinstance(value, int | float) else value


def _rising(limits: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = limits
    if low is not None and high is not None and low >= high:
        raise ValueError("the lower limit must be below the upper. Write [low, high]")
    return limits


Limits = Annotated[tuple[float | None, float | None], AfterValidator(_rising)]


class View(Settings):
    """A part of the results, to draw or to tabulate."""

    name: Suffix | None = None
    """Ends the file's name, for all but a study's first figure."""
    title: Annotated[Literal[False] | str | None, BeforeValidator(_title)] = None
    """The study's, unless given here; false for none."""
    where: dict[str, Any] = {}
    """Keep the rows where each key has this value, one of these values, or a value in this range."""
    y: Keys = ("rate",)
    """What to show: rate, discrepancy, density or a measure."""
    beside: bool = False
    """Add these panels to the figure before, or these columns to the table before."""


class Figure(View):
    kind: Literal["lines", "heatmap"] = "lines"
    rows: str | None = None
    """The key down the side of a heat map."""
    x: str | None = None
    """A swept key, level, size_group, or one of G0, G1/G and N1/M1."""
    color: Many[str] | None = None
    style: Many[str] = ()
    """Keys that choose the dashes of a line."""
    panel: Many[str] = ()
    columns: Annotated[int, Field(ge=1, le=10)] | None = None
    yscale: Literal["auto", "linear", "sqrt", "log"] = "auto"
    secondary: str | None = None
    """A measure for a second vertical axis."""
    xscale: Literal["linear", "log"] = "linear"
    xlim: Limits | None = None
    ylim: Limits | None = None
    """[low, high]. In a heat map, of the colours."""
    xlabel: Text | None = None
    ylabel: Text | None = None

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind == "lines" and self.rows:
            raise ValueError("rows are for a heat map. Add kind: heatmap, or use panel or color")
        if self.kind == "heatmap" and not (self.x and self.rows and self.x != self.rows):
            raise ValueError("a heat map needs one key across and another down. Give x and rows")
        unfit = [key for key in ("color", "style", "secondary", "xlim") if getattr(self, key)]
        if self.kind == "heatmap" and unfit:
            raise ValueError(f"a heat map has no {unfit[0]}. Remove it, and use panel or where")
        for axis, scale, ends in ("x", self.xscale, self.xlim), ("y", self.yscale, self.ylim):
            if scale == "log" and any(end is not None and end <= 0 for end in ends or ()):
                raise ValueError(f"a logarithmic axis cannot reach 0. Make {axis}lim positive")
        return self


class Table(View):
    rows: Keys
    columns: Keys
    digits: Annotated[int, Field(ge=0, le=10)] = 4


class Common(Settings):
    title: Text = ""
    exhibit: Text = ""
    """The published figure or table that this reproduces."""
    seed: Seed = 1
    bootstraps: Bootstraps = 399
    """Bootstrap samples for each test; also the most randomizations."""
    tests: Tests
    """Names, or mappings with a name, a label and options."""
    stand_in: str | None = None
    """A data set that is not the paper's. Results on it are marked as such."""
    nearly: str | None = None
    """How the stand-in differs from the paper's data, if so little that its results are judged as the paper's."""
    tables: Many[Table] = ()


class EstimatorSettings(Settings):
    """What any item of `estimators` may set besides its options. Each defaults to the study's or the design's."""

    label: Text | None = None
    """Its name in the results."""
    tests: Tests | None = None
    """Its own tests."""
    formula: str | None = None
    """Its own formula, on the same samples."""
    coef: Keys | None = None
    """Its own tested regressor, or linear combination."""
    weights: str | None = None
    """Its own weights; null for none."""
    truth: float | str | None = None
    """What its bias, rmse and coverage are measured against."""
    cluster: str | None = None
    """Its own clusters: period, unit, a variable that is not random, a column, or several as in cluster^period."""
    collapse: Literal["cluster_period", "cluster", "pre_post"] | None = None
    """First take means: by cluster and period, by cluster, or by cluster before and after a common start."""

    @field_validator("cluster", mode="before")
    @classmethod
    def _one_dimension(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            raise ValueError("this takes one name. Write a^b for the combinations, or for two ways cluster2 in dgp")
        return value


class Config(Common):
    """A simulation study."""

    estimators: Estimators = ()
    """Names, functions, or mappings with a name, a label and options. All get the same samples."""
    replications: Annotated[int, Field(ge=1, le=limits.REPLICATIONS)] = 10_000
    precision: Annotated[float, Field(gt=0, lt=0.5)] | None = None
    """A cell stops once each rate's standard error is this small. `replications` is then the most."""
    common_draws: bool = False
    """Cells use the same random numbers, so that curves are smooth and differences sharp."""
    compare_with: Text | None = None
    """A test's label, or an estimator's. Adds the measure rate_difference, with its paired standard error."""
    levels: Annotated[Many[Level], Field(min_length=1, max_length=1000)] = (0.05,)
    dgp: dict[str, Any] = {}
    sweep: Many[dict[str, Any]] = ({},)
    """A mapping is a product of its lists; a list of mappings is a union of products."""
    measures: Many[Measure] = ()
    size_groups: Annotated[int, Field(ge=2, le=100)] = 10
    """Quantile groups of the treated clusters' size, for the measure by_size."""
    densities: Many[Literal["estimate", "statistic", "bootstrap"]] = ()
    density_quantile: Level = 0.975
    """Bootstrap densities are those of the sample whose statistic is at this quantile."""
    exact: bool = False
    """Give the theoretical rates of randomization tests, and simulate nothing."""
    labels: dict[str, dict[Any, Text]] = {}
    """What figures and tables print for the values of swept keys."""
    figures: Many[Figure] = ()

    @model_validator(mode="before")
    @classmethod
    def _needs_no_tests_if_each_estimator_has_its_own(cls, values: Any) -> Any:
        estimators = listed(values.get("estimators") or ()) if isinstance(values, Mapping) else []
        if estimators and all(isinstance(each, Mapping) and each.get("tests") for each in estimators):
            return {"tests": estimators[0]["tests"], **values}
        return values


class ExampleModel(Settings):
    """One regression of an empirical example."""

    label: Text
    formula: str
    coef: Keys
    where: dict[str, Any] = {}
    """Use only the rows where each column has this value, or one of these values."""
    tests: Tests | None = None
    cluster: Clusters | None = None
    treatment: str | None = None


class ExampleConfig(Common, DataFile):
    """An empirical example: tests on real data, and nothing simulated."""

    data: str
    cluster: Clusters
    """A column, or two for two-way clustering."""
    treatment: str | None = None
    """The column that randomization inference reassigns, where coef is a term made from it."""
    period: str | None = None
    weights: str | None = None
    controls: str | None = None
    """Further terms for every formula."""
    models: Annotated[Many[ExampleModel], Field(min_length=1)]
