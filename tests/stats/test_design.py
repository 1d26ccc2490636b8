"""A study's table, as people keep it, gives the clean table's design or says why not."""

import itertools
import unicodedata
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import imatlas
from imatlas.cohort.roster import warn_of_swapped_files
from imatlas.io.tables import read_table
from imatlas.report.design import design_section
from imatlas.stats.account import log_account
from imatlas.stats.design import atlas_design, atlas_numbers, design_from
from imatlas.store.records import encoded

AGES = [61, 75, 68, 80, 72, 66, 90, 84]
GROUPS = list("abababab")


def table(**columns):
    count = len(next(iter(columns.values())))
    return read_table(pd.DataFrame({"subject": [f"s{n}" for n in range(count)], **columns}), ["subject"])


def atlas(ids=tuple(f"s{n}" for n in range(8))):
    return SimpleNamespace(folder=Path("no atlas"), ids_by_name=lambda: {id: id for id in ids})


def numbers(cells, **others):
    return list(
        atlas_numbers(table(v=cells, **others), atlas([f"s{n}" for n in range(len(cells))]), "v").values.values()
    )


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("form", "unit"), [("{} years", "years"), ("{:03}Y", "years"), ("{},0 kg", "kg"), ("{}%", "%")]
)
def test_numbers_with_a_unit_are_numbers(form, unit):
    clean, typed = (design_from(table(g=GROUPS, age=ages), "g", ["age"]) for ages in (AGES, map(form.format, AGES)))
    assert np.array_equal(typed.nuisance, clean.nuisance)
    assert str(typed.account.covariates[0]) == f"a number, from 61 to 90 {unit}"


@pytest.mark.parametrize(
    ("cells", "others", "values"),
    [
        (["1,234,567", "987,654"], {}, [1234567, 987654]),
        (["1.234,5", "987,25"], {}, [1234.5, 987.25]),
        (["1,234", "987.5 "], {}, [1234, 987.5]),
        (["1\N{NARROW NO-BREAK SPACE}234 mm³", "1'500 mm^3"], {}, [1234, 1500]),
        (["1,234", "987"], {"w": ["0.5", "1"]}, [1234, 987]),
        (["1,234", "2"], {"w": ["0,5", "1"]}, [1.234, 2]),
        (["1,106", "2,004", "999"], {"w": ["0.5", "1", "2"]}, [1106, 2004, 999]),
    ],
)
def test_thousands_separators_follow_the_column_and_then_the_table(cells, others, values):
    assert numbers(cells, **others) == values


@pytest.mark.parametrize(
    ("cells", "values", "words"),
    [
        (["018M", "003Y", "6 months"], [1.5, 3, 0.5], "mixes units.*converted to years"),
        (["14 days", "3 wk"], [2, 3], "converted to weeks"),
        (["70 y", "71 y", "72"], [70, 71, 72], "1 cell of column .* lacks a unit"),
        (["1,234", "987"], [1234, 987], "taken to mark thousands"),
        (["70", "-999", "75", "?", "999.0"], [70, 75], r"s1 \('-999'\), s3 \('\?'\), s4 \('999.0'\)"),
        (["0,9", "1,046", "999"], [0.9, 1.046], "'999'"),
        (["70", "-1", "75", "80"], [70, -1, 75, 80], "'-1', far from the others"),
    ],
)
def test_a_reading_that_may_be_wrong_is_said(cells, values, words):
    with pytest.warns(imatlas.InputWarning, match=words):
        assert numbers(cells) == pytest.approx(values)


