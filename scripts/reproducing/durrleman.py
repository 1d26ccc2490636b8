"""Durrleman, Pennec, Trouvé, Thompson and Ayache, on five hemispheres, with the momenta model."""

from pathlib import Path

import numpy as np
from benchmarking.bench import Row
from nilearn.datasets import fetch_surf_fsaverage

import imatlas
from imatlas.curves.geodesic import Momenta
from imatlas.geometry import Curves, Mesh, move_points
from imatlas.io.shapes import read_shape
from imatlas.report.scales import magnitude_scale
from imatlas.report.surface import SurfaceView, facing
from imatlas.stats.model import Model
from imatlas.stats.variability import as_matrices
from imatlas.store.atlas_folder import StoredAtlas

from .figures import draw, panels, show
from .pointwise import covariances, extrapolated, line_tensors

PAPER_WIDTH = 25.0  # λ_V, mm


def widths(data: Path, folder: Path) -> list[Row]:
    fixed, moving = sorted(data.glob("*.csv"))[:2]
    settings = [(10.0, 5.0), (25.0, 5.0), (50.0, 5.0), (25.0, 2.5), (25.0, 10.0), (25.0, 20.0)]
    figure, axes = panels(2, 3, 4.4, 3.4)
    rows = []
    for axis, (deformation, match) in zip(axes.ravel(), settings, strict=True):
        result = imatlas.curves_match(
            fixed, moving, folder / "match", model="momenta", deformation_width=deformation, match_width=match
        )
        draw(axis, read_shape(fixed), "C0", axes=(1, 2))
        draw(
            axis,
            read_shape(result.folder / "warped.csv"),
            "C1",
            f"λ_V = {deformation:g} mm, λ_W = {match:g} mm",
            (1, 2),
        )
        rows.append(
            {
                "λ V": deformation,
                "λ W": match,
                **{
                    name: result.summary[name]
                    for name in ("distance_aligned_mm", "distance_after_mm", "sd_log_jacobian")
                },
            }
        )
    figure.savefig(folder / "widths.png", dpi=120)
    return rows


def variability(data: Path, folder: Path) -> list[Row]:
    files = sorted(data.glob("*.csv"))
    built = imatlas.curves_build(files, folder / "atlas", model="momenta", deformation_width=PAPER_WIDTH)
    borrowed = imatlas.curves_build(
        files[1:], folder / "borrowed", template=files[0], model="momenta", deformation_width=PAPER_WIDTH
    )
    atlas = StoredAtlas.open(built)
    model, template = Model.open(atlas), atlas.shape()
    assert isinstance(template, Curves)
    subjects = [read_shape(file) for file in files]
    aligned = [
        shape.at(move_points(np.linalg.inv(atlas.subject(file.stem).affine()), shape.points))
        for shape, file in zip(subjects, files, strict=True)
    ]
    surface, pointwise = _surface_around(template), line_tensors(template, aligned)
    on_lines = {"currents": as_matrices(model.covariance_at(template.points)), "pointwise": pointwise}
    on_surface = {
        "currents": as_matrices(model.covariance_at(surface.points)),
        "pointwise": extrapolated(template.points, pointwise, surface.points, PAPER_WIDTH / 2),
    }
    rms = {name: np.sqrt(np.trace(tensors, axis1=1, axis2=2)) for name, tensors in on_surface.items()}
    _draw(folder, model, surface, rms)
    measures = {
        "bias ratio, our mean template": {"currents": built.summary["bias"]},
        "bias ratio, one subject as the template": {"currents": borrowed.summary["bias"]},
        "variance in the first mode": {"currents": float(model.stored.variance_fractions()[0])},
        "mean RMS variability on the surface (mm)": {name: float(values.mean()) for name, values in rms.items()},
        "correlation of the two maps": {"currents": float(np.corrcoef(*rms.values())[0, 1])},
        "tangential share of the variance": {
            name: _tangential_share(template, tensors) for name, tensors in on_lines.items()
        },
        "RMS between anti-correlated points, over theirs": anticorrelated(),
    }
    return [{"measure": name, **values} for name, values in measures.items()]


def anticorrelated() -> dict[str, float]:
    """Two points that always move oppositely, and the variability that each method gives half-way between them."""
    points, middle = np.array([[-10.0, 0, 0], [10, 0, 0]]), np.zeros((1, 3))
    motions = [
        Momenta(points, np.outer([1, -1], push), PAPER_WIDTH) for push in np.random.default_rng(0).normal(size=(30, 3))
    ]
    at_points, at_middle = (
        covariances(np.array([motion.velocity_at(places) for motion in motions])) for places in (points, middle)
    )
    tensors = {"currents": at_middle, "pointwise": extrapolated(points, at_points, middle, PAPER_WIDTH)}
    return {name: float(np.sqrt(np.trace(tensor[0]) / np.trace(at_points[0]))) for name, tensor in tensors.items()}


def _tangential_share(curves: Curves, tensors: np.ndarray) -> float:
    """A third would mean no preference."""
    first, second = curves.cells.T
    tangents = curves.points[second] - curves.points[first]
    along = np.einsum("na,nab,nb->n", tangents, tensors[first], tangents) / np.square(tangents).sum(1)
    return float(along.sum() / np.trace(tensors[first], axis1=1, axis2=2).sum())


def _surface_around(curves: Curves) -> Mesh:
    """These subjects come with no surface, so nilearn's left fsaverage5 is stretched to their sulci's box."""
    import nibabel as nib

    points, cells = nib.load(fetch_surf_fsaverage("fsaverage5")["pial_left"]).agg_data()  # type: ignore[attr-defined]
    shares = (points - points.min(0)) / np.ptp(points, axis=0)
    return Mesh(curves.points.min(0) + shares * np.ptp(curves.points, axis=0), cells.astype(np.int64))


def _draw(folder: Path, model: Model, surface: Mesh, rms: dict[str, np.ndarray]) -> None:
    sides, scale = (
        facing(surface),
        magnitude_scale(max(np.percentile(values, 99) for values in rms.values()), "viridis"),
    )
    figure, axes = panels(2, 2, 4.4, 3.2)
    for row, (name, values) in zip(axes, rms.items(), strict=True):
        for axis, side in zip(row, sides, strict=True):
            show(axis, SurfaceView(surface, side, 500).painted(scale.to_rgba(values)[:, :3]), name)
    figure.colorbar(scale, ax=axes, label="RMS variability (mm)", shrink=0.6)
    figure.savefig(folder / "variability.png", dpi=120)
    moved = {sds: model.space.carry(model.mode(0) * sds, surface.points) for sds in (-2, 0, 2)}
    figure, axes = panels(1, 3, 4.4, 3.2)
    for axis, (sds, points) in zip(axes[0], moved.items(), strict=True):
        colours = scale.to_rgba(np.linalg.norm(points - surface.points, axis=1))[:, :3]
        show(
            axis,
            SurfaceView(surface.at(points), sides[0], 500, np.concatenate(list(moved.values()))).painted(colours),
            f"first mode, {sds:+} SD",
        )
    figure.colorbar(scale, ax=axes, label="displacement (mm)", shrink=0.6)
    figure.savefig(folder / "first-mode.png", dpi=120)
