"""The sections of `surface compare`'s report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..options import SurfaceTest
from ..spelling import counted
from ..stats.account import GroupColumn
from ..stats.design import Design, TableDesign
from ..stats.morphometry import SIGNIFICANCE
from . import page
from .annotations import ColourBar
from .scales import magnitude_scale, signed_scale
from .shape_scene import shortened
from .spectrum import MOST_SHOWN, SurfacePictures
from .surface import BONE

Rows = Sequence[Mapping[str, Any]]
_P = {"p": "p", "p_corrected": "Corrected p"}


def hotelling_section(pictures: SurfacePictures, rows: Rows, difference: np.ndarray, design: Design) -> str:
    smallest = f"The smallest corrected p is {min(row['p_corrected'] for row in rows):.2g}."
    if not difference.any():
        first = "coefficient" if len(rows) == 1 else f"{len(rows)} coefficients"
        words, drawn = f"There is no significant difference by {design.column} in the first {first}.", ""
    else:
        carrying = [str(row["k"]) for row in rows if row["rebuilt"]]
        functions = f"eigenfunction{'s' * (len(carrying) > 1)} {', '.join(carrying)}"
        words = f"The maps differ significantly by {design.column}, in {functions}."
        caption = f"The difference, rebuilt from {functions}. The test is of the whole pattern, not of any one place."
        drawn = _difference(pictures, difference, design, "significant-difference", caption)
    table = _table(rows, {"k": "Coefficients (k)", "t2": "T²", **_P, "rebuilt": "The kth carries the difference"})
    parts = page.paragraph(f"{words} {smallest}", "note"), drawn, table
    return page.section("hotelling", "Hotelling's T² on the first k coefficients", *parts)


def domains_section(
    pictures: SurfacePictures, domains: np.ndarray, rows: Rows, design: Design, test: SurfaceTest, *more: str
) -> str:
    """`more` follows the findings."""
    found = [row for row in rows if row["p_corrected"] <= SIGNIFICANCE]
    how = f"by {'rank-sum' if test == 'ranksum' else 't'} tests with Holm's correction"
    tested = counted(len(rows), "nodal domain")
    if not rows:
        words = "No nodal domain could be tested: too few subjects have each."
    elif found:
        words = f"{len(found)} of {tested} differ{'s' * (len(found) == 1)} significantly, {how}."
    else:
        words = f"There is no significant difference in {'any of ' * (len(rows) > 1)}the {tested}, {how}."
    headings = {
        "eigenfunction": "Eigenfunction",
        "domain": "Domain",
        "subjects": "Subjects",
        "difference": "Difference",
    }
    table = _table(rows, {**headings, "statistic": "z" if test == "ranksum" else "t", **_P}) if rows else ""
    drawn = _differing_domains(pictures, domains, found, design) if found else ""
    return page.section("domains", "Means in nodal domains", page.paragraph(words, "note"), drawn, table, *more)


def plain_difference(pictures: SurfacePictures, difference: np.ndarray, maps: np.ndarray, design: Design) -> str:
    """`maps` has a row for each subject."""
    caption = (
        "The plain difference at each vertex, untested: colour here is no sign of significance. "
        "The scale reaches at least the subjects' typical SD."
    )
    return _difference(pictures, difference, design, "plain-difference", caption, float(np.median(maps.std(0, ddof=1))))


def probabilities_section(pictures: SurfacePictures, probabilities: dict[tuple[int, int], np.ndarray]) -> str:
    scale = magnitude_scale(100, "viridis")
    drawings = [
        pictures.coloured(scale.to_rgba(100 * values)[:, :3], f"Eigenfunction {function}, domain {domain}")
        for (function, domain), values in [entry for entry in probabilities.items() if entry[0][0] > 1][:MOST_SHOWN]
    ]
    if not drawings:
        return ""
    count = sum(function > 1 for function, _ in probabilities)
    caption = "How many of the subjects have each vertex in that domain of their own surface."
    caption += f" These are the first {len(drawings)} of {count} domains." * (count > len(drawings))
    drawn = pictures.figure(drawings, ColourBar(scale, "subjects (%)"), "domain-probabilities", caption)
    return page.section("probabilities", "Where the subjects' own domains lie", drawn)


def testing_words(design: TableDesign, test: SurfaceTest, *, hotelling: bool) -> str:
    """For a methods paragraph."""
    by, covariates = design.account.by, ", ".join(column.name for column in design.account.covariates)
    if isinstance(by, GroupColumn):
        groups = " and ".join(f"{group} (n = {size})" for group, size in by.sizes.items())
        aim = f"compared by {by.name}, between {groups}"
    else:
        aim = f"regressed on {by.name}"
    how = "Wilcoxon's rank-sum test" if test == "ranksum" else "a t test in a linear model"
    adjusted = covariates and f", adjusting for {covariates}"
    sentences = [
        f"The maps of {counted(len(design.ids), 'subject')} were {aim}{adjusted}.",
        "Each map was expanded in the eigenfunctions, and its first k coefficients were tested together by "
        "Hotelling's T², for every k." * hotelling,
        f"The area-weighted mean in each nodal domain was tested by {how}, two-sided.",
        f"P values were corrected over the domains{', and separately over k,' * hotelling} by Holm's method "
        f"(Holm, 1979), and called significant at {SIGNIFICANCE}.",
    ]
    return " ".join(filter(None, sentences))


def _differing_domains(pictures: SurfacePictures, domains: np.ndarray, found: Rows, design: Design) -> str:
    scale = signed_scale(max(abs(row["difference"]) for row in found))
    functions, drawings = sorted({row["eigenfunction"] for row in found}), []
    for function in functions[:MOST_SHOWN]:
        colours, marked = np.tile(BONE, (domains.shape[1], 1)), np.zeros(domains.shape[1], bool)
        for row in (row for row in found if row["eigenfunction"] == function):
            inside = domains[function - 1] == row["domain"]
            colours[inside], marked[inside] = scale.to_rgba(row["difference"])[:3], True
        drawings.append(pictures.coloured(colours, f"Eigenfunction {function}", marked))
    caption = f"The domains that differ significantly, outlined. Red is {design.positive_means}."
    caption += f" These are the first {MOST_SHOWN} of {len(functions)} eigenfunctions." * (len(functions) > MOST_SHOWN)
    return pictures.figure(drawings, ColourBar(scale, _label(design)), "significant-domains", caption)


def _difference(
    pictures: SurfacePictures, values: np.ndarray, design: Design, name: str, caption: str, least: float = 0
) -> str:
    scale = signed_scale(max(float(np.abs(values).max()), least))
    drawing = pictures.coloured(scale.to_rgba(values)[:, :3])
    return pictures.figure(
        [drawing], ColourBar(scale, _label(design)), name, f"{caption} Red is {design.positive_means}."
    )


def _label(design: Design) -> str:
    if design.groups:
        return f"{shortened(design.groups[1])} − {shortened(design.groups[0])}, in the maps' unit"
    return f"change for one SD of {shortened(design.column)}, in the maps' unit"


def _table(rows: Rows, headings: Mapping[str, str]) -> str:
    return page.table([{heading: row[name] for name, heading in headings.items()} for row in rows])
