"""Label new scans from an atlas's labelled subjects."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from .. import __version__
from ..cohort.digests import shortened
from ..cohort.images import Subject
from ..cohort.inspection import inspect_subject
from ..commands import Segment
from ..errors import InputError, InputWarning, SubjectError, warn_of_result
from ..io.files import check_output_folder, remove, replacing_folder, write_record
from ..io.images import write_image
from ..io.subject import check_comparable, read_subject
from ..jobs.executors import local_executor
from ..kernels.threads import thread_count
from ..objects.result import Result
from ..options import as_list
from ..progress import counting, log
from ..report.label_pictures import labelled_picture
from ..report.segmentation import segmentation_words, write_segmentation_report
from ..segmentation.labeller import Labeller
from ..store.atlas_folder import TEMPLATE, ImageAtlas, StoredAtlas
from ..store.atlas_record import ImageAtlasRecord
from ..store.paths import recorded_path
from ..store.records import encoded
from ..store.segmentation_folder import (
    CONFIDENCE,
    LABELS,
    PICTURE,
    RECORD,
    SCAN_RECORD,
    SUMMARIES,
    ScanRecord,
    is_finished,
    write_tables,
)
from .batches import check_subject_folders, read_new_scans
from .common import workflow
from .doubts import checked, warn_of_verdict
from .remedies import for_an_atlas


@workflow(Segment)
def segment(command: Segment) -> Result:
    """Label each scan by a weighted vote of the atlas's most similar labelled subjects, as many as `voters`.

    `images` is an image, a list or a folder of them, or a table as `build` takes it. `masks` is a folder of files named
    like the images. Each scan gets a folder with its labels and their confidence, and `volumes.tsv` measures them all.
    `metric` replaces the atlas's. Each scan's verdict, and `strict`, are as in `register`.
    Called again, it keeps the scans that are finished.
    """
    atlas, folder = _image_atlas(command), Path(command.output)
    check_output_folder(folder, RECORD)
    labeller = Labeller.of(atlas, command.voters, command.metric)
    subjects = _subjects(command, labeller)
    digests = _checked_digests(subjects, labeller)
    check_subject_folders(folder, digests, SCAN_RECORD, beside=(RECORD, *SUMMARIES))
    for note in labeller.notes:
        warn_of_result(note)

    options = {"voters": command.voters, "metric": labeller.tuning.metric}
    record = {"atlas": recorded_path(atlas.folder, folder), "options": options, "subjects": list(digests)}
    write_record(folder / RECORD, {**record, "complete": False})
    for name in SUMMARIES:
        remove(folder / name)
    scans, failures = _segment_each(labeller, subjects, digests, folder)

    failed = [f"{id}: {type(error).__name__}: {error}" for id, error in failures.items()]
    if scans:
        write_tables(folder, scans, labeller.label_ids, atlas.label_names())
        masked = any(subject.mask is not None for subject in subjects)
        methods = segmentation_words(labeller, scans, masked=masked)
        write_segmentation_report(folder, labeller, scans, failed, methods)
    if failures:
        causes = "".join(f"\n  {cause}" for cause in failed)
        raise SubjectError(
            f"Labelling failed for {len(failures)} of {len(subjects)} scans:{causes}\n"
            "The others' results are written. Mend or leave out these scans, and run the command again."
        ) from next(iter(failures.values()))

    doubtful = [id for id, scan in scans.items() if scan.match.doubts]
    summary = {
        "subjects": len(scans),
        "doubtful": doubtful,
        "voters": min(command.voters, len(labeller.candidates)),
        "mean_confidence": sum(scan.confidence for scan in scans.values()) / len(scans),
    }
    write_record(folder / RECORD, {**record, "complete": True, "summary": summary})
    return checked(Result(folder, summary), doubtful=bool(doubtful), strict=command.strict)


def _image_atlas(command: Segment) -> ImageAtlas:
    atlas = StoredAtlas.open(command.atlas)
    if not isinstance(atlas.record, ImageAtlasRecord):
        raise InputError(f"{atlas.folder}: this is an atlas of shapes. Give one that `imatlas build` made with labels.")
    return StoredAtlas(atlas.folder, atlas.record)


def _subjects(command: Segment, labeller: Labeller) -> list[Subject]:
    """Without any labels or curves that a table lists."""
    inputs = as_list(command.images)
    if not inputs:
        raise InputError("There are no scans to label. Give at least one image.")
    subjects = read_new_scans(inputs, command.masks)
    expected, given = len(labeller.tuning.channel_weights), len(subjects[0].channels)
    if given != expected:
        raise InputError(
            f"{labeller.atlas.folder} was built from {expected} channels, and {given} were given. "
            "Give a table with the same columns of images."
        )
    return [replace(subject, labels=None, curves=None) for subject in subjects]


def _checked_digests(subjects: Sequence[Subject], labeller: Labeller) -> dict[str, str]:
    """Reads every scan before any work starts. A digest covers all that decides its result."""
    atlas, digests = labeller.atlas, {}
    settings = __version__, encoded(atlas.record), labeller.tuning, labeller.voters
    common = shortened(hashlib.sha256(repr(settings).encode()))
    with counting("Checking the inputs", len(subjects)) as count:
        for subject in subjects:
            scan = inspect_subject(subject)
            grids = (str(atlas.folder / TEMPLATE), atlas.grid), (scan.name, scan.grid)
            check_comparable(grids, aligned=labeller.tuning.linear == "none")
            digests[subject.id] = f"{scan.digest}-{common}"
            count()
    return digests


def _segment_each(
    labeller: Labeller, subjects: Sequence[Subject], digests: Mapping[str, str], folder: Path
) -> tuple[dict[str, ScanRecord], dict[str, BaseException]]:
    """Small scans run side by side. One scan's failure does not stop the rest, unless it is the disk's."""
    waiting = [subject for subject in subjects if not is_finished(folder / subject.id, digests[subject.id])]
    if len(waiting) < len(subjects):
        log.info(f"Already finished: {len(subjects) - len(waiting)} of {len(subjects)} scans.")
    tasks = [partial(_segment_one, labeller, each, digests[each.id], folder / each.id) for each in waiting]
    jobs, failures = min(thread_count(), len(tasks)) if labeller.is_small else 1, {}
    executor = local_executor(jobs or 1, labeller.atlas.grid.size)
    with executor as execute, counting("Labelling", len(tasks)) as count, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # each file's were given when it was checked
        for index, error in execute(tasks):
            if isinstance(error, OSError):
                raise error
            if error:
                failures[waiting[index].id] = error.with_traceback(None)  # its frames hold whole images
            count()
    finished = [subject for subject in subjects if subject.id not in failures]
    scans = {subject.id: ScanRecord.read(folder / subject.id) for subject in finished}
    for subject in finished:
        warn_of_verdict(scans[subject.id].match, subject.name)
    return scans, dict(sorted(failures.items()))


def _segment_one(labeller: Labeller, subject: Subject, digest: str, folder: Path) -> None:
    log.info(f"Labelling {subject.id}")
    found = labeller.label(read_subject(subject.channels, subject.mask))
    with replacing_folder(folder, SCAN_RECORD) as staging:
        write_image(staging / LABELS, found.labels)
        write_image(staging / CONFIDENCE, found.confidence)
        picture = labelled_picture(found.image, found.labels, found.confidence, labeller.label_ids)
        picture.save(staging / PICTURE, compress_level=1, dpi=(300, 300))
        is_unoriented = not subject.is_oriented()
        ScanRecord(digest, found.voters, for_an_atlas(found.verdict), found.regions, is_unoriented).write(staging)
