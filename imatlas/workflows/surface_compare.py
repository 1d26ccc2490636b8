"""Compare a signal on surfaces between groups."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..atlas.cohort import required_paths, table_names
from ..atlas.folder import REPORT, StoredAtlas
from ..errors import InputError, warn
from ..io.files import PathLike, check_output_folder, replacing_folder, write_record
from ..io.gifti import structure_of, write_maps, write_mesh
from ..io.shapes import read_shape
from ..io.tables import Table, read_table, write_table
from ..io.transform_folder import StoredTransform
from ..io.vertex_maps import read_patch, read_vertex_map
from ..options import SurfaceTest, check_choice, check_positive
from ..progress import counting
from ..report import page
from ..report.spectrum import SurfacePictures, basis_section
from ..report.surface_comparison import domains_section, hotelling_section, probabilities_section
from ..stats.design import Design, atlas_ids, design_from
from ..stats.morphometry import SIGNIFICANCE
from ..stats.surface_cohort import (
    Carrier,
    SubjectSurface,
    common_domains,
    lookup_from,
    matching,
    own_domains,
    typical_domains,
)
from ..stats.surface_tests import domain_tests, effects, incremental_hotelling
from ..surfaces.basis import eigenbasis
from ..surfaces.lookup import Lookup
from ..surfaces.patch import Patch
from .common import as_list, running
from .result import Result
from .surface_eigen import warn_of_ties, write_basis

_RECORD = "surface_comparison.json"
_INTRINSIC_K, _EXTRINSIC_K = 4, 10
_OPTIONAL_FILES = "*.gii", "hotelling.tsv", "eigenvalues.tsv", "nodal_lines.csv", "coefficients.tsv"


def surface_compare(
    table: PathLike,
    output: PathLike,
    *,
    by: str,
    covariates: Sequence[str] | None = None,
    template: PathLike | None = None,
    k: int | None = None,
    test: SurfaceTest | None = None,
    annotation: PathLike | None = None,
    labels: Sequence[str | int] | None = None,
    atlas: PathLike | None = None,
    template_landmarks: PathLike | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Test the maps in a table's `map` column against its column `by`.

    Without `template` the analysis is intrinsic: means in the nodal domains of each subject's own `mesh`, for
    `k` = 4 eigenfunctions. With it, the maps are expanded in its first `k` = 10 eigenfunctions and tested by
    Hotelling's T². They reach it as they are where vertices correspond; otherwise through the transforms of
    `atlas`, by a `landmarks` column and `template_landmarks`, or by surface matching.
    """
    check_positive("k", k)
    check_choice("test", test or "t", SurfaceTest)
    folder = Path(output)
    check_output_folder(folder, _RECORD)
    cells = read_table(table, ["map"])
    design = design_from(cells, by, as_list(covariates))
    test, k = _checked_test(test, design), _checked_k(k, design, extrinsic=template is not None)
    if template is None and ("mesh" not in cells or atlas or template_landmarks):
        raise InputError(
            f"{table}: with no --template, the table needs a mesh column, and no atlas or landmarks apply. "
            "Add one or the other."
        )
    with running(threads, quiet):
        inputs = _Inputs(cells, annotation, [str(label) for label in as_list(labels)], atlas, template_landmarks)
        common = inputs.patch(design.rows[0]) if template is None else inputs.cut(template, annotation)
        subjects = inputs.subjects(design.rows, common, k, deform=template is not None)
        areas, maps = (
            common.mesh.vertex_areas(),
            np.array([subject.lookup.values(subject.values) for subject in subjects]),
        )
        basis = None if template is None else eigenbasis(common.mesh, k, "anatomy")
        reference = basis.domains if basis else typical_domains(subjects, areas)
        means, probabilities = own_domains(subjects, reference, areas) if "mesh" in cells else ({}, {})
        means = common_domains(maps, reference, areas) if basis else means
        _warn_of_unlike_domains(subjects if basis is None else [], means)
        tests, difference = domain_tests(means, design, test), effects(maps, design)
        summary: dict[str, Any] = {
            "subjects": len(subjects),
            "positive_difference": design.positive_means,
            "significant_domains": [
                f"{row['eigenfunction']}.{row['domain']}" for row in tests if row["p_corrected"] <= SIGNIFICANCE
            ],
        }
        names, structure = (
            [table_names(cells, "map")[row] for row in design.rows],
            structure_of(str(template or cells.cells("mesh")[0])),
        )
        pictures = SurfacePictures(common.mesh)
        sections = [domains_section(pictures, reference, tests, design, test, difference)]
        with replacing_folder(folder, _RECORD, outdated=_OPTIONAL_FILES) as staging:
            write_table(staging / "domains.tsv", tests, columns=() if tests else ["eigenfunction", "domain", "p"])
            write_table(
                staging / "means.tsv",
                [
                    {"subject": name, **{f"{n}.{d}": row[s] for (n, d), row in means.items()}}
                    for s, name in enumerate(names)
                ],
            )
            write_maps(staging / "mean_difference.func.gii", {"difference": common.spread(difference)}, structure)
            if probabilities:
                named = {
                    f"eigenfunction {n} domain {d}": common.spread(values) for (n, d), values in probabilities.items()
                }
                write_maps(staging / "domain_probabilities.func.gii", named, structure)
                sections.append(probabilities_section(pictures, probabilities))
            if basis:
                warn_of_ties(basis, str(template))
                coefficients = basis.coefficients(maps)
                hotelling, change = incremental_hotelling(coefficients, design)
                summary |= {
                    "significant": bool(change.any()),
                    "smallest_p_corrected": min(row["p_corrected"] for row in hotelling),
                }
                write_basis(staging, common, basis, structure)
                write_table(staging / "hotelling.tsv", hotelling)
                write_table(
                    staging / "coefficients.tsv",
                    [
                        {"subject": name, **{f"c{n}": c for n, c in enumerate(row, 1)}}
                        for name, row in zip(names, coefficients, strict=True)
                    ],
                )
                write_maps(
                    staging / "difference.func.gii",
                    {"significant difference": common.spread(change @ basis.functions)},
                    structure,
                )
                sections = [
                    hotelling_section(pictures, hotelling, change @ basis.functions, design),
                    *sections,
                    basis_section(pictures, basis),
                ]
            else:
                summary["significant"] = bool(summary["significant_domains"])
                write_mesh(staging / "surface.surf.gii", common.whole, structure)
            page.write_page(staging / REPORT, f"Surface maps by {by}", sections)
            write_record(
                staging / _RECORD,
                {"options": {"by": by, "covariates": as_list(covariates), "k": k, "test": test}, "summary": summary},
            )
    return Result(folder, summary)


