"""Hernandez, Bossa and Olmos: table 1 and figures 2 to 4, on 15 slices."""

import functools
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmarking.bench import Row

import imatlas
from imatlas.diffeo.group import exp, jacobian
from imatlas.diffeo.operator import fourier_grid, symbol
from imatlas.diffeo.transform import Mapping
from imatlas.geometry import Field, Image
from imatlas.io.images import read_image
from imatlas.kernels.threads import together, using_threads
from imatlas.options import FIRST_ENERGY, Tuning
from imatlas.registration import intensity, solver
from imatlas.registration.domain import pair_domain
from imatlas.registration.pair import Alignment, deform
from imatlas.registration.presets import recipe_for
from imatlas.registration.relation import Relation
from imatlas.registration.scan import Scan, match_histograms, prepare
from imatlas.report.planes import deformed_grid, grey, planes_through
from imatlas.stats.model import Model
from imatlas.store.atlas_folder import StoredAtlas

from .beg import Problem
from .figures import panels, show

SLICES = 15
WEIGHTS = 1e4, 2.5e4, 5e4, 7.5e4, 1e5  # the paper's 1/σ²
CHOSEN = 5e4
# The paper gives no units for its intensities or its operator, so only the ratios of its weights carry over.
STIFFNESS_AT_CHOSEN = 1.0
# The first energy has the paper's own operator, which the time-varying method can be given too.
LEVELS = recipe_for(Tuning("accurate", energy=FIRST_ENERGY)).pair

Warps = tuple[Field, Field]  # fixed to moving, and back


def stationary(fixed: Scan, moving: Scan, stiffness: float) -> Warps:
    domain, tuning = pair_domain(fixed, moving, np.eye(4)), Tuning("accurate", "ssd", "none", stiffness)
    velocity = deform(fixed, moving, Alignment(np.eye(4), Relation()), tuning, domain, LEVELS)
    transform = domain.transform(velocity, np.eye(4), fixed.grid, moving.grid)
    return transform.warp, transform.inverse_warp


def time_varying(fixed: Scan, moving: Scan, stiffness: float) -> Warps:
    """With the same weight on the images, and the quadratic part of the same regulariser."""
    grid = fourier_grid(fixed.grid.around(np.concatenate([fixed.grid.corners, moving.grid.corners])), 8)
    l_symbol, laplacian = symbol(grid, solver.kernel_width(grid)), symbol(grid, grid.voxel_size) - 1
    material = LEVELS[-1].material
    operator = stiffness * LEVELS[-1].stiffness * (material.norm * l_symbol**2 + material.tension * laplacian)
    images = (scan.image().on(grid).values for scan in (fixed, moving))
    forward, inverse = Problem(next(images), next(images), operator, intensity._SCALES["ssd"]).solve(l_symbol**-2)
    return Field(forward, grid), Field(inverse, grid)


METHODS: dict[str, Callable[[Scan, Scan, float], Warps]] = {"time-varying": time_varying, "stationary": stationary}


def registration(data: Path, folder: Path) -> list[Row]:
    """The first slice against the other fourteen, after histogram matching."""
    images = [read_image(path) for path in sorted((data / "images").iterdir())[:SLICES]]
    fixed, grid = prepare(images[:1]), images[0].grid.standard()
    others = [match_histograms(prepare([image]), fixed) for image in images[1:]]
    target, rows = fixed.image().on(grid), []
    for name, method in METHODS.items():
        cost = _cost(functools.partial(method, fixed, others[0], STIFFNESS_AT_CHOSEN))
        for weight in WEIGHTS:
            warps = together(
                [functools.partial(method, fixed, other, STIFFNESS_AT_CHOSEN * CHOSEN / weight) for other in others]
            )
            figures = np.array(
                [_measures(target, other.image().on(grid), pair) for other, pair in zip(others, warps, strict=True)]
            )
            spreads = {
                key: f"{mean:.2f} ± {sd:.2f}"
                for key, mean, sd in zip(("RSSD", "J max", "J min"), figures.mean(0), figures.std(0), strict=True)
            }
            rows.append(
                {
                    "method": name,
                    "1/σ²": f"{weight:g}",
                    **spreads,
                    "pairs that fold": int((figures[:, 2] <= 0).sum()),
                    **(cost if weight == CHOSEN else {}),
                }
            )
    _draw_example(
        folder,
        target,
        others[0].image().on(grid),
        {name: method(fixed, others[0], STIFFNESS_AT_CHOSEN) for name, method in METHODS.items()},
    )
    return rows


