"""The font for some words: the plots' own, or for a script that it lacks, one of the machine's."""

import functools
import importlib.util
from pathlib import Path

from PIL import ImageFont

_OUR_SIGNS = set("−±×²³µ…≤≥·–—‘’“”°√Λη")  # known to be in the plots' own, which spares reading it


def font_for(words: str, size: int) -> ImageFont.FreeTypeFont:
    return _font(other_font_file(words) or _own_file(), size)


def other_font_file(words: str) -> str | None:
    """None if the plots' own font has all the letters, or if no font here does."""
    if all(letter.isascii() or letter in _OUR_SIGNS for letter in words):
        return None
    needed = {ord(letter) for letter in words if not letter.isspace()}
    found = next((file for file in _files() if needed <= _letters(file)), None)
    return None if found == _own_file() else found


@functools.cache
def _own_file() -> str:
    """It is found without importing matplotlib, which would add a tenth to a registration."""
    package = importlib.util.find_spec("matplotlib")
    assert package and package.origin
    file = Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return str(file) if file.exists() else file.name


@functools.cache
def _files() -> list[str]:
    """The plainest first. A "last resort" claims every letter, and draws boxes."""
    from matplotlib.font_manager import fontManager

    fonts = [font for font in fontManager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")]
    fonts.sort(key=lambda font: (font.style != "normal", font.weight != 400, "Sans" not in font.name, font.fname))
    return list(dict.fromkeys([_own_file(), *(font.fname for font in fonts)]))


@functools.cache
def _letters(file: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(file).get_charmap())
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return frozenset()


@functools.cache
def _font(file: str, size: int) -> ImageFont.FreeTypeFont:
    try:
        return ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)
    except OSError:
        return ImageFont.load_default(size)  # type: ignore[return-value]
