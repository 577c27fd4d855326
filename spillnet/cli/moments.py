"""A flag that gives a time by the clock."""

from datetime import datetime

from spillnet.errors import InvalidInput


def moment_in(text: str, flag: str, day_ends: bool = False) -> datetime:
    """day_ends: whether a bare date stands for its end."""
    from pydantic import TypeAdapter, ValidationError

    from spillnet.utils.clock_times import Since, Until

    try:
        return TypeAdapter[datetime](Until if day_ends else Since).validate_python(text)
    except ValidationError:
        message = f'{flag} takes a date such as 2027-01-31, or a time such as 2027-01-31T18:00, and not "{text}".'
        raise InvalidInput("invalid_request", message) from None
