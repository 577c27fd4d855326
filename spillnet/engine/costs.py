"""The cost model: what one operation takes on one core, in seconds or in bytes.

An analysis counts its operations, and prices them with these rates alone. `benchmarks.costs`
holds the estimates against real jobs.
"""

from dataclasses import replace

from spillnet.engine.seam import Chunk, Plan

JOB = 0.02
"""Loading and preparing the panel, and ending the job."""
CHUNK = 0.015
"""Claiming a chunk, and committing it."""
PYTHON_CALL = 5e-6
"""A call from Python into NumPy, Arrow or a kernel."""
KERNEL_CALL = 2e-7
"""A call from a kernel into BLAS, or one step of a small recursion."""
CELL = 2e-9
"""Reading and writing one number of an array."""
RANDOM_DRAW = 1e-8
LOOP_PRODUCT = 1 / 3e9
"""A multiply-add in a kernel's own loop."""
LANE_PRODUCT = 1 / 1.6e10
"""A multiply-add across vector lanes."""
MATRIX_PRODUCT = 1 / 3e10
"""A multiply-add in BLAS."""
STORED_ROW = 1.5e-7
"""Building, encoding and storing a row of two numbers."""
COPIED_BYTE = 2e-8
"""Reading a stored byte, and storing it again."""

NUMBER_BYTES = 8
STORED_ROW_BYTES = 18
"""A row of two numbers, as Parquet."""
HELD_ROW_BYTES = 150
"""The same row on its way there, with its keys and the arrays behind it."""


def with_overheads(plan: Plan) -> Plan:
    """The plan with what every job and every chunk costs, whatever it computes."""
    chunks = [Chunk(chunk.task, chunk.seconds + CHUNK) for chunk in plan.chunks]
    return replace(plan, chunks=chunks, later_seconds=plan.later_seconds + JOB)
