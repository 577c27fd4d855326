"""The suggested `data`: which series, at what frequency, how transformed, and what to do with their gaps."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Frequency, frequency_of
from spillnet.panels.preparing import breaks, traits
from spillnet.panels.preparing.filling import closed_days
from spillnet.panels.preparing.periods import period_starts
from spillnet.panels.preparing.spec import Aggregate, Sampling, Transform
from spillnet.profiling.draft import Draft
from spillnet.profiling.examination import Examination
from spillnet.profiling.like_series import peers_of
from spillnet.profiling.nature import TRANSFORMS
from spillnet.resources import Look
from spillnet.specs import counted, quoted
from spillnet.toolkit.checks.sample import near_combinations

# Least squares then still fits in two years of daily rows, and the cost of suggesting is bounded.
MOST_SERIES = 120
MOST_STILL = 0.7
# Times the usual spacing of the panel's series.
MOST_SPACING = 2.5
# The longest spacing, in days, that each frequency serves.
SPACINGS: dict[Sampling, float] = {"daily": 3, "weekly": 10, "monthly": 45, "quarterly": 120}
FEWEST_DAYS_TO_REALISE = 100
FEWEST_PRICES_IN_A_DAY = 12
# Three weeks of daily rows outlast the Lunar New Year. A month's price can be late, though no holiday is so long.
HOLIDAY_ROWS: dict[Frequency, int] = {"daily": 15, "weekly": 3, "monthly": 1, "quarterly": 1, "yearly": 1}

_LEFT_OUT: dict[str, Callable[[Examination], bool]] = {
    "no value, or only one": lambda series: series.look in ("empty", "constant"),
    "two values only, as a dummy has": lambda series: series.look == "dummy",
    "a copy of another series": lambda series: series.has("duplicated"),
    "too few values": lambda series: series.live_rows < traits.FEWEST_VALUES,
    "no move on most dates": lambda series: series.still_share > MOST_STILL,
}
_WHY_TRANSFORMED: dict[Look, str] = {
    "prices": "look like prices, whose trends would pass for spillovers, so they become log returns",
    "rates": "look like rates or other wandering levels, so they become differences",
    "variances": "look like variances, whose spikes would rule the fit, so they become logs",
    "returns": "look like returns or changes already, so they stay as they are",
    "log_variances": "look like logs of variances already, so they stay as they are",
    "other": "neither trend nor spike, so they stay as they are",
}
_WHY_IF_KNOWN: dict[Look, str] = {
    "variances": "are a result's volatilities, whose spikes would rule the fit, so they become logs",
    "returns": "are returns already, so they stay as they are",
}
_ONE_STEP_FURTHER: dict[Transform, Transform] = {"none": "diff", "log": "log_return"}


def choose_data(draft: Draft, examined: Sequence[Examination], for_network: bool = True) -> None:
    nodes = _choose_series(draft, examined, for_network)
    _choose_transforms(draft, nodes, for_network)
    _choose_frequency(draft, nodes)
    _exclude_padding(draft, nodes)
    _choose_stale_after(draft, nodes)
    _choose_repair(draft)
    _choose_weekdays(draft)
    _transform_what_still_wanders(draft, nodes)
    _leave_out_combinations(draft)
    _choose_missing(draft, nodes)


def _choose_series(draft: Draft, examined: Sequence[Examination], for_network: bool) -> list[Examination]:
    left_out = defaultdict(list)
    nodes = []
    for series in examined:
        if cause := next((cause for cause, applies in _LEFT_OUT.items() if applies(series)), None):
            left_out[cause].append(series.name)
        else:
            nodes.append(series)
    if nodes:
        # The upper median, so that of two series the sparser one sets the pace.
        usual = sorted(series.spacing for series in nodes)[len(nodes) // 2]
        if sparse := [series.name for series in nodes if series.spacing > MOST_SPACING * usual]:
            left_out["far fewer dates than the others"] = sparse
            nodes = [series for series in nodes if series.spacing <= MOST_SPACING * usual]
    causes = [f"Left out for {cause}: {quoted(names)}." for cause, names in left_out.items()]
    if any(series.look == "dummy" for series in examined):
        causes.append("To hold a dummy in the model, name it in data.exogenous.")
    if len(nodes) < (2 if for_network else 1):
        lack = "A network needs at least 2 series." if for_network else "No series is left."
        raise InvalidInput("too_few_series", " ".join([lack, *causes]))
    if len(nodes) > MOST_SERIES:
        longest = {series.name for series in sorted(nodes, key=lambda series: -series.live_rows)[:MOST_SERIES]}
        causes.append(f"Of {len(nodes):,} series, the {MOST_SERIES} longest are taken, so that a window can bear them.")
        nodes = [series for series in nodes if series.name in longest]
    whole = f"All {len(nodes):,} series can be nodes." if len(nodes) > 1 else "It is the only series."
    because = " ".join(causes) or whole
    draft.choose("data.series", [series.name for series in nodes], because)
    return nodes


def _choose_transforms(draft: Draft, nodes: Sequence[Examination], for_network: bool) -> None:
    if for_network and _has_intraday_prices(draft, nodes):
        because = "These are intraday prices, so each day's returns become that day's variance, in logs."
        draft.choose("data.transform", "log_realised_variance", because)
        return
    ((usual, _),) = Counter(TRANSFORMS[series.look] for series in nodes).most_common(1)
    draft.data["transform"] = usual
    if others := {series.name: TRANSFORMS[series.look] for series in nodes if TRANSFORMS[series.look] != usual}:
        draft.data["transforms"] = others
    for look in dict.fromkeys(series.look for series in nodes):
        names = [series.name for series in nodes if series.look == look]
        whose = "The series" if len(names) == len(nodes) else f"The values of {quoted(names, 4)}"
        option = "data.transform" if TRANSFORMS[look] == usual else "data.transforms"
        is_known = all(series.is_known for series in nodes if series.look == look)
        draft.explain(option, f"{whose} {(_WHY_IF_KNOWN if is_known else _WHY_TRANSFORMED)[look]}.")
        if doubtful := [series.name for series in nodes if series.look == look and series.is_doubtful]:
            other: Look = "prices" if look == "rates" else "rates"
            because = f"That is in doubt for {quoted(doubtful)}: by name and values, they may also be {other}."
            draft.explain(option, f"{because} If so, give them {TRANSFORMS[other]} in data.transforms.")


def _has_intraday_prices(draft: Draft, nodes: Sequence[Examination]) -> bool:
    if draft.panel.frequency != "intraday" or any(series.look != "prices" for series in nodes):
        return False
    days = len(period_starts(draft.panel.dates, "daily"))
    return days >= FEWEST_DAYS_TO_REALISE and len(draft.panel.dates) >= FEWEST_PRICES_IN_A_DAY * days


def _choose_frequency(draft: Draft, nodes: Sequence[Examination]) -> None:
    """Where the sparsest series has no value on most rows, its own frequency brings the series together."""
    sparsest = max(series.spacing for series in nodes)
    dates = draft.panel.dates
    frequency = next((name for name, longest in SPACINGS.items() if sparsest <= longest), None)
    merges_rows = frequency and sparsest >= 1 and len(period_starts(dates, frequency)) * 1.2 <= len(dates)
    if merges_rows and "frequency" not in draft.data:
        because = f"Some series are {frequency}, on dates that others lack, so each period takes each one's last value."
        draft.choose("data.frequency", frequency, because)
    if "frequency" not in draft.data:
        return
    period = (dates[-1] - dates[0]) / breaks.DAY / len(period_starts(dates, draft.data["frequency"]))
    finer = [series for series in nodes if 2 * series.spacing < period]
    by_look: dict[Look, Aggregate] = {"returns": draft.returns_aggregate, "variances": "mean", "log_variances": "mean"}
    if aggregates := {series.name: by_look[series.look] for series in finer if series.look in by_look}:
        joined = "added up" if draft.returns_aggregate == "sum" else "compounded"
        draft.choose("data.aggregates", aggregates, f"Over each period, returns are {joined} and variances averaged.")


def _exclude_padding(draft: Draft, nodes: Sequence[Examination]) -> None:
    """A logarithm drops the zeros by itself."""
    if padded := [series for series in nodes if series.padding and series.look not in ("prices", "variances")]:
        because = f"Zeros stand for no value in {quoted(series.name for series in padded)}."
        spans = [span for series in padded for span in series.padding]
        draft.choose("data.exclude", [*draft.data.get("exclude", []), *spans], because)


def _choose_stale_after(draft: Draft, nodes: Sequence[Examination]) -> None:
    """Also where no quote has frozen yet, since a vendor may go on repeating a delisted one."""
    rows = traits.stale_rows(float(np.median([series.spacing for series in nodes])))
    if stale := [series.name for series in nodes if series.has_stale_values]:
        because = f"Some quotes stand still for {rows} rows or more, which is no market's doing: {quoted(stale)}."
        draft.choose("data.stale_after", rows, because)
    elif draft.panel.frequency != "intraday" and not _finds_stale_values(draft, rows):
        draft.choose("data.stale_after", rows, f"Should a quote ever stand still for {rows} rows, its series leaves.")


def _finds_stale_values(draft: Draft, rows: int) -> bool:
    """Repairs come later, and do not matter here. With them, the next choices can use the same sample."""
    return bool(draft.prepared(missing="per_window", stale_after=rows, repair=True).summary.get("stale_values"))


def _choose_repair(draft: Draft) -> None:
    """Also where nothing needs it yet, since a monitor will meet what the history lacks."""
    repairs = draft.prepared(missing="per_window", repair=True).summary.get("repairs", [])
    names = quoted(dict.fromkeys(repair["series"] for repair in repairs), 4)
    found = (
        f"There {'is' if len(repairs) == 1 else 'are'} {len(repairs):,}, in {names}."
        if repairs
        else "None is found now."
    )
    draft.choose("data.repair", True, f"A bad tick is blanked, and a split is taken out of its return. {found}")


def _choose_weekdays(draft: Draft) -> None:
    if "frequency" in draft.data:
        return
    data = draft.prepared(missing="per_window", fill_limit=0, transform="none", transforms={})
    closing = [n for n, c in zip(data.names, data.values.T, strict=True) if closed_days(data.dates, c).any()]
    if closing:
        because = f"On some days of the week others trade, but not {quoted(closing, 4)}. Those days are dropped."
        draft.choose("data.weekdays", "shared", because)


def _transform_what_still_wanders(draft: Draft, nodes: Sequence[Examination]) -> None:
    """Like series go together, as most of them do. A fitted volatility lasts long, but returns to its mean."""
    data = draft.prepared(missing="per_window")
    columns = dict(zip(data.names, map(traits.present, data.values.T), strict=True))
    further: dict[str, Transform] = {}
    for transform, next_step in _ONE_STEP_FURTHER.items():
        own = {
            series.name: series.behaviour
            for series in nodes
            if series.behaviour and not series.is_known and data.spec.transform_of(series.name) == transform
        }
        wandering = np.array([traits.trends(columns[name]) for name in own])
        if wandering.any():
            peers = zip(own, peers_of(list(own.values())), strict=True)
            further |= {name: next_step for name, like in peers if wandering[like].mean() >= 1 / 2}
    if further:
        because = (
            f"Even so, {quoted(further, 4)} or most series like them wander like a random walk, "
            "so their changes are taken."
        )
        if len(further) == len(nodes) and len(steps := set(further.values())) == 1:
            draft.data.pop("transforms", None)
            draft.choose("data.transform", steps.pop(), because)
        else:
            draft.choose("data.transforms", draft.data.get("transforms", {}) | further, because)


def _leave_out_combinations(draft: Draft) -> None:
    data = draft.prepared(missing="per_window")
    causes = {
        found.name: f'"{found.name}" is left out, since {quoted(found.partners, 4)} all but make it up.'
        for found in islice(near_combinations(data), max(0, len(data.names) - 2))
    }
    if causes:
        names = [name for name in data.names if name not in causes]
        draft.choose("data.series", names, " ".join(islice(causes.values(), 8)))
        for option in ("transforms", "aggregates"):
            if option in draft.data:
                draft.data[option] = {name: value for name, value in draft.data[option].items() if name in names}


def _choose_missing(draft: Draft, nodes: Sequence[Examination]) -> None:
    """Never `drop_rows`, under which a monitor would stop for good when a series ends."""
    data = draft.prepared(missing="per_window", fill_limit=0)
    nodes = [series for series in nodes if series.name in draft.data["series"]]
    if gappy := int(np.isnan(data.values).any(axis=1).sum()):
        coming_and_going = [series.name for series in nodes if series.has("late") or series.has("dead")]
        blame = f" (starting late or ending early: {quoted(coming_and_going, 4)})" if coming_and_going else ""
        because = (
            f"There are gaps in {gappy:,} of {counted(len(data.dates), 'row')}{blame}. "
            "So short gaps are filled, and each window uses the series that it has."
        )
    else:
        because = "No series has a gap. Should one end, as in a monitor, the windows go on without it."
    draft.choose("data.missing", "per_window", because)
    if limit := HOLIDAY_ROWS.get(frequency_of(data.dates)):
        because = (
            f"A series that lacks up to {counted(limit, 'row')} is on holiday or late, and stays in the network. "
            "If that is at the end, the latest results are provisional."
        )
        draft.choose("data.holiday_limit", limit, because)
