"""A table with a row for each visit gives the design of one with a row for each person."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import imatlas
from imatlas.io.tables import read_table
from imatlas.stats.design import atlas_design, atlas_numbers
from imatlas.store.study_record import PersonEntry, StudyRecord, VisitEntry

IDS = [f"p{n}" for n in range(8)]
AGES = np.array([61, 75, 68, 80, 72, 66, 90, 84])


@pytest.fixture
def atlas(tmp_path):
    """It holds the visits 1 and 2, at times 0 and 1, of the table's three."""
    visits = [VisitEntry(str(n + 1), str(n + 1), float(n), "") for n in range(2)]
    StudyRecord(complete=True, stiffness=1, people=[PersonEntry(id, id, visits) for id in IDS]).write(tmp_path)
    return SimpleNamespace(folder=tmp_path, ids_by_name=lambda: {id: id for id in IDS})


def visits():
    rows = [
        {"subject": id, "visit": k + 1, "time": k, "group": "ab"[n % 2], "age": AGES[n] + k * k}
        for k in (2, 0, 1)
        for n, id in enumerate(IDS)
    ]
    return pd.DataFrame(rows).astype(object)


def design(atlas, frame, *columns, **options):
    return atlas_design(read_table(frame, ["subject"]), atlas, *columns, **options)


def ages(atlas, source):
    return list(atlas_numbers(read_table(source, ["subject"]), atlas, "age").values.values())


@pytest.mark.parametrize("dropped", ["visit", "time"])
def test_numbers_are_averaged_over_the_atlas_s_visits_and_blanks_are_filled(atlas, dropped):
    frame = visits().drop(columns=dropped)
    frame.loc[8:, "group"] = [None, "?"] * 8
    ours = design(atlas, frame, "group", ["age"])
    people = pd.DataFrame({"subject": IDS, "group": list("ab" * 4), "age": AGES + 0.5})
    expected = design(atlas, people, "group", ["age"])
    assert np.array_equal(ours.tested, expected.tested)
    assert ours.account.covariates == expected.account.covariates
    assert ours.account.rules == ["age is each person's mean over their visits in the atlas"]
    assert expected.account.rules is None


def test_a_code_for_no_value_is_not_averaged(atlas):
    frame = visits()
    frame.loc[8, "age"] = -999
    assert ages(atlas, frame) == [62, *(AGES[1:] + 0.5)]


def test_a_mean_is_not_taken_for_thousands(atlas, tmp_path):
    frame = visits()
    frame["age"] = [f"{age + 0.25 * (row < 16)} y".replace(".", ",") for row, age in enumerate(frame.age)]
    frame.to_csv(tmp_path / "visits.csv", sep=";", index=False)
    assert ages(atlas, tmp_path / "visits.csv") == list(AGES + 0.625)


def test_rows_that_name_no_visit_are_all_used_with_a_warning(atlas):
    with pytest.warns(imatlas.InputWarning, match="no column says which rows"):
        assert ages(atlas, visits().drop(columns=["visit", "time"])) == pytest.approx(AGES + 5 / 3)


@pytest.mark.parametrize(("names", "groups"), [("ab", []), ("01", []), ("123", ["1", "2"])])
def test_a_group_that_varies_is_refused_by_name(atlas, names, groups):
    frame = visits().assign(group=[names[n % len(names)] for n in range(8)] * 3)
    frame.loc[16 + 3, "group"] = names[0] if len(names) == 2 else names[1]
    with pytest.raises(imatlas.InputError, match="group varies within p3"):
        design(atlas, frame, "group", groups=groups)
