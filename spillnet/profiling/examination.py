"""One series, examined in time that is linear in its rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spillnet.panels.inherited_looks import Nature
from spillnet.panels.preparing import breaks, traits
from spillnet.panels.preparing.cleaning import frozen
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.profiling.like_series import Behaviour
from spillnet.profiling.nature import TRANSFORMS, known_look, look_of_values, no_quotes
from spillnet.profiling.rates import is_named_as_rate
from spillnet.resources import Ailment, Look
from spillnet.specs import counted
from spillnet.utils.arrays import Array, Dates, Integers, Mask
from spillnet.utils.runs import runs_of
from spillnet.utils.statistics import median

# A series may start or end this many of its own steps inside the panel, as holidays make it.
SLACK_STEPS = 7
# In robust deviations. Daily returns of a calm asset do not reach it, and a misplaced decimal mark does.
OUTLIER_SCORE = 15
MAD_OF_A_NORMAL = 0.6745
MOST_SPANS = 10


@dataclass(frozen=True)
class Examination:
    name: str
    look: Look
    ailments: list[Ailment]
    live_rows: int = 0
    """Those with a value that is neither frozen nor a dead series' zero."""
    spacing: float = 0.0
    """The usual days from one value to the next."""
    still_share: float = 0.0
    """Of the steps in its life, those on which it does not move."""
    has_stale_values: bool = False
    padding: tuple[dict[str, str], ...] = ()
    """The spans, as `data.exclude` takes them, in which zeros stand for no value."""
    behaviour: Behaviour | None = None
    is_known: bool = False
    """Whether its look follows from where the values come from, and is no guess."""
    is_doubtful: bool = False
    """Whether it may be a rate as well as a price."""

    def has(self, code: str) -> bool:
        return any(ailment.code == code for ailment in self.ailments)


class Timeline:
    """Rising dates, at least one. The series with no gap share their panel's."""

    def __init__(self, dates: Dates) -> None:
        self.dates = dates
        self.rows = np.arange(len(dates))
        days = np.diff(dates) / breaks.DAY if len(dates) > 1 else np.zeros(1)
        self.spacing = median(days)
        self.longest = days.max()


def examine(
    name: str,
    timeline: Timeline,
    column: Array,
    among_rates: bool,
    nature: Nature | None = None,
    look: Look | None = None,
) -> Examination:
    """look: where the other series have settled it."""
    dates = timeline.dates
    lost = np.zeros(len(column), bool)
    if nature not in ("statistics", "returns") and (column <= 0).any():
        lost = no_quotes(column, is_named_as_rate(name, 0))
        column = np.where(lost, np.nan, column)
    gaps = np.isnan(column)
    valued, values = _without(gaps, timeline.rows, column)
    if not len(valued):
        return Examination(name, "empty", [])
    low = values.min()
    high = values.max()
    if low == high:
        return Examination(name, "constant", [])
    if len(values) > 2 and values[0] in (low, high) and ((values == low) | (values == high)).all():
        return Examination(name, "dummy", [])

    own = timeline if len(valued) == len(dates) else Timeline(dates[valued])
    spacing = own.spacing
    life = _life(values)
    stale = frozen(values[:, None], traits.stale_rows(spacing))
    live, live_values = _without(stale[life], valued[life], values[life])
    if len(live) < 3:
        return Examination(name, "constant", [])
    known = known_look(nature, live_values)
    look = known or look or look_of_values(live_values, among_rates)
    if nature and look == "prices":
        look = "rates"
    first, last = np.searchsorted(valued, (live[0], live[-1]))
    ailments = [
        *_ends(dates, live, valued, spacing),
        *_frozen_spans(own.dates[first:last], stale[first:last]),
        *(_holes(own.dates[life]) if own.longest > breaks.CLOSURE_DAYS else ()),
        *_lost_quotes(dates[lost]),
        *_outliers(dates, live, live_values, look),
    ]
    padding = []
    if life.start > 0 and any(ailment.code == "late" for ailment in ailments):
        padding.append({"series": name, "end": str(dates[valued[life.start - 1]])})
    if life.stop < len(valued) and any(ailment.code == "dead" for ailment in ailments):
        padding.append({"series": name, "start": str(dates[valued[life.stop]])})
    if look not in ("prices", "variances"):
        padding += [
            {"series": name, "start": str(dates[start]), "end": str(dates[stop - 1])} for start, stop in runs_of(lost)
        ]
    in_life = values[first : last + 1]
    still_share = int(np.count_nonzero(in_life[1:] == in_life[:-1])) / (len(in_life) - 1)
    return Examination(
        name,
        look,
        ailments,
        live_rows=len(live),
        spacing=spacing,
        still_share=still_share,
        has_stale_values=bool(stale[life].any()),
        padding=tuple(padding),
        behaviour=Behaviour(live_values),
        is_known=known is not None,
    )


