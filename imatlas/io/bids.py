"""List the anatomical images of a BIDS data set by their entities. `cohort.bids` chooses among them."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

_ANATOMY_FOLDERS = "sub-*/anat", "sub-*/ses-*/anat"
_NIFTI = re.compile(r"(.+_.+)\.nii(\.gz)?", re.IGNORECASE)
# The standard's names for a person's own space, and those that its pipelines use.
_NATIVE_SPACES = {"individual", "scanner", "fsnative", "native", "orig", "anat", "T1w", "T2w", "ACPC"}


@dataclass(frozen=True)
class BidsImage:
    """`entities` are by their short keys, such as `ses`. An index has no leading zeros, so `run-01` is `run-1`."""

    path: Path
    entities: Mapping[str, str]
    suffix: str

    @property
    def person(self) -> str:
        return f"sub-{self.entities['sub']}"

    @property
    def session(self) -> str | None:
        return self.entities.get("ses")

    @property
    def space(self) -> str | None:
        return self.entities.get("space")

    @property
    def is_native(self) -> bool:
        return self.space is None or self.space in _NATIVE_SPACES

    @property
    def is_magnitude(self) -> bool:
        return self.entities.get("part", "mag") == "mag"

    @property
    def is_brain_mask(self) -> bool:
        return self.suffix == "mask" and "brain" in (self.entities.get("desc"), self.entities.get("label"))

    @property
    def is_fetched(self) -> bool:
        """DataLad leaves a link to nothing in the place of a file that it has not fetched."""
        return self.path.exists()


def is_bids(folder: Path) -> bool:
    if (folder / "dataset_description.json").is_file():
        return True
    has_loose_images = any(folder.glob("[!.]*.nii*"))
    return any(folder.glob("sub-*/anat")) or (any(folder.glob("sub-*/ses-*/anat")) and not has_loose_images)


def list_images(root: Path) -> list[BidsImage]:
    """Of every person, session and kind, fetched or not. `derivatives` and `sourcedata` are other data sets."""
    images = []
    for path in anatomy_files(root):
        if name := _NIFTI.fullmatch(path.name):
            entities, suffix = parse_name(name[1])
            if (folder := path.parents[1].name).startswith("ses-"):
                entities.setdefault("ses", folder.removeprefix("ses-"))
            images.append(BidsImage(path, entities, suffix))
    return images


def anatomy_files(root: Path) -> list[Path]:
    return sorted(path.absolute() for folder in _ANATOMY_FOLDERS for path in root.glob(f"{folder}/sub-*"))


def list_people(root: Path) -> set[str]:
    """All who have a folder, whatever it holds."""
    return {path.name for path in root.glob("sub-*") if path.is_dir()}


def list_derivatives(root: Path) -> list[Path]:
    """The data sets within this one that have anatomy of their own."""
    places = [root / "derivatives", *root.glob("derivatives/*"), *root.glob("derivatives/*/[fs]mriprep")]
    return sorted(place for place in places if any(any(place.glob(folder)) for folder in _ANATOMY_FOLDERS))


def parse_name(name: str) -> tuple[dict[str, str], str]:
    """The entities and suffix of `ses-1_run-01_T1w`. A word that is no entity is a key with an empty value."""
    *words, suffix = name.split("_")
    entities = {}
    for word in words:
        key, _, value = word.partition("-")
        is_index = key in index_keys() and value.isdecimal()
        entities[key] = str(int(value)) if is_index else value
    return entities, suffix


@functools.cache
def index_keys() -> frozenset[str]:
    """The entities whose values are numbers, by the specification's schema."""
    from bidsschematools.schema import load_schema

    return frozenset(
        entity["name"] for entity in load_schema().objects.entities.values() if entity["format"] == "index"
    )


def brain_mask_of(image: BidsImage, others: Iterable[BidsImage]) -> BidsImage | None:
    """The mask beside it and in its space, all of whose entities it has. Of several, the one that has most."""

    def fits(mask: BidsImage) -> bool:
        in_its_space = mask.space == image.space or (mask.space is None and image.space == "T1w")
        named = {key: value for key, value in mask.entities.items() if (key, value) != ("label", "brain")}
        named.pop("desc", None)
        return mask.path.parent == image.path.parent and in_its_space and named.items() <= image.entities.items()

    masks = [other for other in others if other.is_brain_mask and fits(other)]
    return max(masks, key=lambda mask: (len(mask.entities), mask.is_fetched), default=None)
