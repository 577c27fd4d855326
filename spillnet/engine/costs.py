"""The cost model: what one operation takes on one core, in seconds or in bytes.

An analysis counts its operations, and estimates their cost from these rates alone. `benchmarks.costs`
holds the estimates against real jobs. The same virtual machine runs three times as fast on one day
as on another, so the rates are those of a middling core.
"""

from dataclasses import replace

from spillnet.engine.protocol import Chunk, Plan

JOB = 0.045
"""Loading and preparing the panel, and ending the job."""
CHUNK = 0.025
"""Claiming a chunk, and committing it."""
PYTHON_CALL = 1e-5
"""A call from Python into NumPy, Arrow or a kernel."""
KERNEL_CALL = 4e-7
"""A call from a kernel into BLAS, or one step of a small recursion."""
CELL = 4e-9
"""Reading and writing one number of an array."""
RANDOM_DRAW = 2e-8
LOOP_PRODUCT = 1 / 1.5e9
"""A multiply-add in a kernel's own loop."""
LANE_PRODUCT = 1 / 8e9
"""A multiply-add across vector lanes."""
MATRIX_PRODUCT = 1 / 1.5e10
"""A multiply-add in BLAS."""
STORED_ROW = 3.5e-7
"""Building, encoding and storing a row of two numbers."""
COPIED_BYTE = 3e-8
"""Reading a stored byte, and storing it again."""

NUMBER_BYTES = 8
STORED_ROW_BYTES = 18
"""A row of two numbers, as Parquet."""
BLOB_BYTES = 4000
"""The headers of a blob of a few arrays."""
HELD_ROW_BYTES = 150
"""The same row on its way there, with its keys and the arrays behind it."""


def with_overheads(plan: Plan, panel_bytes: int) -> Plan:
    """The plan with what every job and every chunk costs, whatever it computes."""
    largest_share = max(chunk.seconds for chunk in plan.chunks) / plan.seconds
    # A chunk's rows wait for its commit, as arrays and as Parquet. The panel is held as read and as prepared.
    held_bytes = 2 * int(largest_share * plan.result_bytes) + 2 * panel_bytes
    return replace(
        plan,
        chunks=[Chunk(chunk.task, chunk.seconds + CHUNK) for chunk in plan.chunks],
        later_seconds=plan.later_seconds + JOB,
        memory_bytes=plan.memory_bytes + held_bytes,
    )
