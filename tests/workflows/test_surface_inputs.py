from imatlas.io.tables import Table, read_table
from imatlas.workflows import surface_inputs


def test_each_cell_of_a_surface_table_becomes_a_path_once(tmp_path, monkeypatch):
    rows = range(50)
    (tmp_path / "cohort.csv").write_text("mesh,annotation\n" + "".join(f"{n}.gii,{n}.annot\n" for n in rows))
    real, cells = Table._path, []
    monkeypatch.setattr(Table, "_path", lambda table, cell: cells.append(cell) or real(table, cell))
    monkeypatch.setattr(surface_inputs, "read_patch", lambda mesh, annotation, _: (mesh.name, annotation.name))
    table = read_table(tmp_path / "cohort.csv", ["mesh"])
    inputs = surface_inputs.SurfaceInputs(table, dict.fromkeys(rows, ""), None, [], None, None)
    assert [inputs.patch(row) for row in rows] == [(f"{n}.gii", f"{n}.annot") for n in rows]
    assert len(cells) == 2 * len(rows)
