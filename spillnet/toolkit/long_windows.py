"""Windows that each take longer than a chunk should. They run in a relay."""

from typing import Self

from spillnet.engine.relay import Leg, Stretch
from spillnet.engine.seam import Chunk
from spillnet.toolkit.windows import WindowRun

WINDOWS_WORK = "windows"


class LongWindows(WindowRun):
    """Enter these windows in the relay. As a task of the first stage, it loses those that a monitor reuses."""

    seconds_each: float
    size: int
    together: int

    @classmethod
    def of(cls, positions: range, seconds_each: float, together: int, size: int = 1) -> Self:
        return cls(first=positions.start, stop=positions.stop, seconds_each=seconds_each, size=size, together=together)

    @property
    def chunk(self) -> Chunk:
        """The windows' cost belongs to the plan's later stages."""
        return Chunk(self, 0.0)

    @property
    def stretch(self) -> Stretch:
        return Stretch(work=WINDOWS_WORK, **self.model_dump())


def windows_of(leg: Leg) -> WindowRun:
    return WindowRun(first=leg.first, stop=leg.stop)
