"""Python's values, as a request spells them."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, time
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel


def as_json(value: Any) -> Any:
    """Dates become text, NumPy's numbers plain ones, and tuples, arrays and indexes lists. All else stays."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime) and value is not pd.NaT:
        # As the reader takes them: a midnight is its own day, and any other time with a zone is in UTC.
        if value.time() == time.min:
            return value.date().isoformat()
        in_utc = value.astimezone(UTC) if value.tzinfo else value
        return in_utc.replace(tzinfo=None).isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {as_json(key): as_json(inner) for key, inner in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | BaseModel):
        return [as_json(item) for item in value]
    return value
