"""What the simulations after the last window share: an item for each variant of the model, which leaves one blob."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece
from spillnet.engine.staging import WorkRange, together
from spillnet.kinds.bootstrap.budget import Budget


class VariantWork(ABC):
    """The runner's `LaterWork`."""

    name: ClassVar[str]

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._spec = budget.comparison_plan.spec
        self._fitter = budget.fitter
        self._grid = budget.grid
        self._variants = budget.fitter.estimator.axes.size

    @property
    @abstractmethod
    def seconds(self) -> float:
        """As expected, for all variants."""

    @property
    def most_seconds(self) -> float:
        """Where the work depends on what it finds. This says whether it needs stages."""
        return self.seconds

    @property
    def scratch_bytes(self) -> int:
        return min(self._variants, together(self._checkpoint_bytes)) * self._checkpoint_bytes

    @property
    def _checkpoint_bytes(self) -> int:
        return self._budget.staging.checkpoint_bytes

    @abstractmethod
    def _compute(self, variant: int, context: Context, journal: Journal) -> Arrays: ...

    def remaining(self, context: Context) -> WorkRange | None:
        if any(True for _ in context.read(self.name)):
            return None
        each = self.seconds / self._variants
        at_once = together(self._checkpoint_bytes)
        return WorkRange(work=self.name, stop=self._variants, seconds_each=each, together=at_once)

    def pieces(self, item: int, context: Context, journal: Journal) -> Iterator[Piece]:
        yield blob(self.name, **self._compute(item, context, journal))

    def found(self, context: Context) -> list[Arrays]:
        """By variant: what the stages left, or else computed now."""
        stored = list(unblob(context.read(self.name)))
        return stored or [self._compute(variant, context, Journal()) for variant in range(self._variants)]
