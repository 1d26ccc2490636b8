"""What the commands that give each new subject a folder have in common."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ..cohort.images import Subject, bids_root, read_cohort
from ..errors import InputError, warn
from ..io.files import PathLike, check_output_folder
from ..io.images import ImageSource


def read_new_scans(inputs: Sequence[ImageSource], masks: PathLike | None) -> list[Subject]:
    if root := bids_root(inputs):
        raise InputError(f"{root}: this is a BIDS data set. Give its images, such as sub-*/anat/*_T1w.nii.gz.")
    return read_cohort(inputs, masks=masks)


def check_subject_folders(folder: Path, ids: Collection[str], record: str, beside: Collection[str]) -> None:
    """Each id's folder will hold a `record`, and lie `beside` these files."""
    for id in ids:
        if id.casefold() in beside:
            raise InputError(f"Subject {id} is named like a file of the results. Rename it.")
        check_output_folder(folder / id, record)
    earlier = {file.parent.name for file in folder.glob(f"*/{record}")}
    if others := sorted(earlier - set(ids)):
        warn(
            f"{folder}: the folders {', '.join(others)} are from an earlier command. They stay, but the tables and "
            "the report leave them out. To have them there, give all at once."
        )
