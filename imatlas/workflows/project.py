"""Place a new scan in an existing atlas."""

from dataclasses import asdict, replace
from pathlib import Path

from ..cohort.names import file_stem
from ..commands import Project
from ..errors import InputError, warn
from ..io.files import REPORT, check_output_folder, replacing_folder
from ..io.images import write_image
from ..io.subject import check_comparable, read_subject
from ..io.tables import write_table
from ..objects.transform import Transform, stored_transform
from ..options import as_list
from ..progress import log
from ..registration.attempts import Problem
from ..registration.pair import warped
from ..registration.quality import quality
from ..registration.scan import prepare
from ..registration.verdict import mask_doubts
from ..report.projection import write_projection_report
from ..stats.model import Model
from ..store.atlas_folder import TEMPLATE, StoredAtlas, domain_of
from ..store.atlas_record import ImageAtlasRecord
from ..store.model_folder import by_mode, has_model
from ..store.spaces import Space
from ..store.transform_folder import Finding
from ..store.transform_record import RECORD, summary_of
from .common import workflow
from .doubts import delivered


@workflow(Project)
def project(command: Project) -> Transform:
    """Register a scan to an atlas with the atlas's own settings, and write a transform folder.

    The folder also gets the atlas's labels on the scan's grid, and `scores.tsv`. The summary adds to the
    quality figures the `scores` in SDs, their `mahalanobis` distance, and the `residual` that no mode explains.
    `metric` replaces the atlas's. The verdict and `strict` are as in `register`.
    """
    atlas, folder = StoredAtlas.open(command.atlas), Path(command.output)
    check_output_folder(folder, RECORD)
    record, sources = atlas.record, [command.image, *as_list(command.channels)]
    if not isinstance(record, ImageAtlasRecord):
        raise InputError(f"{atlas.folder}: this is an atlas of shapes. Use `imatlas curves match` with its template.")
    tuning = replace(record.options.tuning, metric=command.metric or record.options.tuning.metric)
    if len(sources) != len(tuning.channel_weights):
        raise InputError(
            f"{atlas.folder} was built from {len(tuning.channel_weights)} channels, and {len(sources)} were given. "
            "Match them with --channel."
        )
    images = read_subject(sources, command.mask)
    grids = (str(atlas.folder / TEMPLATE), atlas.grid), (images.name, images.grid)
    check_comparable(grids, aligned=tuning.linear == "none")
    model = Model.open(atlas) if has_model(atlas) else None
    if model is None and not tuning.linear_only:
        warn(f"{atlas.folder} has no modes, so there will be no scores. Run `imatlas pga` on it to get them.")

    log.info("Registering to the template")
    template = model.space.template if model else atlas.scan()
    image, scan = images.channels[0], prepare(images.channels, images.mask, n4=tuning.n4)
    match = Problem(template, scan, tuning, domain_of(record)).solve()
    transform = match.transform(atlas.grid, images.grid)
    verdict = match.verdict.after(mask_doubts(image, images.mask, images.name))
    figures = quality(transform, template, scan, match.alignment.relation, verdict.agreement)
    placement = model.project(transform.velocity.on(model.space.grid).steps) if model and transform.velocity else None

    summary, moving = summary_of(verdict, figures), Space.of_image(command.image, image)
    finding = Finding(transform, atlas.space(), moving, warped(image, transform), figures, verdict, asdict(tuning))
    with replacing_folder(folder, RECORD) as staging:
        finding.write(staging, folder)
        if placement:
            summary |= {**placement.distances(), "scores": placement.scores.tolist()}
            row = {"subject": file_stem(Path(images.name)), **by_mode(placement.scores), **placement.distances()}
            write_table(staging / "scores.tsv", [row])
        if labels := atlas.labels():
            write_image(staging / "labels.nii.gz", transform.backward.pull(labels, images.grid, "nearest"))
        write_projection_report(staging / REPORT, atlas, moving.name, verdict, model, placement)
    return delivered(stored_transform(folder, summary), verdict, images.name, strict=command.strict)
