"""The decorators that make a function a kernel. None allows fastmath: a request gives the same bits in every process.

kernel            Compiles on first call, releases the GIL so that leases renew, and caches the machine code.
lane_kernel       A kernel that allocates nothing, and whose hot loops are those of `lanes` or `vectors`.
inner_kernel      A hot helper that allocates nothing. Only kernels can call it.
strided_kernel    An inner kernel that is compiled once for all callers, and so assumes nothing of its arrays' strides.
"""

from typing import TYPE_CHECKING

from spillnet.numerics.mode import STOCK

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.compiled import inner_kernel, kernel, lane_kernel, strided_kernel
else:
    from spillnet.numerics.tuned.compiled import inner_kernel, kernel, lane_kernel, strided_kernel

__all__ = ["inner_kernel", "kernel", "lane_kernel", "strided_kernel"]
