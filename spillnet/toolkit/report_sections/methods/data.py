"""The sentences on the data, and on what preparing did to them."""

from collections import defaultdict
from collections.abc import Iterator

from spillnet.reports.blocks import day
from spillnet.reports.citations import cite
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.methods.run import Run
from spillnet.toolkit.report_sections.subject import transformed
from spillnet.toolkit.windows.membership import change_in_words

MOST_NAMED = 25
# By the end of a transform's name.
VARIANCES = {
    "garman_klass": f"range variances {cite('garman1980')}",
    "parkinson": f"range variances {cite('parkinson1980')}",
    "positive_semivariance": f"positive realised semivariances {cite('barndorffnielsen2010')}",
    "negative_semivariance": f"negative realised semivariances {cite('barndorffnielsen2010')}",
    "realised_variance": "realised variances",
}
AGGREGATES = {
    None: "last value",
    "last": "last value",
    "sum": "sum",
    "mean": "mean",
    "compound": "compounded return",
    "compound_percent": "compounded return",
}
BLANKED = {
    "excluded_values": "were excluded",
    "stale_values": "stood still",
    "invalid_values": "the transform could not take",
}


def data_sentences(run: Run) -> Iterator[str]:
    yield from _sample(run)
    yield from _periods_and_units(run)
    yield from _faults(run)
    yield from _gaps(run)
    yield from _other_series(run)


def _sample(run: Run) -> Iterator[str]:
    names = run.data["series"] or []
    by_transform = defaultdict(list)
    for name in names:
        by_transform[_transform_of(run, name)].append(name)
    sets = [f"{_values(one)} of {len(own):,} series ({listed(own, MOST_NAMED)})" for one, own in by_transform.items()]
    sentence = " ".join(filter(None, ["The data are", spacing_of(run.source).adjective, listed(sets, len(sets) or 1)]))
    if sample := run.summary.get("data"):
        run.data.pass_over("start", "end")
        is_dated = not run.source.warns("dates_made_up")
        span = f"from {day(sample['start'])} to {day(sample['end'])}, " if is_dated else ""
        sentence += f", {span}with {counted(sample['rows'], 'observation')}"
    yield f"{sentence}."
    field = run.data["field"]
    if field not in (None, "value") and not all(one.endswith(("garman_klass", "parkinson")) for one in by_transform):
        yield f"They are taken from the {field.replace('_', ' ').replace('adj ', 'adjusted ')} field of the prices."


def _transform_of(run: Run, name: str) -> str:
    return str((run.data["transforms"] or {}).get(name, run.data["transform"] or "none"))


def _values(transform: str) -> str:
    if variance := VARIANCES.get(transform.removeprefix("log_")):
        return f"logarithms of {variance}" if transform.startswith("log_") else variance
    return transformed(transform)


def _periods_and_units(run: Run) -> Iterator[str]:
    data = run.data
    transforms = {_transform_of(run, name) for name in data["series"] or []}
    if (frequency := data["frequency"]) and not any(one.removeprefix("log_") in VARIANCES for one in transforms):
        own = [f"the {AGGREGATES[how]} for {name}" for name, how in (data["aggregates"] or {}).items()]
        but = f", but {listed(own, MOST_NAMED)}" if own else ""
        yield f"The series were first made {frequency}, by each period's {AGGREGATES[data['aggregate']]}{but}."
    if (rate := data["risk_free"]) is not None:
        yield f"The risk-free rate is {f'the series {rate}' if isinstance(rate, str) else f'{rate:g}% a year'}."
    if data["scale"] not in (None, 1):
        yield f"All values were multiplied by {data['scale']:g}."
    if data["closes"] and (closes := run.summary["data"].get("closes")):
        times = f"The series close at {len(closes['zones'])} different times"
        if closes["remedy"] == "synchronised":
            yield f"{times}, so returns were synchronised within each window {cite('burns1998')}."
        else:
            yield f"{times}, so their values were shifted to one clock."


def _faults(run: Run) -> Iterator[str]:
    done = run.summary.get("data", {})
    run.data.pass_over("repair", "confirmed", "exclude")
    causes = [
        f"{sum(done[code].values()):,} that {why} ({listed(done[code])})"
        for code, why in BLANKED.items()
        if code in done
    ]
    if rows := run.data["stale_after"]:
        yield f"A series that stands still for {run.rows(rows)} is taken to have no value."
    if causes:
        yield f"Some values count as missing: {listed(causes)}."
    for code, fate in (("repairs", "repaired"), ("suspect_jumps", "left in the data")):
        if jumps := done.get(code):
            where = listed((f"{one['series']} on {day(one['date'])}" for one in jumps), 5)
            yield f"Jumps that look like a bad tick, a split or a change of unit were {fate}: {where}."


def _gaps(run: Run) -> Iterator[str]:
    done = run.summary.get("data", {})
    run.data.pass_over("missing")
    longest = max(run.data["fill_limit"] or 0, run.data["holiday_limit"] or 0)
    if filled := sum(done.get("values_filled", {}).values()):
        how = "as if the series had not moved" if run.data["holiday_limit"] else "from the value before"
        yield f"Gaps of up to {run.rows(longest)} were filled {how}: {counted(filled, 'value')} in all."
    if dropped := done.get("rows_dropped"):
        yield f"Gaps left {counted(dropped, 'date')} out of the sample."
    if changes := run.summary.get("membership_changes"):
        moves = (
            "; ".join(map(change_in_words, changes)) if len(changes) <= 4 else f"they change on {len(changes)} dates"
        )
        yield f"Each estimate uses the series that are complete in its rows: {moves}."
    if awaited := done.get("provisional"):
        yield (
            f"Results from {day(awaited['start'])} on are provisional, since {listed(awaited['series'])} had no value "
            "yet."
        )


def _other_series(run: Run) -> Iterator[str]:
    data = run.data

    def told(names: list[str]) -> str:
        return listed((f"{name} ({_values(_transform_of(run, name))})" for name in names), MOST_NAMED)

    if controls := [one if isinstance(one, str) else one["name"] for one in data["controls"] or []]:
        yield f"Controls enter the model and not the network {cite('greenwoodnimmo2017')}: {told(controls)}."
    if exogenous := data["exogenous"]:
        lags = f", with {counted(data['exogenous_lags'], 'lag')}" if data["exogenous_lags"] else ""
        yield f"Each equation also has exogenous regressors{lags}: {told(exogenous)}."
    if groups := data["groups"]:
        yield f"The groups are {listed((f'{name} ({listed(own)})' for name, own in groups.items()), MOST_NAMED)}."
