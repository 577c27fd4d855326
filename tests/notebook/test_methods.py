"""The methods paragraph, its citations, and the record of a run."""

import re
from hashlib import sha256
from pathlib import Path

import openpyxl
import pytest

import spillnet
from spillnet.client import Client
from spillnet.example import simulated_banks, simulated_prices
from spillnet.kinds.kind import Kind
from spillnet.kinds.registry import KINDS
from spillnet.reports.citations import works

BANKS = simulated_banks().iloc[:300, :4]


@pytest.mark.parametrize(
    ("options", "phrases", "cited"),
    [
        (
            {},
            ["4 series (Alder, Birch, Cedar and Elm)", "300 observations", "1 lag", "whole sample"],
            {"pesaran1998", "diebold2012"},
        ),
        (
            {"lags": "bic", "max_lags": 3, "window": 200, "step": 5, "horizon": 7, "decomposition": "orthogonal"},
            [
                "BIC, from 1 to 3 (it chose 1)",
                "21 rolling windows of 200 trading days, one every 5",
                "7 trading days ahead",
            ],
            {"diebold2009"},
        ),
        ({"decomposition": "r2", "lags": 0}, ["plain covariance"], {"genizi1993", "balli2023"}),
        (
            {"model": {"type": "kalman", "decay": 0.9}, "decomposition": "joint"},
            ["decay of 0.9."],
            {"antonakakis2020", "lastrapes2021"},
        ),
        (
            {"kind": "orderings", "method": "random", "orders": 5, "seed": 7},
            ["5 random orders", "seed 7"],
            {"diebold2009"},
        ),
        (
            {"vary": {"window": [150, 250], "lags": [1, 2]}, "step": 50},
            ["1 lag or 2 lags", "150 or 250 trading days", "4 combinations"],
            {"pesaran1998", "diebold2012"},
        ),
        ({"kind": "portfolio", "rules": ["variance"]}, ["so nothing is tested"], {"kroner1993", "kroner1998"}),
        (
            {
                "kind": "bayesian_qvar",
                "grid": 3,
                "draws": 10,
                "burn_in": 10,
                "scenarios": [{"name": "fall", "quantile": {"Elm": 0.01}}],
            },
            ["Elm at 0.01", "0.01 by 0.25"],
            {"ando2024", "vehtari2021"},
        ),
        ({"kind": "describe", "further_tests": ["ers"]}, ["DF-GLS"], {"elliott1996"}),
        ({"kind": "volatility", "model": {"type": "univariate", "margins": "gjr"}}, ["GJR"], {"glosten1993"}),
    ],
)
def test_it_tells_and_cites_what_was_run_and_nothing_else(options, phrases, cited):
    result = spillnet.analyze(BANKS, **options)
    assert [phrase for phrase in phrases if phrase not in result.methods()] == []
    assert set(re.findall(r"^@\w+\{(\w+),", result.bibtex(), re.MULTILINE)) == cited
    assert set(",".join(re.findall(r"\\cite[pt]\{(.*?)\}", result.methods(latex=True))).split(",")) == cited
    assert "Further settings" not in result.methods()


def test_it_tells_what_preparing_did_and_lists_any_other_option():
    prices = simulated_prices().iloc[:300, :4].copy()
    prices.iloc[100, 1] *= 100
    prices.iloc[150:152, 2] = None
    options = {"transform": "log_return", "repair": True, "missing": "forward_fill", "scale": 100, "max_gap": 30}
    text = spillnet.analyze(prices, controls=["Elm"], **options).methods()
    assert "daily log returns of 3 series" in text
    assert f"repaired: Birch on {prices.index[100].date()}" in text
    assert "3 values in all" in text
    assert "multiplied by 100" in text
    assert "Elm (log returns)" in text
    assert "Further settings: max gap: 30." in text


def test_every_kind_has_its_own_sentences():
    assert [name for name, kind in KINDS.items() if kind.methods is Kind.methods] == []


def test_the_works_are_those_that_the_code_cites_and_the_manual_lists():
    root = Path(__file__).parents[2]
    manual = " ".join((root / "docs/bibliography.md").read_text().replace("*", "").split())
    source = "".join(path.read_text() for path in (root / "spillnet").rglob("*.py") if "methods" in str(path))
    assert set(re.findall(r"""['"]([a-z]{4,}\d{4})['"]""", source)) == set(works())
    for work in works().values():
        assert work.reference[: work.reference.index(work["title"])] + work["title"] in manual


def test_a_report_and_a_workbook_name_their_file(tmp_path):
    BANKS.to_csv(path := tmp_path / "<b> & co.csv")
    result = spillnet.analyze(path, kind="bootstrap", replications=20, seed=5)
    digest = sha256(path.read_bytes()).hexdigest()
    html = result.report(tmp_path / "report.html").read_text()
    assert f"<dd>&lt;b&gt; &amp; co.csv, SHA-256 {digest}</dd>" in html
    assert "@techreport{greenwoodnimmo2021" in html
    book = openpyxl.load_workbook(result.to_excel(tmp_path / "all.xlsx"))
    about = {row[0]: row[1:] for row in book["About"].values}
    assert (about["file"][0], about["seed"][0]) == (f"{path.name}, SHA-256 {digest}", "5")
    assert about["methods"][0] == result.methods()
    assert about["reference"][2] in result.bibtex()
    p_value = next(column for column in book["roles"].columns if column[0].value == "p_value")[1]
    assert (p_value.value, p_value.number_format) == (result["roles"]["p_value"][0], '0.000"%"')


def test_a_job_names_its_upload_and_its_last_append(service, tmp_path):
    first, second = tmp_path / "history.csv", tmp_path / "night.csv"
    BANKS[:299].to_csv(first)
    BANKS[299:].to_csv(second)
    with Client(service.url) as client:
        panel = client.append(client.upload(first), second)
        job = client.wait(client.submit(panel, {"kind": "connectedness"}, name="Table 2"))
        methods = client.methods(job)
        assert client.fetch(job).methods() == methods.paragraph == spillnet.analyze(BANKS).methods()
        assert client.report_content(job).methods == methods
        client.download_result(job, tmp_path / "all.xlsx")
    assert (methods.name, methods.changes) == ("Table 2", 1)
    for (file,), path in ((methods.files, first), (methods.appended_files, second)):
        assert (file.name, file.sha256) == (path.name, sha256(path.read_bytes()).hexdigest())
    about = {row[0]: row[1] for row in openpyxl.load_workbook(tmp_path / "all.xlsx")["About"].values}
    assert (about["name"], about["methods"]) == ("Table 2", methods.paragraph)
