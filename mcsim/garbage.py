"""Python's garbage collector, in the processes that mcsim owns: the command's and its workers'."""

import atexit
import gc


def collect_seldom() -> None:
    """Imports and the compiler make millions of objects and little garbage. Searching them at exit takes a second."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
