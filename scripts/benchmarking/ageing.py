"""The ventricles of OASIS-2's older people, from its table as it was saved."""

import numpy as np
from scipy import ndimage

from imatlas.geometry import Image
from imatlas.io.images import read_image, write_image
from imatlas.io.tables import read_table

from .bench import Bench, Row

_DAYS_A_YEAR = 365.25
_TESTS = {
    "Nondemented": ["Nondemented"],
    "Converted": ["Converted"],
    "Demented": ["Demented"],
    "Demented minus Nondemented": ["Nondemented", "Demented"],
    "any of the three differs": [],
}


def ageing(bench: Bench) -> list[Row]:
    """One group is tested against zero."""
    bench.files("oasis2_visits")
    folder, table = bench.output / "ageing", bench.data / "oasis2_visits" / "demographics.csv"
    atlas, ventricles = folder / "atlas", folder / "ventricles.nii.gz"
    bench.ours(atlas, "longitudinal", table, "--time", "MR Delay")
    write_image(ventricles, _ventricles(read_image(atlas / "template.nii.gz")))
    rows = []
    for name, groups in _TESTS.items():
        chosen = [word for group in groups for word in ("--group", group)]
        words = "--measure", "change", "--table", table, "--by", "Group", "--labels", ventricles
        bench.ours(folder / "test", "compare", atlas, *words, *chosen)
        regions, people = (read_table(folder / "test" / f"{file}.tsv", ["label"]) for file in ("regions", "volumes"))
        percent = float(regions.numbers("percent")[0] * _DAYS_A_YEAR) if groups else ""
        p = float(regions.numbers("p_fwe")[0])
        rows.append({"test": name, "people": len(people.lines), "percent_a_year": percent, "p": p})
    return rows


def _ventricles(template: Image) -> Image:
    """The fluid that is joined to the middle of the brain, without thin sulci."""
    air, white = np.percentile(template.values, [1, 99])
    values = (template.values[..., 0] - air) / (white - air)
    inside = ndimage.binary_erosion(ndimage.binary_fill_holes(values > 0.3), iterations=20)
    pieces, count = ndimage.label(ndimage.binary_opening(inside & (values < 0.4), iterations=2))
    sizes = np.bincount(pieces.ravel(), minlength=count + 1)
    sizes[0] = 0
    return Image((sizes > sizes.max() / 3)[pieces][..., None].astype(np.uint8), template.grid)
