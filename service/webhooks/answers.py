"""What a receiver's answer means, as Standard Webhooks has it."""

from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from spillnet.store.webhooks import Attempt

OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
MAX_PAUSE_SECONDS = 3600.0


def read_answer(answer: httpx.Response, usual_pause: float) -> Attempt:
    """usual_pause: for a receiver that is overloaded and does not say how long to wait."""
    if answer.is_success:
        return Attempt(error=None)
    error = f"The receiver answered {answer.status_code}."
    if answer.status_code == HTTPStatus.GONE:
        return Attempt(error, gone=True)
    asked = retry_after_seconds(answer.headers.get("retry-after", ""), datetime.now(UTC))
    if asked is not None:
        return Attempt(error, throttle=True, pause_seconds=asked)
    if answer.status_code in OVERLOADED:
        return Attempt(error, throttle=True, pause_seconds=usual_pause)
    return Attempt(error)


def retry_after_seconds(header: str, now: datetime) -> float | None:
    """From seconds or a date, and capped. None if the header is neither."""
    if header.isascii() and header.isdecimal():
        return min(float(header), MAX_PAUSE_SECONDS)
    try:
        date = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return None
    seconds = (date.replace(tzinfo=date.tzinfo or UTC) - now).total_seconds()
    return min(max(seconds, 0), MAX_PAUSE_SECONDS)
