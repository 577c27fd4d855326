"""Keeping freed memory for the next batch."""

BLOCK_BYTES = 16 * 1024**2


def keep_freed_memory() -> None:
    """Glibc gives freed arrays back to the system, and each batch then pays for its pages again.

    Once one large block has come and gone, it keeps up to twice that much. See M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(BLOCK_BYTES)
