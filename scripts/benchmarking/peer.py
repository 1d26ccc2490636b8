"""Run greedy or ANTs once and leave the result in imatlas's folder layout.

This file runs in the peers' own environment, so it imports nothing from imatlas.

    peer.py TOOL FOLDER IMAGE...
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

THREADS = "2"
GREEDY = "-m WNCC 2x2x2 -n 100x100x40 -s 1.5mm 0.5mm"
# For small change: greedy with wider smoothing, and SyN with correlation down to full resolution.
GREEDY_SMOOTH = "-m WNCC 2x2x2 -n 100x50x20 -s 3mm 1mm"
SYN_CC = {"syn_metric": "CC", "syn_sampling": 2, "reg_iterations": (40, 20, 10)}
GREEDY_IN_TEMPLATE, TEMPLATE_ROUNDS = "-m WNCC 2x2x2 -n 100x40x10 -sv", 4  # the sample settings of its template script


def greedy_pair(folder: Path, fixed: str, moving: str, settings: str = GREEDY) -> None:
    import picsl_greedy
    import SimpleITK as sitk

    picsl_greedy.Greedy3D().execute(
        f"-V 0 -threads {THREADS} -float -i {fixed} {moving} {settings} -wp 0 -o {folder}/warp.nii.gz"
    )
    sitk.WriteTransform(sitk.AffineTransform(3), str(folder / "affine.mat"))


def greedy_template(folder: Path, paths: list[str]) -> None:
    """The script's deformable rounds. Its wheel lacks the averaging program, so the mean warp is undone here."""
    import SimpleITK as sitk

    scans = [sitk.ReadImage(path, sitk.sitkFloat32) for path in paths]
    subjects = [folder / "subjects" / Path(path).name.split(".")[0] for path in paths]
    mean: Any = sum(scans) / len(scans)
    file = str(folder / "template.nii.gz")
    for _ in range(TEMPLATE_ROUNDS):
        sitk.WriteImage(mean, file)
        total: Any = 0
        drift: Any = 0
        for path, scan, subject in zip(paths, scans, subjects, strict=True):
            subject.mkdir(parents=True, exist_ok=True)
            greedy_pair(subject, file, path, GREEDY_IN_TEMPLATE)
            warp = sitk.ReadImage(str(subject / "warp.nii.gz"), sitk.sitkVectorFloat64)
            drift = drift + sitk.GetArrayFromImage(warp)
            total = total + sitk.Resample(scan, sitk.DisplacementFieldTransform(warp))
        undoing = sitk.GetImageFromArray(drift / -len(scans), isVector=True)
        undoing.CopyInformation(mean)
        mean = sitk.Resample(total / len(scans), sitk.DisplacementFieldTransform(undoing))


def ants_pair(folder: Path, fixed: Any, moving: Any, *, linear: bool, **settings: Any) -> None:
    import ants

    folder.mkdir(parents=True, exist_ok=True)
    ants.write_transform(ants.new_ants_transform(dimension=fixed.dimension), str(folder / "affine.mat"))
    stages = {"type_of_transform": "SyN" if linear else "SyNOnly", "initial_transform": None if linear else "identity"}
    with tempfile.TemporaryDirectory() as scratch:
        ants.registration(fixed, moving, outprefix=f"{scratch}/", **stages, **settings)
        for written in sorted(Path(scratch).iterdir()):
            if written.suffix == ".mat":
                shutil.move(written, folder / "affine.mat")
            elif "Warp" in written.name:
                shutil.move(written, folder / ("inverse_warp.nii.gz" if "Inverse" in written.name else "warp.nii.gz"))


def ants_atlas(folder: Path, paths: list[str]) -> None:
    import ants

    scans = {Path(path).name.split(".")[0]: ants.image_read(path) for path in paths}
    template = ants.build_template(image_list=list(scans.values()), type_of_transform="SyN")
    ants.image_write(template, str(folder / "template.nii.gz"))
    # build_template keeps no transforms, and an atlas needs them.
    for name, scan in scans.items():
        ants_pair(folder / "subjects" / name, template, scan, linear=True)


def ants_fusion(folder: Path, jobs: str) -> None:
    """`jobs` is a JSON file of each scan's voters, as images and labels. SyN and the fusion are at their defaults.

    Only the voxels that some voter labels are fused, which is far quicker than the whole image.
    """
    import ants

    for path, voters in json.loads(Path(jobs).read_text()).items():
        scan, images, labels = ants.iMath(ants.image_read(path), "Normalize"), [], []
        for image_file, labels_file in voters:
            with tempfile.TemporaryDirectory() as scratch:
                image = ants.iMath(ants.image_read(image_file), "Normalize")
                found = ants.registration(scan, image, "SyN", outprefix=f"{scratch}/")
                images.append(found["warpedmovout"])
                own = ants.image_read(labels_file)
                labels.append(ants.apply_transforms(scan, own, found["fwdtransforms"], "genericLabel"))
        mask = ants.threshold_image(sum(labels[1:], labels[0]), 0.5, 1e9)
        with tempfile.TemporaryDirectory() as scratch:
            # The background must be a label too, or it could win nowhere in the mask.
            shifted = [each + 1 for each in labels]
            fused = ants.joint_label_fusion(scan, mask, images, label_list=shifted, output_prefix=f"{scratch}/")
        ants.image_write((fused["segmentation"] - 1) * mask, str(folder / Path(path).name))


def main(tool: str, folder: Path, paths: list[str]) -> None:
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = THREADS
    folder.mkdir(parents=True, exist_ok=True)
    if tool == "greedy":
        greedy_pair(folder, *paths)
    elif tool == "greedy-smooth":
        greedy_pair(folder, paths[0], paths[1], GREEDY_SMOOTH)
    elif tool == "greedy-template":
        greedy_template(folder, paths)
    elif tool == "ants-fusion":
        ants_fusion(folder, *paths)
    elif tool == "ants-atlas":
        ants_atlas(folder, paths)
    else:
        import ants

        settings = {"ants-syn": {}, "ants-affine-syn": {}, "ants-syn-cc": SYN_CC}[tool]
        ants_pair(folder, *map(ants.image_read, paths), linear=tool == "ants-affine-syn", **settings)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
