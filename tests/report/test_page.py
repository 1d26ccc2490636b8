import re

import numpy as np
from matplotlib.figure import Figure
from PIL import Image as Picture

from imatlas.report import figures, page

FORMAT_1 = """<!DOCTYPE html><html><head><title>A &amp; B · imatlas</title></head><body><h1>A &amp; B</h1>
<!-- section template --><section id="template"><h2>Template</h2>\\1 old</section><!-- end template -->
<!-- section subjects --><section id="subjects"><h2>Subjects</h2></section><!-- end subjects -->
<!-- end of sections --><script>earlier()</script></body></html>"""


def with_files(name, *files):
    return page.section(name, name, *(page.attachment(file, file.encode()) for file in files))


def saved(folder):
    return sorted(path.name for path in (folder / page.FIGURES).iterdir())


def test_a_picture_is_saved_unchanged_for_print_and_is_in_the_page_once(tmp_path):
    rgb = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    page.write_page(tmp_path / "report.html", "Title", [figures.picture(Picture.fromarray(rgb), "noise", "Noise")])
    with Picture.open(tmp_path / page.FIGURES / "noise.png") as file:
        assert np.array_equal(file, rgb) and round(file.info["dpi"][0]) == 300
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert text.count("base64,") == 1 and f"{page.FIGURES}/noise.png" in text


def test_only_figures_that_the_page_no_longer_names_are_removed(tmp_path):
    path = tmp_path / "report.html"
    page.write_page(path, "Title", [with_files("template", "a.png"), with_files("modes", "b.png", "c.png")])
    (tmp_path / page.FIGURES / "mine.png").touch()
    page.put_sections(path, {"modes": with_files("modes", "b.png", "d.png")})
    assert saved(tmp_path) == ["a.png", "b.png", "d.png", "mine.png"]
    assert (tmp_path / page.FIGURES / "a.png").read_bytes() == b"a.png"
    page.write_page(path, "Title", [])
    assert saved(tmp_path) == ["mine.png"]


def test_a_user_s_text_that_looks_like_a_figure_neither_writes_nor_removes_one(tmp_path):
    path, words = tmp_path / "report.html", f'<code class="file">{page.FIGURES}/mine.png</code>'
    (tmp_path / page.FIGURES).mkdir()
    (tmp_path / page.FIGURES / "mine.png").touch()
    page.write_page(path, words, [page.paragraph(words + page.attachment("a.png", b""))])
    page.write_page(path, "Title", [])
    assert saved(tmp_path) == ["mine.png"]


def test_sections_join_a_page_of_format_1_which_gets_today_s_scripts(tmp_path):
    path = tmp_path / "report.html"
    path.write_text(FORMAT_1, encoding="utf-8")
    new = {name: page.section(name, name) for name in ("methods-modes", "modes")}
    page.put_sections(path, new)
    text = path.read_text(encoding="utf-8")
    assert re.findall('<section id="(.*?)"', text) == ["template", "modes", "subjects", "methods-modes"]
    assert "<h1>A &amp; B</h1>" in text and "\\1 old" in text
    assert "<nav>" in text and "earlier()" not in text
    page.put_sections(path, new)
    assert path.read_text(encoding="utf-8") == text


def test_numpy_s_numbers_are_shown_like_python_s():
    values = np.float32(1 / 3), np.float32("nan"), np.float64(12345.6), np.int64(2024)
    assert [page.text(value) for value in values] == ["0.333", "n/a", "12,346", "2024"]


def test_the_same_plot_gives_the_same_bytes_and_its_references_resolve(tmp_path):
    def plotted():
        figure = Figure(figsize=(2, 2))
        axis = figure.subplots()
        axis.imshow(np.eye(3))
        axis.plot([0, 1], "o-")
        axis.scatter(*np.random.default_rng(0).random((2, 40)), c=range(40))
        axis.bar([1], [1], hatch="/")
        return figures.plot(figure, "plot", "A plot")

    first = plotted()
    assert plotted() == first
    page.write_page(tmp_path / "report.html", "Title", [first])
    svg = (tmp_path / page.FIGURES / "plot.svg").read_text(encoding="utf-8")
    assert set() < set(re.findall(r'(?:href="|url\()#([^")]+)', svg)) <= set(re.findall(r'id="([^"]+)"', svg))
