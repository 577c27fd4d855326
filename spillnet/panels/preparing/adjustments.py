"""Prices that are not adjusted for splits, beside a field that is: returns, adjusted prices, or a factor.

Whatever its title, such a field must move as the prices do on ordinary rows.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.reading.words import PRICE_FIELDS
from spillnet.specs import counted, listed, quoted
from spillnet.utils.arrays import Array, Mask

Form = Literal["prices", "simple", "simple_percent", "log"]
"""What an adjusted field holds: prices, or returns of some sort."""

# In logs. A 5-for-4 split is 0.22, and an ordinary dividend far less.
SMALLEST_SPLIT = 0.15
# The usual gap between the two moves, over the prices' usual move.
MOST_DISAGREEMENT = 0.25
# Of the prices' moves, those that the other field must have too.
LEAST_COVERAGE = 0.9
# Of the rows on which the two differ by a split, those on which the adjusted move must be the smaller.
LEAST_CALMED = 0.75
MOST_TOLD = 3
# An adjusted price is usually within this factor of the traded one.
MOST_ADJUSTED = 30

_UNITS: dict[Form, int] = {"simple": 1, "simple_percent": 100}
_NO_ADJUSTMENT = {"close", "open", "high", "low", "volume"}
# CRSP's, Compustat's and CSMAR's, which are worth taking even where no split has come yet.
_VENDOR_RETURNS = re.compile(r"(?:dly|mth)?retx?|trt1m|[dwm]ret[wn]d")
_ADJUSTED_PRICES = re.compile(r"adj|return|复权|調整|(?:^|_)t?ri(?:_|$)")
_MARKET_VALUES = re.compile(r"cap|value|mv|市值|時価")
_DIVISORS = re.compile(r"cfacpr|(?:dly|mth)cumfacpr|ajex(?:di|m|q)?|adjex")
_DIVIDEND_FACTORS = re.compile(r"trf[dm]")
_FACTORS = re.compile(r"fa[ck]t|fac(?:pr|shr)|adj|split|因子|係数")


@dataclass(frozen=True)
class Adjustment:
    """The options of `data` that give adjusted moves."""

    field: str
    form: Form = "prices"
    divide_by: str | None = None
    multiply_by: str | None = None

    @property
    def options(self) -> dict[str, str]:
        named = {"field": self.field, "divide_by": self.divide_by, "multiply_by": self.multiply_by}
        return {option: field for option, field in named.items() if field}


@dataclass(frozen=True)
class Finding:
    adjustment: Adjustment
    splits: Mask
    """(date, series): where the prices jump, and the adjusted values do not."""
    payout: float
    """How far the adjusted moves exceed the prices' on all other rows. Dividends make it positive."""
    lacking: Mask
    """By series: those without the adjusted values, where they are too many to do without."""


def adjusted(panel: Panel, field: str, divide_by: str | None, multiply_by: str | None) -> Panel:
    """With the factors applied to this field, and to the other prices of its bar."""
    if not (divide_by or multiply_by):
        return panel
    factor = np.ones_like(panel.values)
    if divide_by:
        factor /= _standing(panel.fields[divide_by])
    if multiply_by:
        factor *= _standing(panel.fields[multiply_by])
    scaled = {name: panel.fields[name] * factor for name in {field, *PRICE_FIELDS} & panel.fields.keys()}
    return replace(panel, fields=panel.fields | scaled)


def _standing(factors: Array) -> Array:
    """A factor holds until the next, and the first also before it. A series with none has 1."""
    known = factors > 0
    rows = np.maximum.accumulate(np.where(known, np.arange(len(factors))[:, None], known.argmax(axis=0)))
    return np.take_along_axis(np.where(known, factors, 1.0), rows, axis=0)


