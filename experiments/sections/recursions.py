"""What lags and autoregressions cost."""

from racing import cell, ratios, table

PANEL = {
    "design": "equations",
    "G": 30,
    "T": 10,
    "cluster_size": 50,
    "formula": "y ~ x | cluster + period",
    "coef": "x",
}
OUTCOMES = ("autoregress(normal(), 0.8, per=unit)", "autoregress(normal(), 0.5, 0.2, per=unit)", "lag(x) + normal()")


def run() -> None:
    """A replication of t on 30 clusters of 5 units by 10 periods, against y: ar1(0.8, per=unit)"""

    def with_outcome(y: str) -> tuple[object, ...]:
        return cell("t", PANEL, variables={"x": "normal()", "y": y})

    pairs = {f"`{y}`": [with_outcome("ar1(0.8, per=unit)"), with_outcome(y)] for y in OUTCOMES}
    table("y | `ar1` | this | ratio", ratios(pairs))
