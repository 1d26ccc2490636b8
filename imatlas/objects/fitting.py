"""Whether transforms' spaces fit together.

Unlike grids are refused. Two images on one grid may well be in one space, such as a person's T1 and T2, so they only
draw a warning, unless they show that a transform is the wrong way round.
"""

from ..cohort.digests import fingerprint
from ..errors import InputError, warn
from .sources import Source


def check_meeting(first: Source, second: Source) -> None:
    """The first's moving space must be the second's fixed one."""
    end, start = first.space("moving"), second.space("fixed")
    both = f"The moving space of {first.name} is {end}, and the fixed space of {second.name} is {start}."
    differ = end.is_of_same_input(start) is False
    fit = end.lies_like(start)
    if fit and (not differ or _is_second_stage(first, second)):
        return
    remedy = _remedy(first, second)
    if remedy or not fit:
        raise InputError(
            f"{both} {remedy or 'They must be one space.'} If they are one all the same, give check=False."
        )
    warn(f"{both} Unless those lie in one space, the result is wrong.")


def check_common_fixed(first: Source, second: Source) -> None:
    ours, theirs = first.space("fixed"), second.space("fixed")
    both = f"{first.name} was registered to {ours}, and {second.name} to {theirs}."
    if not ours.lies_like(theirs):
        raise InputError(
            f"{both} They have different fixed images. Give transforms of one, such as an atlas's subjects."
        )
    if ours.is_of_same_input(theirs) is False:
        warn(f"{both} Unless those are one image, the result is wrong.")


def _is_second_stage(first: Source, second: Source) -> bool:
    """Whether the first was registered to what the second had already moved."""
    warped = second.warped()
    return warped is not None and fingerprint(warped) == first.space("moving").fingerprint


def _remedy(first: Source, second: Source) -> str | None:
    """Where the two meet at other ends."""
    if first.space("fixed").is_of_same_input(second.space("moving")):
        return "Give them in the other order."
    if first.space("moving").is_of_same_input(second.space("moving")):
        return "Give the second one's inverse()."
    if first.space("fixed").is_of_same_input(second.space("fixed")):
        return "Give the first one's inverse()."
    return None
