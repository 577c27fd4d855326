"""The manual's examples run."""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter

import nbformat
import pytest

import spillnet
from spillnet.example import simulated_banks, simulated_prices
from spillnet.kinds.registry import KINDS
from tests.support.shared import ROOT, dataset

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_curl_walkthrough(service, user_environment, tmp_path):
    script = "\n".join(blocks(ROOT / "docs/api.md", "sh"))
    environment = user_environment | {"SPILLNET_URL": service.url, "no_proxy": "127.0.0.1"}
    command = ["bash", "-eo", "pipefail", "-c", script]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("succeeded")
    assert (tmp_path / "total.csv").read_text().startswith('"date","total"')


def test_the_monitoring_walkthrough(service, monkeypatch, capsys):
    monkeypatch.setenv("SPILLNET_URL", service.url)
    walkthrough, backtest, _ = blocks(ROOT / "docs/monitoring.md", "python")
    exec(walkthrough + backtest, {"spillnet": spillnet})
    assert re.search("current 2021-12-31.*above 50.*plain_volatility", capsys.readouterr().out, re.DOTALL)


def test_the_python_page(service, monkeypatch, capsys):
    monkeypatch.setenv("SPILLNET_URL", service.url)
    exec("\n".join(blocks(ROOT / "docs/python.md", "python")), {})
    assert re.search(r"main net transmitters? \w+ Cedar", " ".join(capsys.readouterr().out.split()))


def test_the_positions_page(capsys):
    exec("\n".join(blocks(ROOT / "docs/positions.md", "python")), {})
    assert re.search("value_at_risk.*Cedar falls.*kupiec.*'missed'", capsys.readouterr().out, re.DOTALL)


@pytest.mark.packaging
def test_the_tutorial_notebook(tmp_path):
    shutil.copy(ROOT / "docs/tutorial.ipynb", tmp_path)
    command = [sys.executable, "-c", "from nbclient.cli import main; main()", "--inplace", "tutorial.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cells = [cell for cell in nbformat.read(tmp_path / "tutorial.ipynb", 4).cells if cell.cell_type == "code"]
    assert sum(len(cell.source.splitlines()) for cell in cells) < 20
    _, overview, table, figure, events, _ = [cell.outputs[-1].data if cell.outputs else None for cell in cells]
    assert "log_return" in overview["text/html"]
    assert "net" in table["text/html"]
    assert {"raw", "adjusted"} <= {line.get("name") for line in figure["application/vnd.plotly.v1+json"]["data"]}
    p_values = [float(line.split()[-1]) for line in events["text/plain"].splitlines()[1:]]
    assert max(p_values[:2]) < 10 < min(p_values[2:])
    assert {"report.html", "result.xlsx"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.packaging
def test_the_tutorials_files_meet_where_the_crisis_begins(user_environment, tmp_path):
    commands = [line for line in blocks(ROOT / "docs/first-hour.md", "sh")[0].splitlines() if " example " in line]
    subprocess.run(["bash", "-ec", "\n".join(commands)], cwd=tmp_path, env=user_environment, check=True)
    history, september = ((tmp_path / f"{name}.csv").read_text().splitlines() for name in ("history", "september"))
    assert [line[:10] for line in (history[-1], september[1], september[-1])] == [
        "2021-08-31",
        "2021-09-01",
        "2021-09-30",
    ]


def test_the_readmes_python(capsys):
    exec(blocks(ROOT / "README.md", "python")[0])
    assert "corrected" in capsys.readouterr().out


def test_reading_results_shows_what_its_example_prints(capsys):
    page = ROOT / "docs/reading-results.md"
    exec(blocks(page, "python")[0], {})
    rows = capsys.readouterr().out.replace("NaN", "").splitlines()[2:]
    assert len(rows) == 5
    for row in rows:
        assert f"| {' | '.join(row.split())} |" in page.read_text()


def test_the_figures_of_the_traps():
    banks = simulated_banks()
    calm, crisis = banks[:"2021-08-31"], banks.loc["2021-09-01":"2022-06-30", ["Cedar", "Elm", "Oak"]]
    by_count = [spillnet.analyze(calm.iloc[:, :n])["total"]["total"].item() for n in (3, 6, 12)]
    rolling = spillnet.analyze(banks, window=200)["total"].set_index("date")["total"]
    eve, month, end, later = rolling[["2021-08-31", "2021-09-30", "2022-06-30", "2022-12-30"]]
    first, last = (
        spillnet.analyze(frame, decomposition="orthogonal").spillover_table().loc["net"]
        for frame in (crisis, crisis.iloc[:, ::-1])
    )
    on_prices, on_returns = (
        spillnet.analyze(frame, window=200).summary["total"]["mean"]
        for frame in (simulated_prices()[:"2021-08-31"], calm)
    )
    text = " ".join((ROOT / "docs/reading-results.md").read_text().split())
    for phrase in (
        "read {:.1f}, {:.1f} and {:.1f},".format(*by_count),
        f"read {eve:.0f} on the eve of the crisis, {month:.0f} a month into it, and {end:.0f} on its last day",
        f"they still read {later:.0f}.",
        f"a net of {first['Cedar']:.1f} when",
        f"Cedar gets {last['Cedar']:.1f}, and Oak, which sends nothing, leads with {last['Oak']:.1f}.",
        f"about {on_prices:.0f} on prices and {on_returns:.0f} on returns",
    ):
        assert phrase in text


ANALYSES = [json.loads(b) for page in PAGES for b in blocks(page, "json") if b.startswith('{"kind"')]


def test_every_kind_has_an_example():
    assert {analysis["kind"] for analysis in ANALYSES} == set(KINDS)


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis["kind"])
@pytest.mark.packaging
def test_each_example_request(analysis):
    banks = simulated_banks()
    needed = [name for position, name in enumerate(banks) if position < 5 or name in str(analysis)]
    assert any(len(table) for table in spillnet.analyze(banks[needed], analysis).tables.values())


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them: lower case, no punctuation, hyphens for spaces, and a count on a repeated heading."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        anchor = re.sub(r"[^a-zà-ž0-9_ -]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def test_anchors_are_made_as_on_github(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The broker's URL, again\n## `bayesian_qvar`\n```sh\n# no\n```\n## Events\n### Events\n")
    assert list(anchors(page)) == ["the-brokers-url-again", "bayesian_qvar", "events", "events-1"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_manual_names_the_kinds_that_take_a_seed():
    sentence = re.search(r"## Seeds and samplers\s+([^.]*)", prose(ROOT / "docs/methods.md"))[1]
    seeded = {name for name, kind in KINDS.items() if "seed" in kind.spec.model_fields}
    assert set(re.findall(r"`(\w+)`", sentence)) == seeded


def test_the_manual_names_every_model():
    models = re.search(r"## Models\n(.*?)\n#", prose(ROOT / "docs/methods.md"), re.DOTALL)[1]
    schema = KINDS["connectedness"].spec.model_json_schema()
    names = [part["properties"]["type"]["const"] for name, part in schema["$defs"].items() if name.endswith("Model")]
    assert "ols" in names
    assert [name for name in names if f"`{name}`" not in models] == []


def test_the_worked_example():
    request = json.loads(blocks(ROOT / "docs/density.md", "json")[1])
    result = spillnet.analyze(dataset("euro_sovereign_cds.csv"), **request)
    assert result["windows"]["n_series"].diff().min() < 0
    assert len(result["snapshots"]) == 90
