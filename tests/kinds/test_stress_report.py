"""The table `shocks` of kind `bayesian_qvar`, and its findings against its own tables."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.kinds.bayesian_qvar.findings import difference_sentences
from tests.reports.sources import noise, report_of, source_of

QUICK = {"kind": "bayesian_qvar", "grid": 3, "horizon": 3, "draws": 50, "burn_in": 50, "seed": 1}
STRESS = QUICK | {"quantiles": [0.25, 0.5, 0.75], "scenarios": [{"name": "s0 falls", "quantile": {"s0": 0.25}}]}
GROUPS = {"groups": {"g": ["s0", "s1"], "h": ["s2", "s3"]}}


@pytest.fixture(scope="module")
def frame():
    """One common factor, and no links."""
    return noise(300) + 1.5 * np.random.default_rng(0).normal(size=(300, 1))


@pytest.fixture(scope="module")
def source(frame):
    return source_of(frame, data=GROUPS, **STRESS)


def test_the_three_shocks_stand_side_by_side(source):
    side_by_side = source.frame("shocks").set_index(["scenario", "measure", "source", "target"])
    assert len(side_by_side) == 4 * (1 + 4 + 3 * 2)
    for row in source.frame("total").itertuples():
        assert side_by_side[row.shock][row.scenario, "total", "all", "all"] == row.total
    for row in source.frame("group_pairwise").itertuples():
        assert side_by_side[row.shock][row.scenario, "pairwise", row.source, row.target] == row.value
    for _, row in source.frame("group_directional").iterrows():
        own = side_by_side[row["shock"]][row["scenario"]]
        found = [own["to", row["group"], "all"], own["from", "all", row["group"]], own["net", row["group"], "all"]]
        assert found == list(row[["to", "from", "net"]])
    (section,) = (one for one in report_of(source).sections if one.name == "shocks")
    assert section.title == "The three shocks: s0 falls"
    np.testing.assert_array_equal(section.table.iloc[:, 1:], side_by_side.loc["s0 falls"].iloc[:, 1:])


def test_the_table_can_be_kept_alone_and_has_each_scenarios_last_date(frame):
    options = QUICK | {
        "window": 150,
        "step": 150,
        "quantiles": [0.5],
        "scenarios": [{"name": "r", "replay": "2020-10-01"}],
    }
    alone = spillnet.analyze(frame, options, tables=["shocks"])["shocks"]
    flows = spillnet.analyze(frame, options)["directional"].query("shock == 'combined'")
    last = flows[flows["date"] == flows.groupby("scenario")["date"].transform("max")]
    assert last["date"].nunique() == 2
    assert list(alone.query("measure == 'net'")["combined"]) == list(last["net"])


def test_the_report_leads_with_the_users_scenario_under_combined_shocks(source):
    sentences = report_of(source).sentences
    (own,) = source.frame("total", scenario=["s0 falls"], shock=["combined"]).itertuples()
    lead = next(sentence for sentence in sentences if "total connectedness" in sentence)
    assert "Under combined shocks" in lead
    assert f"{own.median:.1f}% in scenario s0 falls (90% credible band {own.lower:.1f} to {own.upper:.1f})" in lead
    text = " ".join(sentences)
    for words in ("factors that move all series", "each series' own", "both together", "75.0% by construction"):
        assert words in text
    assert "cannot be told from noise" in text
    assert not any(word in text for word in ("highest", "lowest", "transmitter"))


def test_without_a_factor_no_total_is_told_twice():
    text = " ".join(report_of(source_of(noise(), **STRESS)).sentences)
    assert "No common factor" in text
    assert "Under idiosyncratic shocks, total" not in text
    assert "Under common shocks" not in text


def test_a_difference_is_a_finding_only_where_its_band_leaves_out_zero():
    rows = [("a", 9, -1, 20), ("b", 3, 1, 5), ("c", -4, -6, -2), ("d", 0.02, 0.001, 0.04)]
    differences = pd.DataFrame(rows, columns=["scenario", "median", "lower", "upper"]).assign(
        against="q0.5", shock="combined"
    )
    found, count = difference_sentences(differences, "combined", "90%", [])
    assert found.endswith("c against q0.5 (-4.0 points, -6.0 to -2.0) and b against q0.5 (+3.0 points, +1.0 to +5.0).")
    assert "2 of 4 comparisons" in count
    assert "zero for b against" in difference_sentences(differences, "combined", "90%", ["b"])[0]
    (none,) = difference_sentences(differences[:1], "combined", "90%", [])
    assert "no difference is shown" in none
