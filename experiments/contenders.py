"""What benchmark.py times. Each function prepares a job, and returns a trial: a call that does some of the
job and gives the seconds that one unit of it took."""

import os
import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Trial = Callable[[], float]
CPS_CONTROLS = "female + C(educ) | statefips + period"


def timed(job: Callable[[], object], units: int = 1) -> float:
    began = time.perf_counter()
    job()
    return (time.perf_counter() - began) / units


def repeated(job: Callable[[], object], seconds: float = 0.6) -> Trial:
    def trial() -> float:
        began, times = time.perf_counter(), 0
        while (spent := time.perf_counter() - began) < seconds:
            job()
            times += 1
        return spent / times

    warnings.simplefilter("ignore")
    job()
    return trial


def _cps(copies: int = 1) -> "pd.DataFrame":
    """The 2022 and 2023 CPS sample, with an invented law in every fifth state from 2023."""
    import pandas as pd

    from mcsim.files.datasets import DATASETS

    frame = DATASETS["cps"]()[["emp", "female", "educ", "statefips", "period"]]
    frame = frame.assign(law=1.0 * ((frame["statefips"] % 5 == 0) & (frame["period"] > 12)))
    return pd.concat([frame] * copies, ignore_index=True)


def study(config: dict[str, Any] | str, cps_copies: int = 0) -> Trial:
    """One replication of one cell, averaged over a whole `mcsim.run` of about a second."""
    import mcsim

    warnings.simplefilter("ignore")
    loaded = mcsim.load(config, overrides={"data": _cps(cps_copies)} if cps_copies else {})

    def trial(ready: mcsim.Study) -> float:
        samples = sum(cell.replications for cell in ready.cells)
        return timed(lambda: mcsim.run(ready, jobs=1, out=None, progress=False), samples)

    def sized(reps: float) -> mcsim.Study:
        return mcsim.load(loaded, overrides={"replications": int(reps)})

    reps = 48.0
    while (seconds := min(trial(sized(reps)), trial(sized(reps))) * reps * len(loaded.cells)) < 0.4:
        reps *= min(0.6 / seconds, 20)  # the better of two, since one may have had to compile
    full = sized(max(reps * 1.2 / seconds, 48 if len(loaded.cells) == 1 else 2000))
    return lambda: trial(full)


def one_block(config: dict[str, Any], reps: int = 96) -> Trial:
    """One replication of a cell that is already set up."""
    import mcsim
    from mcsim.runner.block import run_block
    from mcsim.runner.schedule import Keys

    warnings.simplefilter("ignore")
    loaded = mcsim.load(config, overrides={"replications": reps})
    block, _ = Keys(loaded.config).block(loaded.cells[0])
    run_block(block)
    return lambda: timed(lambda: run_block(block), reps)


def for_avx2(build: Callable[..., Trial], *arguments: Any) -> Trial:
    """numba would keep the host's features if it were given only another CPU's name."""
    os.environ.update(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="")
    return build(*arguments)


def own_design(rng: Any) -> dict[str, Any]:
    import numpy as np

    cluster = np.arange(900) // 30
    x = rng.standard_normal(30)[cluster] + rng.standard_normal(900)
    return {"cluster": cluster, "x": x, "y": rng.standard_normal(30)[cluster] + 3 * x * rng.standard_normal(900)}


def own_function() -> Trial:
    import numpy as np

    rng = np.random.default_rng(1)
    return repeated(lambda: own_design(rng))


def on_workers(config: dict[str, Any], jobs: int) -> Trial:
    import mcsim

    reps = 500_000
    mcsim.run(config, reps=reps if jobs > 1 else 2000, jobs=jobs, out=None, progress=False)
    return lambda: timed(lambda: mcsim.run(config, reps=reps, jobs=jobs, out=None, progress=False), reps)


def numpy_loop(name: str, *arguments: Any) -> Trial:
    import numpy as np
    import numpy_loops

    np.ones(4_000_000)  # as in mcsim: once glibc has freed this, it stops mapping each temporary afresh
    return repeated(getattr(numpy_loops, name)(*arguments))


def one_sample(dgp: dict[str, Any]) -> "pd.DataFrame":
    import mcsim

    return mcsim.load({"tests": "t", "dgp": dgp}).sample()


