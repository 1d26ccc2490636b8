"""What a comparison measured and asked, in the words that all parts of its report share."""

from dataclasses import dataclass

from ..geometry import Grid
from ..io.cells import as_number
from ..stats.account import NumberColumn
from ..stats.comparison import Comparison
from ..stats.morphometry import SIGNIFICANCE
from . import page
from .annotations import signed

CORRECTED = f"family-wise p ≤ {SIGNIFICANCE}"
CORRECTED_P = "Corrected p"


@dataclass(frozen=True)
class Words:
    found: Comparison

    @property
    def measure(self) -> str:
        options = self.found.options
        named = {"log size": "local size", "rate": "rate of change"}
        return named.get(self.found.scale, "modulated " * options.modulate + options.measure)

    @property
    def size(self) -> str:
        return "area" if 1 in self.found.inside.shape else "volume"

    @property
    def heading(self) -> str:
        """A user's name keeps its case."""
        return f"Maps of {self.measure}" if self.found.scale == "plain" else self.measure.capitalize()

    @property
    def is_signed(self) -> bool:
        return self.found.voxels.fit.name == "t"

    @property
    def letter(self) -> str:
        return "t" if self.is_signed else "F"

    @property
    def statistic(self) -> str:
        design = self.found.design
        freedom = design.degrees_of_freedom
        return f"t({freedom})" if self.is_signed else f"F({design.tested_columns}, {freedom})"

    @property
    def groups(self) -> list[str]:
        """A code, such as 1 or F, says nothing without its column."""
        design = self.found.design
        are_codes = all(len(group) < 3 or as_number(group) is not None for group in design.groups)
        return [f"{design.column} {group}" if are_codes else group for group in design.groups]

    @property
    def covariates(self) -> str:
        return joined([column.name for column in self.found.design.account.covariates])

    @property
    def sought(self) -> str:
        """What a significant result would be."""
        design, groups = self.found.design, self.groups
        if design.is_against_zero:
            return "change" + f" in {groups[0]}" * bool(design.column)
        if not groups:
            return f"association of {self.measure} with {design.column}"
        return f"difference in {self.measure} between {joined(groups)}"

    def direction(self, sign: float) -> str:
        """What a t of that sign means."""
        design, groups = self.found.design, self.groups
        if design.is_against_zero:
            return "growth" if sign > 0 else "loss"
        more, less = {
            "log size": ("larger", "smaller"),
            "rate": ("more growth or less loss", "more loss or less growth"),
            "plain": ("higher", "lower"),
        }[self.found.scale]
        where = f"in {groups[1]} than in {groups[0]}" if groups else f"with greater {design.column}"
        return f"{more if sign > 0 else less} {where}"

    @property
    def scale_label(self) -> str:
        """Of the statistic's colour bar."""
        meaning = f"positive is {self.direction(1)}" if self.is_signed else "how clearly the groups differ"
        return f"{self.statistic}: {meaning}"

    def claim(self, sign: float) -> str:
        """A clause, on a significant result of that sign."""
        design = self.found.design
        if not self.is_signed:
            return f"{self.measure} differs between {joined(self.groups)}"
        if self.found.scale != "rate":
            return f"{self.measure} is {self.direction(sign)}"
        return f"there is {self.direction(sign)}" + f" in {self.groups[0]}" * bool(
            design.is_against_zero and design.column
        )

    @property
    def unit(self) -> str:
        """Of an effect."""
        return {"log size": "%", "rate": f"% per {self.found.time_unit}"}.get(self.found.scale, "map's units")

    @property
    def effects(self) -> list[str]:
        """What each row of effects is, without its unit."""
        design, by, groups = self.found.design, self.found.design.account.by, self.groups
        if isinstance(by, NumberColumn):
            return [f"Difference for each unit of {number_label(by)}"]
        if design.is_against_zero:
            return ["Mean rate"]
        return [
            f"{group} {'against' if self.found.scale == 'log size' else 'minus'} {groups[0]}" for group in groups[1:]
        ]

    @property
    def effect_headings(self) -> list[str]:
        return [f"{effect} ({self.unit})" for effect in self.effects]

    @property
    def standardised(self) -> str:
        """The name of `Effects.standardised`."""
        design = self.found.design
        if design.groups and self.is_signed:
            return "Cohen's d"
        symbol = "η²" if design.groups else "r"
        return f"Partial {symbol}" if design.account.covariates else symbol


def number_label(column: NumberColumn) -> str:
    return column.name + f" ({column.unit})" * (column.unit not in column.name)


def joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def with_sign(number: float) -> str:
    return signed("+" * bool(number > 0) + page.text(float(number)))


def marked_p(p: float) -> object:
    """For a table."""
    return page.Marked(p, "significant") if p <= SIGNIFICANCE else p


def size_heading(grid: Grid, unit: str) -> str:
    return f"area ({unit}²)" if grid.is_slice else f"volume ({unit}³)"


def unbroken(words: str) -> str:
    return words.replace(" ", "\N{NO-BREAK SPACE}")
