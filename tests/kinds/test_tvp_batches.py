"""How `bayesian_tvp` shares out its models: lanes, waves, and only the work that the kept tables need."""

from collections import defaultdict

import numpy as np
import pytest

import spillnet
from spillnet.engine import staging
from spillnet.engine.inline import MemoryContext
from spillnet.engine.protocol import NextStage
from spillnet.kinds.bayesian_tvp import batches
from spillnet.kinds.bayesian_tvp.units import list_units
from spillnet.runtime.settings import Limits
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.work import work_of

PAIRWISE = {"kind": "bayesian_tvp", "mode": "pairwise", "seed": 1, "draws": 50, "burn_in": 60}
FRAME = twins.as_frame(twins.simulate_var(0, 90, 6))
GAPPED = FRAME.assign(s1=FRAME["s1"][:60])
PER_WINDOW = {"missing": "per_window"}


def listed(frame, data=None, **options):
    inputs = work_of(frame, PAIRWISE | options, data).inputs
    return batches.in_batches(batches.by_shape(list_units(inputs.data, inputs.spec)[0], inputs.spec), inputs.spec)


def test_pairs_of_one_length_fill_the_lanes():
    found = [(batch.units[0].shape[0], batch.chains, batch.passes) for batch in listed(GAPPED, PER_WINDOW)]
    assert found == [(59, 8, 1), (59, 2, 1), (89, 8, 1), (89, 8, 1), (89, 4, 1)]
    assert {(batch.chains, batch.passes) for batch in listed(FRAME, chains=9)} == {(9, 2)}


def test_systems_and_large_pairs_run_a_chain_at_a_time():
    for found in (listed(FRAME.iloc[:, :2], mode="system"), listed(FRAME, {"controls": ["s3", "s4", "s5"]})):
        assert {(len(batch.units), batch.width, batch.passes) for batch in found} == {(1, 1, 2)}


@pytest.mark.parametrize("chains", [1, 3, 9])
def test_a_pair_has_the_same_bits_in_any_company(chains):
    data = {"controls": ["s5"]}
    among_all = spillnet.analyze(GAPPED, PAIRWISE, data | PER_WINDOW, chains=chains)
    alone = spillnet.analyze(FRAME[["s2", "s4", "s5"]], PAIRWISE, data, chains=chains)
    for table, own in [
        ("links", "source in ['s2', 's4'] and target in ['s2', 's4']"),
        ("correlation", "source in ['s2', 's4'] and target in ['s2', 's4']"),
        ("parameters", "model == 's2 ~ s4'"),
        ("diagnostics", "model == 's2 ~ s4'"),
    ]:
        columns = [column for column in alone[table] if column != "q_value"]  # That counts all links.
        assert alone[table][columns].equals(among_all[table].query(own)[columns].reset_index(drop=True)), table


@pytest.mark.statistical
def test_lanes_and_one_chain_find_the_same_posterior():
    """A system of two series is the pair's model, with other random numbers."""
    options = PAIRWISE | {"draws": 1000, "burn_in": 300, "chains": 4, "check_order": False}
    lanes, single = (spillnet.analyze(FRAME.iloc[:, :2], options, mode=mode) for mode in ("pairwise", "system"))
    for table, centre in (("links", "coefficient"), ("parameters", "mean")):
        width = single[table]["upper"] - single[table]["lower"]
        assert (np.abs(lanes[table][centre] - single[table][centre]) < 0.05 * width).all()
        np.testing.assert_allclose(lanes[table]["upper"] - lanes[table]["lower"], width, rtol=0.15)
    np.testing.assert_allclose(lanes["volatility"]["value"], single["volatility"]["value"], rtol=0.03)
    assert not lanes["links"]["coefficient"].equals(single["links"]["coefficient"])


def run_in_stages(work, limits):
    """The plan, and for each table's folder the bytes that it held at the end of each stage."""
    plan = work.plan(limits)
    context = MemoryContext(None)
    outcome = NextStage(plan.chunks)
    held = []
    while isinstance(outcome, NextStage):
        for chunk in outcome.chunks:
            context.keep(work.analysis.run(chunk.task, context))
        held.append(defaultdict(int))
        for name, parts in context.tables.items():
            held[-1][name.split("/")[0]] += sum(rows.nbytes for rows in parts)
        outcome = work.analysis.combine(context)
        for name in getattr(outcome, "spent", ()):
            del context.tables[name]
        context.stage += 1
    return plan, held


@pytest.fixture
def short_waves(monkeypatch):
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.002")
    monkeypatch.setattr(staging, "MOST_TOGETHER", 2)


def test_waves_change_no_bit(request):
    whole = spillnet.analyze(GAPPED, PAIRWISE, PER_WINDOW)
    request.getfixturevalue("short_waves")
    split = spillnet.analyze(GAPPED, PAIRWISE, PER_WINDOW)
    assert_same_tables(split.tables, whole.tables)
    assert (split.summary, split.warnings) == (whole.summary, whole.warnings)


def test_waves_keep_their_scratch_within_the_plan(short_waves):
    plan, held = run_in_stages(work_of(FRAME, PAIRWISE), Limits())
    scratch = [stage["state"] + stage["draws"] for stage in held]
    assert len(held) == 3 * 4  # Five batches in twos, and 160 sweeps in blocks of 50.
    assert plan.scratch_bytes / 2 < max(scratch) <= plan.scratch_bytes < plan.result_bytes


@pytest.mark.parametrize("rule", ["paper", "band", "false_discovery"])
def test_each_table_by_itself_is_the_same(rule):
    options = PAIRWISE | {"draws": 10, "burn_in": 5, "link_rule": rule}
    data = {"groups": {"g": ["s0", "s1"], "h": ["s2"]}}
    whole = spillnet.analyze(FRAME, options, data)
    for name in whole.tables if rule == "paper" else ["stability"]:
        alone = spillnet.analyze(FRAME, options, data, tables=[name])
        assert_same_tables(alone.tables, {name: whole[name]})
        assert (alone.summary, alone.warnings) == (whole.summary, whole.warnings), name


def test_tables_that_are_not_kept_are_not_stored(short_waves):
    options = PAIRWISE | {"check_order": False}
    whole_plan, whole = run_in_stages(work_of(FRAME, options), Limits())
    plan, lean = run_in_stages(work_of(FRAME, options | {"tables": ["stability"]}), Limits())
    assert not any(lean[-1][name] for name in ("correlation", "deviations", "parameters"))
    assert max(stage["draws"] for stage in lean) < max(stage["draws"] for stage in whole) / 3
    assert max(stage["state"] + stage["draws"] for stage in lean) <= plan.scratch_bytes < whole_plan.scratch_bytes
    assert plan.result_bytes - plan.scratch_bytes < (whole_plan.result_bytes - whole_plan.scratch_bytes) / 2
