"""The design of a test of people's rates of change.

A rate is the noisier, the shorter its person was followed, so people cannot be exchanged. Every such test flips the
signs of their residuals instead, which leaves each person's noise where it is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..cohort.roster import listed
from ..cohort.visit_rows import rows_of_people
from ..errors import InputError
from ..io.tables import Table
from ..store.atlas_folder import AnyAtlas
from ..store.study_folder import StoredStudy
from .account import Account, OneGroup
from .design import TableDesign, design_from
from .per_person import SubjectTable, per_person
from .terms import held_columns, least_flipping_p, taking_part, warn_of_least_p, without

_MOST_UNDERSTATEMENT = 1.5  # of an effect's variance; a nominal p of 0.05 is then 0.11
_MOST_NOISE = 5  # times the median person's SD


def change_design(
    table: Table | None,
    atlas: AnyAtlas,
    study: StoredStudy,
    by: str | None,
    covariates: Sequence[str],
    groups: Sequence[str],
) -> TableDesign:
    """Without `by`, or with one of its `groups`, the mean rate is tested against zero."""
    table = table or _everyone(atlas)
    found = rows_of_people(table, atlas.ids_by_name())
    single = {row for row, id in found.roster.names.items() if not study.people[id].has_rate}
    found = replace(found, roster=without(found.roster, single, "one visit, so no rate"))
    columns = dict[str, Sequence[str]].fromkeys(covariates, ()) | ({} if by is None else {by: groups})
    subjects = per_person(table, found, study.people, columns)
    if by is None or len(groups) == 1:
        return _against_zero(subjects, by, covariates, groups)
    return design_from(
        subjects.table, by, covariates, groups=groups, roster=subjects.roster, rules=subjects.rules, flips=True
    )


def follow_up_cautions(design: TableDesign, study: StoredStudy) -> Iterator[str]:
    """What unequal follow-up would do if all of a rate's variance were the scans' noise, which is the worst case."""
    variances = np.array([_slope_variance(study, id) for id in design.ids])
    noise = np.sqrt(variances / np.median(variances))
    if noisy := [f"{design.ids[k]} ({noise[k]:.0f} times)" for k in np.argsort(-noise) if noise[k] > _MOST_NOISE]:
        yield (
            f"Some people were followed so briefly that their rates may be far noisier than the others': "
            f"{listed(noisy)}. Everyone counts alike, so they can swamp a mean. Leave them out of the table."
        )
    basis = np.linalg.qr(np.column_stack([design.nuisance, design.tested]))[0]
    actual = variances @ np.square(basis[:, -design.tested_columns :])
    assumed = variances @ (1 - np.square(basis).sum(1)) / design.degrees_of_freedom
    if (understatement := actual.max() / assumed) > _MOST_UNDERSTATEMENT:
        yield (
            f"The effect of {design.column} rests on people with shorter follow-up, whose rates are noisier: it may "
            f"have {understatement:.1f} times the variance that the uncorrected p assumes. Rely on p_fwe, which "
            "allows for that, though not fully where those people are fewer than about ten."
        )


def _slope_variance(study: StoredStudy, id: str) -> float:
    times = np.array([visit.entry.time for visit in study.person(id).record.visits if visit.counts])
    return float(1 / np.square(times - times.mean()).sum())


def _everyone(atlas: AnyAtlas) -> Table:
    names = {"subject": "subject"}
    return Table(atlas.folder, {"subject": atlas.ids}, list(range(len(atlas.ids))), "", names, names)


def _against_zero(
    subjects: SubjectTable, by: str | None, covariates: Sequence[str], groups: Sequence[str]
) -> TableDesign:
    """The covariates are centred, so that the constant is the mean rate."""
    table = subjects.table
    roster = taking_part(table, subjects.roster, by, groups, covariates)
    rows, ids = list(roster.names), list(roster.names.values())
    if len(rows) < 2:
        reasons = "".join(f" Left out, {left.reason}: {listed(left.subjects)}." for left in roster.left_out)
        raise InputError(f"{table.path}: too few people: a test needs the rates of 2, and has {len(rows)}.{reasons}")
    held, nuisance = held_columns(table, covariates, rows, None)
    centred = (nuisance - nuisance.mean(0))[:, 1:]
    group = "everyone" if by is None else table.cells(by)[rows[0]]
    column = OneGroup(by or "", {group: len(rows)})
    least_p = least_flipping_p(len(rows))
    warn_of_least_p(table, least_p, f"{len(rows)} people")
    freedom = len(rows) - nuisance.shape[1]
    account = Account(len(rows), column, held, roster.left_out, freedom, least_p, subjects.rules or None)
    return TableDesign(rows, np.ones(len(rows)), centred, [group], column.name, ids, account, flips=True)
