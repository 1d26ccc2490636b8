"""Say which images of a BIDS data set were chosen, and who was left out."""

from collections import Counter
from pathlib import Path

from ..errors import InputError, warn
from ..io.bids import BidsImage, list_derivatives
from ..io.tables import write_table
from ..progress import log
from ..spelling import counted
from .bids import Choice, grouped, kind_of, listed
from .repeats import USE_LONGITUDINAL


def check_fetched(choice: Choice) -> None:
    """Another image does not stand in, or the atlas would depend on what happened to be on the disk."""
    files = [file for each in choice.chosen.values() for file in (each.image, each.mask) if file]
    if absent := [file for file in files if not file.is_fetched]:
        raise InputError(
            f"{absent[0].path}: a link to a file that is not there, as DataLad and git-annex leave until it is "
            f"fetched. Run `datalad get` on the images and masks of {listed({file.person for file in absent})}, "
            "or name the others with --participant-label."
        )


def announce(choice: Choice) -> None:
    root, chosen = choice.root, choice.chosen
    announce_count(choice, counted(len(chosen), "person", "people"))
    if several := {person: each for person, each in chosen.items() if each.passed_over}:
        example = next(iter(several.values()))
        sessions = ({image.session for image in (each.image, *each.passed_over)} - {None} for each in several.values())
        hint = f" {USE_LONGITUDINAL}" if any(len(own) > 1 for own in sessions) else ""
        warn(
            f"{root}: there are several {choice.suffix} images of {listed(several)}, and one of each person is used: "
            f"{example.image.path.name}, for example, and not {example.passed_over[0].path.name}. To choose others, "
            "put entities such as ses-2 or run-2 before the suffix in --bids-suffix. To use them all, give a table."
            f"{hint}"
        )
    warn_of_images(choice)


def announce_count(choice: Choice, whose: str) -> None:
    """What was chosen for `whose`, such as "3 people", and what was left out."""
    chosen = choice.chosen.values()
    kinds = Counter(kind_of(each.image) for each in chosen)
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    masked = sum(each.mask is not None for each in chosen)
    log.info(f"BIDS: one image for {'each of ' * (len(chosen) > 1)}{whose} ({counts}), {masked} with a brain mask.")
    if derivatives := list_derivatives(choice.root):
        log.info(f"Not used: {listed(map(str, derivatives))}. To build from derivatives, give their own folder.")
    for reason, people in grouped(choice.left_out).items():
        warn(f"{choice.root}: left out {listed(people)}: {reason}.")


def warn_of_images(choice: Choice) -> None:
    """That are unlike the others, out of their own space, or without their masks."""
    root, chosen = choice.root, choice.chosen
    kinds = Counter(kind_of(each.image) for each in chosen.values())
    if len(kinds) > 1:
        usual = kinds.most_common(1)[0][0]
        others = [f"{person} ({kind})" for person, each in chosen.items() if (kind := kind_of(each.image)) != usual]
        warn(f"{root}: most images are {usual}, but not those of {listed(others)}. Check that they are alike.")
    if spaces := {f"space-{each.image.space}" for each in chosen.values() if not each.image.is_native}:
        warn(
            f"{root}: the images are in {listed(spaces)}, not in native space. "
            "The atlas will lack the differences of shape and size that were taken out to bring them there."
        )
    unmasked = [person for person, each in chosen.items() if each.mask is None]
    if unmasked and any(each.has_masks for each in chosen.values()):
        warn(
            f"{root}: no desc-brain mask fits the image of {listed(unmasked)}, so the whole scan counts. "
            "Put one beside each image, with the same entities, or give --masks."
        )


def write_choice(path: Path, choice: Choice) -> None:
    """A row for each person, with paths from the data set's folder."""

    def named(*files: BidsImage | None) -> str:
        return " ".join(file.path.relative_to(choice.root.absolute()).as_posix() for file in files if file) or "n/a"

    columns = "subject", "image", "mask", "passed_over", "left_out"
    rows = [
        (person, named(each.image), named(each.mask), named(*each.passed_over), "n/a")
        for person, each in choice.chosen.items()
    ]
    rows += [(person, "n/a", "n/a", "n/a", reason) for person, reason in choice.left_out.items()]
    write_table(path, [dict(zip(columns, row, strict=True)) for row in sorted(rows)])
