"""Years counted from the start of an era, as Japan's and Taiwan's offices write them."""

import re
import unicodedata

# Each era's spellings, the year before its first, and its most years. Dates set in advance run past an era's end.
_ERAS = (
    (("明治", "明", "M"), 1867, 45),
    (("大正", "大", "T"), 1911, 15),
    (("昭和", "昭", "S"), 1925, 64),
    (("平成", "平", "H"), 1988, 40),
    (("令和", "令", "R"), 2018, 99),
    (("中華民國", "民國", "民国"), 1911, 199),
)
_BY_NAME = {name: (origin, length) for names, origin, length in _ERAS for name in names}
_ERA_YEAR = re.compile(rf"(?P<era>{'|'.join(_BY_NAME)})[ .]?(?P<year>\d{{1,3}}|元) ?(?P<rest>[年./-].*)", re.IGNORECASE)
_MONTH_AND_DAY = re.compile(r"[年./-] ?(?:(?P<month>\d\d?) ?(?:月|[月./-] ?(?P<day>\d\d?) ?日?)?)?")
# With no day, M1.2 and T1.5 are likelier to be codes.
_MONTH_IN_LETTERS = re.compile(r"(?:S[2-6]\d|[HR]\d\d?)[./]\d\d?")


def western_date(text: str) -> list[str] | None:
    """The year, month and day of a date such as H31.4.15 or 令和元年5月1日, as far as it has them."""
    text = unicodedata.normalize("NFKC", text).strip()
    match = _ERA_YEAR.fullmatch(text)
    rest = match and _MONTH_AND_DAY.fullmatch(match["rest"])
    if not match or not rest:
        return None
    is_worded = not text.isascii()
    if not (rest["day"] or (is_worded and (rest["month"] or "年" in text)) or _MONTH_IN_LETTERS.fullmatch(text)):
        return None
    origin, length = _BY_NAME[match["era"].upper()]
    year = 1 if match["year"] == "元" else int(match["year"])
    return [str(origin + year), *filter(None, rest.groups())] if 1 <= year <= length else None
