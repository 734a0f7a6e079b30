"""Any text as LaTeX that prints it. Greek and the usual signs need no package; other scripts need XeLaTeX."""

import itertools
import unicodedata

from mcsim.errors import printable

_TEXT = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
_NAMED = {
    "αβγδεζηθικλμνξπρστυφχψω": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "ςϵϑϕϱϖ∆∑∏ℓ": "varsigma epsilon vartheta phi varrho varpi Delta sum prod ell",
    "≥≤⩾⩽≠≈≡∼≪≫∝": "geq leq geq leq neq approx equiv sim ll gg propto",
    "∞√∂∈∉⊂∩∪": "infty surd partial in notin subset cap cup",
    "∓⋅∗⊥∀∃→←↔⇒⇔": "mp cdot ast perp forall exists rightarrow leftarrow leftrightarrow Rightarrow Leftrightarrow",
}
_MATH = {"−": "-", "′": "{}'"} | {
    sign: f"\\{name}" for signs, names in _NAMED.items() for sign, name in zip(signs, names.split(), strict=True)
}
_ACCENTS = {"\u0302": "hat", "\u0304": "bar", "\u0303": "tilde", "\u0301": "acute", "\u0308": "ddot"}


def _math(letter: str) -> str | None:
    """For a character and its accents, if they must be set as mathematics."""
    kind = unicodedata.decomposition(letter[0]).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", letter[0])
    if kind in ("<sub>", "<super>") and ((plain.isascii() and len(plain) == 1) or plain in _MATH):
        return ("_" if kind == "<sub>" else "^") + _MATH.get(plain, plain)
    base, *accents = list(letter if letter in _MATH else unicodedata.normalize("NFD", letter))
    if base not in _MATH and not (base.isascii() and len(letter) > 1):
        return None
    math = _MATH.get(base, _TEXT.get(base, base))
    for accent in accents:
        math = f"\\{_ACCENTS[accent]}{{{math}}}" if accent in _ACCENTS else math
    return math


def _letters(text: str) -> list[str]:
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", text):
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def escape(text: str) -> str:
    parts = []
    for is_text, run in itertools.groupby(_letters(printable(" ".join(text.split()))), lambda each: not _math(each)):
        if is_text:
            parts += [_TEXT.get(letter, letter) for letter in run]
            continue
        formula, last = "", ""
        for math in map(str, map(_math, run)):
            formula += "{}" + math if math[0] in "_^" and last[:1] in ("_", "^", "{") else math
            last = math
        parts.append(f"${formula}$")
    return "".join(parts)
