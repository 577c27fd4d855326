"""Monitors and their alerts in the terminal."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from spillnet.cli.assignments import PARTS
from spillnet.cli.display import local_time, print_json, say, show_warnings
from spillnet.cli.finding import short
from spillnet.cli.listings import show_list
from spillnet.cli.result_display import print_rows
from spillnet.resources import Alert, Explanation, HealthFacts, Latest, Leader, Monitor, MonitorVersion
from spillnet.specs import counted, listed


def show_monitors(monitors: Iterable[Monitor], limit: int, as_json: bool) -> None:
    def facts(monitor: Monitor) -> dict[str, str]:
        return {
            "id": short(monitor.id),
            "health": monitor.health,
            "kind": monitor.request["analysis"]["kind"],
            "rules": str(len(monitor.rules)),
            "name": monitor.name,
            "reason": monitor.health_reason or "",
        }

    show_list("monitors", monitors, limit, as_json, facts)


def show_monitor(monitor: Monitor, as_json: bool) -> None:
    if as_json:
        print_json(monitor.model_dump(mode="json"))
        return
    run = monitor.last_job
    later = ", and any that the panel gets" if monitor.watches_new_series else ""
    facts = [
        ("id", str(monitor.id)),
        ("name", monitor.name),
        ("version", str(monitor.version)),
        ("health", _health(monitor)),
        ("last run", f"{short(run.id)}, {run.status}, {local_time(run.created_at)}" if run else "none"),
        ("series", listed(monitor.request["data"]["series"]) + later),
        *((part, _compact({**monitor.request[part], "series": None})) for part in PARTS),
        *(("rule", _compact(rule)) for rule in monitor.rules),
    ]
    for name, value in facts:
        say(f"{name:<10}{value}")
    show_warnings(monitor.warnings)


def show_latest(latest: Latest, as_json: bool) -> None:
    if as_json:
        print_json(latest.model_dump(mode="json"))
        return
    say(f"Health: {_health(latest)}")
    if latest.total is not None:
        change = "" if latest.change is None else f", {latest.change:+z.1f} since {latest.previous_date}"
        floor = "" if latest.floor is None else f" The noise floor is {latest.floor:.1f}%."
        at = "" if latest.quantile is None else f" at quantile {latest.quantile:g}"
        say(f"Total connectedness{at} is {latest.total:.1f}% on {latest.date}{change}.{floor}")
        if latest.adjusted is not None:
            band = f"{latest.adjusted_lower:.1f} to {latest.adjusted_upper:.1f}"
            say(f"Adjusted for noise it is {latest.adjusted:.1f}%, with a band of {band}.")
    elif latest.headline and latest.headline.rows:
        rows = latest.headline.rows
        print_rows(latest.headline.table, list(rows[0]), [list(row.values()) for row in rows])
    for role, leaders in (("transmitters", latest.transmitters), ("receivers", latest.receivers)):
        if leaders:
            say(f"Net {role}: {listed(map(_leader, leaders))}.")
    say(f"{counted(len(latest.open_alerts), 'open alert')}, of {latest.active_alerts:,} active.")
    for alert in latest.open_alerts:
        say(
            " ".join(
                [f"{alert.rule}: {alert.message}", *(alert.explanation.sentences[1:3] if alert.explanation else ())]
            )
        )
    show_warnings(latest.warnings)


def show_explanation(explanation: Explanation, as_json: bool) -> None:
    if as_json:
        print_json(explanation.model_dump(mode="json"))
        return
    for sentence in explanation.sentences:
        say(sentence)
    show_warnings(explanation.warnings)


def show_alerts(alerts: Iterable[Alert], limit: int, as_json: bool) -> None:
    def facts(alert: Alert) -> dict[str, str]:
        revised = f"{alert.raised_value:.4g}" if alert.raised_value not in (None, alert.value) else ""
        return {
            "date": alert.date,
            "rule": alert.rule,
            "status": alert.status,
            "raised at": revised,
            "message": alert.message,
        }

    show_list("alerts", alerts, limit, as_json, facts)


def show_versions(versions: Sequence[MonitorVersion], limit: int, as_json: bool) -> None:
    """versions: newest first."""
    changes = {later.version: ", ".join(_changes(earlier, later)) for later, earlier in pairwise(versions)}

    def facts(one: MonitorVersion) -> dict[str, str]:
        return {
            "version": str(one.version),
            "made": local_time(one.created_at),
            "changed": changes.get(one.version, ""),
        }

    show_list("versions", versions, limit, as_json, facts)


def _changes(earlier: MonitorVersion, later: MonitorVersion) -> Iterator[str]:
    for name in ("name", "labels", "rules", "watches_new_series"):
        if getattr(earlier, name) != getattr(later, name):
            yield name
    for part in PARTS:
        yield from (
            f"{part}.{name}" for name, value in later.request[part].items() if earlier.request[part].get(name) != value
        )


def _health(facts: HealthFacts) -> str:
    return f"{facts.health}. {facts.health_reason}" if facts.health_reason else facts.health


def _leader(leader: Leader) -> str:
    return f"{leader.series} ({leader.net:+.1f})"


def _compact(options: dict[str, object]) -> str:
    """Without what is unset."""
    return json.dumps(
        {name: value for name, value in options.items() if value not in (None, [], {}) and value is not False},
        ensure_ascii=False,
    )
