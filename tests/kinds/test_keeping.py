"""`analysis.tables`, for every kind, in one process. `tests/service/test_kept_tables.py` has the service's side."""

from functools import cache, partial
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spillnet import analyze
from spillnet.errors import InvalidInput
from spillnet.kinds.registry import KINDS
from spillnet.reports.omissions import report_of
from spillnet.reports.source import Source
from spillnet.resources import Result, ResultTable
from spillnet.runtime.settings import Limits
from spillnet.toolkit.report_sections.matrices import connectedness_sections
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.work import panel_from, work_of

FRAME = twins.as_frame(twins.simulate_var(0, 150, 5))
FRAME.iloc[115:130, 0] += [1.6**power for power in range(15)]
PANEL = panel_from(FRAME)
NAMES = list(FRAME)
DATES = list(FRAME.index.strftime("%Y-%m-%d"))
DATA = {"groups": {"first": NAMES[:2], "rest": NAMES[2:]}}
CHAINS = {"draws": 20, "burn_in": 20, "seed": 1}
ROLLING = {"window": 80, "step": 5}
REQUESTS = {
    "connectedness": ROLLING,
    "quantiles": {"window": 80, "step": 35, "model": {"type": "quantile"}, "responses": "generalized"},
    "bootstrap": {
        "kind": "bootstrap",
        **ROLLING,
        "replications": 20,
        "max_settling": 1,
        "pairs": True,
        "seed": 1,
        "leads": [0, 2],
        "events": [{"name": "event", "date": DATES[105]}],
    },
    "density": {
        "kind": "density",
        **ROLLING,
        "grid_max": 900,
        "snapshots": [DATES[100]],
        "sensitivity": {"windows": [70, 80], "horizons": [10], "kernels": ["gaussian", "botev"]},
    },
    "granger": {"kind": "granger", **ROLLING},
    "bayesian_qvar": {
        "kind": "bayesian_qvar",
        "grid": 3,
        "quantiles": [0.25, 0.75],
        "horizon": 3,
        "scenarios": [{"name": "path", "path": [0.25, 0.5, 0.75]}],
        **CHAINS,
    },
    "bayesian_tvp": {"kind": "bayesian_tvp", **CHAINS},
    "orderings": {"kind": "orderings", **ROLLING},
    "asymmetry": {"kind": "asymmetry", "window": 80, "step": 35, "replications": 19, "seed": 1},
    "attribution": {"kind": "attribution", **ROLLING},
    "position_risk": {
        "kind": "position_risk",
        "positions": {NAMES[1]: 2, NAMES[2]: -1},
        "scenarios": [{"name": "fall", "shocks": {NAMES[3]: -1}}],
    },
    "describe": {"kind": "describe"},
    "volatility": {"kind": "volatility", "model": "dcc", "horizon": 3},
    "portfolio": {"kind": "portfolio", **ROLLING, "seed": 1, "replications": 19},
    "systemic_risk": {"kind": "systemic_risk", "market": NAMES[1], **ROLLING},
    "full-sample risk": {
        "kind": "systemic_risk",
        "market": NAMES[1],
        "states": NAMES[1:2],
        "measures": ["covar", "lrmes"],
    },
}
# A kind with no case of its own gets its quickest request.
for name in sorted(KINDS.keys() - {request.get("kind", "connectedness") for request in REQUESTS.values()}):
    seed = {"seed": 1} if "seed" in KINDS[name].spec.model_fields else {}
    REQUESTS[name] = {"kind": name, **seed, **[*KINDS[name].warm_ups, KINDS[name].example][0]}


@cache
def whole(case):
    return analyze(FRAME, REQUESTS[case], DATA)


@cache
def stored(case, table):
    return [pa.Table.from_pandas(whole(case)[table])]


def source_of(case, names):
    """What the service would hand to the report of a job that kept these."""
    found = whole(case)
    schemas = work_of(PANEL, REQUESTS[case] | {"tables": names}, DATA).schemas
    result = Result(
        job_id=uuid4(),
        version="",
        request={"analysis": found.request["analysis"] | {"tables": names}},
        summary=found.summary,
        warnings=found.warnings,
        tables=[ResultTable(**one.model_dump(), rows=len(found[one.name]), url="") for one in schemas],
    )
    return Source(result, partial(stored, case), KINDS[result.request["analysis"]["kind"]].report_needs)


def plan_of(analysis, frame=PANEL, limits=None):
    return work_of(frame, analysis).plan(limits or Limits())


