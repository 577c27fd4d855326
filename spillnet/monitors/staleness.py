"""Rules of type `stale`, which the passing of time meets."""

from datetime import UTC, datetime, time, timedelta

from spillnet.monitors.rules import Rule
from spillnet.store.alerts import Finding

SATURDAY = 5


def deadline(rule: Rule, fed_at: datetime) -> datetime:
    """fed_at: when new data last came."""
    assert rule.hours
    left = timedelta(hours=rule.hours)
    moment = fed_at.astimezone(UTC)
    while rule.skip_weekends:
        monday = datetime.combine(moment.date() - timedelta(days=moment.weekday()), time(), UTC)
        until_weekend = max(timedelta(), monday + timedelta(days=SATURDAY) - moment)
        if left <= until_weekend:
            break
        left -= until_weekend
        moment = monday + timedelta(weeks=1)
    return moment + left


def finding(rule: Rule, fed_at: datetime, now: datetime, last_date: str) -> Finding:
    """Its key tells one silence from another on the same last date, as after a late row."""
    since = fed_at.astimezone(UTC).isoformat(timespec="seconds")
    hours = (now - fed_at) / timedelta(hours=1)
    message = f"No new data has come for {hours:.3g} hours, since {since}. The data ends on {last_date}."
    return Finding(rule.model_dump(), last_date, {"since": since}, hours, message)
