import nibabel as nib
import numpy as np
import pytest

from imatlas import InputError
from imatlas.cohort.names import names_of_files, safe_ids
from imatlas.io.folders import scans_in, without_companions
from imatlas.io.images import read_image
from imatlas.io.shapes import read_shape, shape_files

IMAGE = nib.Nifti1Pair(np.arange(24, dtype=np.uint8).reshape(2, 3, 4), np.eye(4))
APPLE_DOUBLE = b"\0\5\x16\7\0\2\0\0Mac OS X".ljust(4096, b"\0")
KEY = "annex/objects/Xx/Yy/MD5E-s1--0"
STAND_INS = [
    (lambda path: path.symlink_to(f"../.git/{KEY}"), "datalad get"),
    (lambda path: path.write_text(f"/{KEY}\n"), "datalad get"),
    (lambda path: path.write_text(f"../../.git/{KEY}"), "datalad get"),
    (lambda path: path.write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\n"), "git lfs pull"),
    (lambda path: path.symlink_to("elsewhere"), "a link to elsewhere"),
]


def test_a_pair_is_one_scan_and_macos_s_files_are_none(tmp_path):
    for name in "a.img", "b.img.gz", "C.IMG":
        IMAGE.to_filename(tmp_path / name)
        (tmp_path / f"._{name}").write_bytes(APPLE_DOUBLE)
    headers = [tmp_path / name for name in ("C.HDR", "a.hdr", "b.hdr.gz")]
    assert scans_in(tmp_path) == headers
    assert without_companions(sorted(tmp_path.glob("*"))) == headers
    assert without_companions([tmp_path / "a.img", IMAGE]) == [tmp_path / "a.img", IMAGE]
    with pytest.raises(InputError, match=r"macOS's notes on a file\. Give a\.img"):
        read_image(tmp_path / "._a.img")


def test_a_folder_of_shapes_skips_macos_s_files(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    (tmp_path / "._a.csv").write_bytes(APPLE_DOUBLE)
    assert shape_files(tmp_path) == [tmp_path / "a.csv"]


@pytest.mark.parametrize(("make", "remedy"), STAND_INS)
@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.img", "a.raw"])
def test_a_scan_that_was_not_fetched_is_named(tmp_path, name, make, remedy):
    if name == "a.img":
        IMAGE.to_filename(tmp_path / name)
        (tmp_path / name).unlink()
    if name == "a.raw":
        (tmp_path / "a.mhd").write_text("NDims = 3\nDimSize = 2 2 2\nElementType = MET_UCHAR\nElementDataFile = a.raw")
    make(tmp_path / name)
    (scan,) = scans_in(tmp_path)
    with pytest.raises(InputError, match=f"{name}: this is .*{remedy}"):
        read_image(scan)


@pytest.mark.parametrize(("make", "remedy"), STAND_INS)
@pytest.mark.parametrize("name", ["b.white", "b.csv"])
def test_a_shape_that_was_not_fetched_is_named(tmp_path, name, make, remedy):
    if name == "b.white":
        nib.freesurfer.write_geometry(tmp_path / "a.white", np.eye(3), np.array([[0, 1, 2]]))
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: this is .*{remedy}"):
        [read_shape(path) for path in shape_files(tmp_path)]


def test_equal_headers_in_an_annex_are_two_subjects(tmp_path):
    for name in "a.hdr", "b.hdr":
        (tmp_path / name).symlink_to(f".git/{KEY}")
    assert names_of_files([tmp_path / "a.hdr", tmp_path / "b.hdr"]) == ["a", "b"]


def test_no_id_is_a_name_that_windows_reserves():
    ids = {"CON": "CON__2", "CON_": "CON_", "nul.1": "nul_.1", "Com1": "Com1_", "LPT² .a": "LPT²_ .a", "a. ": "a_"}
    ids |= {"CON01": "CON01", "COM10": "COM10", "a" * 119 + ".b": "a" * 119 + "_"}
    assert safe_ids(list(ids)) == list(ids.values())
