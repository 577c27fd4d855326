"""An uploaded file as a panel."""

import io
from dataclasses import dataclass

import pandas as pd
from pydantic import JsonValue

from spillnet.errors import InvalidInput
from spillnet.panels.frames import panel_from_frame
from spillnet.panels.panel import Panel, check_size
from spillnet.settings import Limits
from spillnet.specs import Notice


@dataclass(frozen=True)
class Reading:
    panel: Panel
    detected: dict[str, JsonValue]
    warnings: list[Notice]


def read_panel(content: bytes, limits: Limits) -> Reading:
    """Read a wide CSV: a header row, ISO dates in the first column, then one column a series."""
    try:
        frame = pd.read_csv(io.BytesIO(content), index_col=0)
    except ValueError as error:
        raise InvalidInput("unreadable_file", f"The file is not a UTF-8 CSV: {error}") from None
    check_size(len(frame), frame.shape[1], limits)
    return Reading(panel_from_frame(frame), {"format": "csv", "layout": "wide"}, [])
