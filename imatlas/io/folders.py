"""Which files of a folder, or of a wildcard, are inputs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .images import is_image, is_path
from .nibabel_images import pair_of
from .placeholders import is_apple_double


def files_in(folder: Path) -> list[Path]:
    """Sorted, without hidden files. A link that leads nowhere stays, so that reading it says so."""
    visible = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".") and not path.is_dir()]
    return without_companions(visible)


def scans_in(folder: Path) -> list[Path]:
    return [path for path in files_in(folder) if is_image(path)]


def without_companions(sources: Sequence[Any]) -> list[Any]:
    """Less macOS's `._` files, and the voxel file of each pair whose header is there too."""
    paths = {Path(source).absolute() for source in sources if is_path(source)}

    def is_companion(path: Path) -> bool:
        pair = pair_of(path)
        return is_apple_double(path) or (pair is not None and pair.header != path and pair.header in paths)

    return [source for source in sources if not (is_path(source) and is_companion(Path(source).absolute()))]
