"""What a result's values are. A panel that is made of them says so in `detected`, and its profile need not guess."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

Nature = Literal["volatilities", "returns", "statistics"]
"""`statistics`, such as a correlation or a spillover index, may be of any shape, but are no prices."""

DETECTED_KEY = "result_values"
ATTRS_KEY = f"spillnet_{DETECTED_KEY}"
# By table and column. None is for the value of a holding, which is a price.
_NATURES: dict[tuple[str, str], Nature | None] = {
    ("volatility", "value"): "volatilities",
    ("volatility", "forecast"): "volatilities",
    ("volatility", "cumulative_volatility"): "volatilities",
    ("volatility", "residual"): "returns",
    ("risk", "value_at_risk"): "volatilities",
    ("risk", "expected_shortfall"): "volatilities",
    ("risk", "profit"): "returns",
    ("contributions", "profit"): "returns",
    ("contributions", "position"): None,
    ("returns", "return"): "returns",
    ("returns", "cumulative"): None,
}
_SERIES_BY_NATURE = TypeAdapter(dict[Nature, list[str]])


def as_detected(table: str, column: str, names: Iterable[str]) -> dict[str, Any]:
    """It names the series, since an append or a join may add others."""
    nature = _NATURES.get((table, column), "statistics")
    return {DETECTED_KEY: {nature: list(names)}} if nature else {}


def as_attrs(table: str, column: str, names: Iterable[str]) -> dict[Any, Any]:
    detected = as_detected(table, column, names)
    return {ATTRS_KEY: detected[DETECTED_KEY]} if detected else {}


def from_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The entry of `detected`. Anyone can write `attrs`, so only what `as_attrs` could have written counts."""
    carried = _validated(attrs.get(ATTRS_KEY))
    printable = {nature: list(filter(str.isprintable, names)) for nature, names in carried.items()}
    return {DETECTED_KEY: printable} if printable else {}


def natures_of(detected: Mapping[str, Any]) -> dict[str, Nature]:
    """By series."""
    entries = [one.get(DETECTED_KEY) for one in (detected, *detected.get("files", ()))]
    return {name: nature for entry in entries for nature, names in _validated(entry).items() for name in names}


def _validated(entry: object) -> dict[Nature, list[str]]:
    try:
        return _SERIES_BY_NATURE.validate_python(entry)
    except ValidationError:
        return {}
