"""The errors and warnings that mcsim raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class McsimError(Exception):
    """Something went wrong that the message explains, with the way to fix it."""


class InputError(McsimError, ValueError):
    """A mistake in a study, a data file or an argument. `key` names the setting at fault, if one is."""

    def __init__(self, message: str, key: str | None = None, located: bool = False) -> None:
        super().__init__(message)
        self.key = key
        self.located = located  # whether the message already says where the setting was written


class StorageError(McsimError):
    """Results cannot be read or written: a full disk, say, or a folder that another run is using."""


class McsimWarning(UserWarning):
    """The run goes on, but the user should know."""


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


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence offering the choice nearest to a misspelt word, or else the choices."""
    by_lower = {str(choice).lower(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    names = list(by_lower.values())
    return f"Choose from: {', '.join(names[:32])}{', ...' if len(names) > 32 else ''}."
