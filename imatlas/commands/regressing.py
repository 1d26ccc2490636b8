"""The command that gives an atlas's template at a value of some variable."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from ..errors import InputError
from ..options import TableInput, as_list, check_positive
from .declaring import AtlasFolder, Command, Help, Output, declared

# Stricter than `float`, because the text becomes part of a folder's name.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_LONGEST = 40


@declared
class Regress(Command):
    """Make the template for an age, or for a value of any other number, at its true size."""

    atlas: AtlasFolder
    output: Output
    _: KW_ONLY
    table: Annotated[TableInput, Help("A table with a subject column.")]
    by: Annotated[str, Help("Its column of numbers, such as age.", metavar="COLUMN")]
    at: Annotated[
        float | str | Sequence[float | str],
        Help("A value of that column, in its unit; repeatable.", metavar="X", typed=list[str]),
    ]
    bandwidth: Annotated[
        float | None, Help("The kernel's SD, in the column's unit.  [default: the best at predicting subjects]")
    ] = None

    def check(self) -> None:
        super().check()
        check_positive("bandwidth", self.bandwidth)
        if not self.typed_values():
            raise InputError("at is empty; give at least one number.")
        for text in self.typed_values():
            if not (len(text) <= _LONGEST and _NUMBER.fullmatch(text) and math.isfinite(float(text))):
                raise InputError(
                    f"at is {text[:_LONGEST]!r}; give a plain number such as 30 or -1.5, with no unit. "
                    "For several, repeat --at."
                )

    def typed_values(self) -> list[str]:
        """Each spelling once."""
        return list(dict.fromkeys(str(value).strip() for value in as_list(self.at)))
