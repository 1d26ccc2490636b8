"""The report of `curves build`, and the pictures of a shape's variability."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import to_hex

from ..geometry import Curves, Mesh, Shape, move_points
from ..geometry.shape import centre_and_radius, merged_by_cube
from ..io.files import REPORT
from ..io.shapes import read_shape
from ..io.tables import read_table
from ..stats.model import Model
from ..stats.variability import as_matrices, rms_of
from ..store.atlas_folder import SUBJECT_TABLE, StoredAtlas
from ..store.atlas_record import ShapeAtlasRecord
from ..store.shape_match import shape_file
from . import page
from .overlays import colour_bar, magnitude_scale
from .page import BLUE, GREY, ORANGE
from .planes import side_by_side
from .sketch import sketches
from .surface import SurfaceView, facing

_SUBJECTS_DRAWN = 20


def write_shape_atlas_report(atlas: StoredAtlas[ShapeAtlasRecord], shapes: Mapping[str, Shape]) -> None:
    template, summary, ids = atlas.shape(), atlas.record.summary, atlas.ids[:_SUBJECTS_DRAWN]
    assert template is not None
    stages = {
        "After the linear stage": [
            shapes[id].at(move_points(np.linalg.inv(atlas.subject(id).affine()), shapes[id].points)) for id in ids
        ],
        "After the deformation": [read_shape(atlas.subject(id).folder / shape_file("warped", template)) for id in ids],
    }
    rows = []
    for view in sketches([template, *stages["After the linear stage"]], 520)[:2]:
        pictures = []
        for stage, subjects in stages.items():
            sketch = view.blank()
            for subject in subjects:
                sketch.shape(subject, ORANGE, 0.9, 0.45)
            pictures.append(page.captioned(sketch.shape(template, BLUE, 1.8).svg(stage), view.caption(stage)))
        rows.append(page.row(pictures))
    facts = {
        "Model": atlas.record.options.curves.model,
        "Mean distance, aligned": f"{summary.distance_aligned_mm:.3g} mm",
        "Mean distance, deformed": f"{summary.distance_after_mm:.3g} mm",
        "Folds": summary.folds,
    }
    table = read_table(atlas.folder / SUBJECT_TABLE, ["subject"])
    figures = {
        name.replace("_", " "): table.numbers(name).tolist()
        for name in ("distance_aligned_mm", "distance_after_mm", "min_jacobian", "max_jacobian")
    }
    columns = {"subject": atlas.ids, **figures, "outlier": table.cells("outlier")}
    words = page.paragraph(f"The template is blue. {len(ids)} subjects are drawn in orange, in its space.")
    sections = [
        page.section("template", "Mean shape", page.facts(facts), words, *rows),
        page.section(
            "subjects",
            "Subjects",
            page.table([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]),
        ),
    ]
    page.write_page(atlas.folder / REPORT, f"Shape atlas of {len(atlas.ids)} subjects", sections)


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
    coloured, tensors = view.blank(), view.blank().shape(shape, GREY)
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
            view.blank().shape(shape, GREY, 1, 0.6).shape(each, BLUE, 1.6).svg(f"{sd:+} SD")
            for sd, each in zip(sds, moved, strict=True)
        ]
    frame, side = np.concatenate([each.points for each in moved]), facing(shape)[0]
    pictures = [SurfaceView(shape.at(each.points), side, 440, frame).painted() for each in moved]
    return [
        page.embedded(side_by_side([picture], 255), f"{sd:+} SD") for sd, picture in zip(sds, pictures, strict=True)
    ]
