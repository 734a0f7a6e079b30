"""Two-stage least squares beside least squares on the same design, and beside two other libraries."""

import contenders as c
from racing import cell, race, table

TRIAL = {  # assignment is the instrument for taking the treatment
    "design": "equations",
    "G": 30,
    "G1": 15,
    "cluster_size": 50,
    "variables": {
        "u": "0.5 * normal(per=cluster) + normal()",
        "x": "1.5 * d + 0.5 * u + normal() > 1",
        "y": "effect * x + u",
    },
    "formula": "y ~ 1 | x ~ d",
    "coef": "x",
}


def peer(name: str) -> c.Trial:
    """One fit with its clustered t test, on a sample that is already drawn. Neither has a wild bootstrap for this."""
    import mcsim

    frame = mcsim.load({"tests": "t", "dgp": TRIAL}).sample().astype(float)
    if name == "pyfixest":
        import pyfixest

        return c.repeated(lambda: pyfixest.feols(TRIAL["formula"], frame, vcov={"CRV1": "cluster"}).pvalue())
    from linearmodels.iv import IV2SLS

    y, constant, x, z = frame.assign(constant=1.0)[["y", "constant", "x", "d"]].to_numpy().T
    clusters = frame["cluster"].to_numpy(int)
    return c.repeated(lambda: IV2SLS(y, constant, x, z).fit(cov_type="clustered", clusters=clusters).pvalues)


def run() -> None:
    """Instruments: 30 clusters of 50, half assigned; one replication, with the drawing of its sample"""
    entries = {
        ("`ols`", "`t`, `wcr`", ""): cell("t, wcr", TRIAL, formula="y ~ x"),
        ("`iv`", "`t`, `wcr`", "5×"): cell("t, wcr", TRIAL),
        ("`iv`", "`anderson_rubin`, `anderson_rubin_wcr`", ""): cell("anderson_rubin, anderson_rubin_wcr", TRIAL),
    } | {(f"{name}, without drawing", "`t`", ""): (peer, name) for name in ("linearmodels", "pyfixest")}
    times = race(*entries.values(), rounds=3)
    rows = [
        [who, tests, time, f"{time.seconds / times[0].seconds:,.1f}×", most]
        for (who, tests, most), time in zip(entries, times, strict=True)
    ]
    table("estimator | tests | time | over `ols` | at most", rows)
