"""Windows that each take longer than a chunk should. They run in a relay."""

from typing import Self

from spillnet.engine.protocol import Chunk
from spillnet.engine.staging import StageTask, WorkRange
from spillnet.toolkit.windows.sample import WindowRun

WINDOWS_WORK = "windows"


class StagedWindows(WindowRun):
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
    def stretch(self) -> WorkRange:
        return WorkRange(work=WINDOWS_WORK, **self.model_dump())


def windows_of(task: StageTask) -> WindowRun:
    return WindowRun(first=task.first, stop=task.stop)