def test_every_kind_is_covered():
    assert {request.get("kind", "connectedness") for request in REQUESTS.values()} == set(KINDS)


@pytest.mark.parametrize("case", REQUESTS)
def test_a_table_by_itself_has_the_same_bits_summary_and_warnings(case):
    everything = whole(case)
    # That kind's sampler is slow, and the same for each table.
    for name in ["network"] if case == "bayesian_tvp" else everything.tables:
        alone = analyze(FRAME, REQUESTS[case], DATA, tables=[name])
        assert_same_tables(alone.tables, {name: everything[name]})
        assert (alone.summary, alone.warnings) == (everything.summary, everything.warnings), name


@pytest.mark.parametrize("case", REQUESTS)
def test_a_report_takes_any_one_table_or_all_but_one(case):
    names = list(whole(case).tables)
    kind = KINDS[whole(case).request["analysis"]["kind"]]
    in_full = kind.report(source_of(case, names))
    for kept in [[name] for name in names] + [[other for other in names if other != name] for name in names]:
        report = report_of(kind.report, source_of(case, kept), "It read a table that was not kept")
        assert report.title == in_full.title, kept
        assert report.sections
        stepper = report.stepper() if report.stepper else None
        assert stepper is None or len(stepper.steps) > 1, kept
        assert f'"{kept[-1]}", so sections that need others are left out.' in report.sentences[-1]


def test_the_report_of_total_and_directional_keeps_its_main_sections_and_its_headline():
    report = KINDS["connectedness"].report(source_of("connectedness", ["total", "directional"]))
    titles = ["Total connectedness", "Net spillovers", "Net spillovers over time", "Connectedness table"]
    assert [section.title for section in report.sections] == titles
    assert whole("connectedness").summary["unstable_windows"]
    in_full = KINDS["connectedness"].report(source_of("connectedness", list(whole("connectedness").tables)))
    assert report.sentences
    assert set(report.sentences) <= set(in_full.sentences)


def test_the_report_loses_nothing_with_pairwise():
    names = list(whole("connectedness").tables)
    build = KINDS["connectedness"].report
    without = build(source_of("connectedness", [name for name in names if name != "pairwise"]))
    in_full = build(source_of("connectedness", names))
    assert without.sentences == in_full.sentences
    assert [(one.figure, one.rows) for one in without.sections] == [(one.figure, one.rows) for one in in_full.sections]


@pytest.mark.parametrize("case", ["connectedness", "bootstrap", "density", "granger", "bayesian_qvar", "portfolio"])
def test_the_estimate_falls_with_the_work(case):
    request = REQUESTS[case]
    headline = KINDS[request.get("kind", "connectedness")].headline
    lean = plan_of(request | {"tables": [headline]})
    assert lean.seconds < plan_of(request).seconds
    assert lean.result_bytes < plan_of(request).result_bytes