def _checked_test(test: SurfaceTest | None, design: Design) -> SurfaceTest:
    plain_groups = bool(design.groups) and design.nuisance.shape[1] == 1
    if test == "ranksum" and not plain_groups:
        raise InputError("The rank-sum test compares two groups, with no covariates. Use --test t.")
    return test or ("ranksum" if plain_groups else "t")


def _checked_k(k: int | None, design: Design, *, extrinsic: bool) -> int:
    most = design.degrees_of_freedom
    if extrinsic and (k or 0) > most:
        raise InputError(
            f"{k} coefficients are more than {len(design.rows)} subjects can support in Hotelling's test. "
            f"Give -k {most} or less."
        )
    return k or (min(_EXTRINSIC_K, max(most // 2, 1)) if extrinsic else _INTRINSIC_K)


def _warn_of_unlike_domains(subjects: Sequence[SubjectSurface], means: dict[tuple[int, int], np.ndarray]) -> None:
    ties = sorted(
        {int(k) + 1 for subject in subjects if subject.basis for k in np.flatnonzero(subject.basis.near_ties)}
    )
    gaps = sorted({function for (function, _), values in means.items() if np.isnan(values).any()})
    if ties:
        warn(
            f"In some subjects, eigenvalues {', '.join(map(str, ties))} nearly equal another, so those nodal "
            "domains are unreliable."
        )
    if gaps:
        warn(f"Some subjects lack a domain of eigenfunction {', '.join(map(str, gaps))}, and are left out of its test.")


@dataclass(frozen=True)
class _Inputs:
    table: Table
    annotation: PathLike | None
    labels: list[str]
    atlas: PathLike | None
    landmarks: PathLike | None

    def cut(self, mesh: PathLike, annotation: PathLike | None) -> Patch:
        return read_patch(mesh, annotation, self.labels)

    def patch(self, row: int) -> Patch:
        own = self.table.paths("annotation")[row] if "annotation" in self.table else None
        return self.cut(required_paths(self.table, "mesh")[row], own or self.annotation)

    def subjects(self, rows: Sequence[int], common: Patch, k: int, *, deform: bool) -> list[SubjectSurface]:
        """Every file is read before any surface is matched."""
        files = required_paths(self.table, "map")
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

    def _carriers(self, rows: Sequence[int], patches: Sequence[Patch], common: Patch, deform: bool) -> list[Carrier]:
        if self.atlas is not None:
            stored = StoredAtlas.open(self.atlas)
            ids = atlas_ids(self.table, stored)
            return [functools.partial(_through, stored.subject(ids[row])) for row in rows]
        if self.landmarks is not None:
            files, fixed = required_paths(self.table, "landmarks"), read_shape(self.landmarks)
            return [
                matching(fixed, read_shape(files[row]), (str(self.landmarks), str(files[row])), landmarks=True)
                for row in rows
            ]
        return [matching(common.mesh, patch.mesh, ("the template", "a subject"), deform=deform) for patch in patches]


def _through(stored: StoredTransform, points: np.ndarray) -> np.ndarray:
    return stored.backward()(points)
