import csv

import nibabel as nib
import numpy as np
import pytest
from outlines import saved
from surface_cohorts import surface_cohort

import imatlas
from imatlas.io.vertex_maps import read_patch, read_vertex_map
from imatlas.stats.design import Design
from imatlas.stats.surface_tests import incremental_hotelling

pytestmark = pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")


def column(path, name):
    with path.open() as file:
        return np.array([row[name] for row in csv.DictReader(file, delimiter="\t")], float)


def test_the_thalamus_gives_the_reference_figures(data, tmp_path):
    imatlas.surface_compare(
        data / "thalamus" / "cohort.tsv", tmp_path, by="group", template=data / "thalamus" / "template.surf.gii"
    )
    assert column(tmp_path / "eigenvalues.tsv", "eigenvalue")[1:5] == pytest.approx(
        [0.005833, 0.0113, 0.012339, 0.019868], rel=0.02
    )
    assert column(tmp_path / "hotelling.tsv", "t2")[[3, 9]] == pytest.approx([3.369, 15.05], rel=0.02)
    assert "no significant difference by group" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("depth", [0, 0.4])
def test_a_thinning_of_the_front_of_the_cingulate_is_found_there_by_both_analyses(data, tmp_path, depth):
    folder = data / "freesurfer"
    patch = read_patch(folder / "lh.white", folder / "lh.aparc.annot", ["cingulate"])
    forward = patch.mesh.points[:, 1]
    front = forward > np.quantile(forward, 0.75)
    table = surface_cohort(
        tmp_path, patch.mesh, patch.take(read_vertex_map(folder / "lh.thickness"), ""), depth * front, 20
    )
    intrinsic = imatlas.surface_compare(table, tmp_path / "in", by="group")
    extrinsic = imatlas.surface_compare(
        table, tmp_path / "ex", by="group", template=saved(tmp_path / "t.gii", patch.mesh)
    )
    assert intrinsic.summary["significant"] == bool(depth)
    if not depth:
        # Any one null cohort is significant one time in twenty, as this one is, so the rate is what is tested.
        coefficients = np.loadtxt(tmp_path / "ex" / "coefficients.tsv", skiprows=1, usecols=range(1, 10))
        splits = np.random.default_rng(0).permuted(np.tile(np.arange(20) % 2, (200, 1)), axis=1)
        designs = [Design(list(range(20)), split, np.ones((20, 1)), [], "split") for split in splits]
        assert np.mean([incremental_hotelling(coefficients, design)[1].any() for design in designs]) <= 0.05
    else:
        assert extrinsic.summary["significant"]
        domains = nib.load(tmp_path / "in" / "domain_probabilities.func.gii").darrays
        thinnest = domains[column(tmp_path / "in" / "domains.tsv", "difference").argmin()].data > 0.5
        assert front[thinnest].mean() > 0.8
        assert np.corrcoef(nib.load(tmp_path / "ex" / "difference.func.gii").agg_data(), front)[0, 1] < -0.8
