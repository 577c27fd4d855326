"""The request."""

from typing import Literal

from spillnet.engine.randomness import Level
from spillnet.engine.seam import AnalysisSpec
from spillnet.specs import Count


class GrangerSpec(AnalysisSpec):
    """Rolling one-lag Granger tests, and the network of the significant slopes."""

    kind: Literal["granger"]
    mode: Literal["pairwise", "system"] = "pairwise"
    """Whether a regression holds the lags of the pair alone, or of every series."""
    window: Count | None = 36
    """Rows in each window, the lag included. Null for the full sample."""
    step: Count = 1
    significance: Level = 0.1
