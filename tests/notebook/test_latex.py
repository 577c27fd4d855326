"""Spillover tables by span and by group, and any table as LaTeX."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import spillnet
from spillnet.client import Client
from spillnet.example import simulated_banks
from spillnet.reports.citations import works
from spillnet.results.latex.tidy import tests_of as starred_columns
from spillnet.tables import is_p_value

BANKS = simulated_banks().iloc[:400, :5]
GROUPS = {"large": ["Alder", "Birch", "Cedar"], "small": list(BANKS.columns[3:])}
ODD = ["[S&P]_1 50%", '<b>$x$ "q"', "*Česká~^\\", "a#{b}|", "Elm"]
SPAN = {"start": "2020-01-01", "end": "2020-03-31"}


@pytest.fixture(scope="module")
def rolling():
    return spillnet.analyze(BANKS, window=200, groups=GROUPS)


@pytest.fixture(scope="module")
def tested():
    crisis = simulated_banks()["2021-09-01":"2022-06-30"].iloc[:, :5]
    return spillnet.analyze(crisis.set_axis(ODD, axis=1), kind="bootstrap", replications=60, pairs=True, seed=1)


def rows_of(text):
    lines = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if " & " in line]
    return {first: [cell.replace("$", "") for cell in cells] for first, *cells in lines}


def test_a_span_is_the_mean_of_its_windows(rolling):
    table = rolling.spillover_table(**SPAN)
    pairs = rolling.table("pairwise", **SPAN)
    expected = pairs.pivot_table("value", "target", "source").loc[BANKS.columns, BANKS.columns]
    np.testing.assert_allclose(table.iloc[:-2, :-1], expected)
    assert table.loc["to", "from"] == pytest.approx(rolling.table("total", **SPAN)["total"].mean())
    assert table.attrs.items() >= {"date": None, **SPAN, "windows": pairs["date"].nunique()}.items()
    np.testing.assert_allclose(rolling.spillover_table(start="1990-01-01"), rolling.spillover_table(), atol=1e-9)


@pytest.mark.parametrize("leaves", [False, True])
@pytest.mark.parametrize("when", [{}, SPAN, {"start": "2020-06-30", "end": "2020-06-30"}])
def test_groups_agree_with_the_tables_of_groups(rolling, when, leaves):
    frame = BANKS.assign(Birch=BANKS["Birch"][:"2020-02-14"])
    result = spillnet.analyze(frame, window=200, groups=GROUPS, missing="per_window") if leaves else rolling
    table = result.spillover_table(by="group", **when)
    cells = result.table("group_pairwise", **when).pivot_table("value", "target", "source")
    flows = result.table("group_directional", **when).groupby("group")[["net", "external"]].mean()
    np.testing.assert_allclose(table.iloc[:2, :2], cells)
    np.testing.assert_allclose(table["from"].iloc[:2], flows["external"])
    np.testing.assert_allclose(table.loc["net"].iloc[:2], flows["net"])
    assert ("rows do not add up" in table.attrs["note"]) == (leaves and when.get("start") != "2020-06-30")
    if not leaves:
        assert table.loc["to", "from"] == pytest.approx(flows["external"] @ [0.6, 0.4])


def test_groups_of_one_are_the_series(rolling):
    np.testing.assert_allclose(rolling.spillover_table(by={"A": ["Alder"]}), rolling.spillover_table())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "2030-01-01"}, "No stable window ends in that span"),
        ({"date": "2020-03-02", "end": "2020-04-01"}, "a date, or else"),
        ({"by": "sector"}, "by takes"),
        ({"by": {"a": ["Alder", "Birch"], "b": ["Birch"]}}, "count twice"),
        ({"by": {"a": ["Aldr"]}}, "Alder"),
        ({"table": "pairwise"}, "takes 1 to 2,000"),
        ({"names": {"Alder": "Elm"}}, "two series"),
        ({"table": "total", "columns": ["totl"]}, 'mean "total"'),
        ({"table": "totals"}, 'mean "total"'),
    ],
)
def test_refusals(rolling, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        rolling.to_latex(**options)


def test_a_full_sample_has_no_span_to_choose(tested):
    with pytest.raises(spillnet.SpillnetError, match="give start and end to analyze"):
        tested.spillover_table(start="2019-06-01")


def test_the_rows_that_r_prints(rolling):
    date = "2020-06-30"
    text = rolling.to_latex(table="spillover", date=date, digits=3, names={"Alder": "Alder & Co"})
    rows, flows = rows_of(text), rolling.table("directional", date=date)
    own = rolling.table("pairwise", date=date).query("source == target")["value"].to_numpy()
    assert rows[""][0] == r"Alder \& Co"
    assert list(map(int, rows["NPT"][:-1])) == flows["dominates"].tolist()
    np.testing.assert_allclose(list(map(float, rows["To, with own"][:-1])), flows["to"] + own, atol=1e-3)
    assert f"(cTCI) {rolling.table('total', date=date)['corrected'].item():.3f}" in text


def test_only_a_tested_number_has_stars(tested):
    nets = rows_of(tested.to_latex(table="spillover", estimate="adjusted"))["Net"][:-1]
    q_values = tested["roles"]["q_value"]
    assert [cell.count("*") for cell in nets] == [sum(q <= level for level in (1, 5, 10)) for q in q_values]
    assert (q_values <= 10).any()
    assert "^{*" not in tested.to_latex(table="spillover")
    schema = next(table for table in tested.origin.answer.tables if table.name == "directional")
    assert starred_columns(schema) == {"net_adjusted": "net_q_value"}


def test_a_p_value_is_printed_with_its_sign_and_a_small_mean_with_its_digits():
    result = spillnet.analyze(BANKS / 1e4, kind="describe")
    columns = ["mean", "jarque_bera", "jarque_bera_p", "ljung_box", "ljung_box_p"]
    mean, _, _, statistic, p_value = rows_of(result.to_latex(table="statistics", columns=columns))["Alder"]
    row = result["statistics"].iloc[0]
    assert float(mean) == pytest.approx(row["mean"], rel=0.02)
    assert float(p_value.removesuffix(r"\%")) == pytest.approx(row["ljung_box_p"], rel=0.05)
    assert statistic.count("*") == sum(row["ljung_box_p"] <= level for level in (1, 5, 10))
    assert "0.136 is 0.136%" in repr(result).replace("\n ", "")


def test_a_table_says_what_it_was_chosen_by(rolling):
    frame = BANKS.copy()
    frame.iloc[-20:, 0] += 1.5 ** np.arange(20)
    text = spillnet.analyze(frame, window=200, step=200).to_latex(table="spillover", date="2021-01-01")
    assert f"from {BANKS.index[200].date()} to {BANKS.index[-1].date()}. That VAR is not stable" in text
    assert "Date: 2020-06-30." in rolling.to_latex(table="directional", date="2020-06-30", columns=["net"])


def test_the_shell_prints_the_same(command, service, api, banks, monkeypatch):
    monkeypatch.setenv("SPILLNET_URL", service.url)
    job = api.run(banks, decomposition="frequency", horizon=100)
    with Client(service.url) as client:
        result = client.fetch(job["id"])
        assert command("jobs", "latex", job["id"], "--key", "band=1").out == result.to_latex(table="spillover", band=1)
        assert command("jobs", "methods", job["id"], "--bibtex").out.strip() == result.bibtex().strip()


def test_which_names_are_those_of_p_values():
    assert all(map(is_p_value, ["p_value", "net_q_value", "adf_p", "p, F test", "q-value of net", "p value"]))
    assert not any(map(is_p_value, ["value", "step", "group_value", "p99", "cap value", "value_at_risk", "q05"]))


@pytest.mark.packaging
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tables_methods_and_references_compile(rolling, tested, tmp_path):
    tables = [tested.to_latex(table=name, caption="S&P, 5%", label=f"tab:{name}") for name in tested]
    tables += [tested.to_latex(table=name, estimate="adjusted") for name in (None, "spillover")]
    tables += [rolling.to_latex(table="spillover", by="group"), rolling.to_latex(table="total", caption="Long")]
    tables.insert(0, spillnet.analyze(BANKS, kind="describe").to_latex(table="statistics"))
    assert r"\begin{longtable}" in tables[-1]
    tmp_path.joinpath("works.bib").write_text("\n".join(work.entry for work in works().values()))
    preamble = r"\documentclass{article}\textwidth=6.5in\usepackage{booktabs,longtable,natbib}\begin{document}"
    ending = r"\nocite{*}\bibliographystyle{plainnat}\bibliography{works}\end{document}"
    tmp_path.joinpath("paper.tex").write_text("\n\n".join([preamble, tested.methods(latex=True), *tables, ending]))
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, latex):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
    assert "undefined" not in done.stdout
    assert not re.search(r"Overfull .hbox \(\d\d+\.", done.stdout)
