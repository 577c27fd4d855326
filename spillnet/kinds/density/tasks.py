"""The tasks of the two stages. `variant` is a position in the job's list of variants."""

from typing import Self

from spillnet.toolkit.windows.sample import WindowRun


class SpilloverRun(WindowRun):
    variant: int

    def without(self, reused: int) -> Self:
        """A monitor copies the job's own variant alone."""
        return self if self.variant else super().without(reused)


class DensityRun(WindowRun):
    variant: int
    grid_max: float
    benchmark: str
    """The date of its window."""
