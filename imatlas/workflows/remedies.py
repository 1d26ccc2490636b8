"""A verdict's remedies are written for `register`. A command that matches scans to an atlas has fewer options."""

from dataclasses import replace

from ..registration.verdict import GIVE_POSE, Verdict

_OF_THE_ATLAS = "--linear", "--stiffness"


def for_an_atlas(verdict: Verdict) -> Verdict:
    return replace(verdict, doubts=tuple(map(_reworded, verdict.doubts)))


def _reworded(doubt: str) -> str:
    doubt = doubt.replace(GIVE_POSE, "correct the orientation in the scan's header")
    if flags := [flag for flag in _OF_THE_ATLAS if flag in doubt]:
        return f"{doubt} The atlas decides {' and '.join(flags)}: give that to `imatlas build`."
    return doubt
