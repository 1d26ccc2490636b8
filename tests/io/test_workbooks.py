"""An Excel workbook gives what its CSV gives."""

import zipfile
from datetime import date

import openpyxl
import pytest

import imatlas
from imatlas.io.label_names import read_label_names
from imatlas.io.shapes import read_shape
from imatlas.io.tables import read_table


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, folder):
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def with_results(path, results):
    """As a spreadsheet saves formulas, which openpyxl cannot."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for formula, (kind, value) in results.items():
                text = text.replace(f"><f>{formula}</f>", f' t="{kind}"><f>{formula}</f><v>{value}</v>')
            archive.writestr(name, text.replace("<v></v></c>", "</c>").replace("<v/>", "").replace("<v />", ""))
    return path


def test_cells_are_read_as_they_are_shown(tmp_path):
    rows = [["Study one"], [], [None, "ID", "seen", "share", "group"]]
    rows += [[None, 7, date(2020, 1, 2), 0.07, "a"], [None, 12.0, None, 0.125, None]]
    book = workbook(notes=[["About"], ["Subject"]], data=rows)
    book["data"]["B4"].number_format = "000"
    book["data"]["D4"].number_format = book["data"]["D5"].number_format = "0%"
    book["data"].merge_cells("E4:E5")
    table = read_table(saved(book, tmp_path), ["subject"])
    assert table.columns == {
        "id": ["007", "12"],
        "seen": ["2020-01-02", ""],
        "share": ["7%", "12.5%"],
        "group": ["a"] * 2,
    }
    assert table.place(1) == "row 5"


def test_a_formula_gives_its_saved_result_or_a_warning(tmp_path):
    path = saved(workbook(data=[["subject", "age"], ["a", "=70+5"], ["b", "=T(1)"]]), tmp_path)
    with pytest.warns(imatlas.InputWarning, match="2 formulas have no saved result, the first in B2"):
        assert read_table(path, ["subject"]).cells("age") == ["", ""]
    assert read_table(with_results(path, {"70+5": ("n", 75), "T(1)": ("str", "")}), ["subject"]).cells("age") == [
        "75",
        "",
    ]


def test_other_sheets_and_hidden_rows_are_spoken_of(tmp_path):
    book = workbook(old=[["subject"], ["a"]], new=[["subject"], ["b"], ["c"]])
    with pytest.warns(imatlas.InputWarning, match="only sheet 'old' is read, and not 'new'"):
        assert read_table(saved(book, tmp_path), ["subject"]).cells("subject") == ["a"]
    book["old"].sheet_state, book["new"].row_dimensions[3].hidden = "hidden", True
    with pytest.warns(imatlas.InputWarning, match="1 row is hidden"):
        assert read_table(saved(book, tmp_path), ["subject"]).cells("subject") == ["b", "c"]


def test_it_holds_curves_and_label_names(tmp_path):
    curves = read_shape(saved(workbook(a=[["Sulcus", "R", "A", "S"], ["c", 1, 2, 3], ["c", 4, 5.5, 6]]), tmp_path))
    assert (curves.labels, curves.points.tolist()) == (("c",), [[1, 2, 3], [4, 5.5, 6]])
    for top in [], [["Our labels"], ["Index", "Name"]]:
        path = saved(workbook(a=[*top, [1, "Left caudate"], [2.0, "CSF"]]), tmp_path)
        assert read_label_names(path) == {1: "Left caudate", 2: "CSF"}


def test_a_damaged_workbook_is_refused_by_name(tmp_path):
    path = saved(workbook(a=[["subject"], ["a"]]), tmp_path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(imatlas.InputError, match=r"t\.xlsx: cannot be read as an Excel workbook"):
        read_table(path, ["subject"])
