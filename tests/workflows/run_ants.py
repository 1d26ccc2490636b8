"""ANTsPy's side of test_neighbours.py. It runs in the test's folder."""

import ants

fixed, moving = ants.image_read("fixed.nii.gz"), ants.image_read("moving.nii.gz")
syn = ants.registration(fixed, moving, "SyN", outprefix="syn1", reg_iterations=(20, 10, 0))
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
