"""Figures as PDF, SVG and PNG."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import spillnet
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.reports import charts
from spillnet.reports.blocks import Section
from spillnet.reports.content import section_content
from spillnet.reports.drawings import Choices
from spillnet.reports.figure_request import Paper
from tests.reports.sources import noise, report_of, source_of
from tests.support.shared import ROOT

ODD_NAMES = ["$x$ & $y", "<b>_1", "_first", "銀行"]
QUICK = {
    "bootstrap": {"replications": 20, "step": 100, "leads": [0, 1]},
    "asymmetry": {"step": 200},
    "bayesian_qvar": {"draws": 20, "burn_in": 10},
    "bayesian_tvp": {"draws": 20, "burn_in": 10},
    "connectedness": {"step": 100},
    "density": {"step": 100, "snapshots": ["2021-12-01"]},
    "granger": {"step": 50},
}


@pytest.fixture(scope="module")
def printing():
    """Imported here, so that collecting the tests does not load matplotlib."""
    from spillnet.reports.printing import page

    return page


@pytest.fixture(scope="module")
def oddly_named():
    return spillnet.analyze(noise().set_axis(ODD_NAMES, axis=1), window=150, step=10)


@pytest.fixture(scope="module")
def rendered():
    """The kinds of trace that have been drawn to a file."""
    return set()


def content(figure):
    return section_content(Section("Title", "Caption.", figure), "name")


def texts(path):
    return ["".join(one.itertext()) for one in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def lightness(colour):
    from matplotlib.colors import to_rgb

    return np.dot(to_rgb(colour), [0.299, 0.587, 0.114])


@pytest.mark.parametrize("name", KINDS)
def test_every_figure_of_every_kind_is_printed(printing, rendered, name):
    """Each is put on its page. Since a file takes longer, one is made only where a trace is of a new kind."""
    kind = KINDS[name]
    analysis = {"kind": name, **kind.example, **QUICK.get(name, {})}
    groups = {"groups": {"Core": ["Cedar"], "Rest": ["Elm", "Oak"]}} if kind.takes_groups else {}
    data = {"series": ["Cedar", "Elm", "Oak"], **groups, **kind.example_data}
    source = source_of(simulated_banks()[:900], analysis=analysis, data=data)
    sections = report_of(source).charted
    assert not source.has("group_directional") or any(one.startswith("group") for one in sections)
    sections |= {one.name: one.draw(Choices()) for one in kind.drawings_of(source) if one.name not in sections}
    assert sections
    for section in sections.values():
        traces = [trace for figure in section.figures for trace in figure["data"]]
        kinds = {
            (one.get("type"), one.get("mode"), one.get("fill"), "error_x" in one, "error_y" in one) for one in traces
        }
        with printing.page_of(section_content(section, name), Paper()) as (page, warnings):
            assert not warnings
            assert sum(axes.has_data() for axes in page.axes) >= len(section.figures)
            if not kinds <= rendered:
                rendered |= kinds
                page.savefig(BytesIO(), format="svg")


def test_the_three_formats(oddly_named, tmp_path):
    pdf = oddly_named.save_figure("total", tmp_path / "a.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert "noise floor" in texts(oddly_named.save_figure("total", tmp_path / "a.svg"))
    with Image.open(oddly_named.save_figure("total", tmp_path / "a.PNG")) as picture:
        assert (picture.width, round(picture.info["dpi"][0])) == (1950, 300)
        # Nothing runs off the page.
        grey = np.asarray(picture.convert("L"))
        assert min(grey[:, [0, -1]].min(), grey[[0, -1]].min()) == 255
    bare = oddly_named.save_figure("total", tmp_path / "b.svg", width=3, caption=False)
    assert 'width="216pt"' in bare.read_text()
    assert "Total connectedness" not in texts(bare)


def test_names_stay_text(oddly_named, tmp_path):
    assert set(ODD_NAMES) <= set(texts(oddly_named.save_figure("net", tmp_path / "a.svg")))
    path = oddly_named.save_figure("total", tmp_path / "b.svg", names={"total": "_$a$"}, events={"$<&$": "2020-09-01"})
    assert {"_$a$", "$<&$"} <= set(texts(path))


def test_a_letter_that_no_font_has_is_named(oddly_named, tmp_path, caplog):
    # A letter of the script Nushu.
    oddly_named.save_figure("total", tmp_path / "a.png", dpi=50, names={"total": "Δ \U0001b170"})
    assert "No installed font has \U0001b170 (U+1B170)." in caplog.text


def test_lines_differ_without_colour(printing):
    rows = pd.concat(noise(60, 1).rename_axis("date").reset_index().assign(key=key) for key in "abcdefghijkl")
    with printing.page_of(content(charts.figure(charts.lines(rows, "s0", by="key"))), Paper()) as (page, _):
        lines = page.legends[0].legend_handles
        assert len({line.get_marker() for line in lines}) == 12
        first = sorted(lightness(line.get_color()) for line in lines[:3])
        assert min(np.diff(first)) > 0.15


def test_colour_maps_darken_and_the_sign_is_hatched(printing):
    assert all(np.diff([lightness(colour) for _, colour in charts.BLUES]) < 0)
    cells = pd.DataFrame([np.linspace(-1, 1, 20)] * 2)
    chart = charts.heat_map(cells, "", colorscale=charts.DIVERGING, zmin=-1, zmax=1)
    with printing.page_of(content(chart), Paper()) as (page, _):
        (hatched,) = page.axes[0].patches
        assert hatched.get_hatch()
        assert tuple(hatched.get_path().get_extents().intervalx) == (-0.5, 9.5)


def test_error_bars_and_boxes_reach_their_ends(printing):
    box = {"type": "box", "x": [0], "lowerfence": [1], "q1": [2], "median": [3], "q3": [4], "upperfence": [9]}
    # A band may lie wholly above its point.
    dot = {"x": [1], "y": [5], "mode": "markers", "error_y": {"array": [3], "arrayminus": [-1]}}
    with printing.page_of(content(charts.figure([box, dot])), Paper()) as (page, _):
        spans = {tuple(line.get_ydata()) for line in page.axes[0].lines}
        assert {(2, 1), (4, 9), (3, 3), (6, 8)} <= spans


def test_a_series_that_leaves_keeps_the_others_dates(printing):
    rows = noise(100, 1).rename_axis("date").reset_index()
    lines = [charts.line(rows, "s0", ""), charts.line(rows.assign(s0=rows["s0"].head(40)), "s0", "")]
    section = Section("Title", panels=[("name", charts.small_figure([line])) for line in lines])
    with printing.page_of(section_content(section, "name"), Paper()) as (page, _):
        assert page.axes[0].get_xlim() == page.axes[1].get_xlim()


@pytest.mark.packaging
def test_the_manuals_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/publishing.md").read_text(), re.DOTALL)[1], {})
    assert "Cedar Bank" in texts(tmp_path / "network.svg")


@pytest.mark.filterwarnings("ignore:constrained_layout not applied")
def test_labels_that_leave_no_room_are_refused(oddly_named, tmp_path):
    with pytest.raises(spillnet.SpillnetError, match="no room"):
        oddly_named.save_figure("net", tmp_path / "a.svg", width=2.5, names={"_first": "W" * 60})


def test_an_unknown_trace_fails_loudly(printing):
    with pytest.raises(NotImplementedError, match='"sankey"'):
        printing.printed(content(charts.figure([{"type": "sankey"}])), Paper())


def test_threads_and_the_callers_settings_change_nothing(printing):
    import matplotlib

    section = content(charts.bars(pd.Series({"a": 1.0, "b": -1.0}), "points"))
    paper = Paper(format="svg")
    alone = printing.printed(section, paper).content
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}), ThreadPoolExecutor(3) as pool:
        assert {one.content for one in pool.map(printing.printed, [section] * 3, [paper] * 3)} == {alone}
        assert matplotlib.rcParams["font.size"] == 30


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("a.jpg", {}, r"\.pdf, \.svg or \.png"),
        ("a.png", {"width": 500}, "width"),
        ("a.png", {"width": 20, "height": 20, "dpi": 1200}, "dpi of 3"),
        ("a.png", {"series": "_first"}, "takes no series"),
    ],
)
def test_refusals_leave_no_file(oddly_named, tmp_path, file, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        oddly_named.save_figure("total", tmp_path / file, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.packaging
def test_matplotlib_is_loaded_only_to_print_and_pyplot_never():
    script = (
        "import sys, spillnet.client, spillnet.cli.main; assert 'matplotlib' not in sys.modules;"
        "import spillnet.reports.printing.page; assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
