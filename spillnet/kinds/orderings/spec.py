"""The request."""

from typing import Literal

from spillnet.engine.randomness import SeededSpec
from spillnet.specs import Count
from spillnet.toolkit.var_spec import VarSpec


class OrderingsSpec(SeededSpec, VarSpec):
    """The mean, minimum and maximum of the orthogonal index over orders of the series."""

    kind: Literal["orderings"]
    method: Literal["exact", "rotations", "random"] = "exact"
    """All n! orders; the n that move the first series to the end in turn; or random ones."""
    orders: Count = 100
    """For `random`. Windows with the same series try the same orders."""
    unstable: Literal["flag", "omit"] = "flag"
