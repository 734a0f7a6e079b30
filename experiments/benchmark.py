"""Time and peak memory of mcsim beside NumPy loops and other libraries, as Markdown tables.

    python experiments/benchmark.py [SECTION...]

It needs the dev extra and, for real-data, the cps data set.
"""

import json
import os
import pkgutil
import platform
import sys
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import contenders as c
from racing import Entry, Measured, cell, command, compare, race, ratios, table

ROOT = Path(__file__).parents[1]
SIX = "t, wcr, wcu, wr, wu, pairs"
PURE_50 = {"design": "pure", "G": 50, "N": 2000, "G1": 10, "rho": 0.05}
PURE_24 = {"design": "pure", "G": 24, "N": 2400, "G1": 8, "rho": 0.05}
DID_24 = PURE_24 | {"design": "did", "T": 20, "start": [6, 16], "timing": "staggered", "fixed_effects": "period"}
CONTINUOUS = {"design": "continuous", "G": 50, "N": 2000, "rho": 0.05, "rho_x": 0.4}
TWO_PERIODS = {"design": "did", "T": 2, "start": 2, "rho": 0.05}
DID_40 = TWO_PERIODS | {"G": 40, "N": 4000, "G1": 5}
ONE_OF_100 = TWO_PERIODS | {"G": 100, "G1": 1, "fixed_effects": "both", "shock": "cluster_period"}
HETEROSKEDASTIC = {
    "design": "equations",
    "G": 30,
    "cluster_size": 30,
    "variables": {"x": "normal(per=cluster) + normal()", "y": "normal(per=cluster) + 3 * x * normal()"},
    "formula": "y ~ x",
    "coef": "x",
}
COVARIATES = {"design": "pure", "G": 84, "cluster_size": 400, "G1": 10, "rho": 0.1, "rho_x": 0.1, "covariates": 10}
ORGANS = (
    "organ_donations",
    "Rate ~ Treated | State + Quarter",
    "--cluster=State",
    "--coef=Treated",
    "--period=Quarter_Num",
)
PLACEBO = {"design": "placebo", "formula": f"emp ~ {c.CPS_CONTROLS}", "cluster": "statefips", "period": "period"}


def simulation() -> None:
    """One replication, on one core"""
    loop = "NumPy loop"
    fp = cell("ferman_pinto", ONE_OF_100, 499, cell_sizes={"uniform": [50, 200]})
    jobs: dict[str, tuple[Entry, dict[str, Entry]]] = {
        "`wcr`; G = 50, N = 2000": (
            cell("wcr", PURE_50),
            {loop: (c.numpy_loop, "pure", 50, 40, 10, False), "wildboottest": (c.wildboottest, PURE_50)},
        ),
        "six tests; G = 24, N = 2400": (cell(SIX, PURE_24), {loop: (c.numpy_loop, "pure", 24, 100, 8, True)}),
        "`t`, `t_gstar`, `wcr`; continuous, G = 50": (
            cell("t, t_gstar, wcr", CONTINUOUS),
            {loop: (c.numpy_loop, "continuous", 50, 40)},
        ),
        "`ri_t`; G = 40, G1 = 5, 999 draws": (
            cell("ri_t", DID_40, 999),
            {loop: (c.numpy_loop, "randomization", 40, 100, 5), "pyfixest": (c.pyfixest_randomization, DID_40)},
        ),
        "`ferman_pinto`; G = 100, B = 499": (fp, {loop: (c.numpy_loop, "ferman_pinto", 100, 50, 200)}),
    }
    rows = (row for job, (ours, others) in jobs.items() for row in compare(job, ours, others))
    table("job | by | time | over mcsim's | peak MB", rows)


def designs() -> None:
    """One replication of `t` and `wcr`, for designs that are drawn observation by observation"""
    webb = ["t", {"name": "wcr", "weights": "webb"}]
    jobs = {
        "heteroskedastic, as equations; G = 30, N = 900": (cell("t, wcr", HETEROSKEDASTIC), "heteroskedastic", 30, 30),
        "binary; G = 50, N = 2000": (cell("t, wcr", PURE_50, outcome="binary"), "binary", 50, 40),
        "ten covariates; G = 84, N = 33,600": (cell("t, wcr", COVARIATES), "covariates", 84, 400),
        "normal, Webb's weights; G = 50, N = 2000": (cell(webb, PURE_50), "webb", 50, 40),
    }
    rows = []
    for job, (ours, *design) in jobs.items():
        rows += compare(job, ours, {"NumPy loop": (c.numpy_loop, "by_observation", *design)}, rounds=6)
    function, whole = race((c.own_function,), cell("t, wcr", {"design": c.own_design}))
    beyond = Measured(whole.seconds - function.seconds, 0)
    rows.append(["a function of your own; N = 900", "mcsim, beyond the function", beyond, "", f"{whole.megabytes:.0f}"])
    (large,) = race(cell("t, wcr", HETEROSKEDASTIC, G=100, cluster_size=10_000))
    rows.append(["heteroskedastic; G = 100, N = 10⁶", "mcsim", large, "", f"{large.megabytes:.0f}"])
    table("job | by | time | over mcsim's | peak MB", rows)


