"""Figures that are shown in a page, and saved beside it for print."""

import io
import re
import warnings
from typing import Any

from PIL import Image as Picture

from . import page
from .fonts import other_font_file

PRINT_PIXELS = 600  # for a panel: three of them fill a page's width at 300 dpi
_DPI = 300
_SHOWN_SCALE = 0.55


def picture(drawn: Picture.Image, name: str, caption: str, *, scale: float = _SHOWN_SCALE) -> str:
    """`name` is that of its file, without an ending, and unique in the page. It is shown at `scale` times its size."""
    file = io.BytesIO()
    drawn.save(file, "PNG", compress_level=1, dpi=(_DPI, _DPI))
    shown = page.embedded(drawn, caption, width=round(drawn.width * scale), quality=82)
    return page.captioned(shown, caption, page.attachment(f"{name}.png", file.getvalue()))


def plot(figure: Any, name: str, caption: str) -> str:
    """A matplotlib figure, as SVG in both places."""
    file = io.StringIO()
    _give_fonts(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # no font on this machine has it
        figure.savefig(file, format="svg", dpi=_DPI, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return drawing(_with_plain_ids(file.getvalue()), name, caption)


def drawing(svg: str, name: str, caption: str) -> str:
    content = svg.encode()
    return page.captioned(page.image(content, "svg+xml", caption), caption, page.attachment(f"{name}.svg", content))


def _give_fonts(figure: Any) -> None:
    for text in figure.findobj(lambda artist: hasattr(artist, "get_fontproperties")):
        if file := other_font_file(text.get_text()):
            text.get_fontproperties().set_file(file)


def _with_plain_ids(svg: str) -> str:
    """matplotlib's are random, and the same command is to write the same page."""
    ids = {id: f"i{number}" for number, id in enumerate(re.findall(r'id="((?:image|[a-zA-Z])[0-9a-f_]{10,})"', svg))}
    return re.sub(r'(?<=id=")[^"]+|(?<=href="#)[^"]+|(?<=url\(#)[^)]+', lambda found: ids.get(found[0], found[0]), svg)
