"""`regression.json`, and the names of the files beside it."""

from dataclasses import dataclass

RECORD = "regression.json"
IMAGE, LABELS, TRANSFORM = "image.nii.gz", "labels.nii.gz", "transform"


@dataclass(frozen=True)
class Prediction:
    """The template at one value. `at` is as it was typed. `volume_mm3` is the whole anatomy's."""

    at: str
    volume_mm3: float
    effective_subjects: float
    doubts: list[str]

    @property
    def folder(self) -> str:
        return folder_at(self.at)


def folder_at(at: str) -> str:
    return f"at-{at}"