def costs() -> None:
    """What a choice costs in a replication"""
    fixed, subcluster = DID_24 | {"start": 11}, [{"name": "wcr", "subcluster": "period"}]
    curve = {"tests": "t, wcr", "dgp": DID_24, "sweep": {"effect": {"from": 0, "to": 0.45, "points": 10}}}
    large = cell("t, wcr", DID_24, G=5000, G1=500, T=200, N=2_000_000, start=100)
    pairs: dict[str, Sequence[Entry]] = {
        f"continuous cell: `t` and `wcr`, to `{test}`": (cell("t, wcr", CONTINUOUS), cell(test, CONTINUOUS))
        for test in ("t_cv2", "t_cv3", "t_hc1")
    }
    pairs |= {
        "`did`, fixed regressors: `t_cv3` to `t_jackknife`": (cell("t_cv3", fixed), cell("t_jackknife", fixed)),
        "the same: `wr` to `wcr` by subcluster": (cell("wr", fixed), cell(subcluster, fixed)),
        "ten effects on `did`, to `common_draws`": ((c.study, curve), (c.study, curve | {"common_draws": True})),
        "`did`, G = 5,000, T = 200: one large block, to a whole run": ((c.one_block, large[-1]), large),
    }
    table("change | before | after | ratio", ratios(pairs))


def avx2() -> None:
    """One replication with AVX-512, and compiled for AVX2 alone"""
    cells = {"`wcr`; G = 50": cell("wcr", PURE_50), "six tests; G = 24": cell(SIX, PURE_24)}
    cells["heteroskedastic equations"] = cell("t, wcr", HETEROSKEDASTIC)
    table("cell | AVX-512 | AVX2 | ratio", ratios({name: (job, (c.for_avx2, *job)) for name, job in cells.items()}, 6))


def growth() -> None:
    """How the time of a replication grows"""
    three = "t, t_gstar, wcr"
    fp = [cell("ferman_pinto", ONE_OF_100, 499, cell_sizes={"uniform": [n, 4 * n]}) for n in (50, 500)]
    pairs: dict[str, Sequence[Entry]] = {
        "continuous cell, 10× N": (cell(three, CONTINUOUS), cell(three, CONTINUOUS, N=20_000)),
        "continuous cell, 10× G and N": (cell(three, CONTINUOUS), cell(three, CONTINUOUS, G=500, N=20_000)),
        "`wcr`, B from 399 to 3,999": (cell("wcr", PURE_50), cell("wcr", PURE_50, 3999)),
        "`ri_t`, 10× N": (cell("ri_t", DID_40, 999), cell("ri_t", DID_40, 999, N=40_000)),
        "`ferman_pinto`, 10× N": fp,
        "six tests, 10× N": (cell(SIX, PURE_24), cell(SIX, PURE_24, N=24_000)),
        "heteroskedastic equations, 10× N": [cell("t, wcr", HETEROSKEDASTIC, cluster_size=n) for n in (300, 3000)],
        "mean cell of `pitfalls`, Figure 1 to 2": ((c.study, "pitfalls/fig1"), (c.study, "pitfalls/fig2")),
        "the same at G = 24, G1 = 8 alone": (cell(SIX, PURE_24), cell(SIX, DID_24)),
    }
    table("change | before | after | ratio", ratios(pairs, rounds=3))


def real_data() -> None:
    """The 493,959 people of the CPS sample, with state and month effects, on one core"""
    placebo = cell("t, t_gstar, wcr", PLACEBO, G1=10, start=[7, 17], timing="staggered")
    on_ten = "mcsim, on ten times the rows"
    others: dict[str, Entry] = {"pyfixest: fit and one wild bootstrap": (c.pyfixest_fit, 9999), on_ten: (c.infer, 10)}
    rows = compare("`infer`, nine default tests, B = 9,999", (c.infer, 1), others, rounds=2)
    for job, how in {"the same with a continuous control": (True,), "`t_hc1` alone": (False, "t_hc1")}.items():
        rows += compare(job, (c.infer, 1, *how), {on_ten: (c.infer, 10, *how)}, rounds=2)
    others = {"pyfixest: the two-way fit alone": (c.pyfixest_fit, 0, "statefips + period")}
    rows += compare("`t_twoway` and `wcr_twoway`, by state and month", (c.infer_two_way,), others, rounds=2)
    others = {"pyfixest: the fit alone": (c.pyfixest_fit, 0), on_ten: (*placebo, 10)}
    rows += compare("a placebo law with `t`, `t_gstar`, `wcr`", (*placebo, 1), others, rounds=3)
    table("job | by | time | over mcsim's | peak MB", rows)


