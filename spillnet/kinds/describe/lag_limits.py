"""Choices of lags that are merely the most allowed."""

from collections.abc import Iterator, Mapping

import pandas as pd

from spillnet.measures.series_tests import most_unit_root_lags
from spillnet.specs import Notice, counted, listed, quoted
from spillnet.toolkit.estimators.lag_limit import RAISE_THE_LIMIT

UNIT_ROOT_TESTS = {"adf": "Dickey-Fuller", "ers": "ERS"}
# In percent. Daily returns often reach the limit, with a p-value so far below this that more lags change nothing.
BEYOND_DOUBT = 0.01


def criteria_at_limit(best: Mapping[str, int | None], most_lags: int) -> list[str]:
    return sorted(criterion.upper() for criterion, lags in best.items() if lags == most_lags)


def criteria_warnings(best: Mapping[str, int | None], most_lags: int, max_lags: int) -> Iterator[Notice]:
    """most_lags: those that were compared, which the rows may keep under `max_lags`."""
    if not (criteria := criteria_at_limit(best, most_lags)):
        return
    chose = f"{listed(criteria)} chose {counted(most_lags, 'lag')}, which is merely the most"
    message = f"{chose} allowed. {RAISE_THE_LIMIT}"
    if most_lags < max_lags:
        message = f"{chose} that the rows can bear. With so few rows to spare, a criterion favours too many lags."
    yield Notice(code="lags_at_limit", message=message)


def at_unit_root_limit(statistics: pd.DataFrame, test: str, max_lags: int | None) -> "pd.Series[bool]":
    """By row. With no lags allowed there was no choice."""
    limits = statistics["observations"].map(lambda rows: most_unit_root_lags(int(rows), max_lags))
    return (statistics[f"{test}_lags"] == limits) & (limits > 0)


def unit_root_warnings(statistics: pd.DataFrame, max_lags: int | None) -> Iterator[Notice]:
    found = []
    for test, title in UNIT_ROOT_TESTS.items():
        if test in statistics:
            in_doubt = at_unit_root_limit(statistics, test, max_lags) & (statistics[f"{test}_p"] >= BEYOND_DOUBT)
            found += [f"in the {title} test of {quoted(statistics['series'][in_doubt])}"] if in_doubt.any() else []
    if found:
        message = (
            f"AIC chose merely the most lags allowed {', and '.join(found)}. Raise analysis.max_unit_root_lags to see "
            "whether the verdict stands."
        )
        yield Notice(code="unit_root_lags_at_limit", message=message)
