"""What a caller is told while waiting: warnings in the log, and a bar on long work."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn, Self

from spillnet.specs import Notice

if TYPE_CHECKING:
    from tqdm import tqdm

log = logging.getLogger("spillnet")
QUIET_SECONDS = 1.0
BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar:30}| {elapsed} gone, {remaining} left"


def log_warnings(warnings: Iterable[Notice]) -> None:
    """A program that has not set up logging shows them on stderr."""
    for warning in warnings:
        log.warning("Warning: %s", warning.marked_message, extra={"code": warning.code, "severity": warning.severity})


@contextmanager
def without_warnings() -> Iterator[None]:
    """For an analysis that is run only to compile its kernels."""
    was_disabled = log.disabled
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = was_disabled


def is_watched() -> bool:
    """Whether stderr is a terminal or a notebook's cell."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class ProgressBar:
    """It appears once the work has taken a second, and is wiped at the end."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._began = time.monotonic()
        self._bar: tqdm[NoReturn] | None = None

    def show(self, label: str, fraction: float) -> None:
        if not self._shown or time.monotonic() - self._began < QUIET_SECONDS:
            return
        if self._bar is None:
            from tqdm import tqdm  # Short work never needs it.

            self._bar = tqdm(
                desc=label, total=1, initial=fraction, bar_format=BAR_FORMAT, leave=False, miniters=0, smoothing=0
            )
        self._bar.set_description_str(label, refresh=False)
        self._bar.update(max(0.0, fraction - self._bar.n))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
