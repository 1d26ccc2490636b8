"""`compare --measure change`, on people whose ventricles grow at known rates."""

import json
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from phantoms import nifti, voxels
from scipy import stats
from studies import VENTRICLE, rows_of, table_of

import imatlas
from imatlas.store.atlas_folder import LABELS
from imatlas.store.study_folder import StoredPerson
from imatlas.store.study_record import RECORD, PersonRecord

pytestmark = [pytest.mark.upright, pytest.mark.filterwarnings("ignore:With only one visit")]
RATES = [0.04, 0.12, 0.05, 0.13, 0.03, 0.11]
IDS = [f"p{n}" for n in range(6)]


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    """The last person has one visit."""
    folder, rows = tmp_path_factory.mktemp("visits"), []
    for n, rate in enumerate([*RATES, 0]):
        own = rows_of(folder, n, [0, 2] if rate else [0], rate, labelled=[0])
        rows += [row | {"group": "ab"[n % 2], "age": 60 + n * n + row["time"]} for row in own]
    return table_of(folder / "visits.csv", rows)


@pytest.fixture(scope="module")
def study(visits):
    return imatlas.longitudinal(visits, visits.parent / "study", preset="fast", resolution=1, quiet=True).folder


def compared(study, folder, **options):
    return imatlas.compare(study, folder, measure="change", fwhm=0, quiet=True, **options)


def read(path):
    return pd.read_csv(path, sep="\t")


def ventricle(result):
    return read(result.folder / "regions.tsv").set_index("label").loc[VENTRICLE]


def stored_percents(study):
    return read(study / "changes.tsv").query(f"label == {VENTRICLE}").percent_per_time.to_numpy()


def maps(study, inside):
    return np.array([voxels(study / "subjects" / id / "change.nii.gz")[inside] for id in IDS])


@pytest.mark.parametrize("inference", ["voxel", "tfce"])
def test_growth_is_found_against_zero(study, tmp_path, inference):
    mask = nifti((voxels(study / LABELS) == VENTRICLE).astype(np.uint8), nib.load(study / LABELS).affine)
    result = compared(study, tmp_path / "out", inference=inference, mask=mask)
    inside = voxels(result.folder / "mask.nii.gz") > 0
    rates = maps(study, inside)
    assert voxels(result.folder / "t.nii.gz")[inside] == pytest.approx(stats.ttest_1samp(rates, 0).statistic, abs=1e-3)
    assert voxels(result.folder / "percent.nii.gz")[inside] == pytest.approx(100 * rates.mean(0), abs=1e-4)
    assert result.summary["smallest_p_fwe"] == 2 / 2**6

    found = ventricle(result)
    assert found.percent == pytest.approx(stored_percents(study).mean())
    assert found.percent == pytest.approx(100 * np.mean(RATES), rel=0.35)
    assert found.p == pytest.approx(stats.ttest_1samp(stored_percents(study), 0).pvalue)
    listed = read(result.folder / "volumes.tsv").query(f"label == {VENTRICLE}")
    assert listed.percent_per_time.to_numpy() == pytest.approx(stored_percents(study))
    assert set(read(result.folder / "clusters.tsv").label) == {VENTRICLE}
    design = json.loads((result.folder / "comparison.json").read_text())["design"]
    assert design["left_out"] == [{"reason": "one visit, so no rate", "subjects": ["p6"]}]
    report = (result.folder / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("there is growth", "6 people differed from zero", "all 64 sign flips"))


def test_groups_have_their_means_and_their_difference(study, visits, tmp_path):
    result, percents = compared(study, tmp_path / "out", table=visits, by="group"), stored_percents(study)
    found, a, b = ventricle(result), percents[::2], percents[1::2]
    assert (found.mean_percent_a, found.mean_percent_b) == pytest.approx((a.mean(), b.mean()))
    assert found.percent == pytest.approx(b.mean() - a.mean())
    assert found.t == pytest.approx(stats.ttest_ind(b, a).statistic)
    assert found.p < 0.01
    rates = maps(study, voxels(result.folder / "mask.nii.gz") > 0)
    assert result.summary["mean_percent"] == pytest.approx([100 * rates[k::2].mean() for k in (0, 1)], abs=1e-4)

    given = ventricle(compared(study, tmp_path / "given", table=visits, by="group", labels=study / LABELS))
    assert given.mean_percent_b == pytest.approx(b.mean(), rel=0.1)


def test_a_trend_is_along_each_person_s_mean(study, visits, tmp_path):
    found = ventricle(compared(study, tmp_path / "out", table=visits, by="age"))
    assert found.percent == pytest.approx(stats.linregress(61 + np.arange(6) ** 2, stored_percents(study)).slope)
    assert "age is each person" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_one_group_is_tested_against_zero_however_few(study, visits, tmp_path):
    with pytest.warns(imatlas.InputWarning, match="the least is 0.25"):
        result = compared(study, tmp_path / "out", table=visits, by="group", groups=["b"])
    assert ventricle(result).percent == pytest.approx(stored_percents(study)[1::2].mean())
    assert result.summary["smallest_p_fwe"] >= 0.25


def test_brief_follow_up_and_mixed_labels_are_cautions(study, visits, tmp_path):
    copy = shutil.copytree(study, tmp_path / "study")
    person = StoredPerson.of(copy, "p5")
    first, last = person.record.visits
    PersonRecord([first, replace(last, entry=replace(last.entry, time=0.1))]).write(person.folder)
    person.write_regions(replace(person.regions(), own=False))
    with pytest.warns(imatlas.InputWarning):
        summary = compared(copy, tmp_path / "out", table=visits, by="age").summary
    brief, uneven, mixed = summary["cautions"]
    assert "p5 (20 times)" in brief
    assert "shorter follow-up" in uneven
    assert "p5 are the template's" in mixed

    (copy / RECORD).unlink()
    with pytest.raises(imatlas.InputError, match="imatlas longitudinal"):
        compared(copy, tmp_path / "ordinary")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measure": "size"}, "Give --table and --by"),
        ({"by": "group"}, "Give it with --table"),
        ({"groups": ["a"]}, "Name that with --by"),
        ({"modulate": True}, "Drop --modulate"),
        ({"global_size": True}, "Drop --global-size"),
    ],
)
def test_options_that_do_not_fit_are_refused(study, tmp_path, options, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        imatlas.compare(study, tmp_path, **{"measure": "change"} | options)