def wildboottest(dgp: dict[str, Any]) -> Trial:
    import statsmodels.formula.api as smf
    from wildboottest.wildboottest import wildboottest as bootstrap

    frame = one_sample(dgp)
    return repeated(lambda: bootstrap(smf.ols("y ~ x", frame), 399, frame["cluster"], "x", show=False, parallel=False))


def pyfixest_randomization(dgp: dict[str, Any]) -> Trial:
    """It reassigns a column that is constant within clusters, so it gets each cluster's treated periods."""
    import pyfixest

    frame = one_sample(dgp).query("post == 1")
    options = {"cluster": "cluster", "reps": 999, "type": "randomization-t"}
    return repeated(lambda: pyfixest.feols("y ~ x", frame, vcov={"CRV1": "cluster"}).ritest("x", **options))


def infer(copies: int, continuous: bool = False, tests: str | None = None) -> Trial:
    """With a continuous control no two people have the same regressors, even among the copies."""
    import numpy as np

    import mcsim

    frame, formula = _cps(copies), f"emp ~ law + {CPS_CONTROLS}"
    if continuous:
        frame["noise"] = np.random.default_rng(1).normal(size=len(frame))
        formula = f"emp ~ law + noise + {CPS_CONTROLS}"
    return repeated(lambda: mcsim.infer(frame, formula, cluster="statefips", coef="law", period="period", tests=tests))


def infer_two_way() -> Trial:
    import mcsim

    frame = _cps()
    how = dict[str, Any](cluster=["statefips", "period"], coef="law", tests="t_twoway, wcr_twoway")
    return repeated(lambda: mcsim.infer(frame, f"emp ~ law + {CPS_CONTROLS}", **how))


def _random_model(N: int, k: int, G: int) -> tuple["pd.DataFrame", str]:
    import numpy as np
    import pandas as pd

    names = [f"x{j}" for j in range(k)]
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(N, k + 1)), columns=["y", *names])
    return frame.assign(cluster=np.arange(N) % G), f"y ~ {' + '.join(names)}"


def wide(N: int, k: int, G: int, tests: str) -> Trial:
    import mcsim

    frame, formula = _random_model(N, k, G)
    return repeated(lambda: mcsim.infer(frame, formula, cluster="cluster", coef="x0", tests=tests, progress=False))


def statsmodels(N: int, k: int, G: int) -> Trial:
    import statsmodels.formula.api as smf

    frame, formula = _random_model(N, k, G)
    return repeated(lambda: smf.ols(formula, frame).fit(cov_type="cluster", cov_kwds={"groups": frame["cluster"]}))


def pyfixest_fit(bootstraps: int, clusters: str = "statefips") -> Trial:
    import pyfixest

    frame = _cps()

    def job() -> object:
        fit = pyfixest.feols(f"emp ~ law + {CPS_CONTROLS}", frame, vcov={"CRV1": clusters})
        return fit.wildboottest(param="law", reps=bootstraps, parallel=False) if bootstraps else fit

    return repeated(job)


def vector_operation() -> Trial:
    """The least time for one operation on sixteen 32-bit lanes: independent ones, on registers alone."""
    import numpy as np
    from numba import njit

    from mcsim.kernels.lanes import fma, load, store

    @njit
    def spin(floats: Any, words: Any, rounds: int) -> None:
        a = load(floats, 0)
        b = load(floats, 1)
        c = load(floats, 2)
        d = load(floats, 3)
        e = load(floats, 4)
        w, x, y, z = load(words, 0), load(words, 1), load(words, 2), load(words, 3)
        for _ in range(rounds):
            a, b, c, d = fma(a, e, e), fma(b, e, e), fma(c, e, e), fma(d, e, e)
            w, x, y, z = w + x, x ^ y, y + z, z ^ w
        store(floats, 0, a + b + c + d)
        store(words, 0, w + x + y + z)

    floats = np.full(80, 0.5, np.float32)
    words = np.arange(64, dtype=np.uint32)
    rounds = 200_000_000
    spin(floats, words, 1)
    return lambda: timed(lambda: spin(floats, words, rounds), 8 * rounds)
