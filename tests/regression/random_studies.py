"""Random studies of the equations design, with regressors of any origin and units.

To have them draw another key, write a function like `weights` and add it to the end of FEATURES.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass
class Study:
    """A study in the making. Each regressor `name` is units·(origin + name0), for a variable name0 of modest size."""

    rng: np.random.Generator
    keys: dict = field(default_factory=dict)  # of dgp
    variables: dict = field(default_factory=dict)
    disguises: dict = field(default_factory=dict)  # (origin, units) by regressor
    terms: list = field(default_factory=list)
    effects: list = field(default_factory=list)
    signal: list = field(default_factory=list)  # the terms of y
    coef: str = "d"
    # For the textbook: functions from a sample to its controls, in terms of the modest variables.
    controls: list[Callable[[pd.DataFrame], np.ndarray]] = field(default_factory=list)
    arms: list = field(default_factory=list)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def happens(self, chance):
        return self.rng.random() < chance

    def regressor(self, name, equation, origin=None, units=None):
        origin = self.pick(0, 10 ** self.rng.uniform(0, 8), -2000, 1e8) if origin is None else origin
        units = self.pick(1, 10 ** self.rng.uniform(-8, 8), 1e-8, 1e8) if units is None else units
        self.variables[f"{name}0"], self.disguises[name] = equation, (origin, units)

    def control(self, name, equation, origin=None):
        self.regressor(name, equation, origin)
        self.terms.append(name)
        self.controls.append(lambda frame: frame[f"{name}0"])

    @property
    def formula(self):
        effects = f" | {' + '.join(self.effects)}" if self.effects else ""
        return f"y ~ {' + '.join([self.coef, *self.terms])}{effects}"

    def dgp(self, disguised=True):
        """Without the disguises, the study has the same draws and must give the same results."""
        shown = {
            name: f"{units!r} * ({origin!r} + {name}0)" if disguised else f"{name}0"
            for name, (origin, units) in self.disguises.items()
        }
        y = " + ".join([*self.signal, "0.5 * normal(per=cluster)", "normal()"])
        model = {"variables": self.variables | shown | {"y": y}, "formula": self.formula, "coef": self.coef}
        return {"design": "equations", **self.keys, **model}

    def tested(self, frame):
        """The modest form of the tested regressor, and the units of the other."""
        return (frame["d"], 1) if self.coef == "d" else (frame[f"{self.coef}0"], self.disguises[self.coef][1])


def dummies(frame, *names):
    return pd.get_dummies(frame.groupby(list(names)).ngroup()).to_numpy(float)


def sizes(study):
    T = study.pick(1, 5, 6)
    study.keys |= {"G": 9, "T": T, "cluster_size": max(T, 3) * study.pick(4, 6), "gamma": study.pick(0, 0, 1)}


def tested_regressor(study):
    T = study.keys["T"]
    if study.happens(0.3):
        study.coef = "x"
        study.regressor("x", study.pick("normal()", "normal(per=cluster^period)", "(cluster * unit + period^3) % 7"))
        return
    study.keys |= {"G1": study.pick(2, 3), "treated": study.pick("first", "random")}
    study.keys |= {"start": study.pick(4, [3, 4])} if T > 1 else {}


def fixed_effects(study):
    choices = [[], ["period"], ["cluster"], ["cluster", "period"], ["cluster^unit", "period"]]
    study.effects = study.pick(*choices) if study.keys["T"] > 1 else []
    for effect in study.effects:
        study.controls.append(lambda frame, effect=effect: dummies(frame, *effect.split("^")))


def covariates(study):
    laws = ["normal()", "normal(per=cluster^period)", "normal(per=cluster) + uniform()", "(unit^2 + cluster) % 5"]
    for name in ("z", "v")[: study.pick(0, 1, 2)]:
        slope = study.pick(1, 1, 1e4, 1e7)
        # The slope multiplies what rounding takes from a regressor far from 0, which no method can recover.
        study.control(name, study.pick(*laws), None if slope == 1 else 1e7 / slope)
        study.signal.append(f"{slope} * {name}0")


def absorbed_control(study):
    if study.effects and study.happens(0.5):
        study.control("absorbed", study.pick("normal(per={0})", "sqrt({0})").format(study.effects[0].split("^")[0]))


def collinear_control(study):
    """Any one of a collinear set may be dropped, so with a strong slope each would need a modest origin."""
    if "z" in study.terms and study.happens(0.5) and all(term.startswith("1 *") for term in study.signal):
        study.control("twin", "0.3 * z0 - v0" if "v" in study.terms else "0.3 * z0")


def trends(study):
    """For each cluster, or for the treated ones. A square is exact only for whole years of up to eight digits."""
    if study.keys["T"] == 1 or not study.happens(0.6):
        return
    degree = study.pick(1, 2)
    study.regressor("year", "period", *((study.pick(2000, 20200100), 1) if degree == 2 else ()))
    has_cluster_effects = any(effect.startswith("cluster") for effect in study.effects)
    by_cluster = has_cluster_effects and (study.coef != "d" or study.happens(0.5))
    group = "C(cluster):" if by_cluster else "ever:" if study.coef == "d" else ""
    if group == "ever:" and not has_cluster_effects:
        study.terms.append("ever")
        study.controls.append(lambda frame: frame["ever"])
    study.terms += [group + power for power in ("year", "I(year^2)")[:degree]]

    def columns(frame):
        groups = dummies(frame, "cluster") if by_cluster else frame[["ever"]].to_numpy() if group else 1
        return np.hstack([groups * frame[["period"]].to_numpy() ** power for power in range(1, degree + 1)])

    study.controls.append(columns)


def weights(study):
    if study.happens(0.4):
        law = study.pick("0.5 + uniform()", "1 + unit % 3", "exp(normal(per=cluster) / 2)")
        study.variables["w"] = f"{study.pick(1, 1e-8, 1e8)} * ({law})"
        study.keys["weights"] = "w"


def other_arm(study):
    if study.keys.get("treated") == "first" and study.happens(0.6):
        study.control("arm", "cluster > 7" if study.keys["T"] == 1 else "(cluster > 7) * (period > 2)")
        study.signal.append("2 * arm0")
        study.arms.append("arm0")


def real_file(study):
    """The same rows from a file, perhaps with one cell lacking; or more of them, of which some are drawn."""
    if not study.happens(0.4):
        return
    keys, rng = study.keys, study.rng
    G, T, size, gamma = (keys.pop(key) for key in ("G", "T", "cluster_size", "gamma"))
    keys |= study.pick({}, {"G": G}, {"G": G, "replace": True}) | (
        {"window": T} if T > 1 and study.happens(0.4) else {}
    )
    clusters, periods = G + 2 * ("G" in keys), T + 2 * ("window" in keys)
    cells = [(g, t) for g in range(clusters) for t in range(periods)]
    if gamma and T > 1 and "window" not in keys:
        cells.remove((4, 0))
    rows = [(f"s{g:02}", 1990 + t, i + 1) for g, t in cells for i in range(size // T + gamma * (g % 3))]
    data = pd.DataFrame(rows, columns=["state", "wave", "unit"]).assign(real=rng.standard_normal(len(rows)))
    keys |= {"data": data.sample(frac=1, random_state=rng), "cluster": "state", "period": "wave"}
    study.control("column", "real")
    study.signal.append("real")


def dynamics(study):
    if study.keys.get("T", 1) > 1 and study.happens(0.4):
        study.control("past", study.pick("lag(gamma(2), 1, per=unit)", "autoregress(logistic(), 0.5, 0.2, per=unit)"))


def selection(study):
    """Rows, units, a period or a cluster go: the same ones in every replication, or others in each."""
    if study.happens(0.5):
        by_unit = "bernoulli(0.85)" if "data" in study.keys else "bernoulli(0.85, per=unit)"
        choices = ["bernoulli(0.8)", by_unit, "period != 2", "(cluster != 6) * bernoulli(0.9)", "cluster != 5"]
        study.keys["where"] = study.pick(*choices)


FEATURES = [
    *(sizes, tested_regressor, fixed_effects, covariates, absorbed_control, collinear_control),
    *(trends, weights, other_arm, real_file, dynamics, selection),
]


def random_study(seed):
    study = Study(np.random.default_rng(seed))
    for feature in FEATURES:
        feature(study)
    return study
