"""A request in words: the main options, and any other that is not at its default.

An option with no phrase of its own is told by its name and value, so a new one needs no change here.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from spillnet.panels.preparing.spec import DataSpec
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.subject import transformed

Phrase = Callable[[Any], str]

MOST_LISTED = 12
# These decide what the numbers mean, so they are told even at their defaults.
MAIN_OPTIONS = {
    *("transform", "model", "lags", "horizon", "window", "decomposition", "decompositions"),
    *("replications", "level", "draws", "significance", "mode", "link_rule"),
    *("long_only", "delay", "quantile"),
}
LINK_RULES = {
    "paper": "Links are drawn by the published rule",
    "band": "A link is drawn where its band leaves out zero",
    "false_discovery": "Links are drawn at a controlled rate of false discoveries",
}
MISSING = {
    "drop_rows": "Rows with a missing value are dropped",
    "forward_fill": "Short gaps are filled from the row before",
    "per_window": "Short gaps are filled, and each window uses the series that are whole in it",
}


def settings_of(source: Source, spec: type[BaseModel], without: Collection[str] = ()) -> list[str]:
    """spec: that of the request's `analysis`. without: the options to pass over."""
    phrases = _phrases(spacing_of(source).unit)
    if "positions" in source.analysis:
        phrases["level"] = lambda level: f"Value at risk at {100 * level:g}%"
    options = _worth_telling(source.preparation, DataSpec) + _worth_telling(source.analysis, spec)
    return [
        phrases[name](value) if name in phrases else _plainly(name, value)
        for name, value in options
        if name not in without
    ]


def _worth_telling(options: Mapping[str, Any], spec: type[BaseModel]) -> list[tuple[str, Any]]:
    """In the spec's order, since a stored request has lost its own."""
    told = []
    for name, field in spec.model_fields.items():
        value = options.get(name)
        if name == "kind" or _is_blank(value) or (name, value) == ("field", "value"):
            continue
        default = None if field.is_required() else to_jsonable_python(field.get_default(call_default_factory=True))
        if name == "horizon" and (options.get("horizons") or options.get("lags") == 0):
            continue
        if name in MAIN_OPTIONS or (value != default and (value is not False or default is True)):
            told.append((name, value))
    return told


def _phrases(unit: str) -> dict[str, Phrase]:
    """unit: what one row is."""
    return {
        "start": "From {}".format,
        "end": "Up to {}".format,
        "transform": lambda name: "Values are not transformed" if name == "none" else f"Taken as {transformed(name)}",
        "missing": lambda name: MISSING.get(name, _plainly("missing", name)),
        "repair": lambda _: "Bad ticks and splits are repaired",
        "holiday_limit": lambda rows: f"A series may be closed or late for {counted(rows, unit)}",
        "frequency": "Rows are made {}".format,
        "model": lambda model: _plainly("model", "least squares" if model == {"type": "ols"} else model),
        "lags": lambda lags: counted(lags, "lag") if isinstance(lags, int) else f"Lags chosen by {lags.upper()}",
        "horizon": lambda rows: f"Forecasts {counted(rows, unit)} ahead",
        "window": lambda rows: f"Windows of {counted(rows, unit)}",
        "delay": lambda rows: f"Weights apply {counted(rows, unit)} after their estimate",
        "trading_cost_bps": lambda cost: _plainly("trading cost, in basis points", cost),
        "step": lambda rows: f"A window every {counted(rows, unit)}",
        "replications": lambda count: counted(count, "replication"),
        "draws": lambda count: counted(count, "draw"),
        "level": lambda level: f"Bands of {100 * level:g}%",
        "significance": lambda level: f"Tests at the {100 * level:g}% level",
        "link_rule": lambda name: LINK_RULES.get(name, _plainly("link_rule", name)),
        "scope": lambda scope: f"Only the windows that the {scope} need",
        "events": lambda events: _plainly("events", [f"{event['name']} ({event['date']})" for event in events]),
        "tables": lambda names: _plainly("tables kept", names),
    }


def _plainly(name: str, value: Any) -> str:
    return f"{name.replace('_', ' ').capitalize()}: {_in_words(value)}"


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e21 else f"{value:g}"
    if isinstance(value, list):
        return listed(map(_in_words, value), MOST_LISTED)
    if not isinstance(value, dict):
        return str(value)
    label = next((key for key in ("type", "name") if isinstance(value.get(key), str)), None)
    entries = [f"{key}: {_in_words(one)}" for key, one in value.items() if key != label and not _is_blank(one)]
    if len(entries) > MOST_LISTED:
        entries[MOST_LISTED:] = [f"{len(entries) - MOST_LISTED:,} more"]
    details = "; ".join(entries)
    if label is None:
        return details
    return f"{value[label]} ({details})" if details else str(value[label])


def _is_blank(value: Any) -> bool:
    return value is None or value in ([], {})
