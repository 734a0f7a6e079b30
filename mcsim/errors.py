"""The errors and warnings that mcsim raises on purpose."""

import difflib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTED = 80  # choices in one message


class McsimError(Exception):
    """Something went wrong that the message explains, with the way to fix it. The other errors derive from this one.

    Examples
    --------
    >>> import mcsim
    >>> try:
    ...     mcsim.read_results("never run")
    ... except mcsim.McsimError:
    ...     print("not there")
    not there
    """


class InputError(McsimError, ValueError):
    """A mistake in a study, a data file or an argument. The command line exits with 2 for it.

    Parameters
    ----------
    message : str
        The cause and the fix.
    key : str, optional
        The setting at fault, if one is.
    located : bool
        Whether the message already says where that setting was written.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.load({"tests": "wcrr", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}})
    Traceback (most recent call last):
    mcsim.errors.InputError: study: tests: unknown test 'wcrr'. Did you mean 'wcr'?
    """

    def __init__(self, message: str, key: str | None = None, located: bool = False) -> None:
        super().__init__(message)
        self.key = key
        self.located = located


class StorageError(McsimError):
    """Results cannot be read or written: a full disk, say, or a folder that another run is using.

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> open("a file", "w").close()
    >>> mcsim.run(study, out="a file")
    Traceback (most recent call last):
    mcsim.errors.StorageError: ...
    """


class McsimWarning(UserWarning):
    """The run goes on, but the user should know. The result has the same text in its `warnings`.

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> mcsim.run(study, reps=100, overrides={"truth": 0.5}, out=None).warnings
    ['truth is set, but nothing uses it...']
    """


class OutOfMemory(McsimError, MemoryError):
    """The job does not fit in the memory that this process may use."""

    def __str__(self) -> str:
        return (
            "There is too little memory for this job. Finished blocks are kept. "
            "Use fewer rows, regressors or --jobs, or a machine with more memory."
        )


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Raise a McsimWarning, and put it on record whatever the user's warning filters are."""
    message, collectors = printable(message), _collectors.get()
    if collectors and message in collectors[0]:
        return
    for collected in collectors:
        collected.append(message)
    warnings.warn(message, McsimWarning, stacklevel=3)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gives a list that receives what `warn` is called with. Within it, no warning is raised twice."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def explaining_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise OutOfMemory from None


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a terminal does not obey them. Line breaks stay."""

    def is_control(character: str) -> bool:
        return (character < " " and character != "\n") or "\x7f" <= character <= "\x9f"

    return "".join(repr(character)[1:-1] if is_control(character) else character for character in text)


def plural(count: int, noun: str, nouns: str = "") -> str:
    """'1 cluster', '2,000 clusters'."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def _is_slip(typed: str, meant: str) -> bool:
    """Whether one word is a slip of the fingers for another.

    The shorter a word, the less it takes to make it another: lag is not log. Nor is a new first letter or digit a slip.
    """
    if re.findall(r"\d", typed) != re.findall(r"\d", meant):
        return False
    start = len(os.path.commonprefix([typed, meant]))
    a, b = typed[start:], meant[start:]
    if len(a) > 1 and a[1] + a[0] + a[2:] == b:  # two letters swapped
        return True
    if not start:
        return False
    length = max(len(typed), len(meant))
    is_letter_more_or_less = length >= 4 and (a[1:] == b or a == b[1:])
    is_other_letter = length >= 5 and a[1:] == b[1:]
    is_long_and_close = length >= 8 and difflib.SequenceMatcher(None, typed, meant).ratio() >= 0.85
    return is_letter_more_or_less or is_other_letter or is_long_and_close


def misspelling_of(word: object, choices: Iterable[object]) -> str | None:
    """The one choice that this word is a misspelling of, if there is just one.

    They may differ in case and punctuation, or else by slips in the words that they are made of.
    """

    def words(name: object) -> list[str]:
        return re.findall(r"[^\W_]+", str(name).lower())

    def differs_by_slips(meant: list[str]) -> bool:
        return len(meant) == len(typed) and all(a == b or _is_slip(a, b) for a, b in zip(typed, meant, strict=True))

    typed, spelt = words(word), {str(choice): words(choice) for choice in choices}
    if not any(map(str.isalpha, "".join(typed))):  # -1 is no misspelling of 1
        return None
    found = [name for name, meant in spelt.items() if "".join(meant) == "".join(typed)]
    found = found or [name for name, meant in spelt.items() if differs_by_slips(meant)]
    found = [name for name in found if re.findall(r"-?\d+", name) == re.findall(r"-?\d+", str(word))]
    return found[0] if len(found) == 1 else None


def list_choices(choices: Iterable[object]) -> str:
    """A sentence with all the choices, unless they are as many as a wide table's columns."""
    names = list(dict.fromkeys(map(str, choices)))
    if not names:
        return "There is none to choose from."
    more = f", and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return f"Choose from: {', '.join(names[:_LISTED])}{more}."


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence offering the choice that a word is a misspelling of, or else the choices."""
    choices = list(choices)
    meant = misspelling_of(word, choices)
    return f"Did you mean '{meant}'?" if meant else list_choices(choices)
