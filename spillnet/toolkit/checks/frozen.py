"""A quote that stops moving, which passes for no risk at all."""

from collections.abc import Collection, Iterator

import numpy as np

from spillnet.panels.preparing.breaks import DAY
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import stale_rows
from spillnet.specs import Notice, quoted
from spillnet.utils.runs import longest_run

# An illiquid price stands still for an hour, and no one takes that for safety.
FEWEST_DAYS = 5
MOST_IN_A_WARNING = 3


def frozen_warnings(data: Prepared, names: Collection[str]) -> Iterator[Notice]:
    """A frozen level repeats itself, and so do its changes of zero."""
    if len(data.dates) < 2:
        return
    fewest = stale_rows(float(np.median(np.diff(data.dates) / DAY)))
    repeats = data.values[1:] == data.values[:-1]
    frozen = {}
    # One that never moves is refused, or is in no window.
    moves = np.fmin.reduce(data.values) < np.fmax.reduce(data.values)
    for position in np.flatnonzero(moves & (repeats.sum(axis=0) >= fewest - 1)):
        run = longest_run(repeats[:, position])
        rows, first, last = run.stop - run.start + 1, data.dates[run.start], data.dates[run.stop]
        if data.names[position] in names and rows >= fewest and last - first >= FEWEST_DAYS * DAY:
            frozen[data.names[position]] = rows, first, last
    if not frozen:
        return
    worst = sorted(frozen, key=lambda name: -frozen[name][0])
    spans = ['"{}" stands still for {:,} rows from {} to {}.'.format(name, *frozen[name]) for name in worst]
    del spans[MOST_IN_A_WARNING:]
    if others := worst[MOST_IN_A_WARNING:]:
        spans.append(f"So {'does' if len(others) == 1 else 'do'} {quoted(others)}, for {fewest} or more.")
    message = (
        f"{' '.join(spans)} Such a series seems free of risk, and linked to no other. "
        f"Set data.stale_after to {fewest} to treat those spans as missing, or end earlier."
    )
    yield Notice(code="frozen_series", message=message, series=worst)
