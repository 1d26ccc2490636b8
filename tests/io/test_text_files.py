import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from outlines import saved, sulci

import imatlas
from imatlas.geometry import Curves
from imatlas.io.shapes import read_shape
from imatlas.io.tables import read_table

CLEAN = "subject,image,age\n007,é.nii,31.5\n010,b.nii,40\n"
VARIANTS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("31.5", "31,5").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "title": f"Study one, 2020\n\n{CLEAN}".encode(),
    "letter case and spaces": CLEAN.replace("subject,image,age", " Subject , IMAGE,Age").encode(),
    "comment": f"# image, age\n{CLEAN}".encode(),
    "participant_id": CLEAN.replace("subject", "participant_id").encode(),
}
reusing_a_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


def table_of(folder, content, required=("image",)):
    (folder / "t.csv").write_bytes(content)
    return read_table(folder / "t.csv", required)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, variant):
    table = table_of(tmp_path, VARIANTS[variant])
    assert (table.cells("subject"), table.paths("image")[0], table.numbers("age").tolist()) == (
        ["007", "010"],
        tmp_path / "é.nii",
        [31.5, 40],
    )


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(imatlas.InputWarning, match="Windows-1252"):
        assert table_of(tmp_path, CLEAN.encode("cp1252")).cells("image")[0] == "é.nii"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('image,age\na,"1,234"', "line 2.*decimals or thousands"),
        ("image,age\na,31,5", "line 2.*3 cells"),
        ("image;age\na;1.234\nb;1,5", "line 3.*mixes"),
        ('image,age\na,1\nb,"2\nc,3', "after line 2 is never closed"),
        ("image,age,Age\na,1,2", "two columns"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_ambiguity(tmp_path, text, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        table_of(tmp_path, text.encode()).numbers("age")


CELLS = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=6).filter(
    lambda cell: cell[0] != "#"
)


@reusing_a_folder
@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_cells_that_a_csv_writer_saves_come_back(tmp_path, rows, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("subject", "image"), *rows])
    table = table_of(tmp_path, text.getvalue().encode(encoding))
    assert list(zip(table.cells("subject"), table.cells("image"), strict=True)) == rows


PIECES = st.lists(
    st.tuples(
        CELLS.filter(lambda cell: cell[0] != "'"),
        st.lists(st.tuples(*[st.floats(-500, 500, width=32)] * 3), min_size=2, max_size=4),
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.filterwarnings("ignore:.*are read as two curves")
@reusing_a_folder
@given(PIECES, st.sampled_from([".csv", ".mrk.json"]))
def test_any_curves_survive_a_round_trip(tmp_path, pieces, ending):
    curves = Curves.of((label, np.array(points)) for label, points in pieces)
    read = read_shape(saved(tmp_path / f"a{ending}", curves))
    assert (read.labels, read.starts.tolist()) == (curves.labels, curves.starts.tolist())
    assert read.points == pytest.approx(curves.points, abs=1e-5)


@pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")
@pytest.mark.parametrize("ending", [".csv", ".mrk.json", ".fcsv", ".ucf"])
@reusing_a_folder
@given(
    where=st.floats(0, 1),
    removed=st.integers(0, 30),
    inserted=st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b"nan", b"-", b"1e999"]),
)
def test_a_damaged_curve_file_gives_finite_curves_or_a_message(tmp_path, ending, where, removed, inserted):
    path = tmp_path / f"a{ending}"
    whole = (
        b"<point_num=>\n2\n<contour_data=>\n1 2 3\n4 5 6\n<end>"
        if ending == ".ucf"
        else saved(path, sulci(1, 4)).read_bytes()
    )
    cut = int(where * len(whole))
    path.write_bytes(whole[:cut] + inserted + whole[cut + removed :])
    with contextlib.suppress(imatlas.InputError):
        curves = read_shape(path)
        assert np.isfinite(curves.points).all()
        assert curves.points.shape == (curves.starts[-1], 3)
