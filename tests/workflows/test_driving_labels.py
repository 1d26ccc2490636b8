"""Label maps as evidence, on a disc whose inside shows nothing of where its labels lie."""

import json

import numpy as np
import pytest
from phantoms import brain, centred, mean_distance, nifti, save, stored_as, sway, tissue_points, voxels, world

import imatlas
from imatlas.atlas.images import steps
from imatlas.atlas.images.labels import voted_labels
from imatlas.geometry import Grid
from imatlas.registration.label_term import label_term
from imatlas.registration.scan import Scan

SHAPE = (56, 56)
AFFINE = centred(SHAPE)
X, Y, _ = np.moveaxis(world(SHAPE, AFFINE)[:, :, 0], -1, 0)
DISC = nifti((50 - 50 * np.tanh(np.hypot(X, Y) - 24)).astype(np.float32), AFFINE)
CENTRE = np.zeros((1, 3))


def halves(shift):
    """Two labels that meet at x = `shift`."""
    return nifti(((np.hypot(X - shift, Y) < 12) * np.where(shift > X, 7, 2**25 + 1)).astype(np.int32), AFFINE)


def driven(fixed, moving, **options):
    return imatlas.register(DISC, DISC, fixed_labels=fixed, moving_labels=moving, linear="none", **options)


def landing(transform, to="moving"):
    return transform.apply(CENTRE, to=to)[0, 0]


@pytest.mark.parametrize("refine", [0, 1])
def test_labels_move_what_the_images_cannot_and_symmetrically(refine):
    there, back = driven(halves(0), halves(4), refine=refine), driven(halves(4), halves(0), refine=refine)
    assert landing(there) == pytest.approx(4, abs=0.4)
    assert landing(back, "fixed") == pytest.approx(landing(there), abs=0.05)
    assert there.summary["driving_label_dice"] > 0.95
    assert there.summary["folds"] == 0


def test_a_weight_of_zero_leaves_them_out():
    found = driven(halves(0), halves(4), label_weight=0)
    assert abs(landing(found)) < 0.05
    assert "driving_label_dice" not in found.summary


def test_in_3d_they_may_lie_on_any_grid_and_the_record_and_report_tell_of_them(tmp_path):
    labels = {
        "fixed_labels": stored_as(brain((54, 63, 51), centred((54, 63, 51), 2 / 3), labels=True), "PIL"),
        "moving_labels": brain(move=sway(1, 2), labels=True),
    }
    blanks = [nifti((voxels(brain(move=move)) > 0).astype(np.float32), centred()) for move in (None, sway(1, 2))]
    found = imatlas.register(*blanks, tmp_path, linear="none", label_weight=3, **labels)
    points = tissue_points(radius=0.6)
    assert mean_distance(sway(1, 2)(found.apply(points, to="moving")), points) < 0.5 * mean_distance(
        sway(1, 2)(points), points
    )
    assert json.loads((tmp_path / "transform.json").read_text())["options"]["label_weight"] == 3
    assert "drove the match" in (tmp_path / "report.html").read_text()


def test_a_label_that_one_side_lacks_changes_nothing():
    more = nifti(np.where(np.hypot(X + 12, Y) < 3, 9, voxels(halves(4))), AFFINE)
    with pytest.warns(imatlas.InputWarning, match=r"has label 9 \(1 in all\)"):
        found = driven(halves(0), more)
    assert np.array_equal(voxels(found.velocity), voxels(driven(halves(0), halves(4)).velocity))


@pytest.mark.parametrize(
    ("moving", "options", "words"),
    [
        (None, {}, "in pairs"),
        (nifti(voxels(halves(0)) * 2, AFFINE), {}, "share no label"),
        (nifti(voxels(halves(0)), centred(SHAPE, centre=(500, 0, 0))), {}, "no label lies inside"),
        (DISC, {}, "not a label map"),
        (halves(0), {"linear_only": True}, "allows none"),
        (halves(0), {"label_weight": -1}, "label_weight"),
    ],
)
def test_labels_that_cannot_drive_are_refused(moving, options, words):
    with pytest.raises(imatlas.InputError, match=words):
        driven(halves(0), moving, **options)


def test_hundreds_of_labels_take_four_channels_and_neighbours_differ():
    seeds = np.random.default_rng(0).uniform(0, 200, (300, 2))
    labels = 1 + np.square(np.moveaxis(np.indices((200, 200)), 0, -1)[:, :, None] - seeds).sum(-1).argmin(-1)[None]
    scan = Scan((np.ones(labels.shape, np.float32),), None, Grid(labels.shape, np.eye(4)), ((0, 1),), labels=labels)
    painted = np.stack(label_term(scan, scan, np.eye(4), 1).fixed.channels)[:, 0]
    boundary = labels[0, 1:] != labels[0, :-1]
    steps_across = np.linalg.norm(np.diff(painted, axis=1), axis=0)[boundary]
    assert len(painted) == 4
    assert np.mean(steps_across > 0.15 * painted.max()) > 0.99


