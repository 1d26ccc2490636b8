"""The report of `build`."""

import functools

from ..atlas.images.concerns import Concerns
from ..atlas.images.plan import CONVERGED, stage_in_words
from ..diffeo.group import exp
from ..geometry import Image
from ..io.files import REPORT
from ..io.images import read_image
from ..io.tables import read_table
from ..kernels.threads import together
from ..store.atlas_folder import LINEAR_AVERAGE, SUBJECT_TABLE, ImageAtlas
from ..store.atlas_record import ImageRound
from ..store.transform_folder import StoredTransform
from . import page
from .pair import quality_facts, remarks
from .planes import deformed_grid, display_range, edges_of, grey, planes_through, side_by_side, tinted


def write_atlas_report(atlas: ImageAtlas) -> None:
    template = atlas.image()
    sections = [
        _verdict(atlas),
        _overview(atlas, template),
        _convergence(atlas.record.rounds),
        _subjects(atlas, template),
    ]
    page.write_page(atlas.folder / REPORT, f"Atlas of {len(atlas.ids)} subjects", sections)


def _verdict(atlas: ImageAtlas) -> str:
    concerns, count = Concerns.of(atlas), len(atlas.ids)
    words = page.paragraph(f"Good registrations: {count - len(atlas.record.doubtful)} of {count}.")
    heading = "Verdict: doubtful" if concerns.doubts else "Verdict: good"
    return page.section("verdict", heading, words, remarks(concerns.doubts, concerns.notes + concerns.reminders))


def _overview(atlas: ImageAtlas, template: Image) -> str:
    summary, grid, tuning = atlas.record.summary, template.grid, atlas.record.options.tuning
    planes, limits = planes_through(template, 400), display_range(template.values)
    images = {"Template": template, "Plain average, before any deformation": read_image(atlas.folder / LINEAR_AVERAGE)}
    pictures = [
        page.captioned(page.embedded(side_by_side([grey(plane.of(image), limits) for plane in planes]), name), name)
        for name, image in images.items()
    ]
    facts = {
        "Grid": f"{' × '.join(map(str, grid.shape[: grid.ndim]))} at {grid.voxel_size:.3g} mm",
        "Settings": f"{tuning.preset}, {tuning.metric}, linear: {tuning.linear}",
        "Mean correlation": summary.mean_correlation,
        "Folds": summary.folds,
        "Flagged subjects": len(summary.outliers),
    }
    flagged = page.paragraph(f"Look at: {', '.join(summary.outliers)}", "flag") if summary.outliers else ""
    views = page.paragraph(f"Planes: {', '.join(plane.name for plane in planes)}. The subject's left is on the left.")
    return page.section("template", "Template", page.facts(facts), flagged, page.row(pictures), views)


def _convergence(rounds: list[ImageRound]) -> str:
    largest = max(row.change for row in rounds) or 1
    rows = [
        {
            "round": number,
            "stage": stage_in_words(row.stage),
            "change of the template": page.Bar(row.change / largest, f"{row.change:.1%}"),
            "recentring (mm RMS)": row.recentring_mm,
        }
        for number, row in enumerate(rounds, 1)
    ]
    last = rounds[-1].change
    verdict = "It has converged." if last <= CONVERGED else "It was still moving; --rounds gives it more."
    words = f"The last round changed the template by {100 * last:.2g}% of its RMS intensity. {verdict}"
    return page.section("convergence", "Convergence", page.paragraph(words), page.table(rows))


def _subjects(atlas: ImageAtlas, template: Image) -> str:
    cards = SubjectCards(template)
    reasons = read_table(atlas.folder / SUBJECT_TABLE, ["subject"]).cells("outlier_reason")
    members = sorted(zip(atlas.record.subjects, reasons, strict=True), key=lambda entry: entry[1] == "n/a")
    drawn = together([functools.partial(cards.card, atlas.subject(m.id), m.name, reason) for m, reason in members])
    return page.section("subjects", "Subjects", page.paragraph(f"{cards.LEGEND} Flagged subjects come first."), *drawn)


class SubjectCards:
    LEGEND = "The scan in template space, under the template's edges in orange; then its deformation."

    def __init__(self, template: Image) -> None:
        self._planes = planes_through(template, 280)
        self._edges = [edges_of(plane.of(template)) for plane in self._planes]

    def card(self, stored: StoredTransform, name: str, outlier_reason: str | None = None) -> str:
        warped, figures = stored.warped(), stored.quality
        limits = display_range(warped.values)
        views = [grey(plane.of(warped), limits) for plane in self._planes]
        overlays = [tinted(view, opacity) for view, opacity in zip(views, self._edges, strict=True)]
        last = self._planes[-1]
        landed = last.points + exp(stored.velocity()).at(last.points)
        picture = side_by_side([*overlays, deformed_grid(last, landed, views[-1])])
        flagged = outlier_reason not in (None, "n/a")
        facts = {
            "Verdict": stored.record.verdict,
            "Agreement": figures.agreement,
            **quality_facts(figures),
            "Size against template": figures.volume_scale,
            **({"Outlier": "yes" if flagged else "no"} if outlier_reason else {}),
        }
        flag = page.paragraph(f"Outlier: {outlier_reason}.", "flag") if flagged else ""
        overlay = page.embedded(picture, f"Overlay and deformed grid of {name}")
        said = remarks(stored.record.doubts or (), stored.record.notes or ()) if outlier_reason else ""
        return f"<article><h3>{page.text(name)}</h3>{flag}{said}{page.facts(facts)}{overlay}</article>"
