"""The suggested monitor, fed through 2008 and 2009 as a vendor would, ends where one clean run does.

Here the nights on which nothing happens come in one file. `make simulations` sends each by itself.
"""

import numpy as np
import pandas as pd
import pytest

import spillnet
from tests.support.api import assert_same_tables, eventually
from tests.support.monitoring import codes
from tests.support.shared import dataset

pytestmark = [pytest.mark.faults, pytest.mark.timeout(900)]

RULES = [
    {"name": "high", "above": 86, "crossing_only": True},
    {"name": "jump", "type": "change", "above": 0.3, "below": -0.3},
    {"name": "unusual", "type": "change", "windows": 5, "above_percentile": 99},
    {"name": "leader", "table": "directional", "column": "net", "above": 60},
]
LISTING = "2008-04-01"
# By night: what is wrong with its file, the warning for that, and after how many nights the right one comes.
SLIPS = {
    "2008-02-12": (lambda row, before: row.assign(JPM=100 * row["JPM"]), "suspect_jump", 3),
    "2008-05-19": (lambda row, before: before.set_axis(row.index), "repeated_row", 1),
    "2008-08-05": (lambda row, before: row.assign(BK=row["BK"] / 2), "suspect_jump", 1),
    "2008-10-09": (lambda row, before: row.drop(columns=["GS", "MS"]), "series_absent", 2),
    "2009-08-11": (lambda row, before: row.assign(WFC=0.0), "invalid_values", 30),
}
MISTYPED = "2009-06-15"
OUTAGE = slice("2009-02-02", "2009-02-20")
BLANK = ["2008-07-03", "2009-11-27"]
# The crash, the first nights after the outage, the holiday and the split, and the last.
ALSO_BY_THEMSELVES = ["2008-09-15", "2008-09-17", "2009-01-30", "2009-02-23", "2009-04-28", "2009-10-01", "2009-12-31"]
KILLS = {"2008-03-17": "worker", "2008-09-16": "worker", "2009-03-09": "serve"}


def truth():
    prices = dataset("us_financials_prices.csv")[:"2009"].drop(pd.to_datetime(BLANK))
    prices.loc["2009-04-27":"2009-05-01", ["AXP", "COF"]] = np.nan  # Their market is closed.
    prices.loc["2009-10-01":, "USB"] /= 2  # A split that is never adjusted.
    listed = prices.pop("STT")[LISTING:]
    return prices.assign(STT=listed)


def kill(hooked, victim):
    """While a run is under way, or waits."""
    if victim == "worker":
        hooked.worker_children()[0].kill()
    else:
        hooked.supervisor.process("serve").kill()
        hooked.supervisor.stop("serve")
        hooked.start_api()


def test_two_years(hooked):
    feed_two_years(hooked, every_night=False)


def feed_two_years(hooked, every_night):
    client, prices = hooked.client, truth()
    panel = client.upload(prices[:"2007"].drop(columns="STT"))
    suggested = client.profile(panel).suggested
    monitor = client.create_monitor(panel, suggested.analysis, suggested.data, RULES, watches_new_series=True)
    runs = [monitor.last_job.id]
    client.wait(runs[0])
    first_bytes = client.storage().stored_bytes

    def send(rows, **options):
        appended = client.append(panel, rows.to_csv().encode(), **options)
        runs.extend(appended.job_ids)
        return appended

    corrections = {}
    nights = prices["2008":].index.union(pd.to_datetime(BLANK))
    eventful = nights.isin(pd.to_datetime([*SLIPS, *BLANK, *KILLS, *ALSO_BY_THEMSELVES, LISTING, MISTYPED]))
    held_back = []
    for number, night in enumerate(nights):
        date, previous = f"{night:%Y-%m-%d}", runs[-1]
        held_back += [] if OUTAGE.start <= date <= OUTAGE.stop else [night]
        if not (every_night or eventful[number : number + 2].any() or number in corrections) or not held_back:
            continue
        row = prices.reindex(held_back).drop(columns="STT" if date < LISTING else [])
        held_back = []
        if date in SLIPS:
            spoil, code, delay = SLIPS[date]
            assert codes(send(spoil(row, prices[:night][-2:-1][row.columns]))) == [code]
            corrections[number + delay] = row
        elif date in BLANK:
            assert send(row).job_ids == []
        else:
            if date == MISTYPED:
                mistyped = send(row.set_axis([night.replace(year=2090)]))
                assert "far_date" in codes(mistyped)
                runs.extend(client.undo_append(mistyped).job_ids)
            if "skipped_dates" in codes(send(row, new_series=date == LISTING)):
                corrections[number + 1] = prices[OUTAGE]
        if date in KILLS:
            kill(hooked, KILLS[date])
        if number in corrections:
            send(corrections.pop(number), restate=True)
        # The next file is read while tonight's run is under way.
        client.wait(previous)
        if night.day == 17 or date in ALSO_BY_THEMSELVES:
            client.wait(runs[-1])
            latest = client.latest(monitor)
            # The first return after the outage spans a hole, and is left out until the missing rows come.
            is_after_outage = date == "2009-02-23"
            assert (latest.health, latest.date) == (("behind", "2009-01-30") if is_after_outage else ("current", date))
    for run in runs[-3:]:
        client.wait(run)
    assert not corrections
    assert not list(client.jobs(status="failed"))

    clean = spillnet.analyze(prices, suggested.analysis, suggested.data | {"series": list(prices)})
    assert [(one["entered"], one["left"]) for one in clean.summary["membership_changes"]] == [
        ([], ["LEH"]),
        (["STT"], []),
    ]
    assert_same_tables(dict(client.fetch(monitor)), dict(clean))
    assert client.result(monitor).summary == clean.summary
    expected = clean.backtest(RULES).table("alerts", start="2007-12-31")
    alerts = list(client.alerts(monitor, limit=500))
    active = sorted((alert.date, alert.rule, alert.message) for alert in alerts if alert.status == "active")
    assert active == sorted(
        zip(expected["date"].dt.strftime("%Y-%m-%d"), expected["rule"], expected["message"], strict=True)
    )
    assert any("2008-09-16" <= date <= "2008-12-31" for date, _, _ in active)
    assert len(alerts) > len(active)

    def receiver_agrees():
        events = sorted(
            (one for one in hooked.events if one["type"].startswith("alert.")), key=lambda one: one["timestamp"]
        )
        return {one["data"]["id"]: one["data"]["status"] for one in events} == {
            str(one.id): one.status for one in alerts
        }

    eventually(receiver_agrees)
    share = (client.storage().stored_bytes - first_bytes) / max(len(nights), len(runs) - 1) / first_bytes
    print(f"{len(runs) - 1} appends, {share:.2%} a night of a full run; {len(active)} of {len(alerts)} alerts stand.")
    assert share < 0.02
