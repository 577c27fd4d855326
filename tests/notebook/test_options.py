"""The keywords of `analyze`."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.notebook.analysis import _suggested
from spillnet.panels.reading.reader import read_frame
from spillnet.requests.keywords import question_of
from spillnet.runtime.settings import Limits
from tests.support.shared import ROOT

BANKS = simulated_banks().iloc[:300, :4]


@pytest.mark.parametrize(
    ("model", "suggested"), [("ols", {"lags", "window"}), ("kalman", {"lags"}), ("tvp_var", {"lags"}), ("dcc", set())]
)
def test_auto_suggests_no_option_that_the_model_has_no_use_for(model, suggested):
    reasons = spillnet.analyze(BANKS, model=model, auto=True).reasons
    assert {reason.field.removeprefix("analysis.") for reason in reasons} & {"lags", "window"} == suggested


@pytest.mark.parametrize(
    ("model", "missing"), [("kalman", "per_window"), ("tvp_var", "drop_rows"), ("dcc", "drop_rows")]
)
def test_auto_leaves_no_gaps_for_a_model_that_takes_none(model, missing):
    result = spillnet.analyze(BANKS.assign(Birch=BANKS["Birch"][:220]), model=model, auto=True)
    assert result.request["data"]["missing"] == missing


def test_auto_keeps_series_with_another_role_out_of_the_network():
    frame = BANKS.assign(Index=100 * np.exp(simulated_banks()["Oak"].cumsum() / 100), Debt=np.arange(300.0) + 100)
    amounts = dict.fromkeys(BANKS.columns[1:], "Debt")
    options = {"market": "Alder", "states": ["Index", "Alder"], "debt": amounts, "market_value": amounts}
    request, reasons = _suggested(read_frame(frame, Limits()), question_of(None, None, options), Limits())
    assert request.data.series == list(BANKS)
    assert request.data.transforms == {"Index": "log_return"}
    assert 'the state "Index"' in reasons[-1].reason


def test_short_forms_and_pythons_own_values():
    short = spillnet.analyze(
        BANKS,
        model="kalman",
        decomposition="orthogonal",
        transform="diff",
        series=BANKS.columns[:3],
        lags=np.int64(2),
        start=pd.Timestamp("2019-02-01"),
        end=date(2019, 12, 31),
        tables="total",
    )
    analysis = {"model": {"type": "kalman"}, "decomposition": {"type": "orthogonal"}, "lags": 2, "tables": ["total"]}
    data = {"transform": "diff", "series": ["Alder", "Birch", "Cedar"], "start": "2019-02-01", "end": "2019-12-31"}
    assert short.request == spillnet.analyze(BANKS, analysis, data).request


@pytest.mark.parametrize(
    ("events", "name"),
    [("2020-01-15", "2020-01-15"), ({"A": date(2020, 1, 15)}, "A"), ([{"name": "A", "date": "2020-01-15"}], "A")],
)
def test_events_ask_for_their_test(events, name):
    result = spillnet.analyze(BANKS, window=200, events=events, decomposition="orthogonal", leads=[1], replications=20)
    assert result["events"][["event", "decomposition"]].to_numpy().tolist() == [[name, "orthogonal"]]
    assert result.request["analysis"]["scope"] == "events"


@pytest.mark.parametrize(
    ("keywords", "meant"),
    [
        ({"windw": 100}, "window"),
        ({"transfrom": "diff"}, "transform"),
        ({"date_colum": "date"}, "date_column"),
        ({"nfore": 10}, "horizon"),
        ({"transform": "logdiff"}, "log_return"),
        ({"njobs": 2}, "n_jobs"),
        ({"model": "kalmann"}, "kalman"),
        ({"transform": "log_retrun"}, "log_return"),
        ({"layout": "wid"}, "wide"),
        ({"kind": "bootstrapp", "auto": True}, "bootstrap"),
    ],
)
def test_did_you_mean(keywords, meant):
    with pytest.raises(spillnet.SpillnetError, match=f'Did you mean "{meant}"') as caught:
        spillnet.analyze(BANKS, **keywords)
    assert caught.value.code == "invalid_request"


def test_quantiles_beside_the_model_are_its_own():
    result = spillnet.analyze(BANKS, model="quantile", quantiles=[0.1])
    assert result["total"]["quantile"].tolist() == [0.1]


def test_a_kind_in_place_of_the_analysis_is_refused_in_words():
    with pytest.raises(spillnet.SpillnetError, match='kind="bootstrap"'):
        spillnet.analyze(BANKS, "bootstrap")


@pytest.mark.packaging
def test_a_type_checker_knows_the_keywords_and_takes_all_that_were_released(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        "import spillnet, tests.notebook.released_keywords\n"
        'spillnet.analyze("a.csv", model="kalman", transform="diff", sheet="x").spillover_table("2020-01-01")\n'
        'spillnet.analyze("a.csv", windw=200)\n'
        'spillnet.analyze("a.csv", transform="dif")\n'
    )
    checked = subprocess.run([sys.executable, "-m", "mypy", program], cwd=ROOT, capture_output=True, text=True)
    errors = [line for line in checked.stdout.splitlines() if ": error" in line]
    assert [line.split(":")[1] for line in errors] == ["3", "4"], errors
