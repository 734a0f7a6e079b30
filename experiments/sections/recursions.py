"""What lags and autoregressions cost."""

from racing import cell, race, table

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
    entries = [cell("t", PANEL, variables={"x": "normal()", "y": y}) for y in ("ar1(0.8, per=unit)", *OUTCOMES)]
    ar1, *others = race(*entries, rounds=3)
    rows = [
        (f"`{y}`", ar1, each, f"{each.seconds / ar1.seconds:.2f}") for y, each in zip(OUTCOMES, others, strict=True)
    ]
    table("y | `ar1` | this | ratio", rows)
