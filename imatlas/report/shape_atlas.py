"""The report of `curves build`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import to_hex

from ..geometry import Curves, Mesh, Shape, move_points
from ..geometry.shape import centre_and_radius, merged_by_cube
from ..io.files import REPORT
from ..io.shapes import read_shape
from ..io.tables import read_table
from ..spelling import counted
from ..stats.model import Model
from ..stats.variability import as_matrices, rms_of
from ..store.atlas_folder import SUBJECT_TABLE, StoredAtlas
from ..store.atlas_record import ShapeAtlasRecord
from ..store.shape_match import shape_file
from . import figures, page
from .annotations import Legend
from .methods import methods_section
from .overlays import colour_bar, magnitude_scale
from .planes import side_by_side
from .shape_methods import shape_atlas_words
from .shape_overlap import ALIGNED, DEFORMED, gaps_figure, gaps_to
from .shape_scene import BLUE, ORANGE, Layer, Scene, in_columns, in_rows, shortened, unit_of
from .shape_variability import mode_figures, variability_figure
from .sketch import sketches
from .surface import SurfaceView, facing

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
        methods_section(shape_atlas_words(record)),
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


def variability_pictures(model: Model, shape: Shape) -> str:
    """The RMS variability in colour; on curves also the covariance, as ellipses of one SD."""
    rms = rms_of(model.covariance_at(shape.points))
    scale = magnitude_scale(float(np.percentile(rms, 98)), "viridis")
    if isinstance(shape, Mesh):
        views = [SurfaceView(shape, view, 480).painted(scale.to_rgba(rms)[:, :3]) for view in facing(shape)]
        return page.row(
            [
                page.embedded(side_by_side(views, 255), "RMS variability on the surface"),
                colour_bar(scale, "RMS variability (mm)"),
            ]
        )
    view = sketches([shape], 480)[0]
    coloured, tensors = view.blank(), view.blank().shape(shape, page.GREY)
    cells = shape.cells if len(shape.cells) else np.repeat(np.arange(len(rms))[:, None], 2, axis=1)
    colours = np.array(
        [
            to_hex(colour)
            for colour in scale.to_rgba(np.round(rms[cells[:, 0]] / scale.norm.vmax * 24) * scale.norm.vmax / 24)
        ]
    )
    for colour in np.unique(colours):
        coloured.lines(list(shape.points[cells[colours == colour]]), colour, 3)
    places = shape.points[
        np.unique(merged_by_cube(shape.points, centre_and_radius([shape])[1] / 3.5)[0], return_index=True)[1]
    ]
    angles = np.linspace(0, 2 * np.pi, 21)
    for place, tensor in zip(places, as_matrices(model.covariance_at(places)), strict=True):
        variances, directions = np.linalg.eigh(tensor[np.ix_(view.axes, view.axes)])
        ellipse = (
            np.column_stack([np.cos(angles), np.sin(angles)])
            * np.sqrt(variances.clip(0))
            @ directions.T
            @ np.eye(3)[view.axes]
        )
        tensors.lines([place + ellipse], to_hex(tuple(scale.to_rgba(np.sqrt(np.trace(tensor))))), 1.4)
    pictures = {"RMS variability": coloured, "Covariance, as ellipses of one SD": tensors}
    return page.row(
        [
            *(page.captioned(sketch.svg(name), name) for name, sketch in pictures.items()),
            colour_bar(scale, "RMS variability (mm)"),
        ]
    )


def shape_frames(model: Model, mode: int, shape: Shape, sds: range) -> list[str]:
    """The shape moved along a mode, by each number of SDs."""
    vector = model.mode(mode)
    moved = [shape.at(model.space.carry(vector * np.float32(sd), shape.points)) for sd in sds]
    if isinstance(shape, Curves):
        view = sketches(moved, 480)[0]
        return [
            view.blank().shape(shape, page.GREY, 1, 0.6).shape(each, page.BLUE, 1.6).svg(f"{sd:+} SD")
            for sd, each in zip(sds, moved, strict=True)
        ]
    frame, side = np.concatenate([each.points for each in moved]), facing(shape)[0]
    pictures = [SurfaceView(shape.at(each.points), side, 440, frame).painted() for each in moved]
    return [
        page.embedded(side_by_side([picture], 255), f"{sd:+} SD") for sd, picture in zip(sds, pictures, strict=True)
    ]
