"""An atlas's subjects in its report: a table of them, and a picture of each one's match."""

from functools import cache, partial

from PIL import Image as Picture

from ..diffeo.group import exp
from ..geometry import Image
from ..io.tables import read_table
from ..kernels.threads import together
from ..progress import counting
from ..store.atlas_folder import SUBJECT_TABLE, ImageAtlas
from ..store.atlas_record import Member
from ..store.transform_folder import StoredTransform
from . import page
from .allowance import Allowance, allowances, sampled
from .montage import montage
from .pair import remarks
from .planes import deformed_grid, display_range, edges_of, grey, planes_through, suited, tinted

BUDGET = 5_000_000  # characters of the page, for all of the pictures
_PIXELS, _LETTERS = 250, 11
_GRID_LINES = 26


def subject_sections(atlas: ImageAtlas, template: Image) -> tuple[str, str]:
    """The table, and the pictures that it links to."""
    cells = read_table(atlas.folder / SUBJECT_TABLE, ["subject"]).cells("outlier_reason")
    reasons = {id: cell for id, cell in zip(atlas.ids, cells, strict=True) if cell != "n/a"}
    doubtful, cards = set(atlas.record.doubtful), SubjectCards(template)
    members = sorted(atlas.record.subjects, key=lambda member: (member.id not in doubtful, member.id not in reasons))
    shares = allowances(BUDGET, [member.id in reasons for member in members])

    with counting("Drawing the subjects", len(members)) as count:

        def entry(member: Member, allowance: Allowance) -> tuple[dict[str, object], str]:
            stored, reason = atlas.subject(member.id), reasons.get(member.id)
            article = _article(member, stored, reason, cards.picture(stored, member.name, allowance))
            count()
            return _row(member, stored, reason), article

        entries = together([partial(entry, *each) for each in zip(members, shares, strict=True)])
    rows, articles = zip(*entries, strict=True)
    about = (
        "Flagged subjects come first. A name leads to its picture, and a heading sorts the table. Agreement is of "
        f"edges: 0 by chance, and at most 1. {SUBJECT_TABLE} has every figure."
    )
    legend = f"{cards.LEGEND} Flagged subjects come first."
    if not cards.shows_all(shares[-1]):
        legend += " To keep this page small, some or all have one view and no deformation."
    return (
        page.section("cohort", "Subjects", page.paragraph(about), page.table(rows)),
        page.section("subjects", "Each subject's match", page.paragraph(legend), page.row(articles)),
    )


def subject_link(member: Member) -> page.Link:
    return page.Link(member.name, f"subject-{member.id}")


def verdict_cell(verdict: str | None) -> object:
    return page.Marked(verdict, "doubtful") if verdict == "doubtful" else verdict or "n/a"


def _row(member: Member, stored: StoredTransform, reason: str | None) -> dict[str, object]:
    quality = stored.quality
    return {
        "Subject": subject_link(member),
        "Verdict": verdict_cell(stored.record.verdict),
        "Flagged": page.Marked(reason, "doubtful") if reason else "no",
        "Agreement": "n/a" if quality.agreement is None else quality.agreement,
        "Correlation": "n/a" if quality.correlation is None else quality.correlation,
        "Size against template": quality.volume_scale,
        "RMS displacement (mm)": quality.rms_displacement_mm,
        "Least Jacobian": quality.min_jacobian,
        "Greatest Jacobian": quality.max_jacobian,
    }


def _article(member: Member, stored: StoredTransform, reason: str | None, picture: str) -> str:
    flag = page.paragraph(f"Outlier: {reason}.", "flag") if reason else ""
    said = remarks(stored.record.doubts or (), stored.record.notes or ())
    return article(subject_link(member), flag + said, picture)


def article(link: page.Link, said: str, *parts: str) -> str:
    """For a `page.row`. One of which something is `said` has a line to itself."""
    whole_line = ' style="width: 100%"' if said else ""
    heading = f"<h3>{page.text(link.label)}</h3>"
    return f'<article id="{page.text(link.target)}"{whole_line}>{heading}{said}{"".join(parts)}</article>'


class SubjectCards:
    LEGEND = "The scan in template space, under the template's edges in orange; then its deformation, as a bent grid."

    def __init__(self, template: Image) -> None:
        self._grid = template.grid
        self._panels = 2 if template.grid.is_slice else 4
        self._planes = cache(lambda pixels: planes_through(template, sampled(pixels, template.grid)))
        self._edges = cache(lambda pixels: [edges_of(plane.of(template)) for plane in self._planes(pixels)])

    def shows_all(self, allowance: Allowance) -> bool:
        return allowance.has_room_for(self._panels)

    def picture(self, stored: StoredTransform, name: str, allowance: Allowance) -> str:
        is_whole = self.shows_all(allowance)
        pixels = allowance.pixels(self._panels if is_whole else 1, suited(_PIXELS, self._grid))
        return allowance.embedded(self._drawn(stored, pixels, is_whole=is_whole), f"{name} on the template")

    def _drawn(self, stored: StoredTransform, pixels: int, *, is_whole: bool) -> Picture.Image:
        shown = slice(None) if is_whole else slice(-1, None)
        warped, planes, edges = stored.warped(), self._planes(pixels)[shown], self._edges(pixels)[shown]
        limits = display_range(warped.values)
        views = [grey(plane.of(warped), limits) for plane in planes]
        panels = [plane.panel(tinted(view, edge)) for plane, view, edge in zip(planes, views, edges, strict=True)]
        if is_whole:
            last = planes[-1]
            landed = last.points + exp(stored.velocity()).at(last.points)
            spacing = max(max(last.points.shape) // _GRID_LINES, 4)
            panels.append(last.panel(deformed_grid(last, landed, views[-1], spacing)))
        return montage([panels], pixels, letters=_LETTERS if is_whole else None)
