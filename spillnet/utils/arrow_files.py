"""Bytes as a file for Arrow to read, in a way that lets the process exit cleanly.

One of Arrow's threads can be the last to hold the input of a call that has already returned. If Python owns that
memory, the thread needs the GIL to free it. Should Python be exiting by then, it ends the thread inside a C++
destructor, and the process aborts with "terminate called without an active exception".

Tables wrap NumPy's arrays, so they too must stay off those threads: filter with a mask and not with an expression,
and give `join` and `group_by` the option `use_threads=False`.
"""

import pyarrow as pa


def arrow_file(content: bytes) -> pa.NativeFile:
    """It reads a copy, in memory that Arrow owns."""
    copy = pa.allocate_buffer(len(content))
    memoryview(copy).cast("B")[:] = content
    return pa.BufferReader(copy)
