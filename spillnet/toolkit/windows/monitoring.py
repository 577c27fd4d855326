"""What a monitor needs to know of an analysis, to extend its result when rows are appended."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from spillnet.engine.protocol import Context, Piece
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.toolkit.windows.sample import Windows


def _all_of_them(unchanged: int, earlier: Windows, context: Context) -> int:
    return unchanged


class State(Protocol):
    """What a model carries from each window to the next. A run stores it, so that the next can go on from there."""

    table: str
    """Each row is a state, and is dated by the window that it follows."""
    size: int
    """Of one, in bytes."""

    def around(self, pieces: Iterator[Piece], context: Context) -> Iterator[Piece]:
        """A chunk's rows, computed from the stored state on, and then the new state if the chunk passed it."""


@dataclass(frozen=True)
class Rolling:
    """Of an analysis whose first stage covers every window, in tasks that are `WindowRun`s."""

    windows: Windows
    tables: Sequence[str]
    """All that a later run can take over, scratch included. Their rows run by date."""
    causal: bool
    """Whether a window's rows use no later data."""
    reusable: Callable[[int, Windows, Context], int] = _all_of_them
    """How many of the first windows can be copied from the source job, given how many hold unchanged
    data, and that job's windows."""
    lowest_p_values: Mapping[str, float] = field(default_factory=dict)
    """By column: how low simulation lets it go."""
    keys: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The values of each key column, where they are not the nodes or groups. One table's are under `table.column`."""
    once_combined: Sequence[str] = ()
    """Those of `tables` that are not copied, in a run that was planned before version 0.4."""
    thinned: Sequence[str] = ()
    """The tables that lack some windows or some keys, so that no rule can watch them."""
    other_data: Sequence[Prepared] = ()
    """What else the windows read, on the same rows as their own data."""
    on_every_row: Sequence[str] = ()
    """The tables that also have the dates between the windows, whatever the step."""
    takes_new_series: bool = False
    """Whether a further node leaves the rows of the windows that lack it as they are."""
    late: Mapping[str, int] = field(default_factory=dict)
    """By column: how many of the last windows have no value yet."""
    used_series: Collection[str] | None = None
    """Those whose faults put its values in doubt, if not all do."""
    remarks: Callable[[str, int], tuple[list[str], list[Notice]]] = lambda *_: ([], [])
    """From a column and a window's position to what an alert on that value adds: sentences, and caveats."""

    outdated: Callable[[int, Context], Collection[str]] = lambda *_: ()
    """Those of `tables` that a later stage must write whole again, though so many windows are reused."""
    state: State | None = None

    @property
    def lasting_tables(self) -> list[str]:
        """What a monitor's run keeps for the next."""
        return [*self.tables, *([self.state.table] if self.state else [])]

    def of_table(self, table: str, reused: int) -> tuple["Rolling", int]:
        """With a window for each of the table's dates, and how many of those the first `reused` windows cover."""
        if table not in self.on_every_row:
            return self, reused
        every = Windows(self.windows.data, self.windows.length, 1)
        return replace(self, windows=every), int(self.windows.starts[reused - 1]) + 1 if reused else 0

    @property
    def settled(self) -> int:
        """How many windows end in a period that is over: all, or all but the last."""
        return len(self.windows) - int(self.windows.dates[-1] == self.windows.data.open_date)
