"""`multiply_add(left, right, total)` for `lockstep` kernels, rounded once where the processor can."""

from typing import TYPE_CHECKING

from spillnet.numerics.mode import STOCK

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.vectors import multiply_add
else:
    from spillnet.numerics.tuned.fused import multiply_add

__all__ = ["multiply_add"]