def find_adjustment(
    panel: Panel, field: str, names: Sequence[str], other_fields: bool = True, returns: bool = True
) -> Finding | None:
    """The best way to adjusted moves for these series, if the panel has a better one than this field.

    other_fields: whether another field may take its place. returns: whether that may be one of returns.
    """
    others = [other for other in panel.fields if other != field and other not in _NO_ADJUSTMENT]
    if field == "adj_close" or not others:
        return None
    positions = {name: position for position, name in enumerate(panel.names)}
    columns = [positions[name] for name in names]
    prices = panel.fields[field][:, columns]
    moves = _log_moves(prices)
    found = []
    for other in others:
        is_vendors = bool(_VENDOR_RETURNS.fullmatch(other) or _DIVISORS.fullmatch(other))
        for adjustment, own in _readings(field, prices, other, panel.fields[other][:, columns]):
            if (adjustment.field != field and not other_fields) or (adjustment.form != "prices" and not returns):
                continue
            if (finding := _compared(adjustment, moves, own)) and (is_vendors or finding.splits.any()):
                found.append(finding)
                break
    if not found:
        return None
    best = max(
        found,
        key=lambda one: (one.splits.sum(), -one.lacking.sum(), one.adjustment.field != field, round(one.payout, 3)),
    )
    if best.adjustment.divide_by and (dividends := next(filter(_DIVIDEND_FACTORS.fullmatch, others), None)):
        return replace(best, adjustment=replace(best.adjustment, multiply_by=dividends))
    return best


def _readings(field: str, prices: Array, other: str, values: Array) -> Iterator[tuple[Adjustment, Array]]:
    """Each thing that the other field may be, with the log moves that it would then give."""
    if (values < 0).any():
        moves = _log_moves(prices)
        for form, unit in _UNITS.items():
            as_simple = np.log1p(np.where(values > -unit, values / unit, np.nan))
            is_log = _usual(values / unit - moves) < _usual(as_simple - moves)
            yield (Adjustment(other, "log"), values / unit) if is_log else (Adjustment(other, form), as_simple)
        return
    if _ADJUSTED_PRICES.search(other) or _may_be_adjusted(other, values, prices):
        yield Adjustment(other), _log_moves(values)
    if _DIVISORS.fullmatch(other) or _FACTORS.search(other):
        factor = _standing(values)
        yield Adjustment(field, divide_by=other), _log_moves(prices / factor)
        yield Adjustment(field, multiply_by=other), _log_moves(prices * factor)


def _may_be_adjusted(title: str, values: Array, prices: Array) -> bool:
    """Under a title in any language. A market value has no splits either, but is of another size, and has issues."""
    ratios = np.log(np.where((values > 0) & (prices > 0), values, np.nan) / prices)
    return _usual(ratios) < np.log(MOST_ADJUSTED) and not _MARKET_VALUES.search(title)


def _log_moves(prices: Array) -> Array:
    return np.diff(np.log(np.where(prices > 0, prices, np.nan)), axis=0, prepend=np.nan)


def _usual(differences: Array) -> float:
    known = np.abs(differences[~np.isnan(differences)])
    return float(np.median(known)) if len(known) else np.inf


def _compared(adjustment: Adjustment, moves: Array, own: Array) -> Finding | None:
    """None unless the adjusted moves are the prices' own, less their jumps."""
    gaps = own - moves
    moving = np.nan_to_num(moves) != 0
    covered = moving & ~np.isnan(gaps)
    lacking = covered.sum(axis=0) < LEAST_COVERAGE * moving.sum(axis=0)
    lacking &= covered.sum() < LEAST_COVERAGE * moving.sum()
    if not moving[:, ~lacking].any():
        return None
    if _usual(gaps[moving]) > MOST_DISAGREEMENT * _usual(moves[moving]):
        return None
    apart = np.abs(gaps) > SMALLEST_SPLIT
    splits = apart & (np.abs(own) < np.abs(moves))
    if splits.sum() < LEAST_CALMED * apart.sum():
        return None
    return Finding(adjustment, splits, float(np.nansum(gaps[~apart])), lacking)


def splits_in_words(splits: Sequence[tuple[str, str]]) -> str:
    """splits: each one's series and date."""
    told = listed((f'"{name}" on {date}' for name, date in splits), MOST_TOLD)
    return f"{counted(len(splits), 'split')} or the like ({told})"


def listed_splits(panel: Panel, names: Sequence[str], splits: Mask) -> list[tuple[str, str]]:
    return [(names[column], str(panel.dates[row])) for row, column in np.argwhere(splits)]


def way_out(adjustment: Adjustment, spec: DataSpec, lacking: Sequence[str] = ()) -> str:
    settings = {option: field for option, field in adjustment.options.items() if field != spec.field}
    if adjustment.form != "prices":
        settings["transform"] = "none"
    loss = f" That field lacks values for {quoted(lacking)}. Or name the splits in data.exclude." if lacking else ""
    return f"Set {listed(f'data.{option} to {value}' for option, value in settings.items())}.{loss}"


def has_no_splits(field: str) -> bool:
    """Whether the field is a vendor's returns, which are adjusted already."""
    return bool(_VENDOR_RETURNS.fullmatch(field))
