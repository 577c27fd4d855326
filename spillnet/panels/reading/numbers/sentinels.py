"""Numbers and letters that stand for a missing value: declared, customary, CRSP's, or merely absurd."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from spillnet.panels.reading import words
from spillnet.panels.reading.numbers.spellings import PLAIN
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.utils.arrays import Array

# Numbers that customarily stand for a missing value.
SENTINELS = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
# An undeclared one must lie well below all real values: none may reach this share of it.
SENTINEL_CLEARANCE = 0.9

# CRSP's reasons for a missing return. SAS writes them as letters, with or without a leading point.
CRSP_NUMBERS = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
CRSP_LETTERS = tuple(point + letter for letter in "ABCDEPST" for point in ("", "."))
# Returns as fractions lie between these.
TOTAL_LOSS = -1
LARGEST_GAIN = 10

# A repeated number is absurd from this size on, at this many times the rest of its series.
# One that looks made up, as 99999 does, needs less of both.
MIN_HUGE = 10_000
HUGE_CLEARANCE = 1000
MIN_MADE_UP = 999
MADE_UP_CLEARANCE = 20
# So many made-up digits do not repeat by chance, though they may be a cap that real values reach.
MIN_LONG_MADE_UP = 999_999
LONG_MADE_UP_CLEARANCE = 2
# With fewer other values, the series may be an amount that is either nothing or a fixed sum.
MIN_OTHER_VALUES = 3
# A series may have several codes, such as 99999 and 88888.
MAX_CODES = 4
# No measurement is so large, but fill values such as 1e20 and 3.4e38 are.
BEYOND_MEASURE = 1e20

_DECLARED_SENTINEL = re.compile(r"-9{2,}(?:\.\d+)?")  # -99, -999.9
_CRSP_RETURN = re.compile(r"\b(?:dl|dly|mth)?retx?\b")
_CRSP_PRICES = ("prc", "altprc", "dlprc", "bidlo", "askhi")
_CRSP_KEYS = ("permno", "permco", "cusip", "ncusip", "ticker")
_CRSP_INDUSTRY = re.compile(r"h?siccd$")
# One digit repeated, a count, or the limit of an integer type.
_MADE_UP = re.compile(r"(\d)\1{3,}|999|9{3,}[78]|12345(?:6|67|678|6789|67890)?|987654321|3276[78]|65535|214748364[78]")


def letter_codes(title: str, options: ReadOptions) -> Sequence[str]:
    """The letters that CRSP writes for a missing value in a column of this title."""
    if not options.sentinels:
        return ()
    folded = words.fold(title)
    if _CRSP_RETURN.search(folded):
        return CRSP_LETTERS
    return ("Z",) if _CRSP_INDUSTRY.match(folded) else ()


def report_sentinel(number: float, findings: Findings) -> None:
    findings.warn("sentinel_values", f"{number:.15g} was taken for a missing value. Set sentinels=false to keep it.")
    findings.add("missing_marks", f"{number:.15g}")


def unsign_quotes(
    columns: Sequence[Array], titles: Sequence[str], all_titles: Sequence[str], findings: Findings
) -> None:
    """CRSP marks a price that comes from quotes, and not from a trade, with a minus sign."""
    priced = [(v, title) for v, title in zip(columns, titles, strict=True) if title.lower() in _CRSP_PRICES]
    if not priced or not any(title.lower() in _CRSP_KEYS for title in all_titles):
        return
    for values, title in priced:
        if count := int((values < 0).sum()):
            np.abs(values, out=values)
            message = f'In "{title}", {count:,} negative prices were taken for CRSP\'s quotes, and made positive.'
            findings.warn("quoted_prices", f"{message} Set sentinels=false to keep their signs.")


def blank_sentinels(
    columns: Sequence[Array], titles: Sequence[str], notes: Sequence[str], options: ReadOptions, findings: Findings
) -> None:
    """Blank the numbers that the notes or the options call missing, and the customary ones."""
    declared = _declared_sentinels(notes, options)
    for values, title in zip(columns, titles, strict=True):
        lowest = float(np.fmin.reduce(values))
        for number in declared:
            if (found := values == number).any():
                values[found] = np.nan
                findings.add("missing_marks", f"{number:.15g}")
        if not options.sentinels or lowest > max(CRSP_NUMBERS):
            continue
        if _is_customary(lowest, values):
            _blank(values, [lowest], findings)
        if np.fmin.reduce(values) in CRSP_NUMBERS and _are_returns(values[~np.isin(values, CRSP_NUMBERS)], title):
            _blank(values, CRSP_NUMBERS, findings)


def _declared_sentinels(notes: Sequence[str], options: ReadOptions) -> list[float]:
    texts = []
    if options.sentinels:
        texts = _DECLARED_SENTINEL.findall(" ".join(note for note in notes if "missing" in note.lower()))
    return sorted({float(text) for text in texts + options.missing_marks if re.match(PLAIN, text)})


def _is_customary(lowest: float, values: Array) -> bool:
    if lowest in SENTINELS:
        return not (values[values != lowest] < SENTINEL_CLEARANCE * lowest).any()
    # Such as -999999 among volumes, which it need not dwarf.
    if not _looks_made_up(-lowest):
        return False
    return bool(1 < np.count_nonzero(values == lowest) == np.count_nonzero(values < 0) and (values > 0).any())


def _are_returns(values: Array, title: str) -> bool:
    """As fractions. In percent, -55 may be real."""
    if (values < TOTAL_LOSS).any():
        return False
    has_small_loss = ((values < 0) & (values > TOTAL_LOSS)).any()
    looks_so = has_small_loss and not (values > LARGEST_GAIN).any()
    return bool(looks_so or _CRSP_RETURN.search(words.fold(title)))


def _blank(values: Array, numbers: Sequence[float], findings: Findings) -> None:
    for number in numbers:
        if (found := values == number).any():
            values[found] = np.nan
            report_sentinel(number, findings)


def blank_huge_sentinels(series: Sequence[Array], findings: Findings) -> None:
    """Blank a number that repeats in the table, and dwarfs the other values of its series."""
    peaks = [float(np.fmax.reduce(np.abs(values))) for values in series]
    suspects = [(values, peak) for values, peak in zip(series, peaks, strict=True) if _is_large(peak)]
    repeats: Counter[float] = Counter()
    for values, peak in suspects:
        repeats[peak] += int(np.count_nonzero(np.abs(values) == peak))
    suspects = [(values, peak) for values, peak in suspects if repeats[peak] > 1]

    proven: set[float] = set()
    for values, peak in suspects:
        codes = _absurd_sizes(values, peak)
        proven.update(codes)
        _blank(values, [sign * code for code in codes for sign in (1, -1)], findings)
    # A series of large values, or of nothing else, cannot tell. It follows the others.
    for values, peak in suspects:
        if peak in proven:
            _blank(values, [peak, -peak], findings)


def _is_large(size: float) -> bool:
    return size >= MIN_HUGE or _looks_made_up(size)


def _looks_made_up(size: float) -> bool:
    if size >= BEYOND_MEASURE:
        return True
    return size >= MIN_MADE_UP and bool(_MADE_UP.fullmatch(f"{size:.15g}".replace(".", "")))


def _absurd_sizes(values: Array, peak: float) -> list[float]:
    """The peak and any made-up numbers next below it, if a wide gap parts them from the rest."""
    rest = np.abs(values)
    rest = rest[rest < peak]
    codes = [peak]
    while len(rest) and len(codes) < MAX_CODES and _looks_made_up(float(rest.max())):
        codes.append(float(rest.max()))
        rest = rest[rest < codes[-1]]
    if not len(rest):
        return []
    if _looks_made_up(peak):
        clearance = LONG_MADE_UP_CLEARANCE if codes[-1] >= MIN_LONG_MADE_UP else MADE_UP_CLEARANCE
        is_absurd = codes[-1] >= clearance * rest.max()
    else:
        is_absurd = codes[-1] >= HUGE_CLEARANCE * rest.max() and len(np.unique(rest)) >= MIN_OTHER_VALUES
    return codes if is_absurd else []
