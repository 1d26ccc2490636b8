"""The sections of `surface compare`'s report."""

from typing import Any

import numpy as np

from ..stats.design import Design
from ..stats.morphometry import SIGNIFICANCE
from . import page
from .overlays import colour_bar, magnitude_scale, signed_scale
from .spectrum import SurfacePictures, domain_colours
from .surface import BONE

_PROBABILITIES_SHOWN = 12
_FUNCTIONS_SHOWN = 4


def hotelling_section(
    pictures: SurfacePictures, rows: list[dict[str, Any]], difference: np.ndarray, design: Design
) -> str:
    smallest = f"The smallest corrected p is {min(row['p_corrected'] for row in rows):.2g}."
    if not difference.any():
        parts = [
            page.paragraph(
                f"There is no significant difference by {design.column} in the first {len(rows)} "
                f"coefficients. {smallest}",
                "note",
            )
        ]
    else:
        carrying = ", ".join(str(row["k"]) for row in rows if row["rebuilt"])
        words = f"The maps differ significantly by {design.column}, in eigenfunctions {carrying}. {smallest}"
        parts = [page.paragraph(words, "note"), _difference(pictures, difference, "The significant difference", design)]
    return page.section("hotelling", "Hotelling's T² on the first k coefficients", *parts, page.table(rows))


def domains_section(
    pictures: SurfacePictures,
    domains: np.ndarray,
    rows: list[dict[str, Any]],
    design: Design,
    test: str,
    difference: np.ndarray,
) -> str:
    found = [row for row in rows if row["p_corrected"] <= SIGNIFICANCE]
    verdict = (
        f"{len(found)} of the {len(rows)} nodal domains differ significantly"
        if found
        else f"There is no significant difference in any of the {len(rows)} nodal domains"
    )
    words = f"{verdict}, by {'rank-sum' if test == 'ranksum' else 't'} tests with Holm's correction."
    drawn, scale = [], signed_scale(max((abs(row["difference"]) for row in found), default=1))
    for function in sorted({row["eigenfunction"] for row in found})[:_FUNCTIONS_SHOWN]:
        colours = np.tile(BONE, (domains.shape[1], 1))
        for row in (row for row in found if row["eigenfunction"] == function):
            colours[domains[function - 1] == row["domain"]] = scale.to_rgba(row["difference"])[:3]
        drawn.append(pictures.coloured(colours, f"The domains of eigenfunction {function} that differ"))
    drawn += [colour_bar(scale, "difference")] if found else []
    key = [
        pictures.coloured(domain_colours(each), f"Domains of eigenfunction {k}: 1 blue, 2 orange, 3 green, 4 red")
        for k, each in enumerate(domains[1:5], 2)
    ]
    parts = page.row(drawn), _difference(pictures, difference, "The plain difference, untested", design), page.row(key)
    return page.section(
        "domains", "Means in nodal domains", page.paragraph(words, "note"), *parts, page.table(rows) if rows else ""
    )


def probabilities_section(pictures: SurfacePictures, probabilities: dict[tuple[int, int], np.ndarray]) -> str:
    scale = magnitude_scale(1, "viridis")
    shown = [entry for entry in probabilities.items() if entry[0][0] > 1][:_PROBABILITIES_SHOWN]
    drawn = [
        pictures.of_map(values, scale, f"Eigenfunction {function}, domain {domain}")
        for (function, domain), values in shown
    ]
    return page.section(
        "probabilities",
        "Where the subjects' own domains lie",
        page.row([*drawn, colour_bar(scale, "share of subjects")]),
    )


def _difference(pictures: SurfacePictures, values: np.ndarray, caption: str, design: Design) -> str:
    scale = signed_scale(float(np.abs(values).max()))
    return page.row(
        [pictures.of_map(values, scale, f"{caption}. Red: {design.positive_means}"), colour_bar(scale, "difference")]
    )
