"""`project`: whether members get their own scores again, and how its percentile and its map treat new scans."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import imatlas
from imatlas.cohort.names import file_stem
from imatlas.io.images import read_labels
from imatlas.io.tables import Table, read_table

from .bench import Bench, Row
from .growth import resampled
from .release import checked_out, run_release
from .scoring import label_dice
from .statistics import LATERAL_VENTRICLES


def scale(bench: Bench) -> list[Row]:
    return [_scale_row(name, atlas, images) for name, atlas, images in _atlases(bench, bench.output / "scale")]


def unusual(bench: Bench) -> list[Row]:
    """The slices' atlas has none of the ten with the largest ventricles."""
    folder, slices, hippocampi = bench.output / "unusual", bench.files("oasis2d"), bench.files("hippocampus")
    areas = [np.isin(read_labels(path).values, LATERAL_VENTRICLES).sum() for path in bench.files("oasis2d", "labels")]
    largest = [slices[index] for index in np.argsort(areas)[-10:]]
    rest = [path for path in slices if path not in largest]
    of_slices = _built(rest[-40:], folder / "slices", labels=bench.data / "oasis2d" / "labels")
    of_hippocampi = _built(hippocampi[-20:], folder / "hippocampi", labels=bench.data / "hippocampus" / "labels")
    return [
        _unusual_row("the largest ventricles", of_slices, largest),
        _unusual_row("other slices", of_slices, rest[:100]),
        _unusual_row("other hippocampi", of_hippocampi, hippocampi[:40]),
    ]


def _atlases(bench: Bench, folder: Path) -> Iterator[tuple[str, Path, Sequence[Path]]]:
    brains = resampled(bench.files("oasis3d")[:6], 2, folder / "2mm")
    for count in 4, 6:
        yield f"{count} brains at 2 mm, default", _built(brains[:count], folder / f"{count} brains"), brains[:count]
    cohorts = {"15 slices": bench.files("oasis2d")[:15], "10 hippocampi": bench.files("hippocampus")[:10]}
    for name, images in cohorts.items():
        for preset in "fast", "default", "accurate":
            yield f"{name}, {preset}", _built(images, folder / f"{name} {preset}", preset=preset), images
    release = checked_out(folder / "release")
    for name, images in cohorts.items():
        atlas = folder / f"{name} released"
        run_release(release, atlas, "build", *images)
        imatlas.pga(atlas, quiet=True)
        yield f"{name}, built by the first release", atlas, images


def _built(images: Sequence[Path], folder: Path, **options: Any) -> Path:
    imatlas.build(images, folder, quiet=True, **options)
    imatlas.pga(folder, quiet=True)
    return folder


def _projected(atlas: Path, images: Sequence[Path]) -> tuple[Path, Table]:
    folder = atlas.with_name("projected")
    shutil.rmtree(folder, ignore_errors=True)
    imatlas.project(atlas, images, folder, quiet=True)
    return folder, read_table(folder / "scores.tsv", ["subject"])


def _scale_row(name: str, atlas: Path, images: Sequence[Path]) -> Row:
    """Over all members and all modes."""
    own, table = read_table(atlas / "pga" / "scores.tsv", ["subject"]), _projected(atlas, images)[1]
    modes = [column for column in own.columns if column.startswith("mode_")]
    before, again = (np.concatenate([each.numbers(mode) for mode in modes]) for each in (own, table))
    slope, correlation = np.polyfit(before, again, 1)[0], np.corrcoef(before, again)[0, 1]
    return {"atlas": name, "slope": float(slope), "correlation": float(correlation)}


def _unusual_row(name: str, atlas: Path, images: Sequence[Path]) -> Row:
    folder, table = _projected(atlas, images)
    percentiles, dice = table.numbers("percentile"), []
    for image in images:
        truth = read_labels(image.parent.with_name("labels") / image.name).values
        found = read_labels(folder / file_stem(image) / "labels.nii.gz").values
        dice.append(label_dice(found, truth, np.unique(truth)[1:].tolist()))
    return {
        "scans": f"{name} ({len(images)})",
        "least percentile": float(percentiles.min()),
        "quartiles": ", ".join(f"{value:.0f}" for value in np.percentile(percentiles, [25, 50, 75])),
        "share above 90": float(np.mean(percentiles > 90)),
        "share with p_fwe ≤ 0.05": float(np.mean(table.numbers("p_fwe") <= 0.05)),
        "dice": float(np.mean(dice)),
    }
