"""The request."""

from typing import Literal

from spillnet.engine.randomness import Level
from spillnet.specs import Count
from spillnet.toolkit.links.evidence import LinkRule, LinkSpec


class GrangerSpec(LinkSpec):
    """Rolling one-lag Granger tests, and the network of the significant slopes."""

    kind: Literal["granger"]
    """`granger` asks who leads whom in each window."""
    mode: Literal["pairwise", "system"] = "pairwise"
    """Which lags a regression holds: those of the pair alone (`pairwise`), or those of every series (`system`)."""
    window: Count | None = 36
    """Rows in each window, the lag included. Null for the full sample."""
    step: Count = 1
    """Rows from one window to the next. A larger step is quicker."""
    significance: Level = 0.1
    """How strict each test is, as a fraction: 0.1 is 10%. Under `false_discovery`, the false discovery rate."""
    link_rule: LinkRule = "paper"
    """What must lie under `significance` for a link to be drawn. `paper`: the plain p-value. `band`: one that allows
    for clustered volatility. `false_discovery`: the q-value of that one, which allows for the many tests."""
