"""The account of what preparing did to the data."""

from collections import Counter, defaultdict
from typing import Any

from spillnet.codes.thresholds import is_much_filled
from spillnet.panels.preparing.repairs import JumpAccount
from spillnet.specs import Notice, counted, listed, quoted
from spillnet.utils.arrays import Mask

_VERBS = {
    "excluded_values": "Treated {} as missing, as data.exclude asks",
    "stale_values": "Treated {} as missing, for standing still",
    "invalid_values": "Treated {} as missing, which the transform cannot take",
    "inconsistent_prices": "Used {} whose open or close lies outside the high and low",
    "partial_periods": "Made {} from under half of a period's usual rows",
    "values_filled": "Filled {} from the row before",
    "weekends_filled": "Filled {} on days of the week when the series never trades",
    "blanks_as_zeros": "Took {} for 0, in a dummy that holds only ones and blanks",
    "change_across_gap": "Found {} whose change would span an excluded span or a hole",
}
_FILLS = ("values_filled", "weekends_filled")
_FLAG_MESSAGES = {
    "returns_sampled": "data.frequency keeps only each period's last value, and drops the others, of what look like "
    "returns: {}. Set data.aggregate to sum for log returns and differences, or to compound for simple returns.",
    "levels_summed": "data.aggregate adds up what look like price levels, before any transform: {}. "
    "For a period's return, leave data.aggregate out.",
    "returns_in_percent": "data.aggregate compounds fractions, and these look like percentages: {}. "
    "If so, set it to compound_percent.",
}


class Changes:
    def __init__(self) -> None:
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._explanations: dict[str, str] = {}
        self._flagged: dict[str, list[str]] = defaultdict(list)
        self._notices: list[Notice] = []
        self.rows_dropped = 0
        self.jumps = JumpAccount()
        self.entries: dict[str, Any] = {}
        """Further ones of the summary."""

    def count(self, code: str, series: str, affected: Mask) -> None:
        if number := int(affected.sum()):
            self._counts[code][series] += number

    def counted(self, code: str) -> Counter[str]:
        return self._counts.get(code, Counter())

    def explain(self, code: str, sentences: str) -> None:
        """What follows the count, if there is one."""
        self._explanations[code] = f" {sentences}"

    def flag_series(self, code: str, series: str) -> None:
        self._flagged[code].append(series)

    def warn(self, code: str, message: str) -> None:
        self._notices.append(Notice(code=code, message=message))

    def warnings(self, rows: int) -> list[Notice]:
        """rows: how many the prepared data has."""
        warnings = [
            Notice(code=code, message=_FLAG_MESSAGES[code].format(quoted(n))) for code, n in self._flagged.items()
        ]
        for code, counts in self._counts.items():
            action = _VERBS[code].format(counted(counts.total(), "value"))
            message = f"{action}: {by_series(counts)}.{self._explanations.get(code, '')}"
            warning = Notice(code=code, message=message)
            warnings.append(warning.grave_if(is_much_filled(counts, rows)) if code in _FILLS else warning)
        return self.jumps.warnings + warnings + self._notices

    @property
    def summary(self) -> dict[str, Any]:
        counts = {code: dict(counts) for code, counts in self._counts.items()}
        return {"rows_dropped": self.rows_dropped, **counts, **self.jumps.summary, **self.entries}


def by_series(counts: Counter[str]) -> str:
    return listed(f'{number:,} in "{name}"' for name, number in counts.most_common() if number)
