"""The report of `build`."""

from ..atlas.images.concerns import Concerns
from ..geometry import Image
from ..io.files import REPORT
from ..io.images import read_image
from ..spelling import counted
from ..store.atlas_folder import LINEAR_AVERAGE, ImageAtlas
from ..store.study_folder import StoredStudy
from . import figures, page
from .allowance import sampled
from .atlas_labels import label_words, labels_section
from .atlas_subjects import subject_sections
from .convergence import convergence_section
from .methods import atlas_words, methods_section
from .montage import montage
from .pair import remarks
from .planes import display_range, grey, parallel_planes, planes_through, suited
from .sides import assumed_sides

_SLICES, _SLICE_PIXELS = 5, 360


def write_atlas_report(atlas: ImageAtlas) -> None:
    """An atlas of people gets its labels and methods later, with its visits."""
    template, of_people = atlas.image(), StoredStudy.is_in(atlas.folder)
    table, pictures = subject_sections(atlas, template)
    sections = [
        _verdict(atlas),
        assumed_sides(atlas=atlas),
        _overview(atlas, template),
        table,
        convergence_section(atlas.record.rounds),
        "" if of_people else labels_section(atlas),
        pictures,
        "" if of_people else _methods(atlas),
    ]
    count = len(atlas.ids)
    members = counted(count, "person", "people") if of_people else counted(count, "subject")
    page.write_page(atlas.folder / REPORT, f"Atlas of {members}", sections)


def add_labels_to_report(atlas: ImageAtlas) -> None:
    """For a finished atlas that has gained labels, or their names."""
    page.put_sections(atlas.folder / REPORT, {"verdict": _verdict(atlas)}, first=True)
    page.put_sections(atlas.folder / REPORT, {"labels": labels_section(atlas), "methods": _methods(atlas)})


def _methods(atlas: ImageAtlas) -> str:
    return methods_section(atlas_words(atlas.record), label_words(atlas))


def _verdict(atlas: ImageAtlas) -> str:
    concerns, count = Concerns.of(atlas), len(atlas.ids)
    words = page.paragraph(f"Good registrations: {count - len(atlas.record.doubtful):,} of {count:,}.")
    heading = "Verdict: doubtful" if concerns.doubts else "Verdict: good"
    return page.section("verdict", heading, words, remarks(concerns.doubts, concerns.notes + concerns.reminders))


def _overview(atlas: ImageAtlas, template: Image) -> str:
    summary, grid, tuning = atlas.record.summary, template.grid, atlas.record.options.tuning
    facts = {
        "Grid": f"{' × '.join(map(str, grid.shape[: grid.ndim]))} at {grid.voxel_size:.3g} mm",
        "Preset": tuning.preset,
        "Metric": tuning.metric,
        "Linear stage": tuning.linear,
        "Mean correlation": summary.mean_correlation,
        "Folds": summary.folds,
        "Flagged subjects": len(summary.outliers),
    }
    flagged = page.paragraph(f"Look at: {', '.join(summary.outliers)}", "flag") if summary.outliers else ""
    pictures = page.row([_template(template), _beside_average(atlas, template)])
    return page.section("template", "Template", page.facts(facts), flagged, pictures)


def _template(template: Image) -> str:
    pixels, limits = suited(figures.PRINT_PIXELS, template.grid), display_range(template.values)
    planes = planes_through(template, sampled(pixels, template.grid))
    panels = [plane.panel(grey(plane.of(template), limits)) for plane in planes]
    return figures.picture(montage([panels], pixels), "template", "The template.")


def _beside_average(atlas: ImageAtlas, template: Image) -> str:
    grid, limits = template.grid, display_range(template.values)
    pixels = suited(figures.PRINT_PIXELS if grid.is_slice else _SLICE_PIXELS, grid)
    planes = parallel_planes(template, sampled(pixels, grid), _SLICES)
    images = {"Template": template} if not grid.is_slice else {}
    images["Plain average"] = read_image(atlas.folder / LINEAR_AVERAGE)
    rows = [[plane.panel(grey(plane.of(image), limits)) for plane in planes] for image in images.values()]
    drawn = montage(rows, pixels, titles=list(images) if len(rows) > 1 else ())
    caption = f"{'The' if grid.is_slice else 'The template, and the'} plain average, before any deformation."
    return figures.picture(drawn, "plain-average", caption)
