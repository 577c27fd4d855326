"""The tasks of the two stages. `variant` is a position in the job's list of variants."""

from typing import Self

from spillnet.toolkit.windows.sample import WindowRun


class SpilloverRun(WindowRun):
    variant: int
    more_windows: int = 0
    """Than the job's own variant has. All variants' windows end on the same dates."""

    def without(self, reused: int) -> Self:
        return super().without(reused + self.more_windows)


class DensityRun(WindowRun):
    variant: int
    grid_max: float
    benchmark: str
    """The date of its window."""
