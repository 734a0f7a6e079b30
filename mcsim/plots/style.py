"""How lines and axes look. Every series differs in marker and dashes as well as colour, so grey print works."""

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter

from mcsim.plots.fonts import FONT

RC: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.9,
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
    "text.parse_math": False,  # users' titles and labels are text, dollar signs and all
    "text.usetex": False,
}

# Okabe and Ito's palette, without its yellow, and with a grey.
BLACK, BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY = (
    "#000000 #0072B2 #D55E00 #009E73 #E69F00 #CC79A7 #56B4E9 #777777".split()
)
_COLOURS = (BLACK, BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
_MARKERS = "osD^v<>Ph*pX"
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 2)),
    (0, (1, 1.4)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (2.5, 1.2)),
    (0, (5, 1.2, 1, 1.2, 1, 1.2)),
)

# Paul Tol's muted palette, for series that are not built-in tests.
_OTHER_COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255", "#88CCEE")


class Look(NamedTuple):
    colour: str
    marker: str


_TESTS = {
    "t": Look(BLACK, "o"),
    "t_iid": Look(GREY, "1"),
    "t_hc1": Look(GREY, "X"),
    "t_gstar": Look(PURPLE, "^"),
    "t_cv2": Look(ORANGE, "<"),
    "t_cv3": Look(GREEN, ">"),
    "wcr": Look(BLUE, "s"),
    "wcu": Look(VERMILION, "D"),
    "wr": Look(GREEN, "^"),
    "wu": Look(ORANGE, "v"),
    "pairs": Look(PURPLE, "P"),
    "wcr_s": Look(SKY, "h"),
    "wcu_s": Look(PURPLE, "d"),
    "wcr_v": Look(GREY, "s"),
    "wcu_v": Look(GREY, "D"),
    "wcr_b": Look(BLUE, "*"),
    "wcu_b": Look(VERMILION, "*"),
    "ri_beta": Look(ORANGE, "d"),
    "ri_t": Look(GREEN, "h"),
    "wbri": Look(PURPLE, "*"),
    "residual_boot": Look(VERMILION, "v"),
    "ferman_pinto": Look(BLUE, "^"),
    "ferman_pinto_fgls": Look(GREEN, "P"),
    "conley_taber": Look(ORANGE, "p"),
    "donald_lang": Look(SKY, "<"),
    "andrews": Look(PURPLE, ">"),
    "ibragimov_muller": Look(SKY, "X"),
    "t_jackknife": Look(VERMILION, "o"),
    "sign_changes": Look(GREEN, "x"),
    "rearrangement": Look(GREY, "p"),
    "t_twoway": Look(ORANGE, "o"),
    "wcr_twoway": Look(SKY, "s"),
    "wald_htz": Look(ORANGE, "x"),
    "oracle": Look(BLACK, "+"),
    "wald": Look(BLACK, "x"),
    "wald_wcr": Look(BLUE, "x"),
    "wald_wcu": Look(VERMILION, "x"),
    "anderson_rubin": Look(ORANGE, "^"),
    "anderson_rubin_wcr": Look(VERMILION, "s"),
}


def looks_of_tests(tests: Mapping[str, Mapping[str, Any]]) -> dict[str, Look]:
    """By label, given each test's name. Its colour follows from that alone; a repeat gets a marker of its own."""
    looks: dict[str, Look] = {}
    for label in sorted(tests, key=lambda label: label != tests[label].get("name", label)):
        name = tests[label].get("name", label)
        number = zlib.crc32(name.encode())
        look = _TESTS.get(name) or Look(_OTHER_COLOURS[number % len(_OTHER_COLOURS)], _MARKERS[number % len(_MARKERS)])
        if look in looks.values():
            usual = {_TESTS.get(test.get("name", ""), look).marker for test in tests.values()}
            taken = usual | {each.marker for each in looks.values()}
            free = [marker for marker in _MARKERS if marker not in taken]
            look = look._replace(marker=free[0] if free else look.marker)
        looks[label] = look
    return looks


def other_look(index: int) -> Look:
    return Look(_OTHER_COLOURS[index % len(_OTHER_COLOURS)], _MARKERS[index % len(_MARKERS)])


def square_root_axis(axes: Axes, top: float, which: str = "y") -> None:
    """From 0 to `top`, with round ticks that stay apart."""

    def forward(values: Any) -> Any:
        return np.sign(values) * np.sqrt(np.abs(values))

    set_scale, set_limits = (axes.set_xscale, axes.set_xlim) if which == "x" else (axes.set_yscale, axes.set_ylim)
    axis = axes.xaxis if which == "x" else axes.yaxis
    set_scale("function", functions=(forward, lambda values: np.sign(values) * np.square(values)))
    set_limits(-top * 4e-4, top * 1.05)
    unit = 10.0 ** np.ceil(np.log10(top)) if top > 1 or top < 0.02 else 1.0
    ticks = [0.0]
    for tick in unit * np.array([0.05, 0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 0.3, 0.15, 0.025, 0.075, 0.001]):
        if tick <= 1.05 * top and min(abs(np.sqrt(tick) - np.sqrt(ticks))) > 0.085 * np.sqrt(top):
            ticks.append(tick)
    axis.set_major_locator(FixedLocator(sorted(ticks)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
