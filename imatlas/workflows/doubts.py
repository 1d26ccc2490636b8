"""Tell the user what is doubtful about a result."""

from collections.abc import Sequence

from ..atlas.folder import StoredAtlas
from ..errors import DoubtfulResultError, warn_of_result
from ..registration.verdict import Verdict
from .result import Result


def delivered(result: Result, verdict: Verdict, name: str, *, strict: bool) -> Result:
    """Warn of a registration's doubts and notes. `name` is the moving scan's."""
    for doubt in verdict.doubts:
        warn_of_result(f"{name}: the registration is doubtful. {doubt}")
    for note in verdict.notes:
        warn_of_result(f"{name}: {note}")
    return checked(result, doubtful=bool(verdict.doubts), strict=strict)


def checked(result: Result, *, doubtful: bool, strict: bool) -> Result:
    if doubtful and strict:
        raise DoubtfulResultError(f"{result.folder} was written, but is doubtful. Its report shows why.", result)
    return result


def doubtful_among(atlas: StoredAtlas, ids: Sequence[str]) -> list[str]:
    """The doubtful subjects that an analysis is about to use, with a warning if there are any."""
    doubtful = [id for id in atlas.doubtful if id in ids]
    if doubtful:
        warn_of_result(
            f"This analysis uses doubtful registrations: {', '.join(doubtful)}. "
            f"Look at them in the report of {atlas.folder}, and leave them out if they are wrong."
        )
    return doubtful
