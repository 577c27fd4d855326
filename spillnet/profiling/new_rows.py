"""What looks wrong with the values that an append brings."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from spillnet.panels.appending import AWAITED_ROWS, aligned
from spillnet.panels.mismatches import Source, log_moves, mismatches, unadjusted_splits
from spillnet.panels.panel import VALUE, Panel
from spillnet.panels.preparing import traits
from spillnet.panels.preparing.adjustments import find_adjustment
from spillnet.panels.preparing.jumps import LEAST_DEVIATION, USUAL_MOVES, find_jumps
from spillnet.panels.preparing.moves import Moves
from spillnet.panels.preparing.repairs import jump_in_words
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.panels.reading.words import PRICE_FIELDS
from spillnet.panels.suspects import Suspect, suspect_rows
from spillnet.profiling.nature import holds_rates, look_of
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Mask

# Before the first new value: enough to tell what a series is, and its usual moves.
EARLIER_ROWS = 8 * USUAL_MOVES
MOST_IN_A_WARNING = 4
BAR_FIELDS = ("open", "high", "low", "close")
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


def review_append(
    old: Panel, sent: Panel | None, panel: Panel, specs: Sequence[DataSpec], amounts: Collection[str] = ()
) -> Review:
    """Of the values that these requests use or, with none, that the suggestion would.

    sent: the file's rows. panel: the old one with them. amounts: the series that are given only when they change.
    """
    before = aligned(old, panel)
    is_checked = ~np.isin(panel.names, list(amounts))
    specs = specs or [_suggested(old, panel)]
    takes_bars = {Source.of(panel, spec) for spec in specs if _bar_fields(spec)}
    # A file that repeats the last row has shown that its factors are on the panel's basis.
    seam = int(np.searchsorted(panel.dates, old.dates[-1], side="right"))
    has_seam = sent is not None and old.dates[-1] not in sent.dates and 0 < seam < len(panel.dates)
    findings: list[tuple[Suspect, bool]] = []
    for source in dict.fromkeys(Source.of(panel, spec) for spec in specs):
        has_bars = source in takes_bars or source.field in (next(iter(panel.fields)), *PRICE_FIELDS)
        is_new = _changed(before, panel, source, has_bars) & is_checked
        findings += _findings(panel, is_new, source, has_bars, seam if has_seam else None)
    review = _review(findings)
    return Review([*review.warnings, *_absent_fields(before, panel, specs, is_checked)], review.news)


def review_new_rows(panel: Panel, is_new: Mask) -> Review:
    """Of the default field. is_new: (date, series)."""
    return _review(_findings(panel, is_new, Source(next(iter(panel.fields)))))


def _suggested(old: Panel, panel: Panel) -> DataSpec:
    """The earlier rows decide first, since a fault in the new ones can hide which field adjusts the prices."""
    field = next(iter(panel.fields))
    found = find_adjustment(old, field, old.names) or find_adjustment(panel, field, panel.names)
    return DataSpec.model_validate(found.adjustment.options if found else {})


def _bar_fields(spec: DataSpec) -> list[str]:
    return [field for transform in (spec.transform, *spec.transforms.values()) for field in RECIPES[transform].fields]


def _changed(before: Panel, panel: Panel, source: Source, has_bars: bool) -> Mask:
    """A history whose factors are all restated alike has the moves that it had, and so is not new."""
    changed = np.zeros(panel.values.shape, bool)
    for field in {source.field, *(("high", "low") if has_bars else ())} & panel.fields.keys():
        is_given = ~np.isnan(panel.fields[field])
        old = before.fields[field]
        changed |= is_given & (panel.fields[field] != old if field == source.field else np.isnan(old))
    if source.divide_by or source.multiply_by:
        moves = log_moves(source.view(panel).values) - log_moves(source.view(before).values)
        changed |= np.abs(moves) > LEAST_DEVIATION
    return changed


def _absent_fields(before: Panel, panel: Panel, specs: Sequence[DataSpec], is_checked: Mask) -> Iterator[Notice]:
    """Those in use that a series has had, and that none of its new rows has."""
    had = ~np.isnan(before.values)
    added = ~np.isnan(panel.values) & ~had
    last_rows = had & (had[::-1].cumsum(axis=0)[::-1] <= AWAITED_ROWS)
    users: dict[str, Mask] = defaultdict(lambda: np.zeros(len(panel.names), bool))
    for spec in specs:
        source = Source.of(panel, spec)
        for field in filter(None, [*source, *_bar_fields(spec)]):
            users[field] |= np.isin(panel.names, spec.mentioned or panel.names)
    for field in (field for field in panel.fields if field in users):
        is_given = ~np.isnan(panel.fields[field])
        is_absent = users[field] & is_checked & added.any(axis=0) & ~(added & is_given).any(axis=0)
        # A factor may be given only when it changes.
        is_factor = any(field in Source.of(panel, spec)[1:] for spec in specs)
        is_absent &= (last_rows & is_given).sum(axis=0) > 1 if is_factor else is_given.any(axis=0)
        if names := list(compress(panel.names, is_absent)):
            harm = "The last factor is held, so a split would pass for a move" if is_factor else "They count as gaps"
            message = (
                f'The new rows lack the field "{field}" for {quoted(names)}, which the analysis uses. {harm}. '
                "Send them again with that field."
            )
            yield Notice(code="series_absent", message=message, series=names)


def _findings(
    panel: Panel, is_new: Mask, source: Source, has_bars: bool = True, seam: int | None = None
) -> Iterator[tuple[Suspect, bool]]:
    """Each with whether the panel gave no cause for it before. A new series' past makes no row new."""
    if not is_new.any():
        return
    view = source.view(panel)
    had_values = np.asarray((~is_new & ~np.isnan(view.values)).any(axis=0))
    new_rows = np.asarray(is_new[:, had_values].any(axis=1))
    explained = [*mismatches(panel, source), *(unadjusted_splits(panel, source, seam) if seam else ())]
    cells = {(row, name) for one in explained for row in (one.first, one.last + 1) for name in one.warning.series}
    jumps = [one for one in _jumps(view, is_new) if any((one.first, name) not in cells for name in one.warning.series)]
    for suspect in [*jumps, *explained, *(_wide_bars(view, is_new) if has_bars else ()), *suspect_rows(view)]:
        own = new_rows if suspect.series is None else is_new[:, suspect.series]
        is_touched = own[suspect.first : suspect.last + 1].any()
        # A row far ahead stays the panel's last, and so spoils every later result.
        if is_touched or (suspect.warning.code == "far_date" and suspect.last == len(own) - 1):
            yield suspect, bool(own[suspect.first : (suspect.shown_at or suspect.last) + 1].any())


def _review(findings: Iterable[tuple[Suspect, bool]]) -> Review:
    found: dict[str, dict[str, Suspect]] = defaultdict(dict)
    fresh = set()
    for suspect, is_fresh in findings:
        found[suspect.warning.code][suspect.warning.message] = suspect
        if is_fresh:
            fresh.add(suspect.warning.code)
    warnings = [_joined(code, list(suspects.values())) for code, suspects in found.items()]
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
    among_rates = next(iter(panel.fields)) == VALUE and holds_rates(panel.values.T)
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
    bars = np.array([panel.fields[field][first:] for field in BAR_FIELDS if field in panel.fields])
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
