"""A table of text, as Markdown or LaTeX. Its cells stay text in each."""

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

    def with_columns(self, kept: list[int]) -> "Grid":
        header, *rows = ([row[i] for i in kept] for row in [self.header, *self.rows])
        return Grid(self.title, header, rows, sum(i < self.stubs for i in kept))
