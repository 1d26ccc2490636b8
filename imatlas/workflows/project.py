"""Place a new scan in an existing atlas."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ..atlas.cohort import file_stem
from ..atlas.folder import LABELS, REPORT, TEMPLATE, StoredAtlas
from ..errors import InputError, warn
from ..io.files import PathLike, check_output_folder, replacing_folder
from ..io.images import ImageSource, read_labels, write_image
from ..io.subject import check_comparable, read_subject
from ..io.tables import write_table
from ..io.transform_folder import RECORD, write_transform_files
from ..options import Metric
from ..progress import log
from ..registration.attempts import Problem
from ..registration.pair import warped
from ..registration.quality import quality
from ..registration.scan import prepare
from ..registration.verdict import mask_doubts
from ..report.projection import write_projection_report
from ..stats.model import Model, by_mode, has_model
from .common import as_list, running
from .doubts import delivered
from .result import Result


def project(
    atlas: PathLike,
    image: ImageSource,
    output: PathLike,
    *,
    mask: ImageSource | None = None,
    channels: Sequence[ImageSource] | None = None,
    metric: Metric | None = None,
    strict: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Register a scan to an atlas with the atlas's own settings, and write a transform folder.

    The folder also gets the atlas's labels on the scan's grid, and `scores.tsv`. The summary adds to the
    quality figures the `scores` in SDs, their `mahalanobis` distance, and the `residual` that no mode explains.
    `metric` replaces the atlas's. The verdict and `strict` are as in `register`.
    """
    stored, folder = StoredAtlas.open(atlas), Path(output)
    check_output_folder(folder, RECORD)
    if "template_shape" in stored.record:
        raise InputError(f"{atlas}: this is an atlas of shapes. Use `imatlas curves match` with its template.")
    tuning = replace(stored.tuning, metric=metric or stored.tuning.metric)
    sources = [image, *as_list(channels)]
    if len(sources) != len(tuning.channel_weights):
        raise InputError(
            f"{atlas} was built from {len(tuning.channel_weights)} channels, and {len(sources)} were given. "
            "Match them with --channel."
        )
    with running(threads, quiet):
        images = read_subject(sources, mask)
        check_comparable(
            [(str(stored.folder / TEMPLATE), stored.grid), (images.name, images.grid)], aligned=tuning.linear == "none"
        )
        model = Model.open(stored) if has_model(stored) else None
        if model is None and not tuning.linear_only:
            warn(f"{atlas} has no modes, so there will be no scores. Run `imatlas pga` on it to get them.")
        template = model.space.template if model else stored.template()
        log.info("Registering to the template")
        scan = prepare(images.channels, images.mask, n4=tuning.n4)
        match = Problem(template.scan, scan, tuning, stored.domain).solve()
        transform = match.transform(stored.grid, images.grid)
        verdict = match.verdict.after(mask_doubts(images.channels[0], images.mask, images.name))
        figures = quality(transform, template.scan, scan, match.alignment.relation) | {"agreement": verdict.agreement}
        summary = {**verdict.record(), **figures}
        with replacing_folder(folder, RECORD) as staging:
            if model and transform.velocity:
                scores, distances = model.project(transform.velocity.on(model.space.grid).steps)
                summary |= {**distances, "scores": scores.tolist()}
                write_table(
                    staging / "scores.tsv",
                    [{"subject": file_stem(Path(images.name)), **by_mode(scores), **distances}],
                )
            if (stored.folder / LABELS).exists():
                write_image(
                    staging / "labels.nii.gz",
                    transform.backward.pull(read_labels(stored.folder / LABELS), images.grid, "nearest"),
                )
            details = {
                **verdict.record(),
                "fixed": str(stored.folder.absolute() / TEMPLATE),
                "moving": images.name,
                "options": asdict(tuning),
                "quality": figures,
            }
            write_transform_files(staging, transform, warped(images.channels[0], transform), details)
            write_projection_report(staging / REPORT, stored, images.name, summary, model)
    return delivered(Result(folder, summary), verdict, images.name, strict=strict)
