"""Fonts for text in scripts that matplotlib's own font lacks."""

import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from mcsim.errors import printable, warn

FONT = "DejaVu Sans"


def _drawn_by(path: str, characters: frozenset[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
        return {character for character in characters if font.get_char_index(ord(character))}
    except (OSError, RuntimeError):
        return set()


@cache
def _add_new_fonts() -> None:
    """matplotlib lists the installed fonts once, and would miss those that came later."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(Exception):  # a bitmap font, say
            font_manager.fontManager.addfont(path)


@cache
def _fallbacks(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Installed families that have these characters between them, and the characters that none has."""
    missing = characters - _drawn_by(font_manager.findfont(FONT), characters)
    families = []
    if missing:
        _add_new_fonts()
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    for font in sorted(upright, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name)):
        if missing and not font.name.startswith("Last Resort") and (found := _drawn_by(font.fname, missing)):
            families.append(font.name)
            missing -= found
    return families, missing


def choose_fonts(figure: Figure) -> None:
    """Give each text of the figure the fonts that it needs, and spell out its control characters."""
    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(printable(text.get_text()))
    characters = set("".join(text.get_text() for text in texts))
    used = {c for c in characters if not c.isascii() and unicodedata.category(c) != "Cf"}
    families, missing = _fallbacks(frozenset(used))
    if families:
        for text in texts:
            text.set_fontfamily([FONT, *families])
    if missing:
        warn(f"No installed font can draw {''.join(sorted(missing))[:20]}. Install one that can, such as Noto Sans.")
