"""What moves in a report, in a real browser. Only the markup of `page` is relied on, not any section's content."""

import io
import math
import os
import shutil

import pytest
from browser import find_browser
from chromium import opened_tab
from pypdf import PdfReader

import imatlas
from imatlas.report import page

MARKUP = "</script><script>window.ran = 1</script><img src=absent.png onerror='window.ran = 1'> &amp; <!--"
# 9.001 and 9.002 are shown alike, and as text 1,200 would come before 9, and -2 before -10.
SIZES = [9.002, math.nan, 1200.0, -2.0, 9.001, math.inf, 1e-5, -10.0]
SITES = ["site 10", "", "Site 9", "n/a", "abbey", "site 11", "zoo", "bay"]
LONG = 150


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = find_browser()
    if program is None or os.name != "posix":
        pytest.skip("this needs Chromium on PATH, such as Debian's chromium-headless-shell, and Linux or macOS")
    with opened_tab(program, tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def report(browser, atlas, tmp_path_factory):
    """An atlas's, with its modes, and with tables that five subjects would not give."""
    folder = shutil.copytree(atlas, tmp_path_factory.mktemp("shown") / "atlas")
    imatlas.pga(folder, modes=2, quiet=True)
    mixed = [{"Row": n, "Size": size, "Site": site} for n, (size, site) in enumerate(zip(SIZES, SITES, strict=True))]
    cells = {MARKUP: MARKUP, "Link": page.Link(MARKUP, "long"), "Marked": page.Marked(MARKUP, "doubtful")}
    texts = page.paragraph(MARKUP), page.facts({MARKUP: MARKUP}), page.table([cells]), page.captioned("", MARKUP)
    sections = {
        "mixed": page.section("mixed", "Mixed", page.table(mixed)),
        "long": page.section("long", "Long", page.table([{"Name": f"row{n}end"} for n in range(LONG)])),
        "markup": page.section("markup", MARKUP, *texts),
    }
    page.put_sections(folder / "report.html", sections)
    # Alone, as when it is sent to someone.
    return (folder / "report.html").rename(folder.parent / "report.html")


@pytest.fixture
def tab(browser, report):
    """Whatever a test does, there is no error, and nothing but the page itself is asked for."""
    browser.open(report)
    yield browser
    assert browser.errors() == []
    assert browser.requests() == [report.as_uri()]


def test_an_error_and_a_request_would_be_noticed(browser, tmp_path):
    page.write_page(tmp_path / "bad.html", "Bad", ['<img src="absent.png"><script>absent()</script>'])
    browser.open(tmp_path / "bad.html")
    assert "absent is not defined" in str(browser.errors())
    assert (tmp_path / "absent.png").as_uri() in browser.requests()


def test_every_picture_can_be_shown(tab):
    widths = tab.each("img", "e.naturalWidth")
    assert widths and min(widths) > 0


def test_each_slider_shows_one_frame_and_names_it_and_leaves_the_others(tab):
    def shown():
        return tab.each(".frames", "[...e.querySelectorAll('img')].filter(i => i.offsetWidth).map(i => i.alt)")

    names = tab.each(".frames", "[...e.querySelectorAll('img')].map(i => i.alt)")
    expected = [[own[len(own) // 2]] for own in names]
    assert len(names) >= 2 and shown() == expected
    for slider, own in enumerate(names):
        tab.click(".frames input", slider)
        for key, frame in ("Home", 0), ("ArrowRight", 1), ("End", -1):
            tab.press(key)
            expected[slider] = [own[frame]]
            assert shown() == expected == tab.each(".frames output", "[e.textContent]")


@pytest.mark.parametrize(
    ("column", "ascending", "missing"), [(1, [7, 3, 6, 4, 0, 2, 5], {1}), (2, [4, 7, 2, 0, 5, 6], {1, 3})]
)
def test_a_column_sorts_by_value_both_ways_with_the_missing_last(tab, column, ascending, missing):
    tab.click("#mixed th button", 0)
    for way, expected in ("ascending", ascending), ("descending", ascending[::-1]):
        tab.click("#mixed th button", column)
        rows = tab.each("#mixed td:first-child", "Number(e.textContent)")
        assert (rows[: len(expected)], set(rows[len(expected) :])) == (expected, missing)
        assert tab.each("#mixed th", "e.getAttribute('aria-sort')") == [way if n == column else None for n in range(3)]


def test_a_long_table_says_that_it_goes_on_and_opens(tab):
    def is_cut(section):
        return tab.each(f"#{section} .scroll", "e.scrollHeight > e.clientHeight + 1")[0]

    assert is_cut("long") and f"{LONG} rows" in tab.each("#long .more", "e.innerText")[0]
    assert not is_cut("mixed") and not tab.each("#mixed .more", "1")
    tab.click("#long .more button")
    assert not is_cut("long") and not tab.each("#long .more", "1")


def test_the_links_lead_to_every_section(tab):
    headings = tab.each("section > h2", "e.textContent")
    assert tab.each("nav a", "e.textContent") == headings
    for number, heading in enumerate(headings):
        tab.click("nav a", number)
        is_in_view = "e.getBoundingClientRect().top >= 0 && e.getBoundingClientRect().bottom <= innerHeight"
        assert tab.each(":target > h2", f"[e.textContent, {is_in_view}]") == [[heading, True]]
    assert all(tab.each("a[href^='#']", "!!document.getElementById(decodeURIComponent(e.hash.slice(1)))"))


def test_a_user_s_text_stays_text(tab):
    assert tab.value("window.ran") is None
    for place in "h2", "p", "dt", "dd", "th", "td", "a", ".doubtful", "figcaption":
        assert tab.each(f"#markup {place}", "e.textContent")[0] == MARKUP
    assert tab.each("#markup img, #markup script, nav img", "1") == []


def test_a_long_table_is_printed_whole(tab):
    words = "".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(tab.printed())).pages)
    assert [n for n in range(LONG) if f"row{n}end" not in words] == []
    assert "show all" not in words
