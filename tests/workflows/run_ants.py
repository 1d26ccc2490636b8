"""ANTsPy's side of test_neighbours.py. It runs in the test's folder."""

import ants

fixed, moving = ants.image_read("fixed.nii.gz"), ants.image_read("moving.nii.gz")
syn = ants.registration(
    fixed, moving, "SyN", outprefix="syn1", reg_iterations=(20, 10, 0), aff_iterations=(20, 10, 0, 0)
)


def in_stages(prefix, *options):
    words = [
        "-d",
        "3",
        "-o",
        f"[{prefix},{prefix}_fixed.nii,{prefix}_moving.nii]",
        "-r",
        "[fixed.nii.gz,moving.nii.gz,1]",
    ]
    for stage in "Rigid[0.1]", "Affine[0.1]", "SyN[0.2]":
        words += ["-t", stage, "-m", "MeanSquares[fixed.nii.gz,moving.nii.gz,1]", "-c", "8", "-s", "1", "-f", "2"]
    assert ants.internal.get_lib_fn("antsRegistration")([*words, *options]) == 0


in_stages("staged", "-z", "0")
in_stages("whole", "-a", "1")
routes = {
    "folder": (["ours/warp.nii.gz", "ours/affine.mat"], ["ours/affine.mat", "ours/inverse_warp.nii.gz"]),
    "h5": (["export/from-moving_to-fixed_xfm.h5"], ["export/from-fixed_to-moving_xfm.h5"]),
    "warp": (["export/from-moving_to-fixed_warp.nii.gz"], ["export/from-fixed_to-moving_warp.nii.gz"]),
    "syn": (syn["fwdtransforms"], syn["invtransforms"]),
}
for name, (there, back) in routes.items():
    inverted = [file.endswith(".mat") for file in back]
    ants.image_write(ants.apply_transforms(fixed, moving, there), f"{name}_fixed.nii")
    ants.image_write(ants.apply_transforms(moving, fixed, back, whichtoinvert=inverted), f"{name}_moving.nii")
