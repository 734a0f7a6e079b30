"""A regression as the user names it."""

from dataclasses import dataclass
from functools import cached_property

from mcsim.expressions.formula import Formula, parse_formula


@dataclass(frozen=True)
class Specification:
    formula: str
    cluster: str
    tested: tuple[str, ...] = ()
    period: str | None = None
    weights: str | None = None
    controls: str | None = None
    treatment: str | None = None  # what randomization inference reassigns, if not the tested regressor
    labels: tuple[str, ...] = ()  # what tests group the rows by
    tracks_rows: bool = False  # whether to record which rows of the table the observations are

    @cached_property
    def model(self) -> Formula:
        return parse_formula(self.formula, self.controls)

    def column_of(self, label: str) -> str:
        """`period` stands for the period column. In backticks, any name is a column's own."""
        return self.period if label == "period" and self.period else label.removeprefix("`").removesuffix("`")

    @property
    def id_columns(self) -> list[str]:
        names = self.cluster, self.period, self.treatment, *self.model.effect_columns, *map(self.column_of, self.labels)
        return list(dict.fromkeys(filter(None, names)))

    @property
    def columns(self) -> set[str]:
        """All that the regression needs."""
        in_factors = (name for factor in self.model.factors for name in factor.columns)
        return {*in_factors, *self.id_columns, *filter(None, [self.weights])}

    @property
    def may_move(self) -> bool:
        """Whether a term could be made from the treatment. In a sum of plain columns, none is."""
        model = self.model
        is_plain = all(len(term) == 1 and term[0].name for term in model.terms)
        has_plain_effects = all(len(names) == 1 for names in model.effects)
        is_plain = is_plain and not model.outcome.means
        return bool(self.treatment) or not (is_plain and has_plain_effects and (model.intercept or model.effects))
