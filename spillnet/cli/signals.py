"""Stopping a command cleanly."""

import signal

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def interrupt_once() -> None:
    """Make the first stop signal raise `KeyboardInterrupt`. Later ones cannot cut the clean-up short."""
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    for number in STOP_SIGNALS:
        if number == signal.SIGHUP and under_nohup:
            continue
        signal.signal(number, _interrupt)


def _interrupt(*_: object) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt
