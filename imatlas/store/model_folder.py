"""An atlas's `pga` folder."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.files import read_record, reading, write_record
from ..io.tables import read_table, write_table
from ..options import InnerProduct
from .atlas_folder import MODEL, AnyAtlas
from .records import decoded, encoded

RECORD = "pga.json"
MEAN = "mean"
_MODES, _SCORES, _NORMS = "modes.tsv", "scores.tsv", "norms.npz"


@dataclass(frozen=True)
class ModelSummary:
    inner_product: InnerProduct
    modes: int
    variance_explained: float
    total_sd: float
    bias: float

    def __post_init__(self) -> None:
        if self.modes < 1:
            raise ValueError("Expected at least one mode")


@dataclass(frozen=True)
class _Record:
    summary: ModelSummary


@dataclass(frozen=True, eq=False)
class StoredNorms:
    """The members' `mean` and summed `squares` at each voxel `inside` the template, or at each point of its shape.

    The other arrays have an entry for each member.
    """

    inside: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    deviations: np.ndarray
    largest_z: np.ndarray
    fingerprints: np.ndarray

    def write(self, folder: Path) -> None:
        np.savez_compressed(folder / _NORMS, **vars(self))


@dataclass(frozen=True)
class StoredModel:
    atlas: AnyAtlas
    summary: ModelSummary

    @classmethod
    def open(cls, atlas: AnyAtlas) -> "StoredModel":
        if not has_model(atlas):
            raise InputError(f"{atlas.folder}: this atlas has no modes yet. Run `imatlas pga {atlas.folder}` first.")
        path = atlas.folder / MODEL / RECORD
        return cls(atlas, decoded(_Record, read_record(path, "pga"), path).summary)

    @property
    def folder(self) -> Path:
        return self.atlas.folder / MODEL

    def mode_file(self, index: int) -> Path:
        return self.folder / f"{mode_name(index)}.nii.gz"

    def variance_fractions(self) -> np.ndarray:
        return read_table(self.folder / _MODES, ["mode"]).numbers("variance_fraction")

    def norms(self) -> StoredNorms | None:
        """The first release stored none."""
        path = self.folder / _NORMS
        if not path.exists():
            return None
        with reading(path, "the members' norms", "Run `imatlas pga` again."), np.load(path) as arrays:
            return StoredNorms(*(arrays[field.name] for field in fields(StoredNorms)))

    def scores(self) -> np.ndarray:
        """In the order of the atlas's ids, even if the file has been sorted."""
        table = read_table(self.folder / _SCORES, ["subject"])
        rows = {id: row for row, id in enumerate(table.cells("subject"))}
        if absent := [id for id in self.atlas.ids if id not in rows]:
            raise InputError(f"{table.path}: there is no row for subject {absent[0]}. Run `imatlas pga` again.")
        scores = np.column_stack([table.numbers(mode_name(index)) for index in range(self.summary.modes)])
        return scores[[rows[id] for id in self.atlas.ids]]


def has_model(atlas: AnyAtlas) -> bool:
    return (atlas.folder / MODEL / RECORD).exists()


def mode_name(index: int) -> str:
    return f"mode_{index + 1:02}"


def by_mode(values: np.ndarray) -> dict[str, float]:
    return {mode_name(index): float(value) for index, value in enumerate(values)}


def write_model_tables(
    folder: Path, summary: ModelSummary, sds: np.ndarray, shares: np.ndarray, scores: dict[str, np.ndarray]
) -> None:
    """`scores` are by subject id."""
    modes = enumerate(zip(sds, shares, strict=True), 1)
    write_table(folder / _MODES, [{"mode": k, "sd": sd, "variance_fraction": share} for k, (sd, share) in modes])
    write_table(folder / _SCORES, [{"subject": id, **by_mode(row)} for id, row in scores.items()])
    write_record(folder / RECORD, encoded(_Record(summary)))
