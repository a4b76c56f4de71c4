"""Fonts for users' text. A character that the chosen typeface lacks would be drawn as a box."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.text import Text


def _lacking(path: str, characters: frozenset[str]) -> frozenset[str]:
    """Those of the characters that the font in this file does not have."""
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(path)
        return frozenset(each for each in characters if not font.get_char_index(ord(each)))
    return characters


@cache
def _find_new_fonts() -> None:
    """Matplotlib keeps a list of the fonts, which misses any that were installed after it."""
    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(OSError, RuntimeError, NotImplementedError):
            font_manager.fontManager.addfont(path)


@cache
def _fallbacks(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """The installed families that have these characters, and the characters that none has."""
    _find_new_fonts()
    families = []
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        # Matplotlib's "Last Resort" font has a box for every character.
        if entry.style != "normal" or entry.name.startswith("Last Resort"):
            continue
        still_lacking = _lacking(entry.fname, characters)
        if still_lacking != characters:
            families.append(entry.name)
            characters = still_lacking
        if not characters:
            break
    return families, characters


def supply_fonts(figure: Figure) -> str:
    """Lets the figure's text fall back on other installed fonts where it needs to. Returns the
    characters that no font has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    used = frozenset(each for text in texts for each in text.get_text() if each.isprintable())
    lacking = _lacking(font_manager.findfont(font_manager.FontProperties()), used)
    if not lacking:
        return ""
    families, lacking = _fallbacks(lacking)
    for text in texts:
        text.set_fontfamily([*rcParams["font.family"], *families])
    return "".join(sorted(lacking))
