"""A filter's state near the end of a monitor's sample, from which the monitor's next run goes on."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from spillnet.engine.blobs import Arrays, dated_blob, unblob
from spillnet.engine.protocol import Context, Piece, Reader
from spillnet.models.estimates import VarEstimates
from spillnet.models.tvp.forgetting import Filter
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Integers

FILTER_STATE = "filter_state"
# A state is as large as many dates' results, so a new one is stored only after so many rows.
ROWS_BETWEEN_STATES = 64
# The last rows are the likeliest to be restated or undone, so a state stays at least this far from the end.
RECENT_ROWS = 32


@dataclass
class SavedState:
    """Only a monitor's run has states, since it passes its chunks through `around`."""

    windows: Windows
    origins: Integers
    """The row at which each window's filter started."""
    size: int
    """In bytes."""
    table = FILTER_STATE
    _read: Reader | None = None
    _taken: Arrays | None = None

    @property
    def position(self) -> int:
        """Of the window after which a state is due, or -1."""
        ends = self.windows.starts + self.windows.length
        row = (ends[-1] - RECENT_ROWS) // ROWS_BETWEEN_STATES * ROWS_BETWEEN_STATES
        return int(np.searchsorted(ends, row, side="right")) - 1

    def around(self, pieces: Iterator[Piece], context: Context) -> Iterator[Piece]:
        self._read = context.read
        try:
            yield from pieces
        finally:
            self._read = None
        if self._taken:
            taken, self._taken = self._taken, None
            yield dated_blob(self.table, self.windows.dates[self.position], **taken)

    def take_from(self, read: Reader) -> None:
        """For a filter that only reads the run's states."""
        self._read = read

    def restore(self, running: Filter, position: int) -> None:
        """Move a new filter on to the stored state, if that leads to this window."""
        if not self._read:
            return
        span = self.windows.dates[np.searchsorted(self.origins, self.origins[position])], self.windows.dates[position]
        for stored in unblob(self._read(self.table, span)):
            running.rows_seen = int(stored["rows_seen"])
            for name, array in running.state.items():
                array[:] = stored[name]

    def after(self, running: Filter, origin: int, stops: Integers) -> VarEstimates:
        """As `running.after`. It takes the state that is due, if the filter passes it."""
        if not self._read or (position := self.position) < 0 or self.origins[position] != origin:
            return running.after(stops)
        due = self.windows.starts[position] + self.windows.length - origin
        if not running.rows_seen < due <= stops[-1]:
            return running.after(stops)
        early = running.after(np.append(stops[stops < due], due))
        self._taken = {name: array.copy() for name, array in running.state.items()} | {"rows_seen": np.array(due)}
        late = running.after(stops[stops >= due])
        names = [field.name for field in fields(VarEstimates)]
        return VarEstimates(
            **{name: np.concatenate([getattr(early, name)[:-1], getattr(late, name)]) for name in names}
        )
