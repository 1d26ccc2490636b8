"""Tell the user what is doubtful about a result."""

from collections.abc import Sequence
from typing import TypeVar

from ..errors import DoubtfulResultError, warn_of_result
from ..objects.result import Result
from ..registration.verdict import Verdict
from ..store.atlas_folder import AnyAtlas

ResultT = TypeVar("ResultT", bound=Result)


def delivered(result: ResultT, verdict: Verdict, name: str, *, strict: bool) -> ResultT:
    warn_of_verdict(verdict, name)
    return checked(result, doubtful=bool(verdict.doubts), strict=strict)


def warn_of_verdict(verdict: Verdict, name: str) -> None:
    """Warn of a registration's doubts and notes. `name` is the moving scan's."""
    for doubt in verdict.doubts:
        warn_of_result(f"{name}: the registration is doubtful. {doubt}")
    for note in verdict.notes:
        warn_of_result(f"{name}: {note}")


def checked(result: ResultT, *, doubtful: bool, strict: bool) -> ResultT:
    if not (doubtful and strict):
        return result
    if result.folder is None:
        raise DoubtfulResultError("The result is doubtful. Its summary says why.", result)
    raise DoubtfulResultError(f"{result.folder} was written, but is doubtful. Its report shows why.", result)


def doubtful_among(atlas: AnyAtlas, ids: Sequence[str]) -> list[str]:
    """The doubtful subjects that an analysis is about to use, with a warning if there are any."""
    doubtful = [id for id in atlas.record.doubtful if id in ids]
    if doubtful:
        warn_of_result(
            f"This analysis uses doubtful registrations: {', '.join(doubtful)}. "
            f"Look at them in the report of {atlas.folder}, and leave them out if they are wrong."
        )
    return doubtful
