"""Sums of products in vector registers, in an order that the compiler may not change.

Numba vectorises a sum only under fastmath, and then a kernel that was just compiled rounds
differently from the same kernel loaded from the cache. A Markov chain amplifies that.
"""

from typing import TYPE_CHECKING

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.mode import STOCK

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.vectors import dot
else:
    from spillnet.numerics.tuned.vectors import dot

__all__ = ["WIDTH", "dot"]
