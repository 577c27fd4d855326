"""Undoing a jump, and the account of those that were undone and of those that were left."""

from typing import Any

import numpy as np

from spillnet.panels.preparing.jumps import MOVES_TO_BE_SURE, Jump
from spillnet.panels.preparing.moves import Moves
from spillnet.specs import Notice, counted, quoted
from spillnet.utils.arrays import Array, Dates

MOST_LISTED = 500
MOST_IN_A_WARNING = 4
Found = list[tuple[dict[str, Any], str]]
"""Jumps, each as the summary lists it and in words."""


def repair(rows: Array, moves: Moves, jump: Jump) -> None:
    """rows: (date, field), changed in place. Later rows take the earlier ones' unit, so that the past is kept."""
    if moves.are_returns and jump.back is not None:
        rows[[jump.row, jump.back]] = np.nan
    elif jump.back is not None or moves.form == "ranges":
        rows[jump.row : jump.back or jump.row + 1] = np.nan
    else:
        assert jump.ratio
        rows[jump.row :] /= jump.ratio


class JumpAccount:
    def __init__(self) -> None:
        self._found: dict[bool, Found] = {True: [], False: []}
        self._ways_out: dict[str, None] = {}

    def add(self, series: str, moves: Moves, jump: Jump, dates: Dates, is_repaired: bool) -> None:
        entry = {
            "series": series,
            "date": str(dates[jump.row]),
            "back_on": None if jump.back is None else str(dates[jump.back]),
            "looks_like": jump.cause,
            "ratio": None if jump.ratio is None else float(f"{jump.ratio:.6g}"),
        }
        self._found[is_repaired].append((entry, jump_in_words(series, jump, dates, is_bar=moves.form == "ranges")))
        if jump.may_become_sure:
            self._ways_out[f"data.repair takes a split out once {MOVES_TO_BE_SURE} calm rows have followed."] = None
        elif not is_repaired:
            self._ways_out["Set data.repair to true." if jump.is_sure else "Correct or exclude a wrong value."] = None

    @property
    def repaired(self) -> set[tuple[str, str]]:
        """Each one's series and date."""
        return {(entry["series"], entry["date"]) for entry, _ in self._found[True]}

    @property
    def summary(self) -> dict[str, Any]:
        by_name = {"suspect_jumps": self._found[False], "repairs": self._found[True]}
        return {name: [entry for entry, _ in _by_date(own)[-MOST_LISTED:]] for name, own in by_name.items() if own}

    @property
    def warnings(self) -> list[Notice]:
        real = "If a move is real, name its series and date in data.confirmed."
        warnings = []
        if left := self._found[False]:
            advice = " ".join([*self._ways_out, real])
            message = f"{_told(left, 'suspect_jumps')} One such value can rule a result. {advice}"
            warnings.append(Notice(code="suspect_jump", message=message, series=_series(left)))
        if undone := self._found[True]:
            message = f"Repaired, as data.repair asks: {_told(undone, 'repairs')} {real}"
            warnings.append(Notice(code="values_repaired", message=message, series=_series(undone)))
        return warnings


def _told(found: Found, listing: str) -> str:
    """The latest few. listing: the summary's entry that has all."""
    found = _by_date(found)
    told = " ".join(words for _, words in found[-MOST_IN_A_WARNING:])
    if earlier := found[:-MOST_IN_A_WARNING]:
        count = counted(len(earlier), "earlier one")
        told += f" The summary's data.{listing} also has {count}, in {quoted(_series(earlier))}."
    return told


def _series(found: Found) -> list[str]:
    return list(dict.fromkeys(entry["series"] for entry, _ in found))


def _by_date(found: Found) -> Found:
    return sorted(found, key=lambda one: one[0]["date"])


def jump_in_words(series: str, jump: Jump, dates: Dates, is_bar: bool = False) -> str:
    times = round(max(jump.ratio, 1 / jump.ratio), 6) if jump.ratio else 0
    factor = f"{float(f'{times:.3g}'):,.12g}"
    if is_bar:
        bar = f'"{series}" has prices about {factor} times apart on {dates[jump.row]}'
        return f"{bar}: that looks like a bad tick in its open, high, low or close."
    by = f"a factor of {'' if jump.cause in ('unit', 'split', 'reverse_split') else 'about '}{factor}"
    move = f'"{series}" {"rises" if jump.size > 0 else "falls"} by {by if times else f"{abs(jump.size):.3g}"}'
    move += f" on {dates[jump.row]}"
    if jump.back is not None:
        return f"{move}, and comes back on {dates[jump.back]}: that looks like a bad tick."
    if jump.cause == "unknown":
        return f"{move}, far more than on the days around it: that may be a wrong value, or real news."
    looks = {
        "unit": "pence for pounds, or another change of unit" if times == 100 else "a change of unit",
        "split": f"a {2 * times:g}-for-2 split" if times % 1 == 0.5 else f"a {factor}-for-1 split",
        "reverse_split": f"a 1-for-{factor} reverse split",
    }
    return f"{move}: that looks like {looks[jump.cause]}{'' if jump.is_sure else ', though it may be real'}."
