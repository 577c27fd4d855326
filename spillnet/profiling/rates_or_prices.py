"""Which seeming prices are rates. A name is one piece of evidence, and the other series are another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spillnet.profiling import rates
from spillnet.profiling.like_series import MOST_STEP_RATIO, Behaviour
from spillnet.utils.arrays import Array

# Of log changes, with the mean of the prices'. A share moves with other shares, and a spread against them.
WITH_PRICES = 0.3
AGAINST_PRICES = -0.1
STANDARD_ERRORS = 2
# Below this, a level is likelier a yield's than a share's, however it moves.
LOWEST_USUAL_SHARE = 5
# The major currencies are worth about one of each other, and move by less than this a day, in logs.
HIGHEST_MAJOR_CURRENCY = 2
MOST_CURRENCY_STEP = 0.01


@dataclass(frozen=True)
class Verdict:
    is_rate: bool
    is_doubtful: bool = False


def verdicts(columns: Mapping[str, Array], seeming: Mapping[str, Behaviour], field: str) -> dict[str, Verdict]:
    """seeming: the series that look like prices. field: the title of all their values."""
    if rates.is_rate_in_any_unit(field):
        return dict.fromkeys(seeming, Verdict(True))
    suffix = f" {field}" if rates.is_named_as_rate(field, 0) else ""
    titles = {name: name + suffix for name in seeming}
    # Most names are no rate's at any level, and a level takes longer to find.
    found = {
        name: Verdict(rates.is_named_as_rate(titles[name], 0) and rates.is_named_as_rate(titles[name], own.level))
        for name, own in seeming.items()
    }
    plain = {name: own for name, own in seeming.items() if rates.says_only_rate(titles[name])}
    found.update(_of_plain_rates(plain, titles))
    prices = {name: own for name, own in seeming.items() if not found[name].is_rate}
    unsure = [name for name in seeming if found[name].is_rate and name not in plain]
    if unsure := [name for name in unsure if rates.may_name_a_share(titles[name])]:
        market = _mean_log_change([columns[name] for name in prices], len(columns[unsure[0]]))
        found |= {name: _of_look_alike(columns[name], seeming[name], market, list(prices.values())) for name in unsure}
    return found


def _of_plain_rates(plain: Mapping[str, Behaviour], titles: Mapping[str, str]) -> Iterator[tuple[str, Verdict]]:
    """Those such as "EUR rate". An exchange rate's steps grow with its level, and an interest rate's hardly do."""
    small = {name: own for name, own in plain.items() if own.level < rates.HIGHEST_MEDIAN_RATE}
    large = [own for name, own in plain.items() if name not in small]
    currencies = {name for name in small if rates.names_a_currency(titles[name])}
    if small and large:
        ratios = np.median([(own.step, own.level) for own in large], axis=0)
        step_ratio, level_ratio = ratios / np.median([(own.step, own.level) for own in small.values()], axis=0)
        are_prices = step_ratio > np.sqrt(level_ratio)
        for name, own in plain.items():
            is_price = are_prices and (name in currencies or _steps_like(own, large))
            yield name, Verdict(not is_price, is_doubtful=True)
    elif currencies:
        level, log_step = np.median([(small[name].level, small[name].log_step) for name in currencies], axis=0)
        are_prices = level < HIGHEST_MAJOR_CURRENCY and log_step < MOST_CURRENCY_STEP
        yield from ((name, Verdict(not are_prices, is_doubtful=True)) for name in currencies)


def _of_look_alike(column: Array, own: Behaviour, market: Array, prices: Sequence[Behaviour]) -> Verdict:
    """For a name such as OAS, which is a spread's and a ticker too."""
    correlation = _rank_correlation(_log_changes(column), market)
    if correlation < AGAINST_PRICES:
        return Verdict(True)
    moves_with = correlation > WITH_PRICES
    steps_like = _steps_like(own, prices)
    if own.level >= rates.HIGHEST_MEDIAN_RATE:
        return Verdict(not (moves_with or steps_like), is_doubtful=not moves_with)
    is_share = moves_with and steps_like and own.level > LOWEST_USUAL_SHARE
    return Verdict(not is_share, is_doubtful=moves_with or steps_like)


def _steps_like(own: Behaviour, others: Sequence[Behaviour]) -> bool:
    return any(abs(np.log(own.log_step / other.log_step)) < np.log(MOST_STEP_RATIO) for other in others)


def _log_changes(column: Array) -> Array:
    return np.diff(np.log(np.where(column > 0, column, np.nan)))


def _mean_log_change(columns: Sequence[Array], rows: int) -> Array:
    changes = np.array([_log_changes(column) for column in columns]).reshape(len(columns), rows - 1)
    counts = np.isfinite(changes).sum(axis=0)
    return np.asarray(np.nansum(changes, axis=0) / np.where(counts, counts, np.nan))


def _rank_correlation(one: Array, other: Array) -> float:
    """Of ranks, so that a split does not hide it. It is 0 where chance could explain it."""
    shared = np.isfinite(one + other) & (one != 0) & (other != 0)
    if shared.sum() < rates.FEWEST_SHARED_ROWS:
        return 0.0
    ranks = np.array([one[shared], other[shared]]).argsort().argsort()
    correlation = float(np.asarray(np.corrcoef(ranks))[0, 1])
    return correlation if abs(correlation) > STANDARD_ERRORS / np.sqrt(shared.sum()) else 0.0
