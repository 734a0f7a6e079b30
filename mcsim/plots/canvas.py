"""A figure's panels, title and legend."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.plots.fonts import choose_fonts
from mcsim.results.select import key_name

_AXIS_NAMES = {
    "G": "Clusters, G",
    "G1": "Treated clusters, G₁",
    "G1/G": "Share of clusters treated, G₁/G",
    "N1/M1": "First treated cluster's share, N₁/M₁",
    "S": "Other assignments, S",
    "effect": "True effect",
    "level": "Nominal level",
    "size_group": "Quantile group of treated size",
    "treated": "Treated cluster",
    "test": "",
}


def axis_name(key: str) -> str:
    return _AXIS_NAMES.get(key, key_name(key))


def _usual_columns(panels: int) -> int:
    if panels in (2, 4):
        return 2
    return 3 if panels < 10 else 4


class Canvas:
    def __init__(self, new_figure: Callable[..., Figure], panels: int, columns: int | None = None) -> None:
        self.panels, self.drawn = panels, 0
        self.columns = min(columns or _usual_columns(panels), panels)
        self.lines = -(-panels // self.columns)
        self.width = {1: 6.0, 2: 7.4}.get(self.columns, 2.9 * self.columns)
        height = (3.3 if panels == 1 else 2.65) * self.lines + 1.0
        self.figure = new_figure(figsize=(self.width, height), layout="constrained")
        self.legend: dict[str, Any] = {}
        self._last_y_name = ""

    def add_panel(self, title: str) -> Axes:
        self.drawn += 1
        axes = self.figure.add_subplot(self.lines, self.columns, self.drawn)
        letter = f"({chr(ord('a') + self.drawn - 1)}) " if self.panels > 1 else ""
        if letter or title:
            axes.set_title(textwrap.fill(letter + title, int(12.5 * self.width / self.columns)))
        return axes

    @property
    def is_at_left(self) -> bool:
        """Whether the latest panel begins a line."""
        return (self.drawn - 1) % self.columns == 0

    def needs_y_name(self, name: str) -> bool:
        """Whether the latest panel, whose vertical axis has this name, lacks a neighbour at its left with the same."""
        is_new, self._last_y_name = name != self._last_y_name, name
        return is_new or self.is_at_left

    def finish(self, title: str) -> Figure:
        if title:
            self.figure.suptitle(textwrap.fill(title, int(11.5 * self.width)), x=0.01, ha="left", fontsize=10)
        if self.legend:
            self._add_legend()
        choose_fonts(self.figure)
        return self.figure

    def _add_legend(self) -> None:
        """In as few rows as fit across the figure."""
        labels = sorted(self.legend, key=lambda label: label.startswith(("Nominal level", "Power of", "Published")))
        widths = np.array([0.68 + 0.068 * len(label) for label in labels])  # inches, with the handle and the gap

        def fits(rows: int) -> bool:
            return sum(part.max() for part in np.array_split(widths, -(-len(labels) // rows))) <= self.width

        rows = next(filter(fits, range(1, len(labels))), len(labels))
        self.figure.set_figheight(self.figure.get_figheight() + 0.17 * max(rows - 2, 0))
        handles = [self.legend[label] for label in labels]
        blanks = [" "] * len(labels)
        legend = self.figure.legend(handles, blanks, loc="outside lower center", ncols=-(-len(labels) // rows))
        for text, label in zip(legend.get_texts(), labels, strict=True):  # a label may begin with _
            text.set_text(label)
