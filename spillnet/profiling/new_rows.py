"""What looks wrong with the values that an append brings, whatever request will meet them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from spillnet.panels.panel import VALUE, Panel
from spillnet.panels.preparing import traits
from spillnet.panels.preparing.jumps import USUAL_MOVES, find_jumps
from spillnet.panels.preparing.moves import Moves
from spillnet.panels.preparing.repairs import jump_in_words
from spillnet.panels.suspects import Suspect, suspect_rows
from spillnet.profiling.nature import holds_rates, look_of
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Mask

# Before the first new value: enough to tell what a series is, and its usual moves.
EARLIER_ROWS = 8 * USUAL_MOVES
MOST_IN_A_WARNING = 4
WAYS_OUT = {
    "suspect_jump": "If a value is wrong, send the right one with restate=true, or undo the append.",
    "repeated_row": "If an old file came again, send the right one with restate=true, or undo the append.",
    "skipped_dates": "Unless the market was closed, send the missing rows.",
    "far_date": "If so, undo the append, or name that date in drop_date with the next.",
    "invalid_values": "That is no price, so returns take it for missing, as for a delisting.",
    "frozen_series": "Such a series seems free of risk. Set data.stale_after to treat it as missing.",
}


class Review(NamedTuple):
    warnings: list[Notice]
    news: list[Notice]
    """Those of them that the panel did not give cause for before."""


def review_new_rows(panel: Panel, is_new: Mask) -> Review:
    """is_new: (date, series). A new series' past makes no row new."""
    if not is_new.any():
        return Review([], [])
    found: dict[str, list[Suspect]] = defaultdict(list)
    fresh = set()
    had_values = np.asarray((~is_new & ~np.isnan(panel.values)).any(axis=0))
    new_rows = np.asarray(is_new[:, had_values].any(axis=1))
    for suspect in [*_jumps(panel, is_new), *_wide_bars(panel, is_new), *suspect_rows(panel)]:
        own = new_rows if suspect.series is None else is_new[:, suspect.series]
        is_touched = own[suspect.first : suspect.last + 1].any()
        # A row far ahead stays the panel's last, and so spoils every later result.
        if is_touched or (suspect.warning.code == "far_date" and suspect.last == len(own) - 1):
            found[suspect.warning.code].append(suspect)
        if own[suspect.first : (suspect.shown_at or suspect.last) + 1].any():
            fresh.add(suspect.warning.code)
    warnings = [_joined(code, suspects) for code, suspects in found.items()]
    return Review(warnings, [warning for warning in warnings if warning.code in fresh and warning.is_grave])


def _joined(code: str, suspects: list[Suspect]) -> Notice:
    latest = sorted(suspects, key=lambda suspect: suspect.first)[-MOST_IN_A_WARNING:]
    more = [f"There are {len(suspects):,} such cases in all."] if len(suspects) > len(latest) else []
    message = " ".join([*(suspect.warning.message for suspect in latest), *more, WAYS_OUT[code]])
    series = list(dict.fromkeys(name for suspect in suspects for name in suspect.warning.series))
    return suspects[0].warning.model_copy(update={"message": message, "series": series})


def _jumps(panel: Panel, is_new: Mask) -> Iterator[Suspect]:
    first = max(0, int(is_new.any(axis=1).argmax()) - EARLIER_ROWS)
    dates = panel.dates[first:]
    among_rates = next(iter(panel.fields)) == VALUE and holds_rates(panel.values)
    searched = {}
    for series, (name, column) in enumerate(zip(panel.names, panel.values[first:].T, strict=True)):
        if moves := _moves_of(name, column, is_new[first:, series], among_rates):
            searched[series] = moves
    yield from _lost_prices(panel, is_new, [series for series, moves in searched.items() if moves.form == "prices"])
    for series, jumps in zip(searched, find_jumps(list(searched.values()), dates), strict=True):
        name = panel.names[series]
        for jump in jumps:
            warning = Notice(code="suspect_jump", message=jump_in_words(name, jump, dates), series=[name])
            # The move back from a tick is the feed coming right, and no new fault.
            last = jump.back - 1 if jump.back else jump.row
            yield Suspect(warning, first + jump.row, first + last, series)


def _lost_prices(panel: Panel, is_new: Mask, priced: list[int]) -> Iterator[Suspect]:
    """One price of 0 may be a delisting. Several at once, or a negative one, are a vendor's fault."""
    values = panel.values[:, priced]
    lost = is_new[1:, priced] & (values[1:] <= 0) & (values[:-1] > 0)
    for row in 1 + np.flatnonzero(lost.any(axis=1)):
        names = [panel.names[series] for series in compress(priced, lost[row - 1])]
        is_fault = len(names) > 1 or values[row, lost[row - 1]].min() < 0
        message = f"{quoted(names)} {'fall' if len(names) > 1 else 'falls'} to 0 or less on {panel.dates[row]}."
        warning = Notice(code="suspect_jump" if is_fault else "invalid_values", message=message, series=names)
        yield Suspect(warning, int(row), int(row))


def _wide_bars(panel: Panel, is_new: Mask) -> Iterator[Suspect]:
    """A tick in a bar's open, high or low, which its close does not show."""
    if not {"high", "low"} <= panel.fields.keys():
        return
    first = max(0, int(is_new.any(axis=1).argmax()) - EARLIER_ROWS)
    bars = np.array(
        [panel.fields[field][first:] for field in ("open", "high", "low", "close") if field in panel.fields]
    )
    bars[bars <= 0] = np.nan
    ranges = [Moves.of_levels("ranges", column) for column in (bars.max(axis=0) / bars.min(axis=0)).T]
    for series, jumps in enumerate(find_jumps(ranges, panel.dates[first:])):
        name = panel.names[series]
        for jump in jumps:
            message = jump_in_words(name, jump, panel.dates[first:], is_bar=True)
            yield Suspect(
                Notice(code="suspect_jump", message=message, series=[name]), first + jump.row, first + jump.row, series
            )


def _moves_of(name: str, column: Array, is_new: Mask, among_rates: bool) -> Moves | None:
    """The earlier values say what the series is, since the new ones may be wrong."""
    earlier = traits.present(column[~is_new])
    known = earlier if len(earlier) >= traits.FEWEST_VALUES else traits.present(column)
    if len(known) >= traits.FEWEST_VALUES and np.ptp(known) > 0 and look_of(name, known, among_rates) == "prices":
        return Moves.of_levels("prices", np.where(column > 0, column, np.nan))
    return Moves.of_any(column)
