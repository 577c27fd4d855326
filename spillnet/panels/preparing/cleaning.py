"""One series, up to the point where gaps are dealt with: blanked, then reduced to a value for each period."""

from dataclasses import dataclass

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing import breaks, dummies, traits
from spillnet.panels.preparing.changes import Changes
from spillnet.panels.preparing.jumps import Jump
from spillnet.panels.preparing.moves import Moves
from spillnet.panels.preparing.periods import Periods
from spillnet.panels.preparing.repairs import repair
from spillnet.panels.preparing.spec import Aggregate, DataSpec, Span
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.specs import quoted
from spillnet.utils.arrays import Array, Dates, Integers, Mask
from spillnet.utils.dates import earliest, latest


def within(dates: Dates, span: Span) -> Mask:
    inside = np.ones(len(dates), bool)
    if span.start:
        inside &= dates >= np.datetime64(earliest(span.start), "s")
    if span.end:
        inside &= dates <= np.datetime64(latest(span.end), "s")
    return inside


@dataclass(frozen=True)
class Cleaned:
    values: Array
    """For each period: the chosen field, or the variance if the transform makes one."""
    severed: Mask | None
    """The periods that lead across an excluded span, if the series has any."""


class SeriesCleaner:
    def __init__(self, panel: Panel, position: int, spec: DataSpec, periods: Periods, changes: Changes) -> None:
        self._panel = panel
        self._spec = spec
        self._periods = periods
        self._changes = changes
        self._name = panel.names[position]
        self._transform = spec.transform_of(self._name)
        self._recipe = RECIPES[self._transform]
        self._aggregate = spec.aggregate_of(self._name)
        self._exclusions = [span for span in spec.exclude if span.series == self._name]
        self._fields = self._recipe.fields or (str(spec.field),)
        self._rows = _whole_rows(panel, position, self._fields)
        self._is_exogenous = self._name in spec.exogenous
        if self._is_exogenous and dummies.marks_events_only(self._rows[:, 0]):
            self._count("blanks_as_zeros", np.isnan(self._rows[:, 0]), panel.dates)
            self._rows = np.nan_to_num(self._rows)
        is_delisted = self._recipe.positive and traits.ends_in_zeros(traits.present(self._rows[:, 0]))
        self.has_ended = is_delisted or any(within(panel.dates[-1:], span)[0] for span in self._exclusions)
        """Whether its last gap is no holiday."""
        self._blank_unusable()

    def moves(self) -> list[Moves]:
        """In each form in which a fault could reach the result."""
        recipe = self._recipe
        if recipe.variance:
            ranges = Moves.of_levels("ranges", self._rows.max(axis=1) / self._rows.min(axis=1))
            # A split widens only a bar that spans several rows.
            spans_rows = self._periods.merges_rows and not self._aggregate
            return [ranges, Moves.of_levels("prices", self._rows[:, -1])] if spans_rows else [ranges]
        if recipe.positive and (recipe.change or recipe.realised) and self._fields != ("volume",):
            return [Moves.of_levels("prices", self._rows[:, 0])]
        moves = None if self._is_exogenous and dummies.is_dummy(self._rows[:, 0]) else Moves.of_any(self._rows[:, 0])
        return [moves] if moves else []

    def settle(self, moves: Moves, jump: Jump) -> None:
        """Repair a jump, or report it, unless the user has dealt with it or it never reaches the sample."""
        dates = self._panel.dates
        confirmed = (span for span in self._spec.confirmed if span.series == self._name)
        if any(within(dates[[jump.row]], span)[0] for span in confirmed) or self._is_left_out(jump):
            return
        is_repaired = self._spec.repair and jump.is_sure
        if self._reaches_sample(moves, jump):
            self._changes.jumps.add(self._name, moves, jump, dates, is_repaired)
        if is_repaired:
            repair(self._rows, moves, jump)

    def _is_left_out(self, jump: Jump) -> bool:
        """Whether its change spans an excluded span or a hole, and so is missing."""
        if jump.back is not None or not self._recipe.change or self._spec.across_gaps == "keep":
            return False
        earlier = np.flatnonzero(~np.isnan(self._rows[: jump.row, 0]))[-1:]
        ends = self._panel.dates[[*earlier, jump.row]]
        longest = breaks.longest_step(self._periods.dates, self._spec.max_gap)
        is_after_hole = breaks.after_hole(self._panel.dates, longest)[jump.row]
        return bool(np.ptp(breaks.stretches(ends, self._exclusions)) or is_after_hole)

    def _reaches_sample(self, moves: Moves, jump: Jump) -> bool:
        marked = np.where(np.isnan(self._rows[:, 0]), np.nan, 0)
        marked[jump.row : jump.back] = 1
        is_sampled = not (self._aggregate or self._recipe.variance or self._recipe.realised)
        periods = (self._periods.sample("close", marked) if is_sampled else self._periods.total(marked)) > 0
        if jump.back is None:
            periods = np.diff(periods.cumsum() > 0, prepend=False)
        elif self._recipe.change or moves.are_returns:
            periods[1:] |= periods[:-1].copy()
        return bool((periods & within(self._periods.dates, self._spec)).any())

    def clean(self) -> Cleaned:
        if self._recipe.variance:
            values = self._positive(self._range_variance())
        elif self._recipe.realised:
            values = self._positive(self._realised_variance())
        else:
            values = self._by_period()
        return Cleaned(values, self._severed(values))

    def _count(self, code: str, affected: Mask, dates: Dates) -> None:
        """Only what lies in the span that is analysed."""
        if affected.any():
            self._changes.count(code, self._name, affected & within(dates, self._spec))

    def _blank(self, code: str, unusable: Mask) -> None:
        self._count(code, unusable & ~np.isnan(self._rows[:, 0]), self._panel.dates)
        self._rows[unusable] = np.nan

    def _blank_unusable(self) -> None:
        for span in self._exclusions:
            self._blank("excluded_values", within(self._panel.dates, span))
        if self._spec.stale_after and not self._is_exogenous:
            self._blank("stale_values", frozen(self._rows, self._spec.stale_after))
        if self._recipe.positive and (unusable := np.asarray((self._rows <= 0).any(axis=1))).any():
            self._refuse_returns()
            self._blank("invalid_values", unusable)

    def _in_span(self) -> Array:
        """The values by which the series is judged."""
        return traits.present(self._rows[within(self._panel.dates, self._spec), 0])

    def _refuse_returns(self) -> None:
        if traits.like_returns(values := self._in_span()):
            field = "data.transforms" if self._name in self._spec.transforms else "data.transform"
            message = (
                f'"{self._name}" looks like returns or changes already: {(values < 0).mean():.0%} of its values are '
                f"negative, and {self._transform} takes only positive ones, such as prices. "
                "Set data.transform to none or, for this series alone, name it in data.transforms."
            )
            raise InvalidInput("already_returns", message, field)

    def _by_period(self) -> Array:
        values = self._rows[:, 0]
        if self._aggregate:
            self._check_aggregate(self._aggregate)
            return self._aggregated(self._aggregate, values)
        discards = self._periods.merges_rows and self._periods.counts(values).max() > 1
        if discards and traits.like_returns(self._in_span()):
            self._changes.flag_series("returns_sampled", self._name)
        return self._periods.sample(self._fields[0], values)

    def _aggregated(self, how: Aggregate, values: Array) -> Array:
        if how not in ("last", "mean"):
            self._count("partial_periods", self._periods.partial(values), self._periods.dates)
        return self._periods.aggregate(how, values)

    def _check_aggregate(self, how: Aggregate) -> None:
        values = self._in_span()
        if how in ("last", "mean") or not len(values):
            return
        if how == "sum":
            if traits.like_prices(values):
                self._changes.flag_series("levels_summed", self._name)
        elif self._recipe.change or (traits.like_prices(values) and np.median(values) > 1):
            raise self._bad_aggregate(f"{how} takes returns, before any transform. For prices, leave it out")
        elif values.min() < (-100 if how == "compound_percent" else -1):
            way_out = "sum" if values.min() < -100 else "compound_percent, or sum"
            raise self._bad_aggregate(f"{how} would make {values.min():g} a loss of more than all. Use {way_out}")
        elif how == "compound" and traits.like_percentages(values):
            self._changes.flag_series("returns_in_percent", self._name)

    def _bad_aggregate(self, cause: str) -> InvalidInput:
        return InvalidInput("invalid_aggregate", f'For "{self._name}", the aggregate {cause}.', "data.aggregate")

    def _range_variance(self) -> Array:
        """From each period's own high and low or, under `sum` and `mean`, from each row's."""
        assert self._recipe.variance
        rows = self._rows
        prices = dict(zip(self._fields, rows.T, strict=True))  # Views, which see what is blanked.
        self._blank("invalid_values", prices["high"] < prices["low"])
        outside_range = (rows.max(axis=1) > prices["high"]) | (rows.min(axis=1) < prices["low"])
        self._count("inconsistent_prices", outside_range, self._panel.dates)
        if self._aggregate is None:
            return self._recipe.variance({field: self._periods.sample(field, v) for field, v in prices.items()})
        if self._aggregate not in ("last", "sum", "mean"):
            raise self._bad_aggregate(f"{self._aggregate} takes returns, and these are variances. Use sum or mean")
        return self._aggregated(self._aggregate, self._recipe.variance(prices))

    def _realised_variance(self) -> Array:
        """The sum, over each period, of a function of the log returns from each price to the next."""
        assert self._recipe.realised
        if self._aggregate:
            raise self._bad_aggregate(f"has no part in {self._transform}, which adds up by itself. Leave it out")
        if not self._periods.merges_rows:
            message = (
                f"{self._transform} adds up the returns within each period, and the panel has one row in each. "
                "Upload intraday prices, or set a longer data.frequency."
            )
            raise InvalidInput("invalid_frequency", message, "data.frequency")
        priced = np.flatnonzero(~np.isnan(self._rows[:, 0]))
        terms = np.full(len(self._rows), np.nan)
        terms[priced[1:]] = self._recipe.realised(np.diff(np.log(self._rows[priced, 0])))
        if len(priced):
            terms[priced[self._interrupted(priced)]] = np.nan
        return self._aggregated("sum", terms)

    def _interrupted(self, priced: Integers) -> Mask:
        """The rows whose return is left out: it crosses a night, an excluded span or a hole."""
        dates = self._panel.dates[priced]
        overnight = np.zeros(len(dates), bool)
        if self._panel.frequency == "intraday":
            overnight[1:] = np.diff(self._periods.clock[priced].astype("datetime64[D]")) > np.timedelta64(0, "D")
        broken = breaks.after_hole(dates, breaks.longest_step(dates, self._spec.max_gap))
        broken[1:] |= np.diff(breaks.stretches(dates, self._exclusions)) != 0
        self._count("change_across_gap", broken & ~overnight, dates)
        return overnight if self._spec.across_gaps == "keep" else overnight | broken

    def _positive(self, variance: Array) -> Array:
        unusable = variance <= 0 if self._recipe.log else variance < 0
        self._count("invalid_values", unusable, self._periods.dates)
        return np.where(unusable, np.nan, variance)

    def _severed(self, values: Array) -> Mask | None:
        if not self._exclusions:
            return None
        stretch = np.where(np.isnan(self._rows[:, 0]), np.nan, breaks.stretches(self._panel.dates, self._exclusions))
        of_period = self._periods.sample("open" if self._fields == ("open",) else "close", stretch)
        return breaks.severed(np.where(np.isnan(values), np.nan, of_period))


