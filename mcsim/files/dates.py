"""The order in time of periods that are written as text, and the days that such text stands for."""

import re
from collections.abc import Sequence

import pandas as pd

from mcsim.errors import InputError

_PARTS_OF_YEARS = (
    r"(?P<year>\d{4})[-/ ]?(?P<kind>[mqwh])(?P<part>\d{1,2})",
    r"(?P<kind>[mqwh])(?P<part>\d{1,2}?)[-/ ]?(?P<year>\d{4})",
)
_DAYS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %m %y", "%m %d %y", "%d %b %y"]
_MONTHS = ["%Y %m", "%m %Y", "%b %Y", "%Y %b"]
_FORMATS = [f"{day}{time}" for day in _DAYS for time in ("", " %H %M", " %H %M %S")] + _MONTHS
_ISO = r"\d{4}-\d\d(-\d\d([ T][\d:.+Z-]*)?)?"  # years like 2010-11 too
_YEAR_FIRST = r"\d{4}\D[\d\W_TQqMm]*"
_NAMED = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*"
DAY = rf"(?:\d{{1,4}}[-/. ]+\d\d?[-/. ]+|\d\d?[-/. ]*{_NAMED}[-/., ]*|{_NAMED} \d\d?,? )\d{{1,4}}(?:[ T][\d:]+)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"


def _parts_of_years(texts: Sequence[str]) -> list[int] | None:
    """2001m1, 2001Q3 or Q3 2001."""
    for pattern in _PARTS_OF_YEARS:
        found = [match for text in texts if (match := re.fullmatch(pattern, text.lower()))]
        if len(found) == len(texts) and len({match["kind"] for match in found}) == 1:
            return [100 * int(match["year"]) + int(match["part"]) for match in found]
    return None


def _readings(texts: Sequence[str]) -> list[pd.Series]:
    """The dates, in each format that fits all of them."""
    fields = (re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(t(?=\d)|st|nd|rd|th)", " ", text.lower())) for text in texts)
    spaced = pd.Series([re.sub(_MONTH, r"\1", " ".join(parts)) for parts in fields])
    readings = (pd.to_datetime(spaced, format=form, errors="coerce") for form in _FORMATS)
    return [dates for dates in readings if dates.notna().all()]


def possible_days(texts: Sequence[str]) -> list[dict[str, pd.Timestamp]]:
    """Each way to read the texts that look like a day and are written alike, as 15/01/2021 and 1/4/2021 are."""
    by_shape: dict[str, list[str]] = {}
    for text in texts:
        if re.fullmatch(DAY, text):
            by_shape.setdefault(re.sub(r"[a-zA-Z]+", "a", re.sub(r"\d\d?", "0", text)), []).append(text)
    return [dict(zip(alike, days, strict=True)) for alike in by_shape.values() for days in _readings(alike)]


def _are_alike(texts: Sequence[str], pattern: str) -> bool:
    """Whether all have this form and one length, so that the alphabet puts them in order."""
    return all(re.fullmatch(pattern, text) and len(text) == len(texts[0]) for text in texts)


def time_ranks(texts: Sequence[str]) -> list[int] | None:
    """Each text's place in time, from 1, the same for two spellings of one period; None if they are not periods."""
    if parts := _parts_of_years(texts):
        readings = [pd.Series(parts)]
    elif _are_alike(texts, _ISO):
        readings = [pd.Series(texts)]
    else:
        readings = _readings(texts)
    orders = [dates.rank(method="dense").astype(int).tolist() for dates in readings]
    if any(order != orders[0] for order in orders):
        raise InputError(
            f"In dates like '{texts[0]}' the day and the month could be swapped, and that changes their order. "
            "Write them like 2011-07-31."
        )
    if not orders and _are_alike(texts, _YEAR_FIRST):
        return pd.Series(texts).rank(method="dense").astype(int).tolist()
    return orders[0] if orders else None
