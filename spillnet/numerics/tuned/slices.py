"""Shorter code for slices without a step.

Numba's own allows for any step, with branches that LLVM must then remove. In a kernel that works on blocks of
matrices, they are a third of all that is compiled.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.cpython import slicing

_fix_any_slice = slicing.fix_slice


@contextmanager
def short_slices() -> Iterator[None]:
    slicing.fix_slice = _fix_slice
    try:
        yield
    finally:
        slicing.fix_slice = _fix_any_slice


def _fix_slice(builder: Any, bounds: Any, size: Any) -> None:
    """Count negative bounds from the end, and bring both within 0 and `size`."""
    if bounds._fe_type.has_step:
        _fix_any_slice(builder, bounds, size)
        return
    zero = size.type(0)
    for name in ("start", "stop"):
        bound = getattr(bounds, name)
        bound = builder.select(builder.icmp_signed("<", bound, zero), builder.add(bound, size), bound)
        bound = builder.select(builder.icmp_signed("<", bound, zero), zero, bound)
        setattr(bounds, name, builder.select(builder.icmp_signed(">", bound, size), size, bound))
