"""The errors and warnings that mcsim raises on purpose."""

import difflib
from collections.abc import Iterable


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


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence offering the choice nearest to a misspelt word, or else the choices."""
    by_lower = {str(choice).lower(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    names = list(by_lower.values())
    return f"Choose from: {', '.join(names[:32])}{', ...' if len(names) > 32 else ''}."
