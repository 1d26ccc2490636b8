"""Choose one image for each person of a BIDS data set."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.bids import BidsImage, brain_mask_of, list_derivatives, list_images, list_people, parse_name

# What a name means by leaving an entity out.
_IMPLIED = {"run": "1", "echo": "1", "part": "mag"}
_OCCASION = "sub", "ses", "run"
_MOST_NAMED = 10


@dataclass(frozen=True)
class Chosen:
    """`passed_over` would have served too. `has_masks` says that there are brain masks beside it, fitting or not."""

    image: BidsImage
    mask: BidsImage | None
    passed_over: Sequence[BidsImage]
    has_masks: bool


@dataclass(frozen=True)
class Choice:
    """Each person who was asked for is in `chosen`, or in `left_out` with the reason."""

    root: Path
    suffix: str
    chosen: Mapping[str, Chosen]
    left_out: Mapping[str, str]


@dataclass(frozen=True)
class Query:
    """The images that may serve: of magnitude and in native space, unless `entities` name another part or space."""

    entities: Mapping[str, str]
    suffix: str

    @classmethod
    def parse(cls, text: str, images: Sequence[BidsImage]) -> "Query":
        """From a suffix that may start with entities, as `desc-preproc_T1w` does."""
        asked, suffix = parse_name(text)
        images = [image for image in images if image.suffix == suffix]
        entities = {
            key: _as_spelled(value, {image.entities[key] for image in images if key in image.entities})
            for key, value in asked.items()
        }
        spaces = {image.space for image in images}
        if len(spaces) == 1 and not images[0].is_native:
            entities.setdefault("space", str(images[0].space))
        return cls(entities, suffix)

    def objection(self, image: BidsImage) -> str | None:
        """Why an image with the right suffix cannot serve."""
        for key, value in self.entities.items():
            if image.entities.get(key, _IMPLIED.get(key)) != value:
                return f"not {_word(key, value)}"
        if not image.is_magnitude and "part" not in self.entities:
            return "not of magnitude"
        if not image.is_native and "space" not in self.entities:
            return "not in native space"
        return None

    def matches(self, image: BidsImage) -> bool:
        return image.suffix == self.suffix and self.objection(image) is None


def choose(root: Path, suffix: str, participants: Sequence[str]) -> Choice:
    """Of the `participants`, with or without `sub-`; of everyone if there are none."""
    images = list_images(root)
    everyone: dict[str, list[BidsImage]] = {person: [] for person in list_people(root)}
    for image in images:
        everyone.setdefault(image.person, []).append(image)
    query = Query.parse(suffix, images)
    if not any(map(query.matches, images)):
        raise InputError(_nothing_matches(root, suffix, images))

    people = sorted(_asked_for(root, participants, everyone) or everyone)
    candidates = {person: list(filter(query.matches, everyone[person])) for person in people}
    left_out = {person: _reason(query, everyone[person]) for person in people if not candidates[person]}
    if participants and left_out:
        raise InputError(
            f"{root}: {listed(left_out)} has no {suffix} image ({listed(set(left_out.values()))}). "
            "Check --participant-label and --bids-subject."
        )
    people_with = Counter(kind for own in candidates.values() for kind in set(map(kind_of, own)))
    chosen = {}
    for person, own in candidates.items():
        if own:
            best, *rest = sorted(own, key=lambda image: _rank(image, people_with))
            has_masks = any(other.is_brain_mask and other.path.parent == best.path.parent for other in everyone[person])
            chosen[person] = Chosen(best, brain_mask_of(best, everyone[person]), rest, has_masks)
    return Choice(root, suffix, chosen, left_out)


def kind_of(image: BidsImage) -> str:
    """Its name without what tells people, sessions and runs apart, such as `acq-fast_T1w`."""
    entities = [entity for entity in image.entities.items() if entity[0] not in _OCCASION and entity != ("part", "mag")]
    return "_".join([*(_word(*entity) for entity in entities), image.suffix])


def grouped(reasons: Mapping[str, str]) -> dict[str, list[str]]:
    """The people for whom each reason holds."""
    groups = defaultdict(list)
    for person, reason in reasons.items():
        groups[reason].append(person)
    return groups


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names, key=_naturally)
    more = len(ordered) - _MOST_NAMED
    return ", ".join(ordered[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _rank(image: BidsImage, people_with: Counter[str]) -> tuple[object, ...]:
    """The first session; in it the kind that most people have, then the plainest; of that the first run."""
    entities, kind = image.entities, kind_of(image)
    return (
        image.person not in image.path.parts[-4:],  # a copy in someone else's folder
        _naturally(image.session or ""),  # fMRIPrep's average of all sessions has none
        -people_with[kind],
        "ce" in entities,
        "space" in entities,
        "res" in entities,
        entities.get("desc") != "preproc",
        kind.count("_"),
        _naturally(kind),
        _naturally(entities.get("run", "")),
        not image.is_fetched,
        image.path.suffix != ".gz",
    )


def _naturally(name: str) -> list[str | int]:
    """A key by which 2 comes before 10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _word(key: str, value: str) -> str:
    return f"{key}-{value}" if value else key


def _as_spelled(label: str, present: Collection[str]) -> str:
    """`1` stands for `01` where it can stand for nothing else."""
    if label in present:
        return label
    alike = [other for other in present if _naturally(other) == _naturally(label)]
    return alike[0] if len(alike) == 1 else label


def _asked_for(root: Path, participants: Sequence[str], everyone: Collection[str]) -> set[str]:
    people = {_as_spelled(f"sub-{label.removeprefix('sub-')}", everyone) for label in participants}
    if unknown := people - set(everyone):
        raise InputError(
            f"{root}: there is no {listed(unknown)}. The people are {listed(everyone)}. "
            "Check --participant-label and --bids-subject."
        )
    return people


def _reason(query: Query, images: Sequence[BidsImage]) -> str:
    objections = {str(query.objection(image)) for image in images if image.suffix == query.suffix}
    if not objections:
        return f"no {query.suffix} image"
    return f"their {query.suffix} images are {' or '.join(sorted(objections))}"


def _nothing_matches(root: Path, suffix: str, images: Sequence[BidsImage]) -> str:
    message = f"{root}: no image matches sub-*/[ses-*/]anat/*_{suffix}.nii[.gz], of magnitude and in native space."
    if images:
        message += f" The kinds here are {listed(set(map(kind_of, images)))}."
    if sessions := {f"ses-{image.session}" for image in images if image.session}:
        message += f" The sessions are {listed(sessions)}."
    message += " Name another kind with --bids-suffix."
    if derivatives := list_derivatives(root):
        message += f" For derivatives, give their own folder: {listed(map(str, derivatives))}."
    return message
