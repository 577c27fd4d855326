"""A figure's request, from what a caller in Python has at hand."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from spillnet.errors import InvalidInput
from spillnet.reports.figure_request import FigureRequest, Format, Paper, checked
from spillnet.utils.json_values import as_json

Pairs = Sequence[tuple[str, str]] | tuple[str, str]
"""Each is (source, target)."""


def figure_request(options: Mapping[str, Any]) -> FigureRequest:
    """One series, pair or event can stand for a list of one. Any other keyword is a key that chooses a network."""
    given = {name: value for name, value in as_json(options).items() if value is not None}
    if isinstance(given.get("series"), str):
        given["series"] = [given["series"]]
    if isinstance(pairs := given.get("pairs"), list) and pairs and all(isinstance(one, str) for one in pairs):
        given["pairs"] = [pairs]
    if isinstance(events := given.get("events"), dict):
        given["events"] = [{"name": name, "date": date} for name, date in events.items()]
    elif events is not None:
        events = events if isinstance(events, list) else [events]
        given["events"] = [one if isinstance(one, dict) else {"name": str(one), "date": one} for one in events]
    own = FigureRequest.model_fields.keys() - {"keys"}
    keys = {key: value if isinstance(value, list) else [value] for key, value in given.items() if key not in own}
    return checked(FigureRequest, {name: value for name, value in given.items() if name in own} | {"keys": keys})


def paper_for(path: Path, **options: Any) -> Paper:
    suffix = path.suffix.removeprefix(".").lower()
    if suffix not in get_args(Format):
        raise InvalidInput("invalid_request", f'"{path.name}" must end in .pdf, .svg or .png.', "path")
    return checked(Paper, as_json(options) | {"format": suffix})
