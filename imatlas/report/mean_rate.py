"""Whose rates of change can be trusted, and the map of their mean."""

from collections.abc import Sequence

import numpy as np

from ..cohort.roster import listed
from ..geometry import Image
from ..kernels.filters import smooth
from ..progress import counting
from ..spelling import counted
from ..stats.tangent import anatomy
from ..store.atlas_folder import ImageAtlas
from ..store.study_folder import StoredStudy
from . import figures, page
from .allowance import sampled
from .annotations import ColourBar
from .montage import montage
from .planes import display_range, grey, planes_through, suited
from .scales import signed_scale
from .signed_maps import coloured

FWHM = 4  # voxels, as in `compare`


def trusted_people(study: StoredStudy) -> list[str]:
    """Those with a rate that rests on no doubtful visit. A visit that was left out has no part in it."""

    def is_trusted(id: str) -> bool:
        sessions = [visit.entry.session for visit in study.person(id).record.visits if visit.counts]
        return len(sessions) > 1 and not any(study.visit(id, session).record.doubts for session in sessions)

    return [id for id in study.people if is_trusted(id)]


def left_out_in_words(study: StoredStudy, trusted: Sequence[str]) -> str:
    kept = set(trusted)
    others = [person.name for id, person in study.people.items() if person.has_rate and id not in kept]
    shortened = [study.people[id].name for id in trusted if not all(v.counts for v in study.person(id).record.visits)]
    sentences = [
        f"Left out here, for a doubt about the rate: {listed(others, 20)}." * bool(others),
        f"Included, without a visit that did not match the others: {listed(shortened, 20)}." * bool(shortened),
    ]
    return " ".join(filter(None, sentences))


def size_word(atlas: ImageAtlas) -> str:
    return "area" if atlas.grid.is_slice else "volume"


def rate_label(study: StoredStudy, atlas: ImageAtlas) -> str:
    return f"change of {size_word(atlas)} (% {study.per_time})"


def in_per_cent(change: Image) -> Image:
    """Smoothed, for a picture."""
    return Image(100 * smooth(np.ascontiguousarray(change.values), FWHM / 2.355), change.grid)


def anatomy_mask(atlas: ImageAtlas) -> np.ndarray:
    """On the template's grid."""
    inside = anatomy(atlas.scan())
    return Image(inside.values.astype(np.uint8), inside.grid).on(atlas.grid, "nearest").values > 0


def mean_rate(study: StoredStudy, atlas: ImageAtlas, ids: Sequence[str]) -> Image:
    total = np.zeros(atlas.grid.shape, np.float32, order="F")
    with counting("Averaging the rates", len(ids)) as count:
        for id in ids:
            total += study.change(id).values
            count()
    return in_per_cent(Image(total / len(ids), atlas.grid))


def mean_rate_section(study: StoredStudy, atlas: ImageAtlas, trusted: Sequence[str]) -> str:
    if not trusted:
        return ""
    template, rate, inside = atlas.image(), mean_rate(study, atlas, trusted), anatomy_mask(atlas)
    values, limits = rate.values[inside], display_range(template.values)
    scale, shown = signed_scale(np.percentile(np.abs(values), 99.5)), Image(rate.values * inside, rate.grid)
    pixels = suited(figures.PRINT_PIXELS, template.grid)
    panels = [
        plane.panel(coloured(grey(plane.of(template), limits), plane.of(shown), scale))
        for plane in planes_through(template, sampled(pixels, template.grid))
    ]
    drawn = montage([panels], pixels, keys=[ColourBar.showing(scale, rate_label(study, atlas), values)])
    caption = f"The mean rate of {counted(len(trusted), 'person', 'people')}, smoothed over {FWHM} voxels."
    words = (
        "Red is where the anatomy grew, and blue where it shrank. This is a mean, not a test; for one, run "
        f"“imatlas compare --measure change”. {left_out_in_words(study, trusted)}"
    )
    picture = figures.picture(drawn, "mean-rate", caption)
    return page.section("rate", "Mean rate of change", page.paragraph(words.strip()), picture)
