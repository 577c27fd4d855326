"""The kernels' basic operations on numba's public API alone. They also run as plain Python, with the JIT disabled.

Compiled, they round as those of `tuned` do: every sum has the same order, and the same products are fused.
"""
