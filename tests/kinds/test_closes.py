"""Markets that close at different times: the warning, and `data.closes`."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import spillnet
from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.models.synchronising import LAGS, synchronised
from spillnet.runtime.settings import Limits
from spillnet.toolkit.checks.asynchrony import seeming_zones
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.shared import shared_path
from tests.support.vendors import around_the_clock, firms, open_and_close, prepared
from tests.support.work import plainest, work_of

HOURS = [6, 6, 16, 16, 21, 21]
TIMES = {f"s{at}": f"{hour:02}:00 UTC" for at, hour in enumerate(HOURS)}
SEEN, AT_ONCE = around_the_clock(np.random.default_rng(0), 1000, HOURS, np.ones(6))
RETURNS = {"transform": "log_return"}


def nets(frame, **options):
    return spillnet.analyze(frame, tables=["directional"], **options)["directional"]["net"]


def codes(frame, analysis=None, **data):
    return [warning.code for warning in work_of(frame, analysis or {}, data).plan(Limits()).warnings]


def test_it_is_the_plain_recipe():
    def left(targets, regressors):
        return targets - regressors @ np.linalg.lstsq(regressors, targets)[0]

    returns, zones = SEEN.to_numpy()[:300], np.array(HOURS)
    shocks = VAR(returns).fit(LAGS).resid
    expected = returns.copy()
    for zone in (6, 16):
        news = left(shocks[:, zones > zone], shocks[:, zones <= zone])
        regressors = np.column_stack([np.ones(len(news) - 1), news[:-1]])
        slopes = np.linalg.lstsq(regressors, returns[LAGS + 1 :, zones == zone])[0][1:]
        expected[LAGS:, zones == zone] += np.diff(news, axis=0, prepend=0) @ slopes
    np.testing.assert_allclose(synchronised(returns[None], zones)[0], expected, atol=1e-7)


def test_the_open_close_placebo_loses_its_false_leaders():
    closes, mixed, times = open_and_close()
    truth = nets(closes, **RETURNS)
    assert np.sqrt(((nets(mixed, **RETURNS) - truth) ** 2).mean()) > 20
    assert np.sqrt(((nets(mixed, closes=times, **RETURNS) - truth) ** 2).mean()) <= 3


def test_volatilities_lose_theirs():
    seen, _ = around_the_clock(np.random.default_rng(1), 3000, HOURS, np.ones(6), volatility=True)
    assert nets(seen, lags=2).abs().max() > 30
    assert nets(seen, lags=2, closes=TIMES).abs().max() <= 6
    assert "asynchronous_closes" in codes(np.exp(seen), transform="log")


@pytest.mark.parametrize("volatility", [False, True])
def test_a_window_uses_no_later_row_and_no_neighbour(volatility, monkeypatch):
    seen, _ = around_the_clock(np.random.default_rng(2), 260, HOURS, np.ones(6), volatility)
    options = {"window": 200, "closes": TIMES, "tables": ["total", "pairwise"]}
    longer = spillnet.analyze(seen, **options)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.002")
    shorter = spillnet.analyze(seen[:230], **options)
    assert_same_tables(shorter.tables, {name: rows[: len(shorter[name])] for name, rows in longer.tables.items()})


def test_times_groups_and_places_say_the_same():
    groups = {"Asia": ["s0", "s1"], "Europe": ["s2", "s3"]}
    local = {"Asia": "15:00 Asia/Tokyo", "s2": "16:30 Europe/London", "Europe": "17:30 Europe/Berlin"}
    local |= dict.fromkeys(["s4", "s5"], "16:00 America/New_York")
    places = {name: 1 + at // 2 for at, name in enumerate(SEEN)}
    expected = nets(SEEN, closes=TIMES)
    assert nets(SEEN, closes=local, groups=groups).equals(expected)
    assert nets(SEEN, closes=places).equals(expected)
    assert nets(SEEN, closes=dict.fromkeys(SEEN, "16:00 UTC")).equals(nets(SEEN))


@pytest.mark.parametrize(
    ("closes", "words"),
    [
        (TIMES | {"s0": "15:00 Asia/Tokio"}, "Asia/Tokyo"),
        (TIMES | {"s0": "3pm"}, "a time and its zone"),
        (TIMES | {"s0": "15:00"}, "no time zone"),
        (TIMES | {"s0": 1}, "not both"),
        (TIMES | {"s9": "15:00 UTC"}, '"s9"'),
        ({"s0": "15:00 UTC"}, 'no time for "s1"'),
    ],
)
def test_bad_closes_are_refused(closes, words):
    with pytest.raises(InvalidInput, match=words):
        spillnet.analyze(SEEN, closes=closes)


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_takes_it_or_refuses_it(kind):
    analysis = plainest(kind, SEEN)
    if kind in (
        "connectedness",
        "bootstrap",
        "granger",
        "density",
        "orderings",
        "attribution",
        "breaks",
        "sensitivity",
    ):
        assert "asynchronous_closes" in codes(SEEN, analysis)
        assert "asynchronous_closes" not in codes(SEEN, analysis, closes=TIMES)
    else:
        with pytest.raises(InvalidInput, match="cannot synchronise"):
            codes(SEEN, analysis, closes=TIMES)


def test_closes_in_the_wrong_order_are_warned_of():
    assert "asynchronous_closes" in codes(SEEN, closes=dict(zip(TIMES, reversed(TIMES.values()), strict=True)))


def test_an_outlier_is_blamed_on_its_own_row():
    frame = SEEN[:200].copy()
    frame.iloc[-1, 2] = 30
    (warning,) = (one for one in spillnet.analyze(frame, closes=TIMES).warnings if one.code == "influential_row")
    assert f"row of {frame.index[-1].date()}" in warning.message


def test_a_filter_refuses_it_and_the_suggestion_spares_it():
    with pytest.raises(InvalidInput, match="cannot synchronise"):
        codes(SEEN, {"model": "kalman"}, closes=TIMES)
    assert not spillnet.analyze(SEEN[:300], model="kalman", auto=True).request["data"]["closes"]


def test_granger_and_the_bootstrap_find_no_lead_once_synchronised():
    raw, mended = (spillnet.analyze(SEEN, kind="granger", window=None, **own) for own in ({}, {"closes": TIMES}))
    assert raw.summary["linked_percent"] > 25 > 10 >= mended.summary["linked_percent"]
    assert raw.summary["any_link_p_value"] < 1 < 10 < mended.summary["any_link_p_value"]
    bootstrap = {"kind": "bootstrap", "seed": 1, "replications": 200}
    raw, mended = (spillnet.analyze(SEEN[:400], **bootstrap, **own)["directional"] for own in ({}, {"closes": TIMES}))
    assert raw["net_q_value"].min() < 1 < 5 < mended["net_q_value"].min()


def test_the_warning_orders_the_world_and_the_suggestion_acts_on_it():
    world = pd.read_csv(shared_path("field/world_indices.csv"), index_col="date", parse_dates=True)
    (warning,) = (one for one in spillnet.analyze(world, **RETURNS).warnings if one.code == "asynchronous_closes")
    assert warning.is_grave
    assert warning.message.startswith('"spx" seems to close later than "dax" and "ftse", and "dax" and "ftse" seem')
    result = spillnet.analyze(world, auto=True, step=50, adjust=False)
    assert result.summary["data"]["closes"]["zones"] == [["nikkei"], ["dax", "ftse"], ["spx"]]
    assert "asynchronous_closes" not in [one.code for one in result.warnings]


@pytest.mark.parametrize("rows", [61, 125, 250, 1000])
def test_it_is_quiet_on_one_markets_series(rows):
    prices = firms()
    for first in range(0, len(prices) - rows, 150):
        assert len(seeming_zones(prepared(prices[first : first + rows], **RETURNS))) == 1


def test_it_is_quiet_where_a_series_really_leads_for_a_while():
    assert "asynchronous_closes" not in codes(simulated_banks())
    assert "asynchronous_closes" not in codes(AT_ONCE)


def test_it_is_quiet_on_vars_whose_leads_are_true():
    frames = [twins.as_frame(twins.simulate_var(seed, 500, 2 + seed % 5)) for seed in range(100)]
    assert sum(len(seeming_zones(prepared(frame))) > 1 for frame in frames) <= 2


def test_a_monitor_extends_its_synchronised_windows(api):
    panel = api.upload(SEEN[:230])
    request = {"panel_id": panel["id"], "data": {"closes": TIMES}, "analysis": {"kind": "connectedness", "window": 200}}
    monitor = api.post("/v1/monitors", json=request).raise_for_status().json()
    api.succeed(monitor["last_job"])
    (run,) = api.append(panel, SEEN[230:240])["job_ids"]
    assert api.succeed(api.ok(f"/v1/jobs/{run}"))["reused_windows"] == 31
    expected = spillnet.analyze(SEEN[:240], window=200, closes=TIMES)["total"]["total"]
    np.testing.assert_allclose(api.table(monitor, "total")["total"], expected, rtol=1e-9)
