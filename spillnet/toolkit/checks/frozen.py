"""A quote that stops moving, which passes for no risk at all."""

from collections.abc import Collection, Iterator

import numpy as np

from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, quoted
from spillnet.utils.runs import longest_run

# About a month of daily quotes.
FROZEN_ROWS = 20


def frozen_warnings(data: Prepared, names: Collection[str]) -> Iterator[Notice]:
    """A frozen level repeats itself, and so do its changes of zero."""
    repeats = data.values[1:] == data.values[:-1]
    frozen = {}
    for position in np.flatnonzero(repeats.sum(axis=0) >= FROZEN_ROWS - 1):
        run = longest_run(repeats[:, position])
        if data.names[position] in names and (rows := run.stop - run.start + 1) >= FROZEN_ROWS:
            frozen[data.names[position]] = rows, data.dates[run.start]
    if not frozen:
        return
    worst, (rows, first) = max(frozen.items(), key=lambda item: item[1][0])
    others = [name for name in frozen if name != worst]
    too = f" So {'does' if len(others) == 1 else 'do'} {quoted(others)}, for {FROZEN_ROWS} or more." if others else ""
    message = (
        f'"{worst}" stands still for {rows:,} rows from {first}.{too} Such a series '
        f"seems free of risk. Set data.stale_after to {FROZEN_ROWS} to treat those spans as missing, or end earlier."
    )
    yield Notice(code="frozen_series", message=message)
