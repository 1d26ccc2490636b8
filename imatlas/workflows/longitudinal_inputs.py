"""The study that `longitudinal` is given."""

from pathlib import Path

from ..cohort.bids_visits import bids_visits
from ..cohort.images import bids_root
from ..cohort.study import Listing, study_of, with_labels, with_masks
from ..cohort.study_account import announce_study
from ..cohort.visit_table import table_visits
from ..cohort.visits import Study
from ..commands import Longitudinal
from ..errors import InputError
from ..io.images import is_image, is_path


def read_study(command: Longitudinal) -> Study:
    for option, folder in ("images", command.images), ("labels", command.labels), ("masks", command.masks):
        if folder is not None and not Path(folder).is_dir():
            raise InputError(f"{folder}: no such folder. Check --{option}.")
    listing = _listing(command)
    if command.masks is not None:
        listing = with_masks(listing, Path(command.masks))
    if command.labels is not None:
        listing = with_labels(listing, Path(command.labels))
    study = study_of(listing)
    announce_study(study, listing)
    return study


def _listing(command: Longitudinal) -> Listing:
    source, participants = command.visits, command.participants()
    if root := bids_root([source]):
        if command.images is not None:
            raise InputError("--images says where a table's scans are. With a BIDS data set, leave it out.")
        return bids_visits(root, command.bids_suffix, participants, command.time, masked=command.masks is None)
    if is_path(source) and (is_image(source) or Path(str(source)).is_dir()):
        raise InputError(
            f"{source}: this is neither a table nor a BIDS data set. "
            "Give a table with a row for each visit, and the columns subject, session, time and image."
        )
    if participants or command.bids_suffix != "T1w":
        raise InputError(
            "--bids-suffix and --participant-label choose from a BIDS data set. With a table, remove rows."
        )
    return table_visits(source, command.time, None if command.images is None else Path(command.images))
