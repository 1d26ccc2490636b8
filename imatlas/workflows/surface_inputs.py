"""Reading the surfaces and maps that `surface compare` is given."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..cohort.names import paths_by_row
from ..io.shapes import ShapeSource, read_shape, shape_name
from ..io.tables import Table
from ..io.vertex_maps import read_patch, read_vertex_map
from ..options import PathLike
from ..progress import counting
from ..stats.surface_cohort import (
    Carrier,
    SubjectSurface,
    lookup_from,
    matching,
)
from ..store.atlas_folder import AnyAtlas
from ..store.transform_folder import StoredTransform
from ..surfaces.basis import eigenbasis
from ..surfaces.lookup import Lookup
from ..surfaces.patch import Patch


@dataclass(frozen=True)
class SurfaceInputs:
    """`ids` names the subject of each row that takes part, in the order of the analysis."""

    table: Table
    ids: dict[int, str]
    annotation: PathLike | None
    regions: list[str]
    atlas: AnyAtlas | None
    landmarks: ShapeSource | None

    def cut(self, mesh: PathLike, annotation: PathLike | None) -> Patch:
        return read_patch(mesh, annotation, self.regions)

    def patch(self, row: int) -> Patch:
        return self.cut(self._meshes[row], self._annotations[row] or self.annotation)

    @functools.cached_property
    def _meshes(self) -> dict[int, Path]:
        return paths_by_row(self.table, "mesh", self.ids)

    @functools.cached_property
    def _annotations(self) -> list[Path | None]:
        return self.table.paths("annotation") if "annotation" in self.table else [None] * len(self.table.lines)

    def subjects(self, common: Patch, k: int, *, deform: bool) -> list[SubjectSurface]:
        """Every file is read before any surface is matched."""
        rows, files = list(self.ids), paths_by_row(self.table, "map", self.ids)
        patches = [self.patch(row) if "mesh" in self.table else common for row in rows]
        values = [
            patch.take(read_vertex_map(files[row]), str(files[row])) for row, patch in zip(rows, patches, strict=True)
        ]
        if "mesh" not in self.table:
            return [SubjectSurface(own, np.empty(0), None, Lookup.identity(len(own))) for own in values]
        subjects, carriers = [], self._carriers(rows, patches, common, deform)
        with counting("Subjects' surfaces", len(rows)) as count:
            for own, patch, carry in zip(values, patches, carriers, strict=True):
                # Only the domains are kept, so that memory grows slowly with the cohort.
                basis = replace(eigenbasis(patch.mesh, k, "anatomy"), functions=np.empty(0), mass=None)
                subjects.append(
                    SubjectSurface(own, patch.mesh.vertex_areas(), basis, lookup_from(common.mesh, patch.mesh, carry))
                )
                count()
        return subjects

    def route_words(self, *, deform: bool) -> str:
        """How the maps reach the common surface, for a methods paragraph."""
        if "mesh" not in self.table:
            return "The maps were given on the template's vertices."
        if not deform:
            return "Domains were identified across subjects by their overlap on the first subject's surface."
        if self.atlas is not None:
            route = "through an atlas's transforms"
        elif self.landmarks is not None:
            route = "by diffeomorphic matching of landmarks"
        else:
            route = "by diffeomorphic matching of the surfaces as varifolds (Charon and Trouvé, 2013)"
        return f"Maps whose vertices did not correspond to the template's were carried onto it {route}."

    def _carriers(self, rows: Sequence[int], patches: Sequence[Patch], common: Patch, deform: bool) -> list[Carrier]:
        if self.atlas is not None:
            return [functools.partial(_through, self.atlas.subject(self.ids[row])) for row in rows]
        if self.landmarks is not None:
            files, fixed = paths_by_row(self.table, "landmarks", rows), read_shape(self.landmarks)
            return [
                matching(fixed, read_shape(files[row]), (shape_name(self.landmarks), str(files[row])), landmarks=True)
                for row in rows
            ]
        return [matching(common.mesh, patch.mesh, ("the template", "a subject"), deform=deform) for patch in patches]


def _through(stored: StoredTransform, points: np.ndarray) -> np.ndarray:
    return stored.backward()(points)
