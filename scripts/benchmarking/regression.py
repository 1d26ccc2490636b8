"""How well `regress` predicts: fetal weeks that it has not seen, and a known growth of an adult brain."""

from pathlib import Path

import nibabel as nib
import numpy as np
from scipy.ndimage import center_of_mass, gaussian_filter
from scipy.spatial.transform import Rotation

from imatlas.geometry import Image
from imatlas.geometry.grid import affine_of
from imatlas.io.images import read_image, read_labels, write_image
from imatlas.io.tables import write_table

from .bench import Bench, Row
from .scoring import label_dice

_TISSUES = list(range(1, 9))
_AGES = [0, 0.4, 1, 1.3, 2.2, 3, 4.5, 6, 8.5, 10]
_ASKED = np.linspace(0, 10, 21).tolist()
_GROWTHS = {
    "steady": lambda age: 0.55 + 0.09 * age,
    "slowing": lambda age: 1.4 - 0.9 * np.exp(-age / 3),
    "spurt": lambda age: 0.6 + 0.8 / (1 + np.exp(4 - age)),
}
_SIMULATED_MM = 3.5


def left_out_weeks(bench: Bench) -> list[Row]:
    """Each week from an atlas of the other six, at half their resolution."""
    folder = bench.output / "weeks"
    weeks = [
        {
            "subject": image.name[:4],
            "week": int(image.name[2:4]),
            "image": _halved(image, folder / "images", blur=0.6),
            "labels": _halved(labels, folder / "labels", blur=0),
        }
        for image, labels in zip(bench.files("fetal"), bench.files("fetal", "labels"), strict=True)
    ]
    rows = []
    for left_out in weeks:
        week = left_out["week"]
        table, atlas, aged = (folder / f"without-{week}{ending}" for ending in (".tsv", "", "-regressed"))
        write_table(table, [each for each in weeks if each is not left_out])
        bench.ours(atlas, "build", table)
        bench.ours(aged, "regress", atlas, "--table", table, "--by", "week", "--at", week)
        rows.append({"week": week, **week_scores(atlas, aged / f"at-{week}", Path(str(left_out["labels"])))})
    return rows


def week_scores(atlas: Path, regressed: Path, true_labels: Path) -> Row:
    """The weeks share their axes, so a prediction is only shifted, centre onto centre."""
    files = true_labels, atlas / "template_dseg.nii.gz", regressed / "labels.nii.gz"
    truth, template, predicted = map(read_labels, files)
    return {
        "dice_template": _dice(truth, template),
        "dice_template_at_true_size": _dice(truth, template, np.cbrt(_volume(truth) / _volume(template))),
        "dice_regress": _dice(truth, predicted),
        "volume_error_template_%": 100 * (_volume(template) / _volume(truth) - 1),
        "volume_error_regress_%": 100 * (_volume(predicted) / _volume(truth) - 1),
    }


def simulated_growth(bench: Bench) -> list[Row]:
    """Ten unevenly spaced ages, each in its own pose. The volume is that of all labels, at 21 even ages."""
    brain, labels = read_image(bench.files("oasis3d")[0]), read_labels(bench.files("oasis3d", "labels")[0])
    rows = []
    for name, linear in ("steady", "affine"), ("slowing", "affine"), ("spurt", "affine"), ("slowing", "rigid"):
        folder, growth = bench.output / "ages" / f"{name}-{linear}", _GROWTHS[name]
        cohort = [_grown(brain, labels, n, growth(age), folder) | {"age": age} for n, age in enumerate(_AGES)]
        write_table(table := folder / "cohort.tsv", cohort)
        bench.ours(folder / "atlas", "build", table, "--linear", linear)
        asked = [word for age in _ASKED for word in ("--at", age)]
        bench.ours(folder / "aged", "regress", folder / "atlas", "--table", table, "--by", "age", *asked)
        found = np.array([_volume(read_labels(folder / "aged" / f"at-{age}" / "labels.nii.gz")) for age in _ASKED])
        errors = 100 * (found / (_volume(labels) * growth(np.array(_ASKED))) - 1)
        figures = {"first_%": errors[0], "last_%": errors[-1], "worst_%": errors[np.abs(errors).argmax()]}
        rows.append({"growth": name, "linear": linear, **{key: float(value) for key, value in figures.items()}})
    return rows


def _grown(brain: Image, labels: Image, number: int, volume: float, folder: Path) -> Row:
    """It grows most from front to back."""
    random, centre = np.random.default_rng(number), _centre(labels)
    linear = Rotation.from_rotvec(random.normal(0, 0.05, 3)).as_matrix() * volume ** np.array([0.3, 0.4, 0.3])
    pose = affine_of(linear, centre - linear @ centre + random.normal(0, 3, 3))
    grid = brain.grid.isotropic(_SIMULATED_MM).padded(4)
    moved = Image(brain.values, brain.grid.moved(pose)).coarsened(_SIMULATED_MM)
    write_image(folder / f"{number}.nii.gz", moved.on(grid))
    write_image(folder / f"{number}_dseg.nii.gz", Image(labels.values, labels.grid.moved(pose)).on(grid, "nearest"))
    return {"subject": number, "image": f"{number}.nii.gz", "labels": f"{number}_dseg.nii.gz"}


def _halved(file: Path, folder: Path, blur: float) -> Path:
    image = nib.Nifti1Image.from_filename(file)
    values = gaussian_filter(image.get_fdata(dtype=np.float32), blur)[::2, ::2, ::2]
    folder.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(values, image.affine @ np.diag([2, 2, 2, 1])), folder / file.name)
    return folder / file.name


def _volume(labels: Image) -> float:
    return np.count_nonzero(labels.values) * labels.grid.voxel_volume


def _centre(labels: Image) -> np.ndarray:
    return labels.grid.to_world(np.array(center_of_mass(labels.values > 0)))


def _dice(truth: Image, guess: Image, scale: float = 1) -> float:
    placed = guess.grid.moved(affine_of(np.eye(3) * scale, _centre(truth) - scale * _centre(guess)))
    return label_dice(truth.values, Image(guess.values, placed).on(truth.grid, "nearest").values, _TISSUES)
