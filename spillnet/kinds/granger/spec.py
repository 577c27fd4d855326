"""The request."""

from typing import Literal

from spillnet.engine.randomness import Level
from spillnet.specs import Count
from spillnet.toolkit.link_evidence import LinkRule, LinkSpec


class GrangerSpec(LinkSpec):
    """Rolling one-lag Granger tests, and the network of the significant slopes."""

    kind: Literal["granger"]
    mode: Literal["pairwise", "system"] = "pairwise"
    """Whether a regression holds the lags of the pair alone, or of every series."""
    window: Count | None = 36
    """Rows in each window, the lag included. Null for the full sample."""
    step: Count = 1
    significance: Level = 0.1
    link_rule: LinkRule = "paper"
    """What is held against `significance`: the paper's p-value, one that allows for clustered volatility, or the
    q-value of that one."""
