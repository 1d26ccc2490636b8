"""Draw new anatomies from an atlas's model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import truncnorm

from ..commands import Sample
from ..errors import InputError
from ..geometry import Image, Shape
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.images import write_image
from ..io.shapes import write_shape
from ..io.tables import write_table
from ..objects.result import Result
from ..progress import counting
from ..registration.quality import quality
from ..registration.scan import prepare
from ..report.samples import sample_words, write_samples_report
from ..stats.model import Model
from ..store.atlas_folder import StoredAtlas, template_space
from ..store.model_folder import by_mode
from ..store.paths import recorded_path
from ..store.shape_match import shape_file
from ..store.spaces import Space
from ..store.transform_folder import Finding
from .common import workflow

_RECORD = "samples.json"
_PLAUSIBLE_SDS, _GREATEST_SDS = 3, 10


@workflow(Sample)
def sample(command: Sample) -> Result:
    """Write new images, with their labels and transform folders, from an atlas on which `pga` has run.

    Either `n` samples, by default 5, are drawn within ±3 SD of each mode; or `coefficients` gives each
    sample's scores in SDs, from the first mode on.
    """
    atlas, folder = StoredAtlas.open(command.atlas), Path(command.output)
    check_output_folder(folder, _RECORD)
    model = Model.open(atlas)
    rows = _coefficients(model.modes, command)
    sampler = _Sampler(model, template_space(atlas.folder, atlas.grid), atlas.image(), atlas.labels(), atlas.shape())
    with replacing_folder(folder, _RECORD) as staging, counting("Sampling", len(rows)) as count:
        drawn = []
        for number, scores in enumerate(rows, 1):
            drawn.append(sampler.write(staging, folder, f"sample_{number:03}", scores))
            count()
        write_table(staging / "samples.tsv", [each.row() for each in drawn])
        images = [staging / each.image for each in drawn]
        shapes = [staging / each.curves for each in drawn if each.curves]
        seed = command.seed if command.coefficients is None else None
        methods = sample_words(model, len(rows), seed, _PLAUSIBLE_SDS)
        write_samples_report(staging / REPORT, atlas, images, shapes, rows, methods)
        summary = {"samples": len(rows), "modes": model.modes, "folds": sum(each.folds for each in drawn)}
        origin = recorded_path(atlas.folder, folder)
        write_record(staging / _RECORD, {"atlas": origin, "seed": command.seed, "summary": summary})
    return Result(folder, summary)


@dataclass(frozen=True)
class _Drawn:
    """One sample, and the names of its files."""

    subject: str
    image: str
    labels: str | None
    curves: str | None
    scores: np.ndarray
    folds: int

    def row(self) -> dict[str, object]:
        files = {"subject": self.subject, "image": self.image, "labels": self.labels, "curves": self.curves}
        return {**{column: file for column, file in files.items() if file}, **by_mode(self.scores)}


@dataclass(frozen=True)
class _Sampler:
    model: Model
    space: Space
    template: Image
    labels: Image | None
    shape: Shape | None

    def write(self, staging: Path, folder: Path, name: str, scores: np.ndarray) -> _Drawn:
        """The folders are as in `Finding.write`."""
        transform, grid = self.model.space.transform(self.model.vector(scores)), self.space.grid
        image = transform.backward.pull(self.template, grid, "linear")
        figures = quality(transform, self.model.space.template, prepare([image]))
        drawn = _Drawn(name, f"{name}.nii.gz", None, None, scores, figures.folds)
        write_image(staging / drawn.image, image)
        if self.labels:
            drawn = replace(drawn, labels=(file := f"{name}_dseg.nii.gz"))
            write_image(staging / file, transform.backward.pull(self.labels, grid, "nearest"))
        if self.shape is not None:
            drawn = replace(drawn, curves=(file := shape_file(name, self.shape)))
            write_shape(staging / file, self.shape.at(transform.forward(self.shape.points)))
        moving = Space.of_image(folder / drawn.image, image)
        finding = Finding(transform, self.space, moving, transform.forward.pull(image, grid), figures)
        finding.write(staging / name, folder / name)
        return drawn


def _coefficients(modes: int, command: Sample) -> np.ndarray:
    given, count = command.coefficients, command.n
    if given is None:
        random = np.random.default_rng(command.seed)
        return truncnorm.rvs(-_PLAUSIBLE_SDS, _PLAUSIBLE_SDS, size=(count or 5, modes), random_state=random)
    is_several = len(given) and np.ndim(given[0])
    rows = [np.asarray(row, float) for row in (given if is_several else [given])]
    if count not in (None, len(rows)):
        raise InputError(f"{count} samples were asked for, but coefficients for {len(rows)}. Give one or the other.")
    for row in rows:
        if len(row) > modes or not (np.abs(row) <= _GREATEST_SDS).all():
            raise InputError(
                f"The coefficients {row.tolist()} do not fit the model. "
                f"Give at most {modes}, each within ±{_GREATEST_SDS} SD."
            )
    return np.array([np.pad(row, (0, modes - len(row))) for row in rows])
