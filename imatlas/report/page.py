"""One HTML page of named sections, with its pictures inside it."""

import base64
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image as Picture

from ..io.files import write_text

BLUE, ORANGE, GREY = "#2563a8", "#d9701a", "#8a93a3"
_END = "<!-- end of sections -->"
_SUBJECTS = "<!-- section subjects -->"


class Bar(NamedTuple):
    """A table cell that shows a share of its width."""

    share: float
    label: str


def text(value: object) -> str:
    if isinstance(value, Bar):
        return f'<span class="bar" style="width: {16 * value.share:.2f}rem"></span> {text(value.label)}'
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return html.escape(str(value))


def embedded(picture: Picture.Image, alt: str, css: str = "") -> str:
    buffer = io.BytesIO()
    picture.save(buffer, "JPEG", quality=88, subsampling=0)
    return _img(buffer, "jpeg", alt, css)


def plotted(figure: Any, alt: str) -> str:
    """A matplotlib figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return _img(buffer, "png", alt, "plot")


def svg(width: float, height: float, content: str, alt: str) -> str:
    style = 'fill="none" stroke-linecap="round" stroke-linejoin="round"'
    document = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" {style}>{content}</svg>'
    )
    return _img(io.BytesIO(document.encode()), "svg+xml", alt, "plot")


def captioned(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{text(caption)}</figcaption></figure>"


def slider(frames: Sequence[str], caption: str) -> str:
    """One of several pictures at a time, the middle one first."""
    control = f'<input type="range" max="{len(frames) - 1}" value="{len(frames) // 2}" aria-label="{text(caption)}">'
    return (
        f'<figure class="frames">{"".join(frames)}{control}<figcaption>{text(caption)}: '
        "<output></output></figcaption></figure>"
    )


def row(parts: Iterable[str]) -> str:
    return f'<div class="row">{"".join(parts)}</div>'


def paragraph(words: str, css: str = "") -> str:
    return f'<p class="{css}">{text(words)}</p>'


def facts(values: Mapping[str, object]) -> str:
    items = "".join(f"<div><dt>{text(name)}</dt><dd>{text(value)}</dd></div>" for name, value in values.items())
    return f"<dl>{items}</dl>"


def table(rows: Sequence[Mapping[str, object]]) -> str:
    head = "".join(f"<th>{text(name)}</th>" for name in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in cells.values())}</tr>" for cells in rows)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def section(name: str, heading: str, *parts: str) -> str:
    return (
        f'<!-- section {name} --><section id="{name}"><h2>{text(heading)}</h2>{"".join(parts)}</section><!-- end '
        f"{name} -->\n"
    )


def whole_page(title: str, sections: Iterable[str]) -> str:
    shell = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return shell.replace("{title}", text(title)).replace(_END, "".join(sections) + _END)


def write_page(path: Path, title: str, sections: Iterable[str]) -> None:
    write_text(path, whole_page(title, sections))


def put_section(path: Path, name: str, content: str, *, first: bool = False) -> None:
    """Add a section to a page, `first` or just ahead of its long list of subjects, or replace the one of that name."""
    if not path.exists():
        write_page(path, "Atlas", [])
    page = path.read_text(encoding="utf-8")
    page = re.sub(f"<!-- section {name} -->.*?<!-- end {name} -->\n", "", page, flags=re.DOTALL)
    anchor = next(mark for mark in ("<!-- section " if first else _SUBJECTS, _END) if mark in page)
    write_text(path, page.replace(anchor, content + anchor, 1))


def _img(buffer: io.BytesIO, kind: str, alt: str, css: str) -> str:
    return (
        f'<img class="{css}" alt="{text(alt)}" '
        f'src="data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}">'
    )
