"""The course of every atlas, once its inputs are read and planned."""

import warnings
from collections.abc import Callable

from ..atlas.builder import Builder, RecordT, clear_earlier, seal
from ..errors import InputWarning
from ..jobs.lock import locked
from ..store.atlas_folder import StoredAtlas


def built(builder: Builder[RecordT], write_report: Callable[[StoredAtlas[RecordT]], None]) -> StoredAtlas[RecordT]:
    with locked(builder.folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # each file's warnings were given when it was checked
        return built_under_lock(builder, write_report)


def built_under_lock(
    builder: Builder[RecordT], write_report: Callable[[StoredAtlas[RecordT]], None]
) -> StoredAtlas[RecordT]:
    """Claim the folder, run the rounds, finish, report. Only then does the record say that the atlas is complete."""
    folder, record = builder.folder, builder.claim()
    if record is None:
        builder.run_rounds()
        clear_earlier(folder, builder.unfinished())
        record = builder.finish()
        write_report(StoredAtlas(folder, record))
    seal(folder, record)
    builder.workspace.clear()
    return StoredAtlas(folder, record)
