"""Prices that are not adjusted for splits, beside a field that is. All data is simulated."""

import io

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.errors import InvalidInput
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.reading.layout.permanent_ids import check_same_ids
from spillnet.profiling.profile import Scope, profile_of
from spillnet.runtime.settings import Limits
from tests.support.files import codes, read
from tests.support.security_files import security_file

NOISE = np.random.default_rng(4).normal(size=(72, 4))
TOTAL = pd.DataFrame(
    60 * np.exp(0.05 * (NOISE[:, :3] + NOISE[:, 3:]).cumsum(axis=0)),
    pd.date_range("2011-01-31", periods=72, freq="ME"),
    ["71204", "73318", "80552"],
)
CRSP = {"PERMNO": "id", "date": "date", "PRC": "price"}
PLAIN = {"ticker": "id", "date": "date", "close": "price"}
COMPUSTAT = {"gvkey": "id", "datadate": "date", "ajexm": "divisor", "prccm": "price", "trfm": "reinvested"}
FILES = {
    "CRSP": (CRSP | {"RETX": "retx", "vwretd": "market", "RET": "ret", "CFACPR": "divisor"}, {"field": "ret"}),
    "Compustat": (COMPUSTAT, {"field": "close", "divide_by": "ajexm", "multiply_by": "trfm"}),
    "Compustat's returns": (COMPUSTAT | {"trt1m": "percent"}, {"field": "trt1m"}),
    "a multiplier": (PLAIN | {"adj_factor": "multiplier"}, {"field": "close", "multiply_by": "adj_factor"}),
    "an unknown title": (PLAIN | {"Rendite": "percent"}, {"field": "rendite"}),
    "a return index": (PLAIN | {"RI": "total"}, {"field": "ri"}),
}


def suggested(content, **scope):
    return profile_of(read(content).panel, Limits(), Scope(**scope)).suggested.data


def source_of(data):
    return {name: data[name] for name in ("field", "divide_by", "multiply_by") if name in data}


@pytest.mark.parametrize("name", FILES)
def test_the_suggestion_gives_the_total_returns(name):
    titles, options = FILES[name]
    content = security_file(TOTAL, **titles)
    data = suggested(content)
    assert source_of(data) == options
    prepared = prepare(read(content).panel, DataSpec(**data))
    returns = prepared.values / (100 if "percent" in titles.values() else 1)
    returns = np.expm1(returns) if data["transform"] == "log_return" else returns
    np.testing.assert_allclose(returns, TOTAL.pct_change()[1:], atol=1e-12)
    # The first row has no return.
    assert codes(prepared) == ([] if data["transform"] == "log_return" else ["empty_rows"])


@pytest.mark.parametrize("name", FILES)
def test_a_request_that_names_no_field_is_warned_and_told_the_way(name):
    titles, options = FILES[name]
    warnings = prepare(read(security_file(TOTAL, **titles)).panel, DataSpec(transform="log_return")).warnings
    (warning,) = [warning for warning in warnings if warning.code == "unadjusted_prices"]
    assert warning.is_grave
    assert '"71204" on 2012-09-30' in warning.message
    assert all(f"data.{option} to {field}" in warning.message for option, field in options.items() if field != "close")


@pytest.mark.parametrize(
    "others",
    [
        {"shares": "shares"},
        {"Change": "raw_change"},
        {"vwretd": "market"},
        {"ret": "market"},
        {"split factor": "event"},
    ],
    ids=str,
)
def test_look_alikes_adjust_nothing(others):
    content = security_file(TOTAL, **PLAIN | others)
    assert source_of(suggested(content)) == {"field": "close"}
    assert "unadjusted_prices" not in codes(prepare(read(content).panel, DataSpec(transform="log_return")))


def test_no_warning_where_no_split_reaches_the_sample():
    titles = FILES["CRSP"][0]
    calm = security_file(TOTAL, splits=(), **titles)
    assert source_of(suggested(calm)) == {"field": "ret"}
    assert not codes(prepare(read(calm).panel, DataSpec(transform="log_return")))
    panel = read(security_file(TOTAL, **titles)).panel
    assert not codes(prepare(panel, DataSpec(transform="log_return", start="2015-01-01")))


def test_crsps_codes_and_quoted_prices():
    table = pd.read_csv(io.BytesIO(security_file(TOTAL, **CRSP, RET="ret")), dtype={"RET": str})
    table.loc[[0, 72, 144, 10, 90], "RET"] = ["C", "C", "C", "B", "-99"]
    table.loc[30:34, "PRC"] *= -1
    content = table.to_csv(index=False)
    data = suggested(content)
    assert (data["field"], data["transform"]) == ("ret", "none")
    assert np.abs(prepare(read(content).panel, DataSpec(**data)).values).max() < 0.3


