"""The request."""

from typing import Literal

from spillnet.engine.randomness import SeededSpec
from spillnet.specs import Count
from spillnet.toolkit.estimators.var_spec import VarSpec


class OrderingsSpec(SeededSpec, VarSpec):
    """The mean, minimum and maximum of the orthogonal index over orders of the series."""

    kind: Literal["orderings"]
    """`orderings` asks whether the order of the series matters."""
    method: Literal["exact", "rotations", "random"] = "exact"
    """Which orders to try. `exact` covers them all, `rotations` moves the first series to the end in turn, and `random`
    draws some."""
    orders: Count = 100
    """How many orders the method `random` draws. Windows with the same series try the same ones."""
    unstable: Literal["flag", "omit"] = "flag"
    """What to do with a window whose shocks never die out. `flag` shows its values, and `omit` leaves its rows out."""
