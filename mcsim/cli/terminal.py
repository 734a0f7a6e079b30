"""Printing. Users' text stays text, whatever escape codes it has."""

import sys

from mcsim.errors import printable


def say(*lines: object) -> None:
    print(printable("\n".join(map(str, lines))), flush=True)


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
