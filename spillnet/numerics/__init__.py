"""The kernel decorators and small, fast algebra.

The few operations that all kernels are built on exist twice, and `mode` says which are used: those of `tuned`, which
holds all use of numba's internals, or those of `stock`. Other code imports them through the modules here.
"""
