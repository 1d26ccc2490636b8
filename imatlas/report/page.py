"""One HTML page of named sections, with its pictures inside it."""

import base64
import html
import io
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from PIL import Image as Picture

from ..io.files import REPORT_FIGURES, atomically, write_text

BLUE, ORANGE, GREY = "#2563a8", "#d9701a", "#8a93a3"
FIGURES = REPORT_FIGURES
_END = "<!-- end of sections -->"
_SECTION = "<!-- section "
_ATTACHMENT = re.compile(r'<a download="([\w.-]+)" href="data:;base64,([^"]*)">[^<]*</a>')
_SAVED = re.compile(rf'<code class="file">{FIGURES}/(\w[\w.-]*)</code>')
_ROWS_IN_VIEW = 14


class Link(NamedTuple):
    """A table cell that leads to the element with the id `target`."""

    label: str
    target: str


class Marked(NamedTuple):
    """A table cell with a class of the style sheet, such as "doubtful"."""

    label: object
    css: str


def text(value: object) -> str:
    if isinstance(value, Link):
        return f'<a href="#{text(value.target)}">{text(value.label)}</a>'
    if isinstance(value, Marked):
        return f'<span class="{value.css}">{text(value.label)}</span>'
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        return "n/a" if math.isnan(number) else f"{number:,.0f}" if 1000 <= abs(number) < 1e7 else f"{number:.3g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return html.escape(str(value))


def embedded(picture: Picture.Image, alt: str, *, width: int | None = None, quality: int = 88) -> str:
    """Only in the page. `width` is that at which it is shown."""
    buffer = io.BytesIO()
    picture.save(buffer, "JPEG", quality=quality, subsampling=0 if quality > 75 else 2, optimize=quality <= 75)
    return image(buffer.getvalue(), "jpeg", alt, width)


def image(content: bytes, kind: str, alt: str, width: int | None = None) -> str:
    size = f' width="{width}"' if width else ""
    return f'<img alt="{text(alt)}"{size} src="data:image/{kind};base64,{base64.b64encode(content).decode()}">'


def attachment(name: str, content: bytes) -> str:
    """A file that goes into the folder `FIGURES` when the page is written. `name` is ours, never a user's."""
    return f'<a download="{name}" href="data:;base64,{base64.b64encode(content).decode()}">{name}</a>'


def captioned(content: str, caption: str, file: str = "") -> str:
    """`file` is an `attachment`."""
    return f"<figure>{content}<figcaption>{text(caption)}{file and f' {file}'}</figcaption></figure>"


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
    """A click on a heading sorts it. A long one scrolls, says so, and is printed whole."""
    head = "".join(f'<th scope="col"><button>{text(name)}</button></th>' for name in rows[0])
    body = "".join(f"<tr>{''.join(map(_cell, cells.values()))}</tr>" for cells in rows)
    whole = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    if len(rows) <= _ROWS_IN_VIEW:
        return f'<div class="scroll">{whole}</div>'
    more = f'<p class="more">{len(rows):,} rows: scroll for the rest, or <button>show all</button></p>'
    return f'<div class="scroll long" tabindex="0">{whole}</div>{more}'


def _cell(value: object) -> str:
    """A number is sorted by its value, not by its rounded text."""
    number = value.label if isinstance(value, Marked) else value
    if isinstance(number, numbers.Real) and not isinstance(number, bool) and not math.isnan(number):
        exact = f"{float(number):.7g}".replace("inf", "Infinity")
        return f'<td data-value="{exact}">{text(value)}</td>'
    return f"<td>{text(value)}</td>"


def section(name: str, heading: str, *parts: str) -> str:
    return (
        f'<!-- section {name} --><section id="{name}"><h2>{text(heading)}</h2>{"".join(parts)}</section><!-- end '
        f"{name} -->\n"
    )


def whole_page(title: str, sections: Iterable[str]) -> str:
    shell = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return shell.replace("{title}", text(title)).replace(_END, "".join(sections) + _END)


def write_page(path: Path, title: str, sections: Iterable[str]) -> None:
    save_page(path, whole_page(title, sections))


def save_page(path: Path, page: str) -> None:
    """Its attachments become files. Those that only the page's earlier version named are removed."""
    folder = path.parent / FIGURES
    earlier = _SAVED.findall(path.read_text(encoding="utf-8", errors="replace")) if path.is_file() else []

    def detached(found: re.Match[str]) -> str:
        with atomically(folder / found[1]) as temporary:
            temporary.write_bytes(base64.b64decode(found[2]))
        return f'<code class="file">{FIGURES}/{found[1]}</code>'

    page = _ATTACHMENT.sub(detached, page)
    write_text(path, page)
    for name in set(earlier) - set(_SAVED.findall(page)):
        (folder / name).unlink(missing_ok=True)


def put_sections(path: Path, sections: Mapping[str, str], *, first: bool = False) -> None:
    """Add sections to a page, by name, in place of any of that name.

    They go `first`, or ahead of the long list of subjects. Those whose names start with "methods" go last.
    """
    page = _in_todays_shell(path.read_text(encoding="utf-8") if path.exists() else "")
    for name, content in sections.items():
        page = re.sub(f"{_SECTION}{name} -->.*?<!-- end {name} -->\n", "", page, flags=re.DOTALL)
        ahead_of = [_SECTION] if first else [f"{_SECTION}subjects -->", f"{_SECTION}methods"]
        anchor = next(mark for mark in [*ahead_of * (not name.startswith("methods")), _END] if mark in page)
        page = page.replace(anchor, content + anchor, 1)
    save_page(path, page)


def _in_todays_shell(page: str) -> str:
    """An earlier release's page lacks the styles and scripts that a new section needs."""
    title = re.search("<h1>(.*?)</h1>", page, flags=re.DOTALL)
    sections = re.search(f"{_SECTION}.*(?={_END})", page, flags=re.DOTALL)
    return whole_page(html.unescape(title[1]) if title else "Atlas", [sections[0]] if sections else [])
