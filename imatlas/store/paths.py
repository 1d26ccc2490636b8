"""How a record names a file outside its folder, so that the two can move together."""

import os
from pathlib import Path

_NO_FILE = "in memory"


def recorded_path(file: Path | None, folder: Path) -> str:
    """Relative to the folder, or to the home folder where that would otherwise be spelled out."""
    if file is None:
        return _NO_FILE
    # The last link is not followed: DataLad's lead to names that mean nothing.
    file = file.resolve() if file.is_dir() else file.parent.resolve() / file.name
    folder, home = folder.resolve(), Path(os.path.expanduser("~")).resolve()  # noqa: PTH111 (it never raises)
    if file.is_relative_to(home) and not folder.is_relative_to(home):
        return f"~/{file.relative_to(home).as_posix()}"
    if file.drive != folder.drive:
        return file.as_posix()
    return Path(os.path.relpath(file, folder)).as_posix()


def path_from_record(recorded: str, folder: Path) -> Path | None:
    """The file need not be there any more."""
    if recorded == _NO_FILE:
        return None
    path = os.path.expanduser(recorded) if recorded.startswith("~/") else recorded  # noqa: PTH111
    return Path(os.path.normpath(folder.resolve() / path))
