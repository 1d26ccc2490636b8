import shutil

import numpy as np
import pytest
from bidsschematools.schema import load_schema
from phantoms import as_t2, brain, head, nifti, voxels

import imatlas
from imatlas.io.images import read_image
from imatlas.registration.scan import prepare
from imatlas.registration.stripping import is_stripped
from imatlas.stats.tangent import anatomy
from imatlas.store.atlas_folder import StoredAtlas


def exported(atlas, folder, **options):
    return imatlas.export(atlas, folder, formats=["templateflow"], name="X", **options).folder / "tpl-X"


def test_only_a_brain_alone_is_called_one():
    def judged(image, mask=None):
        scan = prepare([read_image(image)], mask and read_image(mask))
        return is_stripped(scan, anatomy(scan))

    whole = head()
    labels = voxels(brain(whole.shape, whole.affine, labels=True))
    of_brain, of_health = (nifti(inside.astype(np.uint8), whole.affine) for inside in (labels > 0, labels != 3))
    assert judged(brain()) and judged(as_t2(brain())) and judged(whole, of_brain)
    assert not (judged(whole) or judged(whole, of_health) or judged(brain((14, 16, 12))))


def test_the_brain_mask_is_the_brain_and_names_follow_the_standard(atlas, tmp_path):
    folder = exported(atlas, tmp_path / "auto")
    mask, labelled = (voxels(folder / f"tpl-X_res-01_{name}.nii.gz") > 0 for name in ("desc-brain_mask", "dseg"))
    assert (mask & labelled).sum() > 0.99 * labelled.sum() > 0.8 * mask.sum()
    schema = load_schema()
    order = [schema.objects.entities[name]["name"] for name in schema.rules.entities if name != "template"]
    for path in folder.glob("tpl-*"):
        _, *entities, suffix = path.name.partition(".")[0].split("_")
        keys = [entity.split("-")[0] for entity in entities]
        assert keys == sorted(keys, key=order.index) and suffix in schema.objects.suffixes
    assert not list(exported(atlas, tmp_path / "no", stripped="no").glob("*brain*"))


def test_label_names_are_kept_changed_and_exported(atlas, cohort, tmp_path):
    folder, names = shutil.copytree(atlas, tmp_path / "atlas"), tmp_path / "names.txt"
    assert StoredAtlas.open(folder).label_names() == {}
    names.write_text("1 cortex\n2 white\n3 nucleus\n4 ventricle\n9 unused\n")
    imatlas.build(cohort / "images", folder, labels=cohort / "labels", label_names=names)
    imatlas.build(cohort / "images", folder, labels=cohort / "labels")
    assert StoredAtlas.open(folder).label_names()[3] == "nucleus"
    table = (exported(folder, tmp_path / "kept") / "tpl-X_dseg.tsv").read_text()
    assert table == "index\tname\n1\tcortex\n2\twhite\n3\tnucleus\n4\tventricle\n"

    names.write_text("1 grey\n")
    with pytest.warns(imatlas.InputWarning, match="3 of the atlas's 4 labels have no name"):
        table = (exported(folder, tmp_path / "given", label_names=names) / "tpl-X_dseg.tsv").read_text()
    assert table.startswith("index\tname\n1\tgrey\n2\tlabel-2\n")
    with pytest.warns(imatlas.InputWarning, match="have no name"):
        imatlas.build(cohort / "images", folder, labels=cohort / "labels", label_names=names)
    assert StoredAtlas.open(folder).label_names() == {1: "grey"}
    with pytest.raises(imatlas.InputError, match="no labels to name"):
        imatlas.build(cohort / "images", tmp_path / "other", label_names=names)
