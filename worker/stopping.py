"""The news that the worker was told to stop, which its parent process passes to the children."""

import multiprocessing
import time

# Time for an ordinary chunk to finish, and well within the ten seconds after which Docker kills.
GRACE_SECONDS = 3.0


class Stopping:
    """Made before the children are forked. It takes no lock, which a killed child could keep."""

    def __init__(self) -> None:
        self._since = multiprocessing.RawValue("d", 0.0)

    def begin(self) -> None:
        self._since.value = self._since.value or time.monotonic()

    @property
    def has_begun(self) -> bool:
        return bool(self._since.value)

    @property
    def grace_is_over(self) -> bool:
        return self.has_begun and time.monotonic() - self._since.value > GRACE_SECONDS
