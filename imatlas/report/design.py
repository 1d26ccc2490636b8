"""The design of an analysis, in its report."""

from ..stats.account import Account
from ..stats.morphometry import SIGNIFICANCE
from . import page


def design_section(account: Account) -> str:
    return page.section("design", "Design", *design_parts(account))


def design_parts(account: Account) -> list[str]:
    facts = {"Subjects": account.subjects, "Degrees of freedom": account.degrees_of_freedom}
    roles = [("of interest", account.by), *(("covariate", column) for column in account.covariates)]
    parts = [
        page.facts({name: value for name, value in facts.items() if value is not None}),
        page.table([{"column": column.name or "none", "role": role, "read as": str(column)} for role, column in roles]),
    ]
    parts += [page.paragraph(f"{rule}.") for rule in account.rules or ()]
    parts += [page.paragraph(f"Left out, {left.reason}: {', '.join(left.subjects)}.") for left in account.left_out]
    if account.least_p is not None and account.least_p > SIGNIFICANCE:
        words = f"With so few subjects, no permutation or rank test can give a p below {account.least_p:.2g}."
        parts.append(page.paragraph(words, "flag"))
    return parts