def test_the_vote_splits_a_tie_and_is_not_shrunk_by_those_who_lack_a_label_or_a_view():
    place = np.arange(40).reshape(1, 1, 40)
    box, everywhere = Grid(place.shape, np.eye(4)), np.ones(place.shape, bool)
    first, second = ((np.where(place < edge, 1, 2) * (place < edge + 14), everywhere) for edge in (10, 14))
    middle = np.where(place < 12, 1, 2) * (place < 26)
    assert np.array_equal(voted_labels([first, second], box), middle)
    assert np.array_equal(voted_labels([(middle, everywhere), *[(middle % 2, everywhere)] * 2], box), middle)
    assert np.array_equal(voted_labels([(middle, everywhere), *[(middle, place < 18)] * 2], box), middle)


@pytest.fixture(scope="module")
def discs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("discs")
    for n, shift in enumerate((-3, 0, 3, 0)):
        save(folder / "images" / f"s{n}.nii", DISC)
        save(folder / "labels" / f"s{n}.nii", halves(shift))
    return folder


def built(discs, folder, labelled=(0, 1, 2), unlabelled=(), **options):
    rows = [f"{discs}/images/s{n}.nii\t{discs}/labels/s{n}.nii" for n in labelled]
    rows += [f"{discs}/images/s{n}.nii\t" for n in unlabelled]
    (folder / "cohort.tsv").write_text("\n".join(["image\tlabels", *rows]))
    options = {"label_weight": 1, "linear": "none", "preset": "fast"} | options
    return imatlas.build(folder / "cohort.tsv", folder / "atlas", **options)


def landings(atlas):
    return [landing(subject) for subject in atlas.subjects.values()]


def test_an_atlas_follows_labels_only_when_asked_and_needs_two_subjects_with_them(discs, tmp_path):
    with pytest.raises(imatlas.InputError, match="at least two subjects that share a label"):
        built(discs, tmp_path, [0], [1, 2])
    assert landings(built(discs, tmp_path, label_weight=None)) == pytest.approx([0, 0, 0], abs=0.05)
    built(discs, tmp_path, label_weight=0)
    with pytest.raises(imatlas.InputError, match="started with label_weight"):
        built(discs, tmp_path)


def test_an_atlas_says_that_labels_drove_it_and_takes_subjects_with_and_without(discs, tmp_path):
    assert landings(built(discs, tmp_path, [1, 2], refine=1)) == pytest.approx([-1.5, 1.5], abs=0.5)
    with pytest.warns(imatlas.InputWarning, match=r"1 subject has no labels \(s3\)"):
        atlas = built(discs, tmp_path, unlabelled=[3], refine=1)
    assert np.diff(landings(atlas)[:3]) == pytest.approx([3, 3], abs=0.6)
    assert "Labels drove" in (atlas.folder / "report.html").read_text()
    header, *rows = (line.split("\t") for line in (atlas.folder / "subjects.tsv").read_text().splitlines())
    *overlaps, unlabelled = (row[header.index("driving_label_dice")] for row in rows)
    assert min(map(float, overlaps)) > 0.9
    assert unlabelled == "n/a"
    with pytest.warns(imatlas.ResultWarning, match="do not drive it"):
        built(discs, tmp_path, [0, 1, 2, 3], refine=1)


@pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")
@pytest.mark.parametrize("at_first", [[0, 1, 2], [0, 1]])
def test_a_stopped_atlas_resumes_with_its_labels_and_with_any_that_it_gains(discs, tmp_path, monkeypatch, at_first):
    match = steps.match

    def failing(job, subject, out, number, plan):
        if (subject.id, number) == ("s0", 3):
            raise FloatingPointError("planted")
        match(job, subject, out, number, plan)

    with monkeypatch.context() as patch, pytest.raises(imatlas.SubjectError, match="planted"):
        patch.setattr(steps, "match", failing)
        built(discs, tmp_path, at_first, {0, 1, 2} - set(at_first))
    assert np.diff(landings(built(discs, tmp_path))) == pytest.approx([3, 3], abs=0.6)


def test_wrong_labels_make_the_match_doubtful():
    moves = None, lambda points: points - [3, 2, 0]
    scans, labels = ([brain((40, 46), centred((40, 46)), move, kind) for move in moves] for kind in (False, True))
    renumbered = nifti(np.where(voxels(labels[1]), voxels(labels[1]) % 4 + 1, 0), labels[1].affine)
    for pair, words in (labels[::-1], "swapped"), (labels[:1] * 2, "same label"), ((labels[0], renumbered), "overlap"):
        with pytest.warns(imatlas.ResultWarning) as caught:
            imatlas.register(*scans, fixed_labels=pair[0], moving_labels=pair[1], preset="fast", label_weight=0.3)
        assert words in str(caught[0].message)
