"""Tables and paragraphs that fit the terminal. Nothing is cut off, and users' text is never read as markup."""

import io
import shutil
import textwrap
from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mcsim.errors import printable
from mcsim.results.grid import Grid

_WIDEST = 120


def screen_width() -> int:
    return min(max(shutil.get_terminal_size().columns, 40), _WIDEST)


def paragraphs(texts: Iterable[str], indent: str = "") -> str:
    """Each text on a line of its own, however long."""
    return "\n".join(indent + printable(text) for text in texts)


def wrapped(text: str) -> str:
    """The lines that are too long for the terminal go on below, with a hanging indent."""

    def wrap(line: str) -> str:
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        return textwrap.fill(line, screen_width(), subsequent_indent=indent, break_on_hyphens=False)

    return "\n".join(line if len(line) <= screen_width() else wrap(line) for line in text.split("\n"))


def _widths(grid: Grid) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(grid.header, *grid.rows, strict=True)]


def fits(grid: Grid, gap: int = 1) -> bool:
    widths = _widths(grid)
    return sum(widths) + gap * (len(widths) - 1) <= screen_width()


def _narrowed(grid: Grid) -> list[int]:
    """The columns' widths once the longest row labels have been wrapped, as far as that is needed."""
    widths = _widths(grid)
    while grid.stubs and sum(widths) + len(widths) - 1 > screen_width() and max(widths[: grid.stubs]) > 12:
        widths[widths.index(max(widths[: grid.stubs]))] -= 1
    return widths


def _render(grid: Grid) -> str:
    widths, values = _narrowed(grid), len(grid.header) - grid.stubs
    if sum(widths) + len(widths) - 1 > screen_width() and values > 1:
        middle = grid.stubs + -(-values // 2)
        halves = range(grid.stubs, middle), range(middle, len(widths))
        return "\n\n".join(_render(grid.with_columns([*range(grid.stubs), *half])) for half in halves)
    spare = 1 if fits(grid, gap=2) else 0
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, spare))
    for i, (name, width) in enumerate(zip(grid.header, widths, strict=True)):
        table.add_column(Text(name), justify="left" if i < grid.stubs else "right", width=width, overflow="fold")
    for row in grid.rows:
        table.add_row(*map(Text, row))
    file = io.StringIO()
    Console(file=file, width=sum(widths) + 2 * len(widths), color_system=None, force_jupyter=False).print(table)
    lines = file.getvalue().replace("─", "-").splitlines()  # a file that is not UTF-8 can hold it too
    return "\n".join(line.rstrip() for line in lines)


def table(grid: Grid) -> str:
    """A grid with too many columns goes on below."""
    header, *rows = (
        ["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in [grid.header, *grid.rows]
    )
    title = [paragraphs([grid.title])] if grid.title else []
    return "\n".join([*title, _render(Grid("", header, rows, grid.stubs))])
