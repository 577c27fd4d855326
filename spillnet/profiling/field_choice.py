"""Which of a price file's fields to suggest, so that a split does not pass for a crash."""

from collections.abc import Sequence

from spillnet.panels.preparing.adjustments import Adjustment, Form, find_adjustment, listed_splits, splits_in_words
from spillnet.panels.preparing.spec import Aggregate
from spillnet.profiling.draft import Draft

_AGGREGATES: dict[Form, Aggregate] = {"simple": "compound", "simple_percent": "compound_percent"}


def choose_field(draft: Draft, field: str, names: Sequence[str], is_free: bool, needs_prices: bool) -> Adjustment:
    """field: the one that was asked for, or the default. is_free: whether another may be taken."""
    panel = draft.panel
    if len(panel.fields) == 1:
        return Adjustment(field)
    found = find_adjustment(panel, field, names, other_fields=is_free, returns=not needs_prices)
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
    return chosen
