"""Files that have an image's or a shape's name, but not its content."""

import re
from pathlib import Path

_LONGEST_POINTER = 1024  # bytes
_ANNEX_POINTER = re.compile(rb"[./]*(git/)?annex/objects/")
_LFS_POINTER = b"version https://git-lfs.github.com/spec/"
_APPLE_DOUBLE = b"\x00\x05\x16\x07"
_NOT_FETCHED = "a DataLad or git-annex link whose content has not been fetched. Run `datalad get` or `git annex get`."


def is_annexed(path: Path) -> bool:
    """Whether it is a link into git-annex's store, where files of equal content are one file."""
    return path.is_symlink() and "annex/objects/" in path.readlink().as_posix()


def why_absent(path: Path) -> str | None:
    """The cause and the remedy, if the path only stands for a file that is not there."""
    if path.is_symlink() and not path.exists():
        return _NOT_FETCHED if is_annexed(path) else f"a link to {path.readlink()}, which is not there. Mend the link."
    if not path.is_file() or path.stat().st_size > _LONGEST_POINTER:
        return None
    content = path.read_bytes()
    if content.startswith(_LFS_POINTER):
        return "a Git LFS pointer whose content has not been fetched. Run `git lfs pull`."
    return _NOT_FETCHED if _ANNEX_POINTER.match(content) else None


def is_apple_double(path: Path) -> bool:
    """macOS leaves `._NAME` beside each file on exFAT and SMB disks, and in archives."""
    if not (path.name.startswith("._") and path.is_file()):
        return False
    with path.open("rb") as file:
        return file.read(len(_APPLE_DOUBLE)) == _APPLE_DOUBLE