def large_models() -> None:
    """`infer` on random data, on one core"""
    rows = compare(
        "`t`; 4,000 rows, 400 regressors", (c.wide, 4000, 400, 50, "t"), {"statsmodels": (c.statsmodels, 4000, 400, 50)}
    )
    rows += compare("`wcr`; 10,000 rows, 2,000 regressors", (c.wide, 10_000, 1998, 50, "wcr"), {}, rounds=1)
    rows += compare("`wcr`; 300,000 rows, 100,000 clusters", (c.wide, 300_000, 2, 100_000, "wcr"), {}, rounds=1)
    table("job | by | time | over mcsim's | peak MB", rows)


def commands() -> None:
    """Whole commands"""
    starter = str(ROOT / "mcsim/cli/starter.yaml")
    imports = ("-c", "import numba, pandas, matplotlib.pyplot")
    one_cell = "--set=sweep={}", "--set=G1=5"
    jobs = {
        "`mcsim run pitfalls/fig1 --reps 16`": ("run", "pitfalls/fig1", "--reps=16"),
        "`mcsim run` on the starter study": ("run", starter),
        "`mcsim solve` for the effect, on one of its cells": (
            "solve",
            starter,
            *one_cell,
            "--for=effect",
            "--between",
            "0",
            "1",
        ),
        "the README's `infer`": ("infer", *ORGANS),
        "the README's `audit`": ("audit", *ORGANS),
    }

    def row(name: str, arguments: Sequence[str]) -> list[object]:
        with tempfile.TemporaryDirectory() as cache:
            turns = [(command(*imports), command("-m", "mcsim", *arguments, NUMBA_CACHE_DIR=cache)) for _ in range(3)]
        floors, (cold, *warm) = zip(*turns, strict=True)
        return [
            name,
            *(f"{each} ({each.seconds / min(floors).seconds:.1f}×)" for each in (cold, min(warm))),
            min(floors),
        ]

    table("command | empty kernel cache | afterwards | the imports", map(row, jobs, jobs.values()))


def workers() -> None:
    """One six-test cell on one worker and on two, once they have started"""
    trials = [c.on_workers({"tests": SIX, "dgp": PURE_24}, jobs) for jobs in (1, 2)]
    turns = [[Measured(trial(), 0) for trial in trials] for _ in range(3)]
    one, two = map(min, zip(*turns, strict=True))
    table("one | two | speed-up", [(one, two, f"{one.seconds / two.seconds:.2f}×")])


def arithmetic() -> None:
    """Distance from the CPU's arithmetic limit"""
    # Sixteen-lane operations, counted from the kernels' formulas. Under the null a test stops after 6 blocks of
    # 16 draws on average. Threefry takes 144 operations for four words, and a normal pair takes 55.
    blocks, threefry, normal = 6, 144, 144 / 4 + 55 / 2

    def wild_cluster(G: int) -> float:
        return G / 4 * 4 * 5 + blocks * (threefry * -(-G // 32) / 4 + G / 4 * 12 + 8)

    ordinary = 2400 / 16 * (normal + 8) + 624 * 5 + blocks * (20 * threefry + 312 * 9 + 24 * 25)
    pairs = blocks * (3 * threefry + 24 * (3 + 16 + 12) + 60)
    needed = [50 / 16 * normal + wild_cluster(50), 24 / 16 * normal + 2 * wild_cluster(24) + ordinary + pairs]
    peak, *cells = race((c.vector_operation,), cell("wcr", PURE_50), cell(SIX, PURE_24))
    print(f"One operation takes at least {peak.seconds * 1e9:.2f} ns.\n")
    rows = [
        (name, f"{n:,.0f}", Measured(n * peak.seconds, 0), own, f"{n * peak.seconds / own.seconds:.0%}")
        for name, n, own in zip(("`wcr`", "six tests"), needed, cells, strict=True)
    ]
    table("cell | operations | at the limit | measured, all included | share of the limit", rows)


def _records() -> list[dict[str, Any]]:
    return [json.loads(path.read_text("utf-8")) for path in sorted(ROOT.glob("results/*/*.json"))]


def catalog() -> None:
    """Processor seconds of the committed results"""
    records = _records()
    cells = [f"`{record['name']}` | {record['core_seconds']:,.0f}" for record in records]
    third = -(-len(cells) // 3)
    table(" | ".join(["study | s"] * 3), (cells[i::third] for i in range(third)))
    print(f"In all, {sum(record['core_seconds'] for record in records):,.0f} s.\n")


def main() -> None:
    every = [simulation, designs, costs, growth, avx2, real_data, large_models]
    every += [commands, workers, arithmetic, catalog]
    sections = {section.__name__.replace("_", "-"): section for section in every}
    for file in pkgutil.iter_modules([str(ROOT / "experiments/sections")]):
        sections[file.name.replace("_", "-")] = import_module(f"sections.{file.name}").run
    if not set(sys.argv[1:]) <= set(sections):
        raise SystemExit(f"The sections are: {', '.join(sections)}.")
    os.environ.update(
        dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    )
    os.environ["TQDM_DISABLE"] = "1"  # pyfixest's progress bar
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for name in sys.argv[1:] or sections:
        print(f"### {sections[name].__doc__}\n", flush=True)
        sections[name]()


if __name__ == "__main__":
    main()
