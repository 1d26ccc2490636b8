"""How an atlas's rounds went. The plot is plain SVG, because matplotlib would add half a second to every build."""

import math
from collections.abc import Sequence

from ..atlas.images.plan import CONVERGED, stage_in_words
from ..store.atlas_record import ImageRound
from . import figures, page
from .annotations import round_length

_LEFT, _TOP, _WIDTH, _HEIGHT = 62, 14, 290, 180  # of a panel's axes
_PANEL = _LEFT + _WIDTH + 18
_LEGEND_WIDTH, _LINE = 240, 20
_MOST_TICKS = 10
_DASHED = 'stroke-dasharray="5 3"'


def convergence_section(rounds: Sequence[ImageRound]) -> str:
    last = rounds[-1].change
    verdict = "It has converged." if last <= CONVERGED else "It was still moving; --rounds gives it more."
    words = f"The last round changed the template by {100 * last:.2g}% of its RMS intensity. {verdict}"
    caption = "How much each round changed the template, and how far it moved it to the subjects' mean shape."
    plot = figures.drawing(_plot(rounds), "convergence", caption)
    return page.section("convergence", "Convergence", page.paragraph(words), plot)


def _plot(rounds: Sequence[ImageRound]) -> str:
    stages = list(dict.fromkeys(row.stage for row in rounds))
    shades = {stage: "#" + f"{235 - 170 * n // len(stages):02x}" * 3 for n, stage in enumerate(stages, 1)}
    fills = [shades[row.stage] for row in rounds]
    parts = [
        _bars([100 * row.change for row in rounds], fills, "change (% of RMS intensity)", 100 * CONVERGED),
        _bars([row.recentring_mm for row in rounds], fills, "recentring (mm RMS)"),
        _legend(shades),
    ]
    width, height = 2 * _PANEL + _LEGEND_WIDTH, _TOP + max(_HEIGHT + 44, _LINE * (len(stages) + 1))
    placed = zip((_LEFT, _PANEL + _LEFT, 2 * _PANEL), parts, strict=True)
    content = "".join(f'<g transform="translate({left} {_TOP})">{part}</g>' for left, part in placed)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'font-family="DejaVu Sans, Arial, sans-serif" font-size="12">{content}</svg>'
    )


def _bars(values: Sequence[float], fills: Sequence[str], label: str, limit: float = 0) -> str:
    largest = max(*values, limit) or 1
    step = round_length(largest / 2.5)
    ticks = math.ceil(largest / step)
    scale, slot = _HEIGHT / (ticks * step), _WIDTH / len(values)
    parts = []
    for index, (value, fill) in enumerate(zip(values, fills, strict=True)):
        parts.append(_box((index + 0.15) * slot, _HEIGHT - value * scale, 0.7 * slot, value * scale, fill))
        if index % math.ceil(len(values) / _MOST_TICKS) == 0:
            parts.append(_text((index + 0.5) * slot, _HEIGHT + 16, str(index + 1), "middle"))
    for tick in range(ticks + 1):
        y = _HEIGHT - tick * step * scale
        parts += [_path(f"M-4 {y:.1f}H0"), _text(-7, y + 4, f"{tick * step:g}", "end")]
    if limit:
        parts.append(_path(f"M0 {_HEIGHT - limit * scale:.1f}H{_WIDTH}", _DASHED))
    upright = f'<g transform="rotate(-90)">{_text(-_HEIGHT / 2, 16 - _LEFT, label, "middle")}</g>'
    return "".join(
        [*parts, _path(f"M0 0V{_HEIGHT}H{_WIDTH}"), _text(_WIDTH / 2, _HEIGHT + 36, "round", "middle"), upright]
    )


def _legend(shades: dict[str, str]) -> str:
    parts = [_path("M0 6H16", _DASHED), _text(22, 10, f"converged below {CONVERGED:.0%}")]
    for line, (stage, fill) in enumerate(shades.items(), 1):
        parts += [_box(0, line * _LINE, 16, 12, fill), _text(22, line * _LINE + 10, stage_in_words(stage))]
    return "".join(parts)


def _box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{fill}"/>'


def _path(steps: str, style: str = "") -> str:
    return f'<path d="{steps}" fill="none" stroke="black" {style}/>'


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{page.text(words)}</text>'