def test_simple_returns_are_compounded():
    content = security_file(TOTAL, **CRSP, RET="ret")
    prepared = prepare(read(content).panel, DataSpec(**suggested(content, frequency="quarterly")))
    np.testing.assert_allclose(prepared.values[1:], TOTAL[2::3].pct_change()[1:], atol=1e-12)


def test_a_field_or_a_transform_of_the_callers_keeps_to_the_prices():
    content = security_file(TOTAL, **FILES["CRSP"][0])
    by_factor = {"field": "close", "divide_by": "cfacpr"}
    assert source_of(suggested(content, field="PRC")) == by_factor
    data = spillnet.analyze(content, auto=True, kind="describe", transform="log_return").request["data"]
    assert by_factor.items() <= data.items()


def test_a_factor_holds_across_its_gaps_and_must_be_one():
    panel = read(security_file(TOTAL, **COMPUSTAT, trt1m="percent")).panel
    panel.fields["ajexm"][[0, 5, 6, 60]] = [[np.nan], [0], [np.nan], [np.nan]]
    prepared = prepare(panel, DataSpec(transform="simple_return", divide_by="ajexm", multiply_by="trfm"))
    np.testing.assert_allclose(prepared.values, TOTAL.pct_change()[1:], atol=1e-12)
    for field, words in (("trt1m", "positive factors"), ("close", "positive factors"), ("ajex", 'mean "ajexm"')):
        with pytest.raises(InvalidInput, match=words):
            prepare(panel, DataSpec(divide_by=field))


def crsp_table():
    """Daily, with a 5-for-4 split of AAA."""
    noise = np.random.default_rng(5).normal(size=(100, 4))
    returns = 0.01 * (noise[:, :3] + noise[:, 3:])
    prices = 50 * (1 + returns).cumprod(axis=0)
    prices[60:, 0] /= 1.25
    dates = pd.bdate_range("2021-01-04", periods=100).astype(str)
    return pd.concat(
        pd.DataFrame({"PERMNO": 101 + i, "date": dates, "TICKER": name, "PRC": prices[:, i], "RET": returns[:, i]})
        for i, name in enumerate(["AAA", "BBB", "CCC"])
    ).reset_index(drop=True)


def test_series_follow_the_permanent_id():
    table = crsp_table()
    clean = read(table.to_csv(index=False))
    assert (clean.panel.names, codes(clean)) == (("AAA", "BBB", "CCC"), [])
    table.loc[150:199, "TICKER"] = "NEW"
    renamed = read(table.to_csv(index=False))
    assert (renamed.panel.names, codes(renamed)) == (("AAA", "NEW", "CCC"), ["series_column_inferred"])
    np.testing.assert_array_equal(renamed.panel.values, clean.panel.values)
    reused = crsp_table().drop([*range(150, 250)]).replace("CCC", "BBB")
    panel = read(reused.to_csv(index=False)).panel
    assert panel.names == ("AAA", "BBB (102)", "BBB")
    assert np.isfinite(panel.values).sum(axis=0).tolist() == [100, 50, 50]
    check_same_ids(clean.panel, renamed.panel)
    with pytest.raises(InvalidInput, match="102 in the panel, and 103 in the file"):
        check_same_ids(clean.panel, panel)


def test_a_series_without_returns_hides_no_split():
    table = crsp_table()
    table.loc[200:, "RET"] = np.nan
    content = table.to_csv(index=False)
    panel = read(content).panel
    assert "unadjusted_prices" in codes(prepare(panel, DataSpec(transform="log_return")))
    prepared = prepare(panel, DataSpec(**suggested(content)))
    assert prepared.names == ("AAA", "BBB", "CCC")
    assert np.nanmax(np.abs(prepared.values)) < 0.1
    assert np.isfinite(prepared.values).all(axis=1).sum() >= 97


def test_a_delisting_return_is_mentioned():
    table = crsp_table()
    table.loc[199, "DLRET"] = -0.6
    reasons = profile_of(read(table.to_csv(index=False)).panel, Limits()).suggested.reasons
    assert any('-60% for "BBB"' in reason.reason for reason in reasons)


def test_a_halving_in_adjusted_returns_is_no_split():
    table = crsp_table()
    table.loc[180, "RET"] = -0.5
    prepared = prepare(read(table.to_csv(index=False)).panel, DataSpec(field="ret"))
    assert [jump["looks_like"] for jump in prepared.summary["suspect_jumps"]] == ["unknown"]
