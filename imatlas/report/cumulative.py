"""A plot of cumulative distances, in SVG of our own: matplotlib would take longer than many a match."""

from collections.abc import Mapping

import numpy as np

from . import page
from .annotations import round_length

_WIDTH, _HEIGHT = 520, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 500, 14, 290
_COLOURS = page.GREY, "#7b4fa6", "black"
_SHARES = np.linspace(0, 1, 201)
_IN_VIEW = 0.99  # of each set of distances, at least


def cumulative_svg(distances: Mapping[str, np.ndarray], unit: str) -> str:
    """A line for each of up to three named sets of distances."""
    longest = max(float(np.quantile(values, _IN_VIEW)) for values in distances.values()) or 1.0
    step = round_length(longest / 3)
    ticks = step * np.arange(np.ceil(longest / step) + 1)

    def place(distance: float, share: float) -> tuple[float, float]:
        return _LEFT + (_RIGHT - _LEFT) * distance / ticks[-1], _BOTTOM - (_BOTTOM - _TOP) * share

    parts = []
    for share in np.linspace(0, 1, 5):
        x, y = place(0, share)
        parts += [_line([(x, y), (_RIGHT, y)], "#e1e4ea"), _line([(x - 5, y), (x, y)])]
        parts.append(_text(f"{100 * share:.0f}", x - 8, y + 4, "end"))
    for tick in ticks:
        x, y = place(tick, 0)
        parts += [_line([(x, y), (x, y + 5)]), _text(f"{tick:.4g}", x, y + 19)]
    parts += [
        _line([(_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)]),
        _text(f"distance to the other shape ({unit})", (_LEFT + _RIGHT) / 2, _HEIGHT - 10),
        f'<g transform="rotate(-90)">{_text("points within that distance (%)", -(_TOP + _BOTTOM) / 2, 18)}</g>',
    ]
    for row, ((name, values), colour) in enumerate(zip(distances.items(), _COLOURS, strict=False)):
        steps = zip(np.quantile(values, _SHARES), _SHARES, strict=True)
        parts.append(_line([place(distance, share) for distance, share in steps if distance <= ticks[-1]], colour, 2))
        x, y = _RIGHT - 180, _BOTTOM - 54 + 18 * row
        parts += [_line([(x, y), (x + 22, y)], colour, 2), _text(name, x + 28, y + 4, "start")]
    size = f'width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}"'
    font = 'font-family="DejaVu Sans, Arial, sans-serif" font-size="13"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>{"".join(parts)}</svg>'


def _line(points: list[tuple[float, float]], colour: str = "black", width: int = 1) -> str:
    corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{corners}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def _text(words: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{page.text(words)}</text>'
