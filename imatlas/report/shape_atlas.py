"""The report of `curves build`."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry import Mesh, Shape, move_points
from ..io.files import REPORT
from ..io.shapes import read_shape
from ..io.tables import read_table
from ..spelling import counted
from ..stats.model import Model
from ..store.atlas_folder import SUBJECT_TABLE, StoredAtlas
from ..store.atlas_record import ShapeAtlasRecord
from ..store.shape_match import shape_file
from . import figures, page
from .annotations import Legend
from .methods import methods_section
from .shape_methods import shape_atlas_words
from .shape_overlap import ALIGNED, DEFORMED, gaps_figure, gaps_to
from .shape_scene import BLUE, ORANGE, Layer, Scene, in_columns, in_rows, shortened, unit_of
from .shape_variability import mode_figures, variability_figure

_CURVES_DRAWN, _MESHES_DRAWN = 20, 8

ShapeAtlas = StoredAtlas[ShapeAtlasRecord]


def write_shape_atlas_report(atlas: ShapeAtlas, shapes: Mapping[str, Shape]) -> None:
    template, record, unit = atlas.shape(), atlas.record, unit_of(atlas.record)
    assert template is not None
    summary = record.summary
    facts = {
        "Model": {"grid": "a velocity on a grid", "momenta": "momenta on points"}[record.options.curves.model],
        "Mean distance, aligned": f"{summary.distance_aligned_mm:.3g} {unit}",
        "Mean distance, deformed": f"{summary.distance_after_mm:.3g} {unit}",
        "Folds": summary.folds,
    }
    outliers = set(summary.outliers)
    ids = sorted(atlas.ids, key=lambda id: id not in outliers)
    if isinstance(template, Mesh):
        drawn = _mesh_figures(atlas, template, shapes, ids)
    else:
        drawn = [_curves_figure(atlas, template, shapes, ids)]
    flag = f"Matched far worse than the rest: {', '.join(summary.outliers)}."
    sections = [
        page.section(
            "template",
            "Mean shape" if record.rounds else "Template",
            page.paragraph(flag, "flag") if outliers else "",
            page.facts(facts),
            *drawn,
        ),
        page.section("subjects", "Subjects", _subject_table(atlas, unit)),
        methods_section(shape_atlas_words(record, template)),
    ]
    page.write_page(atlas.folder / REPORT, f"Shape atlas of {counted(len(ids), 'subject')}", sections)


def shape_modes(model: Model, shape: Shape, name: str, count: int) -> list[str]:
    """Its variability, and the first `count` modes. `name`, "template" or "mesh", is in captions and files' names."""
    words = "Each strip moves the shape along one mode, from −3 to +3 SD, and so does the slider. All are at one scale."
    return [variability_figure(model, shape, name), page.paragraph(words), *mode_figures(model, shape, name, count)]


def _stages(atlas: ShapeAtlas, id: str, shape: Shape) -> dict[str, Shape]:
    """A subject in the template's space."""
    subject = atlas.subject(id)
    return {
        ALIGNED: shape.at(move_points(np.linalg.inv(subject.affine()), shape.points)),
        DEFORMED: read_shape(subject.folder / shape_file("warped", shape)),
    }


def _which(shown: int, atlas: ShapeAtlas) -> str:
    if shown >= len(atlas.ids):
        return "The subjects"
    return (
        f"The first {shown} of {len(atlas.ids):,} subjects{', outliers first,' * bool(atlas.record.summary.outliers)}"
    )


def _curves_figure(atlas: ShapeAtlas, template: Shape, shapes: Mapping[str, Shape], ids: Sequence[str]) -> str:
    subjects = [_stages(atlas, id, shapes[id]) for id in ids[:_CURVES_DRAWN]]
    scene = Scene(template, unit_of(atlas.record), [shape.points for each in subjects for shape in each.values()])
    drawings = [
        scene.layered([*(Layer(each[stage], ORANGE, 0.6, 0.5) for each in subjects), Layer(template, BLUE, 1.2)], stage)
        for stage in (ALIGNED, DEFORMED)
    ]
    drawn = scene.montage(in_columns(drawings), Legend([("template", BLUE), ("subjects", ORANGE)]))
    return figures.picture(drawn, "template", f"{_which(len(subjects), atlas)} in the template's space.{scene.note}")


def _mesh_figures(atlas: ShapeAtlas, template: Mesh, shapes: Mapping[str, Shape], ids: Sequence[str]) -> list[str]:
    gaps = {stage: np.zeros(len(template.points)) for stage in (ALIGNED, DEFORMED)}
    shown: dict[str, Shape] = {}
    for id in ids:
        stages = _stages(atlas, id, shapes[id])
        for stage, shape in stages.items():
            gaps[stage] += gaps_to(shape, template) / len(ids)
        if len(shown) < _MESHES_DRAWN:
            shown[id] = stages[ALIGNED]
    scene = Scene(template, unit_of(atlas.record))
    alone = scene.montage([scene.layered([Layer(template, BLUE)])])
    small = Scene(template, scene.unit, [shape.points for shape in shown.values()], size=0.6)
    gallery = [small.layered([Layer(shape, ORANGE)], shortened(id)) for id, shape in shown.items()]
    return [
        figures.picture(alone, "template", f"The template.{scene.note}"),
        figures.picture(
            small.montage(in_rows(gallery, 4)), "subjects", f"{_which(len(shown), atlas)} after the linear stage."
        ),
        gaps_figure(scene, gaps, "From each vertex of the template to a subject's nearest: the mean of all subjects."),
    ]


def _subject_table(atlas: ShapeAtlas, unit: str) -> str:
    table, outliers = read_table(atlas.folder / SUBJECT_TABLE, ["subject"]), set(atlas.record.summary.outliers)
    headings = {
        "distance_aligned_mm": f"Distance, aligned ({unit})",
        "distance_after_mm": f"Distance, deformed ({unit})",
        "min_jacobian": "Least Jacobian",
        "max_jacobian": "Greatest Jacobian",
    }
    columns = {heading: table.numbers(name).tolist() for name, heading in headings.items()}
    rows = [
        {
            "Subject": id,
            "Match": page.Marked("outlier", "doubtful") if id in outliers else "like the rest",
            **{heading: values[row] for heading, values in columns.items()},
        }
        for row, id in enumerate(atlas.ids)
    ]
    return page.table(sorted(rows, key=lambda row: row["Subject"] not in outliers))
