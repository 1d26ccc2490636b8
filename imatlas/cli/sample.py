from typing import Annotated

from typer import Option

from ..errors import InputError
from . import shared


def sample(
    atlas: shared.Atlas,
    output: shared.Output,
    n: Annotated[int | None, Option("-n", help="How many to draw.  [default: 5]")] = None,
    seed: shared.Seed = 0,
    coefficients: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="One sample's scores in SDs, instead of a draw; repeatable.")
    ] = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Make new images, labels and transforms from an atlas's modes."""
    shared.run(
        "sample", {**locals(), "coefficients": [_numbers(row) for row in coefficients] if coefficients else None}
    )


def _numbers(row: str) -> list[float]:
    try:
        return [float(word) for word in row.split(",")]
    except ValueError:
        raise InputError(
            f"The coefficients '{row}' are not numbers. Separate them with commas, as in 2,-1.5."
        ) from None
