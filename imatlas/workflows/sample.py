"""Draw new anatomies from an atlas's model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.stats import truncnorm

from ..atlas.folder import LABELS, REPORT, TEMPLATE, StoredAtlas
from ..atlas.shape_match import shape_file
from ..errors import InputError
from ..io.files import PathLike, check_output_folder, replacing_folder, write_record
from ..io.images import read_image, read_labels, write_image
from ..io.shapes import write_shape
from ..io.tables import write_table
from ..io.transform_folder import write_transform_files
from ..options import check_count
from ..progress import counting
from ..registration.quality import quality
from ..registration.scan import prepare
from ..report.samples import write_samples_report
from ..stats.model import Model, by_mode
from .common import running
from .result import Result

_RECORD = "samples.json"
_PLAUSIBLE_SDS, _GREATEST_SDS = 3, 10


def sample(
    atlas: PathLike,
    output: PathLike,
    *,
    n: int | None = None,
    seed: int = 0,
    coefficients: Sequence[float] | Sequence[Sequence[float]] | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Write new images, with their labels and transform folders, from an atlas on which `pga` has run.

    Either `n` samples, by default 5, are drawn within ±3 SD of each mode; or `coefficients` gives each
    sample's scores in SDs, from the first mode on.
    """
    check_count("n", n)
    check_count("seed", seed, or_zero=True)
    stored, folder = StoredAtlas.open(atlas), Path(output)
    check_output_folder(folder, _RECORD)
    with running(threads, quiet):
        model = Model.open(stored)
        rows = _coefficients(model.modes, n, seed, coefficients)
        template, shape = read_image(stored.folder / TEMPLATE), stored.shape()
        labels = read_labels(stored.folder / LABELS) if (stored.folder / LABELS).exists() else None
        table, folds = (
            [{"subject": f"sample_{k:03}", "image": f"sample_{k:03}.nii.gz"} for k in range(1, len(rows) + 1)],
            0,
        )
        with (
            replacing_folder(folder, _RECORD) as staging,
            counting("Sampling", len(rows)) as count,
        ):
            for entry, scores in zip(table, rows, strict=True):
                transform = model.space.transform(model.vector(scores))
                image = transform.backward.pull(template, stored.grid, "linear")
                write_image(staging / entry["image"], image)
                if labels:
                    entry["labels"] = f"{entry['subject']}_dseg.nii.gz"
                    write_image(staging / entry["labels"], transform.backward.pull(labels, stored.grid, "nearest"))
                if shape is not None:
                    entry["curves"] = shape_file(entry["subject"], shape)
                    write_shape(staging / entry["curves"], shape.at(transform.forward(shape.points)))
                figures = quality(transform, model.space.template.scan, prepare([image]))
                details = {
                    "fixed": str(stored.folder.absolute() / TEMPLATE),
                    "moving": f"../{entry['image']}",
                    "quality": figures,
                }
                write_transform_files(
                    staging / entry["subject"], transform, transform.forward.pull(image, stored.grid), details
                )
                folds += int(figures["folds"])
                count()
            write_table(
                staging / "samples.tsv",
                [{**entry, **by_mode(scores)} for entry, scores in zip(table, rows, strict=True)],
            )
            write_samples_report(
                staging / REPORT,
                template,
                [staging / entry["image"] for entry in table],
                [staging / entry["curves"] for entry in table if "curves" in entry],
                rows,
            )
            summary = {"samples": len(rows), "modes": model.modes, "folds": folds}
            write_record(staging / _RECORD, {"atlas": str(stored.folder), "seed": seed, "summary": summary})
    return Result(folder, summary)


def _coefficients(
    modes: int, n: int | None, seed: int, given: Sequence[float] | Sequence[Sequence[float]] | None
) -> np.ndarray:
    if given is None:
        return truncnorm.rvs(
            -_PLAUSIBLE_SDS, _PLAUSIBLE_SDS, size=(n or 5, modes), random_state=np.random.default_rng(seed)
        )
    rows = [np.asarray(row, float) for row in (given if len(given) and np.ndim(given[0]) else [given])]
    if n not in (None, len(rows)):
        raise InputError(f"{n} samples were asked for, but coefficients for {len(rows)}. Give one or the other.")
    for row in rows:
        if len(row) > modes or not (np.abs(row) <= _GREATEST_SDS).all():
            raise InputError(
                f"The coefficients {row.tolist()} do not fit the model. "
                f"Give at most {modes}, each within ±{_GREATEST_SDS} SD."
            )
    return np.array([np.pad(row, (0, modes - len(row))) for row in rows])
