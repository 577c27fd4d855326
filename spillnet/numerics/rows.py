"""Weighted sums of a matrix's rows, which stay in vector registers until they are complete."""

from typing import TYPE_CHECKING

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.mode import STOCK

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.rows import add_rows
else:
    from spillnet.numerics.tuned.rows import add_rows

__all__ = ["WIDTH", "add_rows"]
