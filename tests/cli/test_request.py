"""From the spec, the flags and `--set` to a request, as the service resolves it."""

import json
from pathlib import Path

import pandas as pd
import pytest

from spillnet.cli.assignments import read_assignment
from spillnet.kinds.registry import KINDS
from spillnet.panels.preparing.spec import DataSpec


@pytest.mark.parametrize(
    ("flag", "path", "value"),
    [
        ("analysis.replications=200", ("analysis", "replications"), 200),
        ("stale_after=10", ("data", "stale_after"), 10),
        ("model.quantiles=[0.05,0.95]", ("analysis", "model", "quantiles"), [0.05, 0.95]),
        ("start=2008-09-15", ("data", "start"), "2008-09-15"),
        ("window=null", ("analysis", "window"), None),
        ('field="2020"', ("data", "field"), "2020"),
        ("field=NaN", ("data", "field"), "NaN"),
        ("risk_free=IRX=X", ("data", "risk_free"), "IRX=X"),
        ("series=[BAC, BRK.B]", ("data", "series"), ["BAC", "BRK.B"]),
        ("data.transforms.BRK.B=diff", ("data", "transforms", "BRK.B"), "diff"),
        ('transforms."EUR=X"=log', ("data", "transforms", "EUR=X"), "log"),
        ('scenarios.0.a."BRK.B"={"b":1}', ("analysis", "scenarios", "0", "a", "BRK.B"), {"b": 1}),
    ],
)
def test_how_set_is_read(flag, path, value):
    assignment = read_assignment(flag)
    assert (assignment.path, assignment.value) == (path, value)


def test_a_bare_name_can_mean_only_one_field():
    for kind in KINDS.values():
        assert not set(kind.spec.model_fields) & set(DataSpec.model_fields)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set window", "FIELD=VALUE"),
        ("--set model..type=ols", "FIELD=VALUE"),
        ("--set data={}", "use --spec"),
        ("--set model={type:kalman}", "is not JSON"),
        ("--lags 2 --set lags.most=3", "analysis.lags is one value"),
        ("--series A --set series.5=B", "a position from 0 to 1"),
        ("--set windw=100", "windw"),
        ("--label desk", "KEY=VALUE"),
        ("--window 100 --event 15/09/2008", "Give a date such as"),
    ],
)
def test_a_faulty_flag_is_explained(shell, flags, message):
    done = shell(f"run banks.csv --dry-run {flags}")
    assert done.code == 1
    assert message in done.err.splitlines()[-1]


def resolved(shell, flags, spec=None, file="banks.csv"):
    if spec:
        Path("spec.json").write_text(json.dumps(spec), "utf-16")  # As Windows PowerShell writes it.
        flags += " --spec spec.json"
    return shell(f"run {file} --dry-run {flags}").json


def test_set_overrides_flags_which_override_the_spec_which_overrides_the_suggestion(shell):
    spec = {"analysis": {"window": 90, "lags": 3, "horizon": 3, "model": "quantile"}}
    flags = "--auto --set horizon=5 --horizon 4 --lags 2 --set model.quantiles=[0.05,0.95]"
    analysis = resolved(shell, flags, spec)["analysis"]
    assert [analysis[name] for name in ("window", "lags", "horizon")] == [90, 2, 5]
    assert analysis["model"]["quantiles"] == [0.05, 0.95]


def test_a_model_is_named_or_follows_from_its_options(shell):
    assert resolved(shell, "--model kalman")["analysis"]["model"]["type"] == "kalman"
    assert resolved(shell, "--set model.l1_ratio=0.7")["analysis"]["model"]["type"] == "elastic_net"


def test_one_series_transform_leaves_the_suggestion_for_the_others(shell):
    mixed = pd.read_csv("banks.csv", index_col=0)
    mixed["Price"] = 100 + mixed["A"].shift(7, fill_value=0).add(0.3).cumsum()
    mixed.to_csv("mixed.csv")
    suggested = resolved(shell, "--auto", file="mixed.csv")["data"]["transforms"]
    changed = resolved(shell, "--auto --set transforms.BRK.B=diff", file="mixed.csv")["data"]["transforms"]
    assert suggested
    assert changed == suggested | {"BRK.B": "diff"}


def test_events_imply_the_bootstrap_which_takes_a_list_of_decompositions(shell):
    flags = "--auto --event 2019-10-01 --event a=b=2019-11-01 --decomposition orthogonal"
    analysis = resolved(shell, flags)["analysis"]
    assert analysis["kind"] == "bootstrap"
    assert analysis["window"]
    assert analysis["decompositions"] == ["orthogonal"]
    assert analysis["events"] == [{"name": "2019-10-01", "date": "2019-10-01"}, {"name": "a=b", "date": "2019-11-01"}]


def test_an_option_implies_its_kind_as_in_the_library(shell):
    assert resolved(shell, "--set market=A")["analysis"]["kind"] == "systemic_risk"
    assert "Unknown field" in shell("run banks.csv --dry-run --kind granger --set market=A").err


def test_each_flag_reaches_its_option(shell):
    data = "--series A,BRK.B --exogenous EUR=X --scale 0.5 --max-gap 9 --start 2019-02-01"
    analysis = "--lags bic --max-lags 2 --window 90 --tables total --tables average,pairwise --pairwise-every 2"
    request = resolved(shell, f"{data} {analysis}")
    wanted = {"series": ["A", "BRK.B"], "exogenous": ["EUR=X"], "scale": 0.5, "max_gap": 9, "start": "2019-02-01"}
    assert request["data"].items() >= wanted.items()
    wanted = {"lags": "bic", "max_lags": 2, "tables": ["total", "average", "pairwise"], "pairwise_every": 2}
    assert request["analysis"].items() >= wanted.items()


def test_events_turn_a_spec_of_connectedness_into_its_bootstrap(shell):
    spec = {"kind": "connectedness", "window": 100, "decomposition": "frequency"}
    analysis = resolved(shell, "--event 2019-10-01 --set decomposition.periods=[4]", spec)["analysis"]
    assert analysis["decompositions"] == [{"type": "frequency", "periods": [4]}]
    assert "events" in shell("run banks.csv --kind granger --event 2019-10-01").err.splitlines()[-1]