def test_a_heading_gives_its_unit_to_bare_numbers():
    with pytest.warns(imatlas.InputWarning, match="converted to months"):
        found = atlas_numbers(table(**{"Age (months)": ["6", "2 y", "3 y"]}), atlas(["s0", "s1", "s2"]), "age")
    assert found.values == {"s0": 6, "s1": 24, "s2": 36}


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([f"{age} kg" for age in AGES[1:]] + ["150 lb"], "mixes units"),
        ([*AGES[1:], "6 months"], "'6 months', which is not a number like the others"),
        ([*AGES[1:], "90+"], r"row 7: v is '90\+'"),
        (["1.25", "1.5", "1,375", "1", "2", "3", "4", "5"], "mixes commas and points"),
        ([f"seen on day {age}" for age in AGES], "neither numbers nor groups"),
        ([f"19{age}-01-02" for age in AGES], "neither numbers nor groups"),
    ],
)
def test_a_column_never_becomes_a_group_for_each_value(cells, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        design_from(table(g=GROUPS, v=cells), "g", ["v"])


def test_one_group_may_be_spelled_in_several_ways():
    design, words = said(lambda: design_from(table(sex=["M", "Male", "m", "M", "F", "f", "F", "F", "?"]), "sex"))
    assert design.account.by.sizes == {"F": 4, "M": 4}
    assert "'Male'" in words and "s8 ('?')" in words
    _, words = said(lambda: design_from(table(g=["control", "controls", "patient"] * 3), "g"))
    assert "'control' and 'controls' are taken as two groups" in words


def test_codes_are_a_trend_until_they_are_named_as_groups():
    coded = table(**{"g (1=CN)": [1, 2, 3] * 4})
    with pytest.warns(imatlas.InputWarning, match=r"\(1, 2, 3\).*--group"):
        assert design_from(coded, "g").degrees_of_freedom == 10
    three = design_from(coded, "g", groups=["3", "1", "2"])
    assert (three.tested[:3].tolist(), three.degrees_of_freedom) == ([[1, 0], [0, 1], [0, 0]], 9)
    two = design_from(coded, "g", groups=[3, 1.0])
    assert (two.tested.tolist(), two.positive_means) == ([1, 0] * 4, "larger in g 1 than in 3")
    for groups, cause in (["1"], "two or more"), (["1", "1.0"], "two or more"), (["1", "4"], "among 1, 2, 3"):
        with pytest.raises(imatlas.InputError, match=cause):
            design_from(coded, "g", groups=groups)


@pytest.mark.parametrize(
    ("id", "written"),
    [
        ("00{}", "{}"),
        ("00{}", "{}.0"),
        ("sub-0{}", "0{}"),
        ("{}", "sub-00{}"),
        ("sub-0{}_T1w", "Sub-0{}"),
        ("sub-0{}_ses-1_T1w", "{}"),
        ("p{}", "scans/P{}.nii.gz"),
        (unicodedata.normalize("NFD", "é{}"), "É{}"),
    ],
)
def test_ids_are_matched_however_they_are_written_and_ordered(id, written):
    ids = [id.format(n) for n in range(8)]
    rows = pd.DataFrame({"ID": map(written.format, range(8)), "age": AGES}).iloc[[3, 1, 7, 0, 2, 6, 5, 4]]
    design = atlas_design(read_table(rows, ["subject"]), atlas(ids), "age")
    assert design.ids == ids
    assert np.array_equal(design.tested, design_from(table(age=AGES), "age").tested)


def test_an_id_is_never_taken_for_another():
    def matched(names, ids):
        return said(lambda: atlas_numbers(table(subject=names, v=range(1, len(names) + 1)), atlas(ids), "v").values)[0]

    assert matched(["1", "01", "2"], ["01", "02"]) == {"01": 2, "02": 3}
    assert matched(["a_t2", "b_t1", "c_t1"], ["a_t1", "b_t1", "c_t1"]) == {"b_t1": 2, "c_t1": 3}
    with pytest.raises(imatlas.InputError, match="may be sub-1_ses-1 or sub-1_ses-2"):
        matched(["sub-1"], ["sub-1_ses-1", "sub-1_ses-2"])
    with pytest.raises(imatlas.InputError, match="repeated"):
        matched(["1", "01"], ["001"])


def test_the_scans_ids_may_stand_beside_the_people_s():
    visits = table(subject=list("aabcdefg"), scan=[f"s{n}" for n in range(8)], age=AGES)
    with pytest.warns(imatlas.InputWarning, match=r"several scans in the atlas \(a\)"):
        assert atlas_design(visits, atlas(), "age").account.subjects == 8


def test_a_row_number_is_not_taken_for_an_id_in_silence():
    ids = [f"sub-0{n}" for n in range(8)]
    counted = pd.DataFrame({"ID": range(8), "scan": [f"{id}_T1w.nii.gz" for id in ids], "age": AGES})
    atlas_design(read_table(counted, ["subject"]), atlas(ids), "age")
    with pytest.warns(imatlas.InputWarning, match="subject sub-00, but column scan says 'sub-07'"):
        atlas_design(read_table(counted.assign(scan=ids[::-1]), ["subject"]), atlas(ids), "age")


def test_the_account_says_who_was_left_out_and_why(capsys):
    study = table(g=[*GROUPS, "<c>", "a", "a", "b"], age=[*AGES, 70, None, 71, 72], fa=["x.nii"] * 10 + ["", "x.nii"])
    ids = [*(f"s{n}" for n in range(11)), "t"]
    design, _ = said(lambda: atlas_design(study, atlas(ids), "g", ["age"], groups=["b", "a"], needed=["fa"]))
    record = encoded(design.account)
    assert {left["reason"]: left["subjects"] for left in record["left_out"]} == {
        "not in the atlas": ["s11"],
        "no row in the table": ["t"],
        "g is not b or a": ["s8"],
        "no value for age": ["s9"],
        "no value for fa": ["s10"],
    }
    log_account(design.account)
    assert "8 subjects, 5 degrees of freedom\n  by g: 2 groups: b (4), a (4)" in capsys.readouterr().err
    assert "&lt;c&gt; (2)" in design_section(design_from(table(g=["<c>"] * 2 + ["d"] * 6), "g").account)


@pytest.mark.parametrize(
    "values", ["aaabbb", "aabbbb", "aabbbbb", "aabbcc", "aabbccc", [1, 2, 3, 4], [1, 2, 4, 8]], ids=str
)
def test_the_least_p_is_that_of_all_permutations_of_a_perfect_effect(values):
    design, words = said(lambda: design_from(table(v=list(values)), "v"))
    model = np.column_stack([design.nuisance, design.tested])
    data = model @ 3.0 ** np.arange(model.shape[1])
    orders = np.array(list(itertools.permutations(data)))
    explained = np.square(orders @ np.linalg.qr(model)[0]).sum(1)
    least = np.mean(explained >= explained[0] - 1e-9)
    assert design.account.least_p == pytest.approx(least)
    assert ("to reach p = 0.05" in words) == (least > 0.05)


@pytest.mark.parametrize("strays", [[-1, -1], [-4, -1], [0], [997, 998.5], [0.07, 0.08]])
def test_stray_values_do_not_hide_each_other(strays):
    ages = [20, 26, 33, 41, 48, 55, 63, 71]
    assert "far from the others (20 to 71)" in said(lambda: numbers(ages + strays))[1]


@pytest.mark.parametrize(
    "cells", [[-1, 0, 1, 2, 3, 4, 5, 7], [0, 0.1, 0.4, 1, 3, 9, 20, 45], [2, 9, 20, 35, 50, 64, 80]]
)
def test_ordinary_spreads_have_no_strays(cells):
    assert numbers(cells) == cells


def test_ages_in_two_units():
    assert numbers(["32+4", "28w2d", "30+0"]) == pytest.approx([32 + 4 / 7, 28 + 2 / 7, 30])
    assert numbers(["3y 6m", "4 years", "1 year, 3 months"]) == pytest.approx([3.5, 4, 1.25])


def test_plus_and_minus_are_groups_and_site_codes_are_doubted():
    assert sorted(design_from(table(amyloid=list("+-+-+-+-")), "amyloid").groups) == ["+", "-"]
    sites = table(g=GROUPS, site=[101, 102, 205, 307, 410, 511, 101, 205])
    assert "fitted as a trend" in said(lambda: design_from(sites, "g", ["site"]))[1]


def test_a_counter_of_rows_is_not_taken_for_the_ids_in_silence():
    frame = pd.DataFrame({"ID": range(1, 9), "Subject No": [3, 1, 2, 8, 7, 6, 5, 4], "g": GROUPS})
    ids = [f"sub-00{n}" for n in range(1, 9)]
    assert "Subject No says '3'" in said(lambda: atlas_design(read_table(frame, ["subject"]), atlas(ids), "g"))[1]


def test_files_that_are_named_for_other_subjects():
    ids = dict(enumerate(["sub-01_T1w", "sub-02_T1w"]))
    warn_of_swapped_files(table(fa=["fa/sub-01_fa.nii.gz", "sub-02/2.nii"]), "fa", ids)
    with pytest.warns(imatlas.InputWarning, match="rows are in line"):
        warn_of_swapped_files(table(fa=["fa/sub-02_fa.nii.gz", "fa/sub-01_fa.nii.gz"]), "fa", ids)
