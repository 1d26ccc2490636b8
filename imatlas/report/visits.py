"""What `longitudinal` adds to an atlas's report: each person's visits and rate."""

from functools import partial

import numpy as np
from matplotlib.cm import ScalarMappable

from ..atlas.people.concerns import study_notes
from ..geometry import Image, move_points
from ..io.files import REPORT
from ..io.images import read_image
from ..kernels.filters import smooth
from ..kernels.threads import together
from ..progress import counting
from ..store.atlas_folder import SUBJECTS, ImageAtlas
from ..store.study_folder import StoredStudy
from ..store.study_record import MatchedVisit, PersonEntry
from ..store.transform_folder import StoredTransform
from . import page
from .overlays import colour_bar, signed_scale
from .pair import remarks
from .planes import Plane, display_range, grey, planes_through, side_by_side, tinted
from .volumes_in_time import regions_section

_MOST_SAMPLED = 50  # people, for the colour scale
_FWHM = 4  # voxels, as in `compare`
_OPAQUE_FROM = 0.6  # of the scale's end


def add_visits_to_report(study: StoredStudy, atlas: ImageAtlas) -> None:
    regions = regions_section(study, atlas) if atlas.has_labels else ""
    page.put_sections(study.folder / REPORT, {"regions": regions, "visits": _visits_section(study, atlas)})


def _visits_section(study: StoredStudy, atlas: ImageAtlas) -> str:
    scale, doubtful = signed_scale(_usual_largest(study, atlas)), set(atlas.record.doubtful)
    people = sorted(study.people.values(), key=lambda person: person.id not in doubtful)
    planes = planes_through(atlas.image(), 220)
    with counting("Drawing the visits", len(people)) as count:

        def card(person: PersonEntry) -> str:
            drawn = _card(study, person, planes, scale)
            count()
            return drawn

        cards = together([partial(card, person) for person in people])
    words = (
        "Each person's visits are shown in one pose, with no deformation, so that what changed can be seen. Then comes "
        f"the rate, smoothed over {_FWHM} voxels: red where the anatomy grew, and blue where it shrank. "
        "The subject's left is on the left. People with a doubt come first."
    )
    bar = colour_bar(scale, f"% {study.per_time}")
    return page.section("visits", "Visits", page.paragraph(words), remarks((), study_notes(study)), bar, *cards)


def _usual_largest(study: StoredStudy, atlas: ImageAtlas) -> float:
    """In per cent: one scale for all, which a few odd people do not stretch."""
    ids = [id for id, person in study.people.items() if person.has_rate]
    tissue = Image(atlas.scan().tissue().astype(np.uint8), atlas.record.box).on(atlas.grid, "nearest").values > 0
    sample = ids[:: len(ids) // _MOST_SAMPLED + 1]
    ends = [np.percentile(np.abs(_smoothed(study.change(id)).values[tissue][::7]), 99.5) for id in sample]
    return 100 * float(np.median(ends)) if ends else 1.0


def _card(study: StoredStudy, person: PersonEntry, planes: list[Plane], scale: ScalarMappable) -> str:
    stored, planes = study.person(person.id), planes[-2:]
    to_person = StoredTransform.open(study.folder / SUBJECTS / person.id).affine()
    pictures, doubts = [], dict[str, None]()
    for visit in stored.record.visits:
        transform = study.visit(person.id, visit.entry.session)
        doubts |= dict.fromkeys(transform.record.doubts or ())
        if image := transform.record.spaces(transform.folder)[1].image():
            picture = side_by_side(_views(image.finite(), planes, visit.rigid @ to_person))
            caption = _caption(study, person, visit, transform.record.verdict)
            pictures.append(page.captioned(page.embedded(picture, f"Visit {visit.entry.name}"), caption))
    if person.has_rate:
        change = _smoothed(stored.change())
        rates = [100 * plane.of(change, move_points(to_person, plane.points)) for plane in planes]
        views = _views(read_image(stored.template_file).finite(), planes, to_person)
        picture = side_by_side([_coloured(view, rate, scale) for view, rate in zip(views, rates, strict=True)])
        pictures.append(page.captioned(page.embedded(picture, f"Rate of {person.name}"), "Rate of change"))
    return f"<article><h3>{page.text(person.name)}</h3>{remarks(doubts, ())}{page.row(pictures)}</article>"


def _smoothed(change: Image) -> Image:
    return Image(smooth(np.ascontiguousarray(change.values), _FWHM / 2.355), change.grid)


def _views(image: Image, planes: list[Plane], affine: np.ndarray) -> list[np.ndarray]:
    limits = display_range(image.values)
    return [grey(plane.of(image, move_points(affine, plane.points)), limits) for plane in planes]


def _coloured(view: np.ndarray, rate: np.ndarray, scale: ScalarMappable) -> np.ndarray:
    opacity = 0.85 * np.minimum(np.abs(rate) / (_OPAQUE_FROM * scale.get_clim()[1]), 1)
    return tinted(view, opacity, scale.to_rgba(rate)[..., :3] * 255)


def _caption(study: StoredStudy, person: PersonEntry, visit: MatchedVisit, verdict: str | None) -> str:
    elapsed = visit.entry.time - person.visits[0].time
    when = f"after {study.duration(elapsed)}" if elapsed else "first"
    return f"Visit {visit.entry.name}, {when}: {verdict}" + ("" if visit.counts else ", left out of the rate")
