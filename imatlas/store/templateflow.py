"""An atlas as a TemplateFlow template."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .. import __version__
from ..errors import InputError
from ..geometry import Image
from ..io.files import write_text
from ..io.images import write_image
from ..io.label_names import write_label_names
from ..spelling import counted
from .atlas_folder import LABELS, PROBABILITIES, TEMPLATE, AnyAtlas


def write_templateflow(
    parent: Path, atlas: AnyAtlas, name: str, suffix: str, masks: Mapping[str, Image], label_names: Mapping[int, str]
) -> None:
    """`masks` are by their `desc`."""
    folder, grid, stem = parent / f"tpl-{name}", atlas.grid, f"tpl-{name}_res-01"
    folder.mkdir()
    shutil.copyfile(atlas.folder / TEMPLATE, folder / f"{stem}_{suffix}.nii.gz")
    for desc, mask in masks.items():
        inside = mask.on(grid, "nearest").values.astype(np.uint8)
        write_image(folder / f"{stem}_desc-{desc}_mask.nii.gz", Image(inside, grid))
    if atlas.has_labels:
        if suffix == "dseg":
            raise InputError("The suffix 'dseg' is that of the atlas's labels. Give its contrast, such as T1w.")
        names = {id: label_names.get(id, f"label-{id}") for id in atlas.label_ids()}
        shutil.copyfile(atlas.folder / LABELS, folder / f"{stem}_dseg.nii.gz")
        write_label_names(folder / f"tpl-{name}_dseg.tsv", names)
    for path in (atlas.folder / PROBABILITIES).glob("label-*"):
        shutil.copyfile(path, folder / f"{stem}_{path.name.replace('label--', 'label-minus')}")
    description = {
        "Identifier": name,
        "Name": f"Unbiased template of {counted(len(atlas.ids), 'subject')}",
        "BIDSVersion": "1.1.0",
        "Authors": [],
        "License": "n/a",
        "ReferencesAndLinks": [],
        "GeneratedBy": [{"Name": "imatlas", "Version": __version__}],
        "res": {
            "01": {
                "origin": grid.voxel_to_world[:3, 3].tolist(),
                "shape": list(grid.shape),
                "zooms": grid.spacing.tolist(),
            }
        },
    }
    write_text(folder / "template_description.json", json.dumps(description, indent=1) + "\n")
