"""The transform files that ANTs writes under an output prefix."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..diffeo.transform import Mapping
from ..errors import InputError
from ..geometry import Field, Grid
from ..kernels.sampling import NO_DISPLACEMENT
from .itk import read_affine, read_warp

_NAME = re.compile(r"(?P<stage>\d?)(?P<kind>GenericAffine\.mat|Affine\.(?:mat|txt)|(?:Inverse)?Warp\.nii(?:\.gz)?)$")


@dataclass(frozen=True)
class AntsTransform:
    """Any of the files may be missing: ANTs writes no warp for a linear registration, and no affine for SyN alone."""

    source: Path
    affine_file: Path | None
    warp_file: Path | None
    inverse_file: Path | None

    @classmethod
    def find(cls, source: Path) -> "AntsTransform | None":
        """`source` is the prefix, any one of the files, a folder with one registration, or a lone affine."""
        if source.is_dir():
            files = [path for path in source.iterdir() if _NAME.search(path.name)]
        else:
            # The prefix may itself end in a digit, so only one is taken as the stage's number.
            prefix = _NAME.sub("", source.name)
            files = [
                path
                for path in source.parent.glob("*")
                if path.name.startswith(prefix) and _NAME.fullmatch(path.name[len(prefix) :])
            ]
        if source.is_file() and source not in files:
            return cls(source, source, None, None) if source.suffix.lower() in (".mat", ".txt", ".tfm") else None
        kinds = [
            [path for path in sorted(files) if re.search(pattern, path.name)]
            for pattern in (r"Affine\.\w+$", r"(?<!Inverse)Warp\.nii", r"InverseWarp\.nii")
        ]
        for same in kinds:
            if len(same) > 1:
                raise InputError(
                    f"{source}: both {same[0].name} and {same[1].name} are here. "
                    "Give the prefix of one registration, with one affine and one warp."
                )
        return cls(source, *(same[0] if same else None for same in kinds)) if files else None

    def affine(self) -> np.ndarray:
        return read_affine(self.affine_file) if self.affine_file else np.eye(4)

    def forward(self) -> Mapping:
        return Mapping.forward(self.affine(), self._warp(self.warp_file, "Warp"))

    def backward(self) -> Mapping:
        return Mapping.backward(self.affine(), self._warp(self.inverse_file, "InverseWarp"))

    def _warp(self, path: Path | None, kind: str) -> Field:
        if path:
            return read_warp(path)
        if self.warp_file or self.inverse_file:
            raise InputError(
                f"{self.source}: this direction needs ANTs' {kind}.nii.gz, which is missing. "
                "Put it beside the other files."
            )
        return Field(NO_DISPLACEMENT, Grid(NO_DISPLACEMENT.shape[:3], np.eye(4)))
