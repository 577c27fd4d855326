"""Keywords, sorted into the parts of a request and spelled as JSON would spell them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.markers import NamedValues
from spillnet.requests.declared import IMPLIED, LISTS, NAMED_VALUES, PLURALS, TEXTS, TOP_LEVEL
from spillnet.requests.options import DataOptions, Options, ReadingOptions
from spillnet.specs import closest
from spillnet.utils.json_values import as_json
from spillnet.validation.hints import VERY_ALIKE

Json = dict[str, Any]
DEFAULT_KIND = "connectedness"


@dataclass(frozen=True)
class Question:
    reading: Json
    data: Json
    analysis: Json


def question_of(
    analysis: Mapping[str, Any] | None, data: Mapping[str, Any] | None, keywords: Mapping[str, Any]
) -> Question:
    """Keywords go on top of the two mappings."""
    question = Question({}, _part("data", data), _part("analysis", analysis))
    for name, value in keywords.items():
        if name in ReadingOptions.__annotations__:
            question.reading[name] = _option(name, value)
        elif name in DataOptions.__annotations__:
            question.data[name] = _option(name, value)
        else:
            question.analysis[name] = _option(name, value)
    _settle_kind(question.analysis)
    return question


def _part(name: str, given: Mapping[str, Any] | None) -> Json:
    if given is not None and not isinstance(given, Mapping):
        message = (
            f"{name} must be a dict of options, not {type(given).__name__}. Give options as keywords, "
            'as in kind="bootstrap", and several files or frames as one list.'
        )
        raise InvalidInput("invalid_request", message, name)
    return {option: _option(option, value) for option, value in (given or {}).items()}


def _option(name: str, given: Any) -> Any:
    if isinstance(given, pd.DataFrame):
        given = {series: column.dropna().to_dict() for series, column in given.items()}
    is_by_name = isinstance(given, pd.Series) and name not in LISTS
    value = as_json(given.to_dict() if is_by_name else given)
    if value is None:
        return None
    if name in NAMED_VALUES:
        return NamedValues(NAMED_VALUES[name]).spelled_out(value)
    if name in LISTS and not isinstance(value, list):
        value = [value]
    if name in TEXTS:
        return [str(item) for item in value] if isinstance(value, list) else str(value)
    return value


def implied_by(analysis: Mapping[str, Any]) -> Mapping[str, Any]:
    """The kind that these options ask for, and what goes with it. Empty if they ask for none."""
    return next((IMPLIED[name] for name in IMPLIED if analysis.get(name)), {})


def _settle_kind(analysis: Json) -> None:
    if "kind" not in analysis:
        analysis.update({"kind": DEFAULT_KIND, **implied_by(analysis), **analysis})
    for (option, chosen), inner in TOP_LEVEL.items():
        if analysis.get(option) == chosen and (beside := [name for name in inner if name in analysis]):
            analysis[option] = {"type": chosen, **{name: analysis.pop(name) for name in beside}}
    for singular, plural in PLURALS.get(str(analysis["kind"]), {}).items():
        if singular in analysis and plural not in analysis:
            analysis[plural] = [analysis.pop(singular)]


@contextmanager
def explaining_typos(keywords: Iterable[str]) -> Iterator[None]:
    """An unknown keyword lands in `analysis`, and may have been meant for another part.

    Only the validation refuses it, since a newer service or a plug-in kind may know it.
    """
    try:
        yield
    except SpillnetError as error:
        known = [*Options.__annotations__, "auto", "n_jobs", "progress"]
        for name in keywords:
            close = closest(name, known, VERY_ALIKE)
            if name not in known and close and error.field == f"analysis.{name}":
                error.message = f'{error.field}: Unknown field. Did you mean "{close}"?'
                error.args = (error.code, error.message, error.field)
        raise
