"""Which of a price file's fields to suggest, so that a split does not pass for a crash."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from spillnet.panels.preparing.adjustments import (
    Adjustment,
    Finding,
    Form,
    find_adjustment,
    listed_splits,
    splits_in_words,
)
from spillnet.panels.preparing.spec import Aggregate
from spillnet.profiling.draft import Draft
from spillnet.specs import listed, quoted

_AGGREGATES: dict[Form, Aggregate] = {"simple": "compound", "simple_percent": "compound_percent"}
# Each split that is excluded costs all series a row.
MOST_ROWS_EXCLUDED = 0.05
_DELISTING_RETURNS = ("dlret", "delret")


def choose_field(draft: Draft, field: str, names: Sequence[str], is_free: bool, needs_prices: bool) -> Adjustment:
    """field: the one that was asked for, or the default. is_free: whether another may be taken."""
    panel = draft.panel
    if len(panel.fields) == 1:
        return Adjustment(field)
    found = find_adjustment(panel, field, names, other_fields=is_free, returns=not needs_prices)
    if found and found.lacking.any():
        _exclude_splits(draft, found, names)
        found = None
    chosen = found.adjustment if found else Adjustment(field)
    words = field.replace("_", " ")
    because = f"Of the fields of this price file, the {words} is used."
    if found:
        splits = listed_splits(panel, names, found.splits)
        harm = f"jumps at {splits_in_words(splits)}" if splits else "would jump at a split"
        if chosen.field != field:
            held = "prices" if chosen.form == "prices" else "returns"
            because = f'The {words} is not adjusted, and {harm}. So the adjusted {held} in "{chosen.field}" are used.'
    if {"high", "low"} <= set(panel.fields):
        because += " For spillovers of volatility, set data.transform to log_parkinson."
    draft.choose("data.field", chosen.field, because)
    for option, factor in chosen.options.items():
        if option != "field":
            is_for_splits = factor == (chosen.divide_by or chosen.multiply_by)
            cause = f"By itself the {words} {harm}." if is_for_splits else "That adds the dividends."
            draft.choose(f"data.{option}", factor, f'The prices are adjusted by the factor "{factor}". {cause}')
    draft.returns_aggregate = _AGGREGATES.get(chosen.form, "sum")
    _mention_delistings(draft, names)
    return chosen


def _exclude_splits(draft: Draft, found: Finding, names: Sequence[str]) -> None:
    """Where the adjusted field would lose series. Splits that are left get the warning `unadjusted_prices`."""
    splits = listed_splits(draft.panel, names, found.splits)
    lack = f'"{found.adjustment.field}" lacks values for {quoted(compress(names, found.lacking))}, so it is not used.'
    if splits and found.splits.any(axis=1).mean() <= MOST_ROWS_EXCLUDED:
        spans = [{"series": name, "start": date, "end": date} for name, date in splits]
        draft.choose("data.exclude", spans, f"{lack} It shows {splits_in_words(splits)}. Those moves are left out.")
    else:
        draft.explain("data.field", lack)


def _mention_delistings(draft: Draft, names: Sequence[str]) -> None:
    panel = draft.panel
    for field in filter(panel.fields.__contains__, _DELISTING_RETURNS):
        values = panel.fields[field]
        told = [
            f'{values[row, column]:+.0%} for "{panel.names[column]}" on {panel.dates[row]}'
            for row, column in np.argwhere(np.nan_to_num(values))
            if panel.names[column] in names
        ]
        if told:
            because = f'The delisting returns in "{field}" are not included: {listed(told)}.'
            draft.explain("data.field", f"{because} To count one, compound it into that series' last return.")
