"""Known data sets by name. docs/real-data.md gives their sources and terms."""

import importlib.util
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from mcsim.files.download import MissingData, fetch
from mcsim.files.rds import read_rds


def _dummy(is_true: pd.Series) -> pd.Series:
    return is_true.astype(int)


def _stata(name: str) -> pd.DataFrame:
    return pd.read_stata(fetch(name), convert_categoricals=False)


def _causaldata(file: str) -> Path:
    package = importlib.util.find_spec("causaldata")
    if package is None or package.origin is None:
        raise MissingData("This data set comes with the causaldata package. Run: pip install causaldata")
    return Path(package.origin).parent / file


def _organ_donations() -> pd.DataFrame:
    """California moved to active-choice donor registration from the fourth of these six quarters."""
    frame = pd.read_csv(_causaldata("organ_donations/organ_donation.csv"))
    number = 4 * (frame["Quarter"].str[2:].astype(int) - 2011) + frame["Quarter"].str[1].astype(int) + 1
    return frame.assign(Quarter_Num=number, Treated=_dummy((frame["State"] == "California") & (number > 3)))


def _castle() -> pd.DataFrame:
    """`law` is 1 from the first year in which a castle-doctrine law was in force for most of the year."""
    frame = pd.read_stata(_causaldata("castle/castle.dta"))
    return frame.assign(law=_dummy(frame["post"] > 0.5))


def _cps() -> pd.DataFrame:
    """`period` numbers the 24 months."""
    years = [pd.read_feather(fetch(f"epi_cpsorg_sample_{year}.feather")) for year in (2022, 2023)]
    frame = pd.concat(years, ignore_index=True)
    return frame.assign(period=12 * (frame["year"] - 2022) + frame["month"])


def _cps_women() -> pd.DataFrame:
    """Stands in for the papers' extracts of women from the CPS and the ACS, with months for years."""
    frame = _cps().query("female == 1")
    names = {"statefips": "state", "orgwgt": "weight", "emp": "employed", "educ": "education", "wage": "earnings"}
    frame = frame.rename(columns=names)[["period", *names.values()]]
    return frame.assign(earnings=frame["earnings"].where(frame["earnings"] > 0))


def _cps_state_years() -> pd.DataFrame:
    frame = pd.read_csv(fetch("cps_bdm.csv"))
    return pd.DataFrame({"state": frame["state_id"], "period": frame["year"], "log_earnings": frame["lgearnwke"]})


def _cps_states() -> pd.DataFrame:
    """The three policies are 0 or 1."""
    return pd.read_csv(fetch("CPS.csv"), sep=";").astype(dict.fromkeys(["min_wage", "open_carry", "abort_ban"], int))


def _county_votes() -> pd.DataFrame:
    """`demdiff` is the change from 2008 to 2012 in the Democratic share of all votes, in points."""
    frame = pd.read_csv(fetch("county_votes.csv.gz"))
    adopted = _dummy(frame["state"].isin(["California", "Maryland"]))
    repealed = _dummy(frame["state"] == "New Jersey")
    change = 100 * (frame["dem_2012"] / frame["total_2012"] - frame["dem_2008"] / frame["total_2008"])
    return frame.assign(
        demdiff=change, adopted=adopted, repealed=repealed, early_voting=adopted - repealed, population=frame["pop2010"]
    )


def _bailey() -> pd.DataFrame:
    """White married women aged 18 to 39, in 1965 and 1970. Colorado and Illinois repealed their sales bans in 1961."""
    frame = _stata("temp556570.dta")
    frame = frame[
        (frame["year"] > 1955) & (frame["_White"] == 1) & (frame["_Married"] == 1) & frame["_age"].between(18, 39)
    ]
    names = {"_oral": "pill", "statefip": "state", "sales": "salesban", "_Phys": "exemption", "_region": "region"}
    frame = frame[["year", *names]].rename(columns=names).reset_index(drop=True)
    later, repeal = _dummy(frame["year"] == 1970), _dummy(frame["state"].isin([8, 17]))
    return frame.assign(
        d1965=1 - later,
        d1970=later,
        salesban_1970=frame["salesban"] * later,
        rep61=repeal,
        rep61_1965=repeal * (1 - later),
        rep61_1970=repeal * later,
    )


def _cps_1979_99() -> pd.DataFrame:
    """Earners aged 25 to 50 in the outgoing rotation groups. The file has no sampling weights, so `weight` is 1."""
    import py7zr  # slow to import

    with TemporaryDirectory() as folder, py7zr.SevenZipFile(fetch("df_strip.7z")) as archive:
        archive.extractall(folder)
        frame = read_rds(Path(folder) / "df_strip.rds", None).frame.reset_index(drop=True)
    whole = frame[["state", "year", "age", "female"]].astype(int)
    return whole.assign(period=whole["year"], earnings=frame["uearnwk"], weight=1.0)


def _invented_group(states: pd.Series, every: int, offset: int) -> pd.Series:
    """Every so-manyth state, in the order of their codes. No policy singles these out."""
    return _dummy(states.isin(np.unique(states)[offset::every]))


def _cps_as_coca() -> pd.DataFrame:
    """Stands in for Angrist and Kugler's data: men's log wages for hours, and invented groups of states."""
    frame = _cps().query("female == 0 and wage > 0")
    columns = {"log_hours": np.log(frame["wage"]), "department": frame["statefips"], "year": frame["period"]}
    columns["panel"] = pd.Series(np.where(frame["educ"] == 1, "boys", "men"), frame.index)
    for group, offset in ("rural", 0), ("urban", 3):
        for name, (first, last) in ("95_97", (9, 16)), ("98_00", (17, 24)):
            member = _invented_group(frame["statefips"], 6, offset)
            columns[f"{group}_{name}"] = member * frame["period"].between(first, last)
    return pd.DataFrame(columns)


def _cps_as_pill() -> pd.DataFrame:
    """Stands in for Bailey's data: women's employment in two Januaries for pill use, and an invented ban."""
    frame = _cps().query("female == 1 and month == 1")
    state, later = frame["statefips"], _dummy(frame["year"] == 2023)
    repeal = _dummy(state.isin([8, 17]))  # Colorado and Illinois, as in the paper
    ban = _invented_group(state, 2, 1) | repeal
    columns = {"pill": frame["emp"], "state": state, "d1970": later, "salesban": ban, "salesban_1970": ban * later}
    columns |= {"d1965": 1 - later, "rep61": repeal, "region": state % 4, "exemption": _invented_group(state, 5, 0)}
    return pd.DataFrame(columns | {"rep61_1965": repeal * (1 - later), "rep61_1970": repeal * later})


DATASETS: dict[str, Callable[[], pd.DataFrame]] = {
    "organ_donations": _organ_donations,
    "castle": _castle,
    "merit": lambda: _stata("regm.dta"),
    "collapsed": lambda: _stata("collapsed.dta"),
    "nlsw88": lambda: _stata("nlsw88.dta"),
    "petersen": lambda: pd.read_csv(fetch("petersen.csv.gz")),
    "county_votes": _county_votes,
    "cps": _cps,
    "cps_women": _cps_women,
    "cps_state_years": _cps_state_years,
    "cps_states": _cps_states,
    "california_prop99": lambda: pd.read_csv(fetch("california_prop99.csv"), sep=";"),
    "bailey": _bailey,
    "cps_1979_99": _cps_1979_99,
    "cps_1979_99_women": lambda: _cps_1979_99().query("female == 1 and earnings >= 20"),
    "cps_as_coca": _cps_as_coca,
    "cps_as_pill": _cps_as_pill,
}
