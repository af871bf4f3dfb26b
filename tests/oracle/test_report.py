import dataclasses
import math
import shutil
from xml.etree import ElementTree

import matplotlib.colors
import matplotlib.image
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from gridplace import oracle
from gridplace.oracle.network.grid import pi_admittances, plain_grid
from gridplace.oracle.report import check_report, write_plot, write_report
from gridplace.oracle.report.drawing import STYLES, panels, short_beta, style_of
from gridplace.oracle.report.layout import crossings, layout
from gridplace.oracle.report.page import figure, paragraph, table, write_page
from gridplace.oracle.report.shapes import Disc, Line

HOSTILE = '</title></svg>--><script>window.hit=1</script><img src="x.png" onerror="window.hit=1">&amp; $\\x{$'
FLAGS = ["disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
FLAGS += ["disable-component-update", "disable-sync"]


@pytest.fixture(scope="module")
def audits(case, placements):
    """After and before on the four-bus grid, with meters both added and removed."""
    stated = placements["four_bus"]
    return [
        oracle.audit(case("four_bus"), stated[name]["measurements"]) for name in ("default optimum", "random")
    ]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[f"--{flag}" for flag in FLAGS])


@pytest.fixture
def visit(browser):
    """Open a file. The test fails if the page asks for anything else or logs an error."""
    page, opened, requests, errors = browser.new_page(), [], [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))

    def open_file(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert (requests, errors) == (opened, [])


def rows_under(page, title):
    rows = page.locator(f"section:has(h2:text-is('{title}')) tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def chain(ends):
    return plain_grid("chain", ends, pi_admittances(np.full(len(ends), 5 - 20j), 0.5))


def test_tables_sort(visit, tmp_path):
    rows = [["10->2", math.inf], ["2->1", 10], ["9->1", None], ["1->2", np.float64(9.5)], ["3->1", -2e-7]]
    write_page(tmp_path / "page.html", "Page", [table(["Arc", "Value"], rows, title="T")])
    page = visit(tmp_path / "page.html")
    page.click("text=Value")
    assert [row[1] for row in rows_under(page, "T")] == ["-2e-07", "9.5", "10", "∞", "–"]
    page.keyboard.press("Enter")
    assert [row[1] for row in rows_under(page, "T")] == ["∞", "10", "9.5", "-2e-07", "–"]
    page.click("text=Arc")
    assert [row[0] for row in rows_under(page, "T")] == ["1->2", "2->1", "3->1", "9->1", "10->2"]


def test_text_stays_text_in_every_section(visit, tmp_path):
    drawing = Figure()
    drawing.subplots().set_title(HOSTILE, parse_math=False)
    sections = [table([HOSTILE], [[HOSTILE]], title="T", note=HOSTILE), paragraph(HOSTILE, title=HOSTILE)]
    write_page(tmp_path / "page.html", HOSTILE, [*sections, figure(drawing)])
    page = visit(tmp_path / "page.html")
    assert page.title() == HOSTILE and rows_under(page, "T") == [[HOSTILE]]
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert page.locator("figure svg").bounding_box()["width"] > 300


def test_hostile_grid_and_bus_names(visit, case, tmp_path):
    grid = dataclasses.replace(case("four_bus"), name=HOSTILE + "\x00\udcff", buses=(HOSTILE, "2", "3", "4"))
    audit = oracle.audit(grid)
    write_report(tmp_path / "report.html", audit, audit)
    page = visit(tmp_path / "report.html")
    assert HOSTILE in page.inner_text("h1") and rows_under(page, "Arcs")[0][0] == f"{HOSTILE}->2"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    write_plot(tmp_path / "plot.svg", audit)
    assert not [node for node in ElementTree.parse(tmp_path / "plot.svg").iter() if "script" in node.tag]


def test_report_content(visit, audits, placements, tmp_path):
    after, before = audits
    write_report(tmp_path / "report.html", after, before, oracle.solve(oracle.Problem(after.grid)))
    page = visit(tmp_path / "report.html")
    assert "the number of robust arcs, 5, is proven optimal" in page.inner_text("main")
    for arc, *cells in rows_under(page, "Arcs"):
        for shown, name in ((cells[0], "random"), (cells[3], "default optimum")):
            expected = placements["four_bus"][name]["beta"][arc]
            assert shown == "∞" if expected is None else float(shown) == pytest.approx(expected, abs=1e-3)
    assert len(rows_under(page, "Arcs")) == 6
    changes = {row[0]: row[-1] for row in rows_under(page, "Measurements added and removed")}
    now, then = set(after.placement), set(before.placement)
    assert changes == dict.fromkeys(now - then, "added") | dict.fromkeys(then - now, "removed")
    critical = {row[0] for row in rows_under(page, "Measurements of the placement") if row[-1] == "yes"}
    assert critical == set(after.critical) != set()


def test_an_unproven_result_is_not_called_optimal(audits, tmp_path):
    result = dataclasses.replace(oracle.solve(oracle.Problem(audits[0].grid)), status="feasible", bound=6.0)
    write_report(tmp_path / "report.html", audits[0], result=result)
    assert "is not proven optimal; the bound is 6" in (tmp_path / "report.html").read_text("utf-8")


def test_zoom_and_pan_move_both_pictures_and_not_the_page(visit, random_grid, tmp_path):
    audit = oracle.audit(random_grid(0, 70, 5))
    write_report(tmp_path / "report.html", audit, audit)
    page = visit(tmp_path / "report.html")

    def view():
        one, other = (svg.get_attribute("viewBox") for svg in page.locator("svg.grid").all())
        assert one == other
        return [float(number) for number in one.split()]

    whole = view()
    page.locator("svg.grid").last.scroll_into_view_if_needed()
    scrolled = page.evaluate("scrollY")
    page.mouse.dblclick(600, 400)
    zoomed = view()
    assert zoomed[2] == pytest.approx(whole[2] / 2)
    page.mouse.down()
    page.mouse.move(650, 400)
    page.mouse.up()
    assert view()[0] < zoomed[0] and view()[1:] == pytest.approx(zoomed[1:], abs=0.01)
    page.screenshot()  # waits for a frame
    assert page.evaluate("scrollY") == scrolled
    page.click("text=Whole grid")
    assert view() == whole


def test_each_arc_starts_at_its_own_bus_and_each_meter_is_marked(audits):
    after, before = audits
    _, picture = panels(after, before).values()
    buses = {shape.tip: shape.centre for shape in picture.shapes if isinstance(shape, Disc)}
    lines = {shape.tip.partition(":")[0]: shape for shape in picture.shapes if isinstance(shape, Line)}
    for arc, beta in after.beta.items():
        assert lines[arc].start == buses[f"bus {arc[0]}"]
        assert bool(lines[arc].dashes) == (beta >= 1)
    tips = {getattr(shape, "tip", "") for shape in picture.shapes}
    now, then = set(after.placement), set(before.placement)
    assert tips >= now & then | {f"{m} added" for m in now - then} | {f"{m} removed" for m in then - now}


def test_styles_need_no_colour_and_respect_the_margin():
    assert len({(style.width, style.dashes) for style in STYLES}) == len(STYLES)
    assert [style_of(beta) for beta in (0, 0.9999, 1 - 1e-9, 1e9, math.inf)] == list(STYLES)
    assert [short_beta(beta) for beta in (0.9999, 1 - 1e-9, math.inf)] == ["0.99", "1.00", "∞"]


def test_plots_show_the_arcs_and_are_repeatable(audits, case, tmp_path):
    def dark_blue(audit):
        write_plot(tmp_path / "plot.PNG", audit)
        pixels = matplotlib.image.imread(tmp_path / "plot.PNG")[..., :3]
        return (abs(pixels - matplotlib.colors.to_rgb(STYLES[0].colour)).max(axis=2) < 0.01).sum()

    assert dark_blue(audits[0]) > 2 * dark_blue(oracle.audit(case("four_bus")))  # the legend has some
    for name in ("a.svg", "b.svg"):
        write_plot(tmp_path / name, *audits)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_phasors_parallel_branches_and_no_meters(tmp_path):
    grid = chain([(0, 1), (1, 0)])
    write_report(tmp_path / "report.html", oracle.audit(grid, pmu="flat"), oracle.audit(grid, []))
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "a:1-&gt;2 added" in text and "p:1-&gt;2 added, p:1-&gt;2#2 added" in text


@pytest.mark.parametrize("name", ["case14", "case300", "islands", "star", "triangle"])
def test_buses_do_not_overlap(case, name):
    made = {"islands": [(0, 1), (2, 3), (4, 5), (5, 6)], "star": [(0, leaf) for leaf in range(1, 30)]}
    made["triangle"] = [(0, 1), (1, 2), (2, 0)]
    grid = chain(made[name]) if name in made else case(name)
    assert pdist(layout(grid)).min() > 0.4


def test_crossings():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    assert crossings(square, np.array([[0, 1], [1, 2], [0, 2], [1, 3]])) == 1


def test_refusals(audits, random_grid, tmp_path):
    after = audits[0]
    with pytest.raises(oracle.ProblemError, match="at most 2,000"):
        check_report(random_grid(0, 2001), tmp_path / "report.html")
    with pytest.raises(oracle.FileError, match="create the folder"):
        check_report(after.grid, tmp_path / "missing" / "plot.png")
    with pytest.raises(oracle.FileError, match=r"\.html"):
        write_report(tmp_path / "report.png", after)
    with pytest.raises(oracle.FileError, match=r"\.png or \.svg"):
        write_plot(tmp_path / "plot.html", after)
    with pytest.raises(oracle.PlacementError, match="one grid"):
        write_report(tmp_path / "report.html", after, oracle.audit(random_grid(0, 3)))
    assert not list(tmp_path.iterdir())
