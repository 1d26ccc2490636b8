"""Each person's visits and rate of change, in a report."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from PIL import Image as Picture

from ..atlas.people.concerns import study_notes
from ..geometry import Grid, Image, move_points
from ..io.images import read_image
from ..kernels.threads import together
from ..progress import counting
from ..store.atlas_folder import ImageAtlas
from ..store.study_folder import VISIT_TABLE, StoredPerson, StoredStudy
from ..store.study_record import MatchedVisit, PersonEntry
from ..store.transform_folder import StoredTransform
from . import page
from .allowance import Allowance, allowances, sampled
from .annotations import ColourBar, Pen
from .atlas_subjects import article, verdict_cell
from .mean_rate import FWHM, anatomy_mask, in_per_cent, rate_label
from .montage import BLACK, WHITE, Panel, montage
from .pair import remarks
from .planes import Plane, display_range, grey, planes_through, suited
from .scales import signed_scale
from .signed_maps import coloured

BUDGET = 6_000_000  # characters of the page, for all of the pictures
_MOST_SAMPLED = 50  # people, for the colour scale
_MOST_NOTES = 8  # more go into a table, which scrolls
_PIXELS, _LETTERS, _COLUMNS, _LONGEST_NAME = 200, 11, 6, 12


def visits_section(study: StoredStudy, atlas: ImageAtlas) -> str:
    template, doubtful = atlas.image(), set(atlas.record.doubtful)
    people = sorted(study.people.values(), key=lambda person: person.id not in doubtful)
    shares = allowances(BUDGET, [person.id in doubtful for person in people])
    bar = ColourBar(signed_scale(_usual_largest(study, atlas)), rate_label(study, atlas), cut=(True, True))
    planes = cache(lambda pixels: planes_through(template, sampled(pixels, template.grid)))
    cards = _Cards(study, atlas, template.grid, planes, bar)
    with counting("Drawing the visits", len(people)) as count:

        def entry(person: PersonEntry, allowance: Allowance) -> tuple[list[dict[str, object]], str]:
            made = cards.entry(person, allowance)
            count()
            return made

        entries = together([partial(entry, *each) for each in zip(people, shares, strict=True)])
    about = f"People with a doubt come first. A name leads to its pictures. {VISIT_TABLE} has the same visits."
    legend = (
        "Each person's visits are shown in one pose, with no deformation, so that what changed can be seen. Then comes "
        f"the rate, smoothed over {FWHM} voxels, on this scale for all. Sizes and positions are the atlas's."
    )
    notes = study_notes(study)
    parts = [
        remarks((), notes) if len(notes) <= _MOST_NOTES else page.table([{"Notes": note} for note in notes]),
        page.paragraph(about),
        page.table([row for rows, _ in entries for row in rows]),
        page.paragraph(legend),
        _key(bar),
        page.row(card for _, card in entries),
    ]
    return page.section("visits", "Visits", *parts)


def _usual_largest(study: StoredStudy, atlas: ImageAtlas) -> float:
    """In per cent: one scale for all, which a few odd people do not stretch."""
    ids, inside = [id for id, person in study.people.items() if person.has_rate], anatomy_mask(atlas)
    sample = ids[:: len(ids) // _MOST_SAMPLED + 1]
    ends = [np.percentile(np.abs(in_per_cent(study.change(id)).values[inside][::7]), 99.5) for id in sample]
    return float(np.median(ends)) if ends else 1.0


def _key(bar: ColourBar) -> str:
    size = 28
    pen = Pen(Picture.new("RGB", (30 * size, round(4.2 * size)), WHITE), size, BLACK, WHITE)
    bar.paint(pen, 0)
    return page.embedded(pen.picture, f"The scale of the {bar.label}", width=pen.picture.width // 2)


@dataclass(frozen=True)
class _Cards:
    """`planes` gives the atlas's, for a number of pixels."""

    study: StoredStudy
    atlas: ImageAtlas
    grid: Grid
    planes: Callable[[int], list[Plane]]
    bar: ColourBar

    def entry(self, person: PersonEntry, allowance: Allowance) -> tuple[list[dict[str, object]], str]:
        """The person's rows of the table, and the card that they link to."""
        stored, link = self.study.person(person.id), page.Link(person.name, f"visits-{person.id}")
        visits = [(visit, self.study.visit(person.id, visit.entry.session)) for visit in stored.record.visits]
        rows, lines, doubts = [], [], dict[str, None]()
        for visit, transform in visits:
            elapsed, verdict = visit.entry.time - person.visits[0].time, transform.record.verdict
            rows.append({"Person": link, **self._row(visit, elapsed, verdict, has_rate=person.has_rate)})
            when = f"after {self.study.duration(elapsed)}" if elapsed else "first"
            lines.append(f"Visit {visit.entry.name}, {when}: {verdict}" + ", left out of the rate" * (not visit.counts))
            doubts |= dict.fromkeys(transform.record.doubts or ())
        picture = allowance.embedded(self._drawn(person, stored, visits, allowance), f"Visits of {person.name}")
        return rows, article(link, remarks(doubts, ()), page.captioned(picture, ". ".join(lines) + "."))

    def _row(self, visit: MatchedVisit, elapsed: float, verdict: str | None, *, has_rate: bool) -> dict[str, object]:
        unit = self.study.record.unit
        return {
            "Visit": visit.entry.name,
            f"Time since the first{f' ({unit}s)' if unit else ''}": elapsed,
            "Verdict": verdict_cell(verdict),
            "In the rate": visit.counts and has_rate,
            "Agreement with other visits": visit.verdict.agreement if has_rate else "n/a",
        }

    def _drawn(
        self,
        person: PersonEntry,
        stored: StoredPerson,
        visits: list[tuple[MatchedVisit, StoredTransform]],
        allowance: Allowance,
    ) -> Picture.Image:
        columns = len(visits) + person.has_rate
        views = 2 if not self.grid.is_slice and allowance.has_room_for(2 * columns) else 1
        pixels = allowance.pixels(views * columns, suited(_PIXELS, self.grid))
        planes, to_person = self.planes(pixels)[-views:], self.atlas.subject(person.id).affine()
        shown: list[list[Panel]] = []
        for visit, transform in visits:
            image = transform.record.spaces(transform.folder)[1].image()
            title = visit.entry.name[-_LONGEST_NAME:] + ("" if image else ": file not found")
            pictures = _views(image, planes, visit.rigid @ to_person)
            shown.append([plane.panel(view, title) for plane, view in zip(planes, pictures, strict=True)])
        if person.has_rate:
            change, pictures = in_per_cent(stored.change()), _views(read_image(stored.template_file), planes, to_person)
            rates = [plane.of(change, move_points(to_person, plane.points)) for plane in planes]
            maps = [coloured(view, rate, self.bar.scale) for view, rate in zip(pictures, rates, strict=True)]
            shown.append([plane.panel(view, "rate") for plane, view in zip(planes, maps, strict=True)])
        rows = [
            [column[view] for column in shown[start : start + _COLUMNS]]
            for view in range(views)
            for start in range(0, columns, _COLUMNS)
        ]
        is_roomy = allowance.has_room_for(columns)
        keys = [self.bar] if is_roomy and person.has_rate else []
        return montage(rows, pixels, keys=keys, letters=_LETTERS if is_roomy else None)


def _views(image: Image | None, planes: list[Plane], affine: np.ndarray) -> list[np.ndarray]:
    if image is None:
        return [np.zeros(plane.points.shape) for plane in planes]
    image = image.finite()
    limits = display_range(image.values)
    return [grey(plane.of(image, move_points(affine, plane.points)), limits) for plane in planes]
