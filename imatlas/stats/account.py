"""What an analysis made of its table, as it is printed, recorded and reported."""

from dataclasses import dataclass

from ..cohort.roster import LeftOut, listed
from ..progress import log
from ..spelling import counted


@dataclass(frozen=True)
class NumberColumn:
    name: str
    least: float
    greatest: float
    mean: float
    sd: float
    unit: str

    def __str__(self) -> str:
        return f"a number, from {self.least:.7g} to {self.greatest:.7g} {self.unit}".rstrip()


@dataclass(frozen=True)
class GroupColumn:
    """`sizes` is by group, the reference first."""

    name: str
    sizes: dict[str, int]

    def __str__(self) -> str:
        sizes = [f"{group} ({size})" for group, size in self.sizes.items()]
        return f"{len(sizes)} group{'s' * (len(sizes) > 1)}: {listed(sizes, 30)}"


@dataclass(frozen=True)
class OneGroup(GroupColumn):
    """Its mean is tested. It has no `name` unless a column chose it."""

    against: float = 0

    def __str__(self) -> str:
        ((group, size),) = self.sizes.items()
        return f"{group} ({size}), against zero"


@dataclass(frozen=True)
class Account:
    """Where nothing is tested, there are no degrees of freedom. No permutation test can go below `least_p`.

    The `rules` say how a column that varies over a person's visits became one value.
    """

    subjects: int
    by: NumberColumn | GroupColumn
    covariates: list[NumberColumn | GroupColumn]
    left_out: list[LeftOut]
    degrees_of_freedom: int | None = None
    least_p: float | None = None
    rules: list[str] | None = None


def log_account(account: Account) -> None:
    degrees = account.degrees_of_freedom
    freedom = "" if degrees is None else f", {counted(degrees, 'degree')} of freedom"
    by = f"by {account.by.name}: " if account.by.name else ""
    lines = [f"Design: {account.subjects} subjects{freedom}", f"  {by}{account.by}"]
    lines += [f"  covariate {column.name}: {column}" for column in account.covariates]
    lines += [f"  {rule}" for rule in account.rules or ()]
    lines += [f"  left out, {left.reason}: {listed(left.subjects)}" for left in account.left_out]
    log.info("\n".join(lines))
