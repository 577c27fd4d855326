"""The account of what preparing did to the data."""

from collections import Counter, defaultdict
from typing import Any

from spillnet.arrays import Mask
from spillnet.specs import Notice, counted, listed

_VERBS = {
    "excluded_values": "Treated {} as missing, as data.exclude asks",
    "stale_values": "Treated {} as missing, for standing still",
    "invalid_values": "Treated {} as missing, which the transform cannot take",
    "inconsistent_prices": "Used {} whose open or close lies outside the high and low",
    "values_filled": "Filled {} from the row before",
}


class Changes:
    def __init__(self) -> None:
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._notices: list[Notice] = []
        self.rows_dropped = 0

    def count(self, code: str, series: str, affected: Mask) -> None:
        if number := int(affected.sum()):
            self._counts[code][series] += number

    def warn(self, code: str, message: str) -> None:
        self._notices.append(Notice(code=code, message=message))

    @property
    def warnings(self) -> list[Notice]:
        tallies = []
        for code, counts in self._counts.items():
            action = _VERBS[code].format(counted(counts.total(), "value"))
            tallies.append(Notice(code=code, message=f"{action}: {by_series(counts)}."))
        return tallies + self._notices

    @property
    def summary(self) -> dict[str, Any]:
        return {"rows_dropped": self.rows_dropped} | {code: dict(counts) for code, counts in self._counts.items()}


def by_series(counts: Counter[str]) -> str:
    return listed(f'{number:,} in "{name}"' for name, number in counts.most_common() if number)
