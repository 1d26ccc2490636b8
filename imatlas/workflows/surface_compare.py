"""Compare a signal on surfaces between groups."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..cohort.names import table_names
from ..cohort.roster import Roster
from ..commands import SurfaceCompare
from ..errors import InputError, warn
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.gifti import structure_of, write_maps, write_mesh
from ..io.tables import Table, read_table, write_table
from ..objects.result import Result
from ..options import SurfaceTest, as_list
from ..report import page
from ..report.design import design_section
from ..report.methods import methods_section
from ..report.spectrum import SurfacePictures, basis_section, basis_words
from ..report.surface_comparison import (
    domains_section,
    hotelling_section,
    plain_difference,
    probabilities_section,
    testing_words,
)
from ..stats.account import log_account
from ..stats.design import Design, TableDesign, atlas_roster, design_from
from ..stats.morphometry import SIGNIFICANCE
from ..stats.surface_cohort import (
    SubjectSurface,
    common_domains,
    own_domains,
    typical_domains,
)
from ..stats.surface_tests import domain_tests, effects, incremental_hotelling
from ..store.atlas_folder import AnyAtlas, StoredAtlas
from ..store.records import encoded
from ..surfaces.basis import eigenbasis
from ..surfaces.patch import Patch
from .common import workflow
from .surface_eigen import warn_of_ties, write_basis
from .surface_inputs import SurfaceInputs

_RECORD = "surface_comparison.json"
_MESH_FILE = re.compile(r"\.(surf\.gii|white|pial|vt[kp]|ply|stl)$", re.IGNORECASE)
_INTRINSIC_K, _EXTRINSIC_K = 4, 10


@workflow(SurfaceCompare)
def surface_compare(command: SurfaceCompare) -> Result:
    """Test the maps in a table's `map` column against `by`: numbers, or two groups, which `groups` may choose.

    Without `template` the analysis is intrinsic: means in the nodal domains of each subject's own `mesh`, for
    `k` = 4 eigenfunctions. With it, the maps are expanded in its first `k` = 10 eigenfunctions and tested by
    Hotelling's T². They reach it as they are where vertices correspond; otherwise through the transforms of
    `atlas`, by a `landmarks` column and `template_landmarks`, or by surface matching.
    """
    folder, template, covariates = Path(command.output), command.template, as_list(command.covariates)
    check_output_folder(folder, _RECORD)
    table = read_table(command.table, ["map"])
    groups = [str(group) for group in as_list(command.groups)]
    atlas = None if command.atlas is None else StoredAtlas.open(command.atlas)
    design = _design(table, atlas, command.by, covariates, groups)
    test, k = _checked_test(command.test, design), _checked_k(command.k, design, extrinsic=template is not None)
    if template is None and ("mesh" not in table or command.atlas or command.template_landmarks is not None):
        raise InputError(
            f"{table.path}: with no --template, the table needs a mesh column, and no atlas or landmarks apply. "
            "Add one or the other."
        )
    log_account(design.account)

    regions, ids = [str(label) for label in as_list(command.regions)], dict(zip(design.rows, design.ids, strict=True))
    inputs = SurfaceInputs(table, ids, command.annotation, regions, atlas, command.template_landmarks)
    common = inputs.patch(design.rows[0]) if template is None else inputs.cut(template, command.annotation)
    subjects = inputs.subjects(common, k, deform=template is not None)
    structure = structure_of(str(template or table.paths("mesh")[design.rows[0]]))

    with replacing_folder(folder, _RECORD) as staging:
        study = _Study(staging, common, structure, subjects, design.ids, design, test)
        found, sections = study.intrinsic() if template is None else study.extrinsic(k, str(template))
        summary = {"subjects": len(subjects), "positive_difference": design.positive_means, **found}
        methods = methods_section(
            basis_words(k, common, regions, "each subject's own surface" if template is None else "a template surface"),
            inputs.route_words(deform=template is not None),
            testing_words(design, test, hotelling=template is not None),
        )
        sections = [design_section(design.account), *sections, methods]
        page.write_page(staging / REPORT, f"Surface maps by {command.by}", sections)
        options = {"by": command.by, "groups": groups, "covariates": covariates, "k": k, "test": test}
        write_record(staging / _RECORD, {"options": options, "design": encoded(design.account), "summary": summary})
    return Result(folder, summary)


class _Study:
    """A cohort on its common surface. Each analysis writes its files, and returns its summary and report sections."""

    def __init__(
        self,
        folder: Path,
        common: Patch,
        structure: str,
        subjects: Sequence[SubjectSurface],
        names: Sequence[str],
        design: Design,
        test: SurfaceTest,
    ) -> None:
        self._folder, self._common, self._structure = folder, common, structure
        self._subjects, self._names, self._design, self._test = subjects, names, design, test
        self._areas, self._pictures = common.mesh.vertex_areas(), SurfacePictures(common, structure)
        self._maps = np.array([subject.lookup.values(subject.values) for subject in subjects])

    def intrinsic(self) -> tuple[dict[str, Any], list[str]]:
        domains = typical_domains(self._subjects, self._areas)
        means, probabilities = own_domains(self._subjects, domains, self._areas)
        _warn_of_unlike_domains(self._subjects, means)
        write_mesh(self._folder / "surface.surf.gii", self._common.whole, self._structure)
        found, section = self._test_domains(domains, means, self._pictures.location(), self._pictures.domains(domains))
        return {"significant": bool(found), "significant_domains": found}, [section, self._locate(probabilities)]

    def extrinsic(self, k: int, template: str) -> tuple[dict[str, Any], list[str]]:
        basis = eigenbasis(self._common.mesh, k, "anatomy")
        warn_of_ties(basis, template)
        write_basis(self._folder, self._common, basis, self._structure)
        coefficients = basis.coefficients(self._maps)
        rows, change = incremental_hotelling(coefficients, self._design)
        difference = change @ basis.functions
        write_table(self._folder / "hotelling.tsv", rows)
        self._write_by_subject("coefficients.tsv", {f"c{n}": column for n, column in enumerate(coefficients.T, 1)})
        self._write_maps("difference", {"significant difference": difference})
        found, section = self._test_domains(basis.domains, common_domains(self._maps, basis.domains, self._areas))
        sections = [hotelling_section(self._pictures, rows, difference, self._design), section]
        if self._subjects[0].basis:
            sections.append(self._locate(own_domains(self._subjects, basis.domains, self._areas)[1]))
        smallest = min(row["p_corrected"] for row in rows)
        summary = {"significant": bool(change.any()), "smallest_p_corrected": smallest, "significant_domains": found}
        return summary, [*sections, basis_section(self._pictures, basis)]

    def _test_domains(
        self, domains: np.ndarray, means: dict[tuple[int, int], np.ndarray], *figures: str
    ) -> tuple[list[str], str]:
        rows, difference = domain_tests(means, self._design, self._test), effects(self._maps, self._design)
        if self._test == "ranksum":
            _warn_if_ranks_cannot_tell(self._design, len(rows))
        write_table(self._folder / "domains.tsv", rows, columns=() if rows else ["eigenfunction", "domain", "p"])
        self._write_by_subject("means.tsv", {f"{n}.{domain}": column for (n, domain), column in means.items()})
        self._write_maps("mean_difference", {"difference": difference})
        found = [f"{row['eigenfunction']}.{row['domain']}" for row in rows if row["p_corrected"] <= SIGNIFICANCE]
        plain = plain_difference(self._pictures, difference, self._maps, self._design)
        return found, domains_section(self._pictures, domains, rows, self._design, self._test, *figures, plain)

    def _locate(self, probabilities: dict[tuple[int, int], np.ndarray]) -> str:
        named = {f"eigenfunction {n} domain {domain}": values for (n, domain), values in probabilities.items()}
        self._write_maps("domain_probabilities", named)
        return probabilities_section(self._pictures, probabilities)

    def _write_maps(self, stem: str, maps: dict[str, np.ndarray]) -> None:
        spread = {name: self._common.spread(values) for name, values in maps.items()}
        write_maps(self._folder / f"{stem}.func.gii", spread, self._structure)

    def _write_by_subject(self, file: str, columns: dict[str, np.ndarray]) -> None:
        rows = [{name: column[row] for name, column in columns.items()} for row in range(len(self._names))]
        write_table(
            self._folder / file, [{"subject": name, **row} for name, row in zip(self._names, rows, strict=True)]
        )


def _design(
    table: Table, atlas: AnyAtlas | None, by: str, covariates: Sequence[str], groups: Sequence[str]
) -> TableDesign:
    """In the order of the subjects' names, so that nothing depends on the order of the table."""
    if atlas is None:
        roster = Roster(dict(sorted(enumerate(table_names(table, "map")), key=lambda item: item[1])), [])
    else:
        roster = atlas_roster(table, atlas)
    needed = [name for name in ("map", "mesh") if name in table]
    design = design_from(table, by, covariates, groups=groups, needed=needed, roster=roster)
    if design.tested_columns > 1:
        raise InputError(
            f"{table.path}: column {by} has {design.account.by}, and surface compare tests two. "
            f"Choose them, as with --group {shlex.quote(design.groups[0])} --group {shlex.quote(design.groups[1])}."
        )
    for name, cells in table.columns.items():
        if "mesh" not in table and name != table.key("map") and any(map(_MESH_FILE.search, cells)):
            warn(f"{table.path}: column {table.heading(name)} is not used. If it names surfaces, call it mesh.")
    return design


def _warn_if_ranks_cannot_tell(design: Design, domains: int) -> None:
    least = 2 * domains / math.comb(len(design.rows), int(design.tested.sum()))
    if least > SIGNIFICANCE:
        warn(
            f"With groups this small, no rank-sum test can reach p = {SIGNIFICANCE} after correction for {domains} "
            f"domains: the least is {min(least, 1):.2g}. Add subjects, or give a smaller -k or --test t."
        )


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
