"""Keywords, sorted into the parts of a request and spelled as JSON would spell them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.requests.options import DataOptions, Options, ReadingOptions
from spillnet.specs import closest
from spillnet.utils.json_values import as_json
from spillnet.validation.hints import VERY_ALIKE

Json = dict[str, Any]
DEFAULT_KIND = "connectedness"
# What a caller means by an option that the default kind lacks. Testing every window too would take far longer.
IMPLIED = {
    "events": {"kind": "bootstrap", "scope": "events"},
    "scenarios": {"kind": "bayesian_qvar"},
    "rules": {"kind": "portfolio"},
    "market": {"kind": "systemic_risk"},
}
# One item stands for a list of one.
LISTS = {
    *("sheet", "missing_marks", "series_column", "value_column", "series", "controls", "exclude", "tables"),
    *("leads", "horizons", "decompositions", "quantiles", "scenarios", "kernels", "snapshots"),
    *("rules", "measures", "states", "exogenous"),
}
# The reader takes a column's or a sheet's number, and a number that marks a gap, as text.
TEXTS = {"sheet", "missing_marks", "series_column", "value_column", "date_column"}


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
    value = as_json(given)
    if value is None:
        return None
    if name == "events":
        return _events(value)
    if name in LISTS and not isinstance(value, list):
        value = [value]
    if name in TEXTS:
        return [str(item) for item in value] if isinstance(value, list) else str(value)
    return value


def _events(given: Any) -> list[Any]:
    """From one date, several, or a mapping of names to dates."""
    if isinstance(given, dict) and given.keys() != {"name", "date"}:
        return [{"name": name, "date": date} for name, date in given.items()]
    events = given if isinstance(given, list) else [given]
    return [{"name": event, "date": event} if isinstance(event, str) else event for event in events]


def _settle_kind(analysis: Json) -> None:
    if "kind" not in analysis:
        implied = next((IMPLIED[name] for name in IMPLIED if analysis.get(name)), {"kind": DEFAULT_KIND})
        analysis.update(implied | analysis)
    if analysis.get("model") == "quantile" and "quantiles" in analysis:
        analysis["model"] = {"type": "quantile", "quantiles": analysis.pop("quantiles")}
    if analysis["kind"] == "bootstrap" and "decomposition" in analysis and "decompositions" not in analysis:
        analysis["decompositions"] = [analysis.pop("decomposition")]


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
