"""The design of an analysis, in its report."""

from ..stats.account import Account, GroupColumn
from ..stats.morphometry import SIGNIFICANCE
from . import page

_MOST_GROUPS = 8  # with more, the table alone gives their sizes


def design_section(account: Account) -> str:
    return page.section("design", "Design", *design_parts(account))


def design_parts(account: Account) -> list[str]:
    facts: dict[str, int | None] = {"Subjects": account.subjects}
    if isinstance(account.by, GroupColumn) and 1 < len(account.by.sizes) <= _MOST_GROUPS:
        facts |= {f"{account.by.name}: {group}": size for group, size in account.by.sizes.items()}
    facts["Degrees of freedom"] = account.degrees_of_freedom
    roles = [("of interest", account.by), *(("covariate", column) for column in account.covariates)]
    parts = [
        page.facts({name: value for name, value in facts.items() if value is not None}),
        page.table([{"Column": column.name or "none", "Role": role, "Read as": str(column)} for role, column in roles]),
    ]
    parts += [page.paragraph(f"{rule}.") for rule in account.rules or ()]
    parts += [page.paragraph(f"Left out, {left.reason}: {', '.join(left.subjects)}.") for left in account.left_out]
    if account.least_p is not None and account.least_p > SIGNIFICANCE:
        words = f"With so few subjects, no permutation or rank test can give a p below {account.least_p:.2g}."
        parts.append(page.paragraph(words, "flag"))
    return parts