def atlas(data: Path, folder: Path) -> list[Row]:
    files = sorted((data / "images").iterdir())[:SLICES]
    built = imatlas.build(
        files,
        folder / "atlas",
        metric="ssd",
        linear="similarity",
        match_histograms=True,
        reference="medoid",
        logarithm="exact",
    )
    imatlas.pga(built, modes=6)
    model, template = Model.open(StoredAtlas.open(built)), read_image(built.folder / "template.nii.gz")
    plane, shares = planes_through(template, 300)[0], model.stored.variance_fractions()
    figure, axes = panels(2, 7, 2.1, 2.1)
    linear = read_image(built.folder / "linear_average.nii.gz")
    for axis, image, title in zip(axes[:, 0], (template, linear), ("atlas", "linear mean"), strict=True):
        show(axis, plane.of(image), title, vmax=template.values.max())
    for mode in range(6):
        for axis, sds in zip(axes[:, mode + 1], (-3, 3), strict=True):
            back = exp(model.space.velocity(model.mode(mode)), -sds)
            show(axis, plane.of(template, plane.points + back.at(plane.points)), f"mode {mode + 1}, {sds:+} SD")
    figure.savefig(folder / "figure-4.png", dpi=120)
    sharpness = [np.linalg.norm(np.gradient(plane.of(image))) for image in (template, linear)]
    return [
        {
            "RMS gradient over the linear mean's": float(sharpness[0] / sharpness[1]),
            "variance in six modes": float(shares.sum()),
        }
    ]


def _pulled(image: Image, warp: Field) -> Image:
    return Mapping.forward(np.eye(4), warp).pull(image, image.grid)


def _measures(fixed: Image, moving: Image, warps: Warps) -> tuple[float, float, float]:
    residuals = _pulled(moving, warps[0]).values - fixed.values, _pulled(fixed, warps[1]).values - moving.values
    rssd = np.mean([np.linalg.norm(residual) for residual in residuals]) / np.linalg.norm(fixed.values - moving.values)
    determinant = jacobian(warps[0])
    return float(rssd), float(determinant.max()), float(determinant.min())


def _cost(run: Callable[[], object]) -> Row:
    """Of one pair on one thread, with the kernels loaded."""
    with using_threads(1):
        run()
        started = time.perf_counter()
        run()
        seconds = time.perf_counter() - started
        tracemalloc.start()
        run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return {"seconds": seconds, "peak MB": peak / 2**20}


def _draw_example(folder: Path, fixed: Image, moving: Image, results: dict[str, Warps]) -> None:
    plane = planes_through(fixed, 420)[0]
    figure, axes = panels(2, 5, 2.8, 2.7)
    for row, (name, (warp, _)), (title, original) in zip(
        axes, results.items(), (("fixed", fixed), ("moving", moving)), strict=True
    ):
        warped = _pulled(moving, warp)
        show(row[0], plane.of(original), title, vmax=1.1)
        show(row[1], plane.of(warped), f"{name}: warped", vmax=1.1)
        show(row[2], plane.of(replace(fixed, values=warped.values - fixed.values)), "difference", vmin=-0.5, vmax=0.5)
        log_j = plane.of(Image(np.log(jacobian(warp).clip(1e-2)), warp.grid))
        figure.colorbar(show(row[3], log_j, "log Jacobian", cmap="RdBu_r", vmin=-3, vmax=3), shrink=0.7)
        show(
            row[4],
            deformed_grid(plane, plane.points + warp.at(plane.points), grey(plane.of(moving), (0, 1.1))) / 255,
            "grid",
        )
    figure.savefig(folder / "figures-2-3.png", dpi=120)
