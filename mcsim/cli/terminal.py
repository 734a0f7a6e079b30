"""Printing. Users' text stays text, whatever escape codes it has."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mcsim.errors import printable


def say(*lines: object) -> None:
    print(printable("\n".join(map(str, lines))), flush=True)


def show(*lines: object) -> None:
    """Say it within the terminal's width."""
    from mcsim.results.screen import wrapped

    say(wrapped(printable("\n".join(map(str, lines)))))


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def warning_once(as_json: bool) -> Iterator[list[str]]:
    """Holds warnings back. Those put in the list are part of the printed answer, so a terminal gets them once."""
    in_the_answer: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as raised:
            yield in_the_answer
    finally:
        for text in dict.fromkeys(str(warning.message) for warning in raised):
            if as_json or not sys.stdout.isatty() or text not in in_the_answer:
                complain(f"warning: {text}")