def _without(marked: Mask, rows: Integers, values: Array) -> tuple[Integers, Array]:
    return (rows[~marked], values[~marked]) if marked.any() else (rows, values)


def _life(values: Array) -> slice:
    """Without the zeros that some sources put before a listing and after a delisting, in a positive series."""
    if (values[0] and values[-1]) or (values < 0).any():
        return slice(0, len(values))
    nonzero = np.flatnonzero(values)
    return slice(nonzero[0], nonzero[-1] + 1)


def _ends(dates: Dates, live: Integers, valued: Integers, spacing: float) -> Iterator[Ailment]:
    slack = SLACK_STEPS * spacing
    if live[0] == 0 and live[-1] == len(dates) - 1:
        return
    first = dates[live[0]]
    last = dates[live[-1]]
    if (first - dates[0]) / breaks.DAY > slack:
        message = f"It starts on {first}, and the panel on {dates[0]}."
        yield Ailment(code="late", message=message, start=str(dates[0]), end=str(dates[live[0] - 1]))
    if (dates[-1] - last) / breaks.DAY > slack:
        fate = "has no value" if valued[-1] == live[-1] else "stands still, or at 0,"
        message = f"It {fate} after {last}, and the panel goes on to {dates[-1]}."
        yield Ailment(code="dead", message=message, start=str(dates[live[-1] + 1]), end=str(dates[-1]))


def _frozen_spans(dates: Dates, stale: Mask) -> Iterator[Ailment]:
    if not stale.any():
        return
    runs = runs_of(stale)
    for first, stop in _longest(runs, runs[:, 1] - runs[:, 0]):
        message = f"It stands still for {counted(stop - first, 'row')}, from {dates[first]} to {dates[stop - 1]}."
        yield Ailment(code="frozen", message=message, start=str(dates[first]), end=str(dates[stop - 1]))


def _lost_quotes(dates: Dates) -> Iterator[Ailment]:
    if len(dates):
        message = f"It has {counted(len(dates), 'value')} of 0 or less, far from the others, which stand for no quote."
        yield Ailment(code="holes", message=message, start=str(dates[0]), end=str(dates[-1]))


def _holes(dates: Dates) -> Iterator[Ailment]:
    after = np.flatnonzero(breaks.after_hole(dates, breaks.longest_step(dates)))
    for row in _longest(after, (dates[after] - dates[after - 1]).astype(np.int64)):
        message = f"It has no value between {dates[row - 1]} and {dates[row]}."
        yield Ailment(code="holes", message=message, start=str(dates[row - 1]), end=str(dates[row]))


def _longest(spans: Integers, lengths: Integers) -> Integers:
    """A few, in their own order."""
    return np.asarray(spans[np.sort(np.argsort(-lengths, kind="stable")[:MOST_SPANS])])


def _outliers(dates: Dates, rows: Integers, values: Array, look: Look) -> Iterator[Ailment]:
    """Judged as the series would be analysed."""
    recipe = RECIPES[TRANSFORMS[look]]
    transformed = recipe.finish(
        np.where(values > 0, values, np.nan) if recipe.positive and values.min() <= 0 else values
    )
    known = traits.present(transformed)
    if len(known) < traits.FEWEST_VALUES:
        return
    centre = median(known)
    known = np.abs(known - centre)
    # Where most lie this far out, their median does, and no score can be high.
    if 2 * np.count_nonzero(known > 1.01 * MAD_OF_A_NORMAL / OUTLIER_SCORE * known.max()) > len(known):
        return
    distances = np.nan_to_num(np.abs(transformed - centre))
    moving = distances[distances > 0]
    if not len(moving):
        return
    scores = distances * MAD_OF_A_NORMAL / median(moving)
    if count := int(np.count_nonzero(scores > OUTLIER_SCORE)):
        worst = dates[rows[scores.argmax()]]
        message = (
            f"It has {counted(count, 'change' if recipe.change else 'value')} of over {OUTLIER_SCORE} usual "
            f"deviations, up to {scores.max():,.0f} on {worst}. data.repair mends those that look like faults."
        )
        yield Ailment(code="outliers", message=message, start=str(worst), end=str(worst))
