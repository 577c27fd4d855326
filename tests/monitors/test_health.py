"""A monitor goes on, or says that it has stopped. The prices are simulated."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spillnet
from tests.support.api import assert_same_tables, eventually, problem
from tests.support.monitoring import ALWAYS, HOLDING, PRICES, RETURNS, codes, day, extend, watch
from tests.support.openapi import check_delivery

DELISTED = PRICES.assign(Birch=PRICES["Birch"].iloc[:205]).fillna(0)
LISTED = PRICES.drop(columns="Birch").assign(Birch=PRICES["Birch"].iloc[200:])


def events_of(hooked, monitor, type, count):
    def arrived():
        found = [one for one in hooked.events if (one["type"], one["data"]["monitor_id"]) == (type, str(monitor.id))]
        return len(found) >= count and sorted(found, key=lambda one: one["timestamp"])

    found = eventually(arrived)
    for event in found:
        check_delivery(event)
    return [event["data"] for event in found]


def metric(hooked, health):
    (line,) = (line for line in hooked.api.get("/metrics").text.splitlines() if f'health="{health}"' in line)
    return float(line.split()[-1])


def test_a_monitor_that_stops_at_a_delisting_says_so_and_catches_up_once_it_is_changed(hooked):
    client = hooked.client
    panel, monitor = watch(client, DELISTED[:200], {"window": 100}, RETURNS | {"holiday_limit": 3}, ALWAYS)
    extend(client, panel, DELISTED[200:205])
    assert (client.monitor(monitor).health, client.monitor(monitor).health_reason) == ("current", None)
    extend(client, panel, DELISTED[205:210])
    latest = client.latest(monitor)
    assert (latest.health, latest.date, metric(hooked, "behind")) == ("behind", day(204), 1)
    assert all(words in latest.health_reason for words in (day(204), day(209), '"Birch"', "per_window"))
    ended = events_of(hooked, monitor, "job.succeeded", 3)[-1]
    assert (ended["last_date"], [one["code"] for one in ended["grave_warnings"]]) == (day(204), ["latest_withheld"])

    earlier = list(client.alerts(monitor))
    changed = client.change_monitor(monitor, data={"missing": "per_window"}, analysis={"window": 120})
    client.wait(changed.last_job)
    assert (client.monitor(monitor).health, metric(hooked, "behind")) == ("current", 0)
    alerts = list(client.alerts(monitor))
    assert (alerts[5:], [alert.date for alert in alerts[:5]]) == (earlier, [day(row) for row in range(209, 204, -1)])
    clean = spillnet.analyze(DELISTED[:210], window=120, **HOLDING)
    assert_same_tables(dict(client.fetch(monitor)), dict(clean))
    told = events_of(hooked, monitor, "monitor.health_changed", 2)
    assert [(one["previous_health"], one["health"]) for one in told] == [("current", "behind"), ("behind", "current")]


def test_a_failing_a_canceled_and_an_overdue_run(hooked):
    client = hooked.client
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS | {"missing": "error"})
    with pytest.raises(spillnet.SpillnetError):
        extend(client, panel, PRICES[200:201].assign(Birch=np.nan))
    assert '"Birch" has no value' in client.latest(monitor).health_reason
    assert (client.monitor(monitor).health, metric(hooked, "failing")) == ("failing", 1)
    extend(client, panel, PRICES[200:201])

    (child,) = hooked.worker_children()
    child.suspend()
    try:
        (run,) = client.append(panel, PRICES[201:202]).job_ids
        assert (client.latest(monitor).health, metric(hooked, "behind")) == ("behind", 0)
        assert "not finished" in events_of(hooked, monitor, "monitor.health_changed", 3)[-1]["health_reason"]
        assert client.run_monitor(monitor).id == run
        client.cancel(run)
    finally:
        child.resume()
    assert "was canceled" in client.monitor(monitor).health_reason
    client.wait(client.run_monitor(monitor))
    told = events_of(hooked, monitor, "monitor.health_changed", 4)
    assert [one["health"] for one in told] == ["failing", "current", "behind", "current"]


def test_a_stale_rule_alerts_once_for_each_silence(hooked):
    client = hooked.client
    rule = {"name": "silent", "type": "stale", "hours": 1}
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS | {"series": ["Alder", "Cedar"]}, [rule])

    def two_hours_pass():
        hooked.sql(
            f"UPDATE monitors SET fed_at = fed_at - interval '2 hours', check_at = now() WHERE id = '{monitor.id}'"
        )

    assert client.latest(monitor).open_alerts == []
    two_hours_pass()
    (told,) = events_of(hooked, monitor, "alert.raised", 1)
    assert (told["date"], round(told["value"])) == (day(199), 2)
    extend(client, panel, PRICES[200:201][["Birch"]])  # It is not watched.
    assert [str(alert.id) for alert in client.latest(monitor).open_alerts] == [told["id"]]
    extend(client, panel, PRICES[200:201])
    assert client.latest(monitor).open_alerts == []
    client.change_monitor(monitor, [rule | {"hours": 1 / 3600}])
    assert [one["date"] for one in events_of(hooked, monitor, "alert.raised", 2)] == [day(199), day(200)]


def test_a_retraction_is_an_event(hooked):
    client = hooked.client
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS, ALWAYS)
    extend(client, panel, PRICES[200:201])
    client.undo_append(panel)
    (told,) = events_of(hooked, monitor, "alert.retracted", 1)
    assert (told["id"], told["status"]) == (events_of(hooked, monitor, "alert.raised", 2)[-1]["id"], "retracted")


@pytest.mark.parametrize(
    ("frame", "analysis", "data", "reason"),
    [
        (PRICES[:208], {"step": 10}, {}, None),
        (PRICES[:208], {"window": 30}, {"frequency": "weekly"}, None),
        (PRICES[:208], {}, {"end": day(203)}, "Remove data.end"),
        (PRICES[:208].assign(Elm=PRICES["Elm"].iloc[:203]), {}, {}, '"Elm"'),
        (PRICES[:208].assign(Elm=PRICES["Elm"].iloc[:203]), {}, HOLDING, None),
        (PRICES[:200].reindex(PRICES.index[:202]).assign(Elm=PRICES["Elm"]), {}, {"series": ["Alder", "Birch"]}, None),
        (
            PRICES[:200].reindex(PRICES.index[:230]).assign(Elm=PRICES["Elm"]),
            {},
            {"series": ["Alder", "Birch"]},
            "all end",
        ),
        (DELISTED[:210], {}, HOLDING | {"series": ["Alder", "Birch"]}, "Fewer than two"),
    ],
)
def test_behind_is_said_only_where_a_result_is_missing(client, frame, analysis, data, reason):
    _, monitor = watch(client, frame, {"window": 100} | analysis, RETURNS | data)
    found = client.monitor(monitor)
    assert (found.health, reason is None or reason in found.health_reason) == ("behind" if reason else "current", True)


def test_the_suggestion_goes_on_through_a_delisting_though_the_history_has_a_few_gaps(client):
    frame = DELISTED.copy()
    frame.iloc[50, 0] = np.nan
    suggested = client.profile(client.upload(frame[:200])).suggested
    panel, monitor = watch(client, frame[:200], suggested.analysis, suggested.data)
    for stop, is_held in ((206, True), (207, False)):
        extend(client, panel, frame[:stop])
        latest = client.latest(monitor)
        assert (latest.health, latest.date, latest.provisional) == ("current", day(stop - 1), is_held)
    assert client.table(monitor, "windows")["n_series"].tail(3).tolist() == [5, 4, 4]


def test_a_new_listing_enters_once_it_has_a_window_and_no_window_is_computed_again(client):
    panel, monitor = watch(client, LISTED[:200].drop(columns="Birch"), {"window": 100}, HOLDING)
    assert monitor.watches_new_series
    for first, stop in ((200, 203), (203, 298), (298, 305)):
        assert extend(client, panel, LISTED[first:stop], new_series=True).reused_windows == first - 100
        clean = spillnet.analyze(LISTED[:stop], window=100, **HOLDING)
        assert_same_tables(dict(client.fetch(monitor)), dict(clean))
    assert client.result(monitor).summary["membership_changes"] == [
        {"date": day(300), "entered": ["Birch"], "left": []}
    ]


@pytest.mark.parametrize(
    ("data", "words"), [(HOLDING | {"series": ["Alder", "Cedar"]}, "fixed list"), (RETURNS, "would lose its history")]
)
def test_an_append_says_that_a_new_series_is_not_watched(client, data, words):
    panel, monitor = watch(client, LISTED[:200].drop(columns="Birch"), {"window": 100}, data)
    appended = client.append(panel, LISTED[200:203], new_series=True)
    assert (codes(appended), words in appended.warnings[0].message) == (["series_not_watched"], True)
    assert "Birch" not in client.wait(appended.job_ids[0]).request["data"]["series"]
    client.change_monitor(monitor, data={"series": None, "missing": "per_window"})
    assert extend(client, panel, LISTED[203:204]).request["data"]["series"] == list(LISTED)


def test_a_new_series_that_cannot_be_analysed_stops_nothing(client):
    data = HOLDING | {"series": ["Alder", "Cedar"]}
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, data, watches_new_series=True)
    run = extend(
        client,
        panel,
        PRICES[:201].assign(Flow=PRICES["Elm"].diff(), Oak=PRICES["Elm"][::-1].to_numpy()[:201]),
        new_series=True,
    )
    assert run.request["data"]["series"] == ["Alder", "Cedar", "Oak"]
    warning, *_ = client.latest(monitor).warnings
    assert (warning.code, warning.series, "looks like returns" in warning.message) == (
        "series_not_watched",
        ["Flow"],
        True,
    )


def test_each_change_is_a_version_and_if_match_keeps_a_colleagues_rules(api, client):
    _, monitor = watch(client, PRICES[:200], {"window": 100, "lags": 2}, RETURNS)
    url = monitor.links.self
    seen = {"If-Match": api.get(url).headers["ETag"]}
    with ThreadPoolExecutor(4) as pool:
        saves = list(
            pool.map(lambda n: api.patch(url, json={"rules": [{"name": f"r{n}", "above": 90}]}, headers=seen), range(4))
        )
    assert sorted(save.status_code for save in saves) == [200, 412, 412, 412]
    assert "version 2" in problem(api.delete(url, headers=seen), 412, "version_mismatch")

    same = client.change_monitor(monitor, **client.monitor(monitor).request, if_version=2)
    assert (same.version, same.last_job.id, same.watches_new_series) == (2, monitor.last_job.id, True)
    changed = client.change_monitor(monitor, analysis={"lags": None}, data={"series": ["Alder", "Elm"]})
    assert (changed.version, changed.request["data"]["transform"], changed.watches_new_series) == (
        3,
        "log_return",
        False,
    )
    assert client.wait(changed.last_job).reused_windows == 0
    versions = [
        (one.version, one.request["analysis"]["lags"], len(one.rules)) for one in client.monitor_versions(monitor)
    ]
    assert versions == [(3, 1, 1), (2, 2, 1), (1, 2, 0)]
    for change, words in (
        ({"analysis": {"windw": 50}}, 'Did you mean "window"'),
        ({"data": {"repare": None}}, 'Did you mean "repair"'),
        ({"analysis": {"window": None}}, "rolling"),
        ({"analysis": {"tables": ["windows"]}}, "not kept"),
        ({"data": {"series": ["Oak"]}}, "Oak"),
    ):
        with pytest.raises(spillnet.SpillnetError, match=words):
            client.change_monitor(monitor, **change)
    assert client.monitor(monitor).version == 3
