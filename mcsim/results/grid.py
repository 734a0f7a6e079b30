"""A table of text, as Markdown, LaTeX or aligned columns. Its cells stay text in each."""

import re
from dataclasses import dataclass

from mcsim.errors import printable
from mcsim.results import latex


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    stubs: int  # leading columns that label the rows

    def markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~!#])", r"\\\1", printable(" ".join(text.split())))

        rule = ["---"] * self.stubs + ["---:"] * (len(self.header) - self.stubs)
        lines = [map(escape, self.header), rule, *(map(escape, row) for row in self.rows)]
        return f"### {escape(self.title)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def latex(self) -> str:
        header, *rows = (" & ".join(map(latex.escape, row)) + r" \\" for row in [self.header, *self.rows])
        opening = r"\begin{tabular}{" + "l" * self.stubs + "r" * (len(self.header) - self.stubs) + "}"
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{latex.escape(self.title)}}}",
            opening,
            r"\hline",
            header,
            r"\hline",
        ]
        return "\n".join([*lines, *rows, r"\hline", r"\end{tabular}", r"\end{table}", ""])

    def text(self) -> str:
        rows = [
            ["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in [self.header, *self.rows]
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        aligned = [
            [(cell.ljust if i < self.stubs else cell.rjust)(widths[i]) for i, cell in enumerate(row)] for row in rows
        ]
        return "\n".join([*filter(None, [printable(self.title)]), *("  ".join(row).rstrip() for row in aligned)])