def _whole_rows(panel: Panel, position: int, fields: tuple[str, ...]) -> Array:
    """A copy of one series, as (date, field). A row that lacks one field lacks all."""
    name = panel.names[position]
    if absent := [field for field in fields if field not in panel.fields]:
        raise InvalidInput(
            "unknown_field",
            f'The transform of "{name}" needs {quoted(absent)}, and the panel has only '
            f"{quoted(panel.fields)}. Upload a price file with these fields.",
            "data.transform",
        )
    rows = np.column_stack([panel.fields[field][:, position] for field in fields])
    if len(fields) > 1:
        rows[np.isnan(rows).any(axis=1)] = np.nan
    return rows


def frozen(rows: Array, length: int) -> Mask:
    """All but the first of each long run of equal rows. A missing row does not end a run."""
    present = ~np.isnan(rows[:, 0])
    quotes = rows if present.all() else rows.compress(present, axis=0)
    repeats = np.zeros(len(quotes), bool)
    repeats[1:] = (quotes[1:] == quotes[:-1]).all(axis=1)
    stale = np.zeros(len(rows), bool)
    if np.count_nonzero(repeats) >= length - 1:
        run = np.cumsum(~repeats)
        stale[present] = repeats & (np.bincount(run)[run] >= length)
    return stale