def test_an_unknown_table_is_refused_with_those_of_the_request():
    with pytest.raises(InvalidInput) as refusal:
        analyze(FRAME, tables=["total", "group_pairwise"])
    assert (refusal.value.code, refusal.value.field) == ("unknown_table", "analysis.tables")
    assert refusal.value.message == (
        'This request has no table "group_pairwise". '
        'Its tables are "windows", "total", "directional", "pairwise" and "average".'
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tables": []}, "at least 1"),
        ({"tables": ["total", "total"]}, "listed twice"),
        ({"pairwise_strongest": 0}, "greater than or equal to 1"),
        ({"pairwise_strongest": 3, "tables": ["total"]}, "add it to tables"),
        ({"pairwise_every": 2}, "set window too"),
        ({"kind": "bootstrap", "pairwise_strongest": 3}, "set pairs too"),
        ({"kind": "granger", "pairwise_strongest": 3}, "Unknown field"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options, words):
    with pytest.raises(InvalidInput, match=words):
        analyze(FRAME, options)


def test_asking_a_result_for_a_table_that_was_not_kept_says_why():
    with pytest.raises(KeyError, match=r'analysis\.tables keeps only "total"'):
        analyze(FRAME, tables=["total"])["pairwise"]


def test_a_job_that_is_too_large_is_pointed_to_the_options_that_would_help():
    def refusal(analysis, **limits):
        with pytest.raises(InvalidInput) as raised:
            plan_of(analysis, limits=Limits(**limits))
        assert raised.value.code == "job_too_large"
        return raised.value.message

    message = refusal({"window": 80}, max_result_bytes=30_000)
    assert "analysis.tables" in message
    assert "analysis.pairwise_strongest or analysis.pairwise_every" in message
    assert "pairwise" not in refusal({"window": 80, "tables": ["total", "directional"]}, max_result_bytes=10_000)
    assert "analysis.tables" not in refusal({"kind": "orderings", "window": 80}, max_cpu_hours=1e-9)


def strongest(pairwise, count):
    keys = [name for name in ("date", "quantile", "scenario", "shock") if name in pairwise]
    links = pairwise[pairwise["source"] != pairwise["target"]].dropna(subset="value")
    chosen = links.sort_values("value", ascending=False, kind="stable").groupby(keys).head(count)
    return chosen.sort_index().reset_index(drop=True)


@pytest.mark.parametrize("case", ["connectedness", "quantiles", "bootstrap", "density", "bayesian_qvar"])
def test_thinning_takes_rows_from_pairwise_and_changes_nothing_else(case):
    request = REQUESTS[case] | ({"window": 80, "step": 35} if case == "bayesian_qvar" else {})
    everything = analyze(FRAME, request, DATA) if case == "bayesian_qvar" else whole(case)
    thinned = analyze(FRAME, request, DATA, pairwise_strongest=3, pairwise_every=2)
    pairwise = everything["pairwise"]
    due = pairwise[pairwise["date"].isin(pairwise["date"].unique()[::2])]
    assert_same_tables(thinned.tables, everything.tables | {"pairwise": strongest(due, 3)})
    assert (thinned.summary, thinned.warnings) == (everything.summary, everything.warnings)


def test_a_tie_goes_to_the_earlier_row():
    # At this horizon, orthogonal shocks reach no earlier series, so ten links are exactly zero.
    request = {"horizon": 1, "decomposition": {"type": "orthogonal"}}
    kept = analyze(FRAME, request, pairwise_strongest=12)["pairwise"]
    zeros = kept[kept["value"] == 0]
    assert list(zip(zeros["source"], zeros["target"], strict=True)) == [(NAMES[1], NAMES[0]), (NAMES[2], NAMES[0])]
    assert len(analyze(FRAME, request, pairwise_strongest=1000)["pairwise"]) == 20


def test_thinning_counts_windows_that_are_omitted_and_series_that_come_and_go(monkeypatch):
    frame = FRAME.copy()
    frame.iloc[:15, 1] = None
    options = {"analysis": {"window": 80, "unstable": "omit"}, "data": {"missing": "per_window"}}
    everything = analyze(frame, **options)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.0005")
    thinned = analyze(frame, **options, pairwise_strongest=4, pairwise_every=3)
    pairwise = everything["pairwise"]
    due = pairwise[pairwise["date"].isin(everything["windows"]["date"][::3])]
    assert_same_tables(thinned.tables, everything.tables | {"pairwise": strongest(due, 4)})


def test_a_thinned_table_says_so_and_is_not_drawn_as_a_matrix():
    request = REQUESTS["bayesian_qvar"] | {"pairwise_strongest": 3}
    (schema,) = (one for one in work_of(FRAME, request).schemas if one.name == "pairwise")
    assert schema.description.endswith("Thinned to each network's 3 strongest links.")

    source = source_of("bayesian_qvar", ["total", "directional", "pairwise"])
    source.result.request["analysis"]["pairwise_strongest"] = 3
    rows = pa.Table.from_pandas(strongest(whole("bayesian_qvar")["pairwise"], 3))
    thinned = Source(source.result, lambda name: [rows] if name == "pairwise" else source.read(name))
    sections = {section.title: section for section in KINDS["bayesian_qvar"].report(thinned).sections}
    assert "Heat map" not in sections
    assert len(sections["Strongest links"].table) == 3


def test_a_wide_report_shows_the_largest_receivers_beside_the_largest_transmitters():
    names = [f"s{number}" for number in range(300)]
    # The later a series, the more it gives. So the receivers are the least connected.
    gives = np.linspace(0.1, 0.5, len(names))
    pairs = pd.DataFrame({"source": np.repeat(names, 300), "target": np.tile(names, 300), "value": gives.repeat(300)})
    flows = pd.DataFrame({"to": 299 * gives, "from": gives.sum() - gives}, pd.Index(names, name="series"))
    table, _, network = connectedness_sections(pairs, flows.assign(net=flows["to"] - flows["from"]), "")
    assert (table.rows[0][0], table.rows[-1][0]) == ("s299", "s0")
    assert [len(role["x"]) for role in network.figure["data"]] == [12, 12]
