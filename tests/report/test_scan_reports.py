import re
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
from phantoms import brain, centred, flat, nifti, save, stored_as, sway
from PIL import Image as Picture

import imatlas
from imatlas.cohort.images import Subject
from imatlas.report.allowance import Allowance
from imatlas.report.label_pictures import label_colours
from imatlas.report.placement import _spread

pytestmark = pytest.mark.upright
SLICE = (40, 46, 1)


def a_slice(seed, labels=False):
    return brain(SLICE, move=flat(sway(seed)), labels=labels)


def report_of(folder):
    """Its figures' folder holds just what it names, and it ends with its methods."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert set(re.findall("report-figures/([^<]+)", page)) == {file.name for file in folder.glob("report-figures/*")}
    assert re.findall('<section id="(.*?)"', page)[-1] == "methods"
    assert str(folder.parent) not in page
    return page


@pytest.fixture(scope="module")
def modelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    scans = [save(folder / "in" / f"s{n}.nii", a_slice(n)) for n in range(4)]
    for n in range(4):
        save(folder / "labels" / f"s{n}.nii", a_slice(n, labels=True))
    imatlas.pga(imatlas.build(scans, folder / "atlas", labels=folder / "labels", preset="fast"), modes=1)
    return folder / "atlas"


def test_a_transform_s_figures_are_copied_with_it_and_go_with_its_report(tmp_path):
    found = imatlas.register(a_slice(0), a_slice(1), tmp_path / "pair", preset="fast", deform_axis="y")
    assert "kept to the y axis" in report_of(found.folder)
    assert "report-figures/match.png" in report_of(found.save(tmp_path / "copy").folder)
    found.inverse().save(tmp_path / "copy")
    assert not (tmp_path / "copy" / "report-figures").exists()


def test_register_does_not_import_matplotlib():
    check = "import sys, imatlas.workflows.register; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_batch_names_its_subjects_and_leaves_no_stale_figure(modelled, tmp_path):
    scans, out = [save(tmp_path / "newcomer.nii", a_slice(7))], tmp_path / "out"
    imatlas.project(modelled, scans, out, metric="ssd")
    assert "newcomer" in (out / "report-figures" / "scores.svg").read_text(encoding="utf-8")
    for page in report_of(out), report_of(out / "newcomer"):
        assert "imatlas project atlas newcomer.nii --output out --metric ssd" in page
        assert "1 new scan was" in page
        assert "by squared differences" in page
    plain = shutil.copytree(modelled, tmp_path / "plain", ignore=shutil.ignore_patterns("pga"))
    with pytest.warns(imatlas.InputWarning, match="no modes"):
        imatlas.project(plain, scans, out)
    assert "Fletcher" not in report_of(out) + report_of(out / "newcomer")


@pytest.mark.parametrize("command", ["project", "segment"])
def test_no_subject_takes_the_figures_folder(modelled, tmp_path, command):
    with pytest.raises(imatlas.InputError, match="named like a file"):
        getattr(imatlas, command)(modelled, [save(tmp_path / "Report-Figures.nii", a_slice(7))], tmp_path / "out")


def test_segment_shows_a_doubtful_scan_first_with_a_remedy_of_its_own(modelled, tmp_path):
    noise = nifti(np.random.default_rng(0).random(SLICE, np.float32), centred(SLICE))
    scans = [save(tmp_path / "a.nii", a_slice(7)), save(tmp_path / "z.nii", noise)]
    with pytest.warns(imatlas.ResultWarning):
        page = report_of(imatlas.segment(modelled, scans, tmp_path / "out", voters=1).folder)
    assert page.index("<h3>z</h3>") < page.index("<h3>a</h3>")
    assert "correct the orientation" in page
    assert "--initial" not in page
    assert "Median size (mm²)" in page
    with Picture.open(tmp_path / "out" / "report-figures" / "labels.png") as picture:
        assert set(label_colours([1, 2, 3, 4]).values()) <= {colour for _, colour in picture.getcolors(2**24)}


def test_samples_say_how_their_scores_were_got(modelled, tmp_path):
    assert "(seed 3)" in report_of(imatlas.sample(modelled, tmp_path, n=1, seed=3).folder)
    assert "that were specified" in report_of(imatlas.sample(modelled, tmp_path, coefficients=[2]).folder)


def test_a_thumbnail_keeps_to_its_budget():
    noise = Picture.fromarray(np.random.default_rng(0).integers(255, size=(500, 700, 3), dtype=np.uint8))
    assert 5_000 < len(Allowance(15_000).embedded(noise, "noise")) <= 15_000


def test_names_at_one_height_are_moved_apart_and_stay_inside():
    for height in 0, 0.5, 1:
        heights = _spread(np.full(20, height, float), 0.045)
        assert np.diff(heights).min() > 0.0449
        assert 0 < heights[0] < heights[-1] < 1


def unoriented(path, image):
    """Stored as LPS, which is what is then assumed."""
    image = stored_as(image, "LPS")
    image.set_sform(None, 0)
    image.set_qform(None, 0)
    return save(path, image)


@pytest.mark.filterwarnings("ignore:.*codes are both 0", "ignore:.*too few subj", "ignore:.*one visit")
def test_every_report_says_when_left_and_right_are_assumed(modelled, tmp_path):
    scans = [modelled.parent / "in" / f"s{n}.nii" for n in (0, 1, 3)]
    lost = unoriented(tmp_path / "s2.nii", a_slice(2))
    atlas = imatlas.build([*scans, lost], tmp_path / "atlas", preset="fast").folder
    imatlas.pga(atlas)
    (tmp_path / "ages.csv").write_text("subject,age\ns0,1\ns1,2\ns2,4\ns3,3\n")
    (tmp_path / "visits.csv").write_text(f"subject,session,time,image\ns2,a,0,{lost}\n")
    by_age = {"table": tmp_path / "ages.csv", "by": "age"}
    of_the_atlas = [
        atlas,
        imatlas.compare(atlas, tmp_path / "compared", permutations=20, **by_age).folder,
        imatlas.sample(atlas, tmp_path / "sampled", n=1).folder,
        imatlas.project(atlas, scans[0], tmp_path / "member").folder,
        imatlas.longitudinal(tmp_path / "visits.csv", tmp_path / "followed").folder,
    ]
    for folder in of_the_atlas:
        assert "in a header of the atlas&#x27;s subject s2." in (folder / "report.html").read_text()
    assert "is a member itself" in report_of(tmp_path / "member")
    of_the_scan = [
        imatlas.register(scans[0], lost, tmp_path / "pair", preset="fast").folder,
        imatlas.project(modelled, lost, tmp_path / "projected").folder,
        imatlas.segment(modelled, lost, tmp_path / "labelled", voters=1).folder,
    ]
    for folder in of_the_scan:
        assert "No orientation is given in a header of s2." in report_of(folder)
    assert "No orientation" not in (modelled / "report.html").read_text()


@pytest.mark.filterwarnings("ignore:.*codes are both 0", "ignore:.*too few subj")
def test_a_map_or_labels_without_orientation_are_named_too(modelled, tmp_path):
    maps = [unoriented(tmp_path / f"fa{n}.nii", a_slice(n)) for n in range(4)]
    table = tmp_path / "maps.csv"
    table.write_text("subject,age,fa\n" + "".join(f"s{n},{n},{file}\n" for n, file in enumerate(maps)))
    with warnings.catch_warnings(action="ignore"):  # the maps have lost their origins too
        imatlas.compare(modelled, tmp_path / "out", table=table, by="age", measure="fa", permutations=20)
    assert "in a header of fa0.nii, fa1.nii" in report_of(tmp_path / "out")
    scan = modelled.parent / "in" / "s0.nii"
    assert Subject("a", "a", (scan,)).is_oriented()
    assert not Subject("a", "a", (scan,), labels=maps[0]).is_oriented()


@pytest.mark.filterwarnings("ignore:.*too few subj")
def test_a_test_of_nothing_is_not_called_a_null_result(modelled, tmp_path):
    atlas = imatlas.build(modelled.parent / "in", tmp_path / "atlas", linear="rigid", linear_only=True)
    (tmp_path / "ages.csv").write_text("subject,age\ns0,1\ns1,2\ns2,4\ns3,3\n")
    with pytest.warns(imatlas.InputWarning, match="test is of nothing"):
        imatlas.compare(atlas, tmp_path / "out", table=tmp_path / "ages.csv", by="age", global_size=True)
    assert "No voxel could be tested" in report_of(tmp_path / "out")
