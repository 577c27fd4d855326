"""The ways to write one number, or its absence. Arrow runs these patterns, and its RE2 has no verbose mode."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.panels.reading.options import Decimal
from spillnet.utils.arrays import Mask

_MISSING_MARKS = (
    r"n[./ ]?[adc]\.?",  # NA, n/a, n.d., n.c.
    r"nan|nat|<na>|null|none|nil|missing",
    r"k\. ?a\.",  # German, for "keine Angabe"
    r"[.?*]+|-+",
    r"\\n",  # a database's \N
    r":(?: [a-z]{1,3})?",  # Eurostat's colon, perhaps with flags
    r"#+",  # a spreadsheet's column that was too narrow
    r"#n/a.*",  # #N/A, #N/A Invalid Security
    r"#\pL[\pL/0_!?¡¿. ]*[!?]",  # a spreadsheet's error in any language: #DIV/0!, #NAME?
    r"#(?:nv|n/[bd]|na|error)",  # those with no mark at their end
    r"\$\$er.*",  # Datastream's $$ER
    r"[+-]?(?:inf(?:inity)?|∞)",
)
_MISSING = rf"(?i)^(?:{'|'.join(_MISSING_MARKS)})$"

_CURRENCY = r"(?:(?:US|HK|NZ|[RAC])?[$€£¥₹₽₺₩]|USD|EUR|GBP|CHF|JPY|DKK|SEK|NOK|PLN|kr\.?|zł|Kč|Ft)"
# A number as a program writes it.
PLAIN = r"^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"
# A number as people write it, such as ($1,234.50) or 1,5 % (p).
DECORATED = (
    rf"^(?:{_CURRENCY} ?)?"
    r"(?P<open>\()?"  # Accountants put a negative number in brackets.
    rf"(?P<sign>[+-]?) ?{_CURRENCY}? ?(?P<late_sign>[+-]?)"  # -$1 or $-1
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"  # With any marks between them, which DIGITS judges.
    r"(?P<exponent>[eE][+-]?\d{1,3})?"
    r"(?: ?(?P<unit>%|[kKMBT]|bn|mn|bps?))?"
    rf" ?{_CURRENCY}?"
    r"(?P<minus>-)?"
    r"(?P<close>\))?"
    # Statistical offices flag a value as provisional, estimated and so on.
    r"(?: [bdeprsu]{1,2}| ?\([bdeprsu]{1,2}\)|\*{1,3})?$"
)
# The digits that each decimal mark allows.
DIGITS: dict[Decimal, str] = {
    ".": (
        r"^(?:\d*"  # 1234567
        r"|[1-9]\d{0,2}(?:[,' ]\d{3})+"  # 1,234,567
        r"|[1-9]\d?(?:,\d\d)+,\d{3})"  # 12,34,567, as in India
        r"(?:\.\d*)?$"
    ),
    ",": (
        r"^(?:\d*"  # 1234567
        r"|[1-9]\d{0,2}(?:[.' ]\d{3})+)"  # 1.234.567
        r"(?:,\d*)?$"
    ),
}
# Such as 1.234, which may be a decimal or a number of thousands.
TWO_WAYS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
UNIT_EXPONENTS = {"k": "e3", "K": "e3", "M": "e6", "mn": "e6", "B": "e9", "bn": "e9", "T": "e12"}

_PLAIN_FORMS = {
    r"[\x{2010}-\x{2015}\x{2212}]": "-",  # dashes and the minus sign
    r"\x{2019}": "'",  # the curly apostrophe
    r"\p{Cf}": "",  # invisible characters
}


def matches(texts: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.fill_null(pc.match_substring_regex(texts, pattern), False))


def normalised(texts: pa.Array) -> pa.Array:
    """Full-width digits, typographic minus signs and no-break spaces in their plain forms."""
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    texts = pc.utf8_normalize(texts, "NFKC")
    for fancy, plain in _PLAIN_FORMS.items():
        texts = pc.replace_substring_regex(texts, fancy, plain)
    return pc.utf8_trim_whitespace(texts)


def is_missing_mark(texts: pa.Array) -> Mask:
    return matches(texts, _MISSING)


def looks_like_number(texts: pa.Array) -> Mask:
    found = matches(texts, PLAIN).copy()
    rest = np.flatnonzero(~found)
    digits = pc.struct_field(pc.extract_regex(texts.take(rest), DECORATED), "digits")
    found[rest] = matches(digits, DIGITS["."]) | matches(digits, DIGITS[","])
    return found
