"""BIDS Apps take several labels after one flag, and Typer takes one."""

import re
from collections.abc import Sequence
from pathlib import Path

_FLAGS = "--participant-label", "--participant_label"
_LABEL = re.compile("(sub-)?[A-Za-z0-9+]+")


def spread_labels(words: Sequence[str]) -> list[str]:
    """With the flag repeated before each further label. They end at an option, a path or a data set's folder."""
    spread: list[str] = []
    for word in words:
        follows_label = len(spread) > 1 and spread[-2] in _FLAGS
        follows_joined = bool(spread) and spread[-1].startswith(tuple(f"{flag}=" for flag in _FLAGS))
        if (follows_label or follows_joined) and _is_label(word):
            spread.append(_FLAGS[0])
        spread.append(word)
    return spread


def _is_label(word: str) -> bool:
    from ..io.bids import is_bids

    return bool(_LABEL.fullmatch(word)) and not is_bids(Path(word))
