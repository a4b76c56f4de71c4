"""Users' text, made harmless for each format."""

import re
import unicodedata

from dflux.errors import one_line

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
}


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>&$|~#!])", r"\\\1", one_line(text))


def _latex_character(char: str) -> str:
    greek = re.fullmatch("GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(char, ""))
    if greek and (char in "ΓΔΘΛΞΠΣΥΦΨΩ" or (greek[1] == "SMALL" and char != "ο")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{letter if greek[1] == 'SMALL' else letter.title()}$"
    return _LATEX.get(char, char)


def for_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, one_line(text))))
