"""The words by which a header says what its column holds. The patterns are for text that `fold` has made plain."""

import re
import unicodedata
from functools import lru_cache

MAX_NAME_LENGTH = 200
_INVISIBLE = ("Cc", "Cf")  # Unicode's control and format characters.


def tidy(text: str) -> str:
    """One line with single spaces, and no invisible characters."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())[:MAX_NAME_LENGTH].strip()
    visible = (c for c in " ".join(text.split()) if unicodedata.category(c) not in _INVISIBLE)
    return unicodedata.normalize("NFC", "".join(visible))[:MAX_NAME_LENGTH].strip()


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Lower case, with no accents, and punctuation as single spaces."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[%#]", "".join(letters).casefold()))


def plain_name(name: str) -> str:
    """The same for names that differ only in case or in the width of their letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def _any_of(pattern: str) -> re.Pattern[str]:
    """With `match`, the whole text must be one of the alternatives."""
    return re.compile(unicodedata.normalize("NFKD", f"(?:{pattern})$"))  # As `fold` takes Hangul apart.


_YEAR = "year|yr|yyyy|jahr|annee|ano|anno|jaar|rok"
_MONTH = "month|mon|mm|monat|mois|mes|mese|maand"
QUARTER_WORDS = "quarter|qtr|quartal|trimestre|kwartaal|kvartal"
_DAY = "day|dd|tag|jour|dia|giorno|dag"
YEAR = _any_of(_YEAR)
MONTH = _any_of(_MONTH)
QUARTER = _any_of(QUARTER_WORDS)
DAY = _any_of(_DAY)
DATE = _any_of(
    r"(?:(?:observation|trade|trading|exchange|as of|obs) ?)?"  # As in "Trade Date".
    r"(?:dates?|datum|data|fecha|dato|time|datetime|date time|timestamp|time period|periode?|periodo"
    rf"|zeit|week|(?:dt)?yyyymm(?:dd)?|(?:m|dly|mth)?caldt|datadate|ref date|tarih|дата|日付|日期"
    r"|trddt|trdmnt|trade dt|交易日期"
    rf"|{_YEAR}|{_MONTH}|{QUARTER_WORDS}|{_DAY})"
    r"(?: \d+| utc| gmt)?"  # As in "Date.1" and "Time (UTC)".
)
# The first alternative is the empty header.
ROW_NUMBER = _any_of(r"|#|no|nr|n|num|x|row|row number|rownames|id|idx|index|obs|unnamed \d+")
# A database's key for each row.
ROW_ID = _any_of(r"(?:(?:row|record|rec|object|entry|obs|price|quote|[ou]|[gu]u) ?)?id|key|pk")
# Titles of a security's code, which may be all digits.
CODES = (
    "isin", "cusip", "permno", "gvkey", "lpermno", "ncusip", "sedol", "permco", "stkcd", "indexcd", "ts code",
    "s info windcode", "windcode", "stock code", "security code", "secucode", "证券代码", "股票代码", "代码",
)  # fmt: skip
TERMS = ("tenor", "maturity", "term", "期限")
# In order of how well each names a series.
NAMING = (
    "ticker", "symbol", "ric", "tic", "series", "series name", "series id", "instrument", "security",
    "name", "指标名称", "指標名稱", "系列名称", "indicator name", "indicator",
    "country name", "country", "geo", "location", "ref area", "variable", "asset", "bank",
    "firm", "company", "stock", "entity", "code", *CODES, "id", "key",
    "series key", "tenor", "maturity",
)  # fmt: skip
TOTAL = re.compile(
    r"\b(?:(?:sub|grand )?totals?|sum|summe|gesamt|totale|mean|average|avg|mittelwert|moyenne"
    r"|median|min|minimum|max|maximum|std|stdev|count)\b"
)
# What a value is counted in. Unlike a currency's code, these do not name a series.
_MEASURES = (
    r"%|percent|pct|prozent|bps?|points?|pts|punkte|index|millions?|billions?|thousands?|mn|bn|mio|mrd"
    r"|kg|bbl|barrels?|tonnes?|tons?|oz|ounces?|mwh|mmbtu|\d{4} 100"
    r"|点|百分比|[十百千]?[万亿]?[美港欧日]?元|[万亿]?[吨桶股手]|千克|盎司|没有单位"
)
MEASURE = re.compile(rf"(?<!\S)(?:{_MEASURES})(?!\S)")
# Any run of these words, such as "in percent p.a.", or none.
UNIT = _any_of(
    rf"(?:(?:{_MEASURES}|in|of|per|cent|basis|units?|level|troy"
    r"|usd|eur|gbp|jpy|chf|cad|aud|cny|sek|nok|dkk|hkd|euro|(?:us )?dollars?|u|e"
    r"|annum|p a|daily|weekly|monthly|quarterly|nsa|sa) ?)*"
)
# The label of a header row that describes the series, and does not name them.
ATTRIBUTE = re.compile(
    unicodedata.normalize(
        "NFKD",
        r"(?:units?|uom|currency|frequency|freq|multiplier|scale|magnitude|(?:data )?source|last updated?"
        r"|einheit|wahrung|frequenz|quelle|unite|devise|frequence|unidad(?:es?)?|frecuencia|fuente|unita|eenheid"
        r"|enhet|jednostka|birim|единица|单位|單位|単位|币种|频率|頻率|频度|(?:数据)?来源|更新时间|时间区间|단위|주기)\b",
    )
)
CLOCK = _any_of(r"(?:.* )?(?:time|hours?|hr|hhmm(?:ss)?|minutes?|min|seconds?)(?: .*)?")
PERIOD = _any_of("periode?|periodo")
FLAGS = _any_of(r"(?:.* )?(?:flags?|flag codes|obs status|footnotes?)")
# A header that says nothing of whose values these are.
GENERIC = _any_of(r"|values?|obs value|observation|wert|valeur|valor|rate|level|returns?|ret|yield")

PRICE_FIELDS = ("adj_close", "close", "open", "high", "low")
_FIELDS = {
    "adj_close": r"adj(?:usted)? ?(?:close|price)(?: price)?|adjusted|close adj(?:usted)?",
    "close": r"clos(?:e|ing)(?: ?price| last)?|(?:px )?last(?: price)?|price(?: close)?"
    r"|prc(?:cd|cm)?|px|trdprc 1|schluss(?:kurs)?|zuletzt|cloture|dernier|cierre|ultimo|chiusura"
    r"|zamkniecie|fechamento|simdi",
    "open": r"(?:px |price )?open(?:ing)?(?: ?price)?|eroffn(?:ung)?|erster|ouv(?:erture)?|apertura"
    r"|otwarcie|abertura|ac\u0131l\u0131s",
    "high": r"(?:px |price )?high(?: ?price)?|hoch|plus haut|maxim[oa]|massimo|najwyzszy|yuksek",
    "low": r"(?:px |price )?low(?: ?price)?|tief|plus bas|minim[oa]|najnizszy|dusuk",
    "volume": r"(?:px )?vol(?:umen?)?|wolumen|hac(?:im)?",
}
# A vendor's titles, in the order of `_FIELDS`. A second kind of close, such as a settlement price, is not listed:
# it would clash with the first.
_VENDOR_FIELDS = {
    "CSMAR": ("adjprcwd", "[wm]?clsprc|clsindex", "[wm]?opnprc|opnindex", "hiprc|hiindex", "loprc|loindex", "dnshrtrd"),
    "RESSET": ("", "clpr", "oppr", "hipr", "lopr", "trdvol"),
    "CRSP": ("", "dlyclose|mthprc", "openprc|dlyopen", "askhi|dlyhigh", "bidlo|dlylow", "dlyvol|mthvol"),
    "Compustat": ("", "prccq", "prcod", "prch[dmq]", "prcl[dmq]", "cshtr[dmq]"),
    "Refinitiv": (
        "",
        "tr (?:priceclose|closeprice)",
        "tr (?:priceopen|openprice)|open prc",
        "tr (?:pricehigh|highprice)|high 1",
        "tr (?:pricelow|lowprice)|low 1",
        "tr volume|acvol uns",
    ),
    "Wind": ("s dq adjclose", "s dq close", "s dq open", "s dq high", "s dq low", "s dq volume"),
    "Korea Exchange": (
        "",
        "tdd clsprc|종가",
        "tdd opnprc|시가",
        "tdd hgprc|고가",
        "tdd lwprc|저가",
        "acc trdvol|거래량",
    ),
    "Chinese": (
        "",
        "日?收[盘盤][价價]?(?: 元)?",
        "日?[开開][盘盤][价價]?(?: 元)?",
        "日?最高[价價]?(?: 元)?",
        "日?最低[价價]?(?: 元)?",
        "成交量(?: [股手])?",
    ),
    "Japanese": ("調整後終値", "終値", "始値", "高値", "安値", "出来高"),
}
_FIELD_PATTERNS: dict[str, re.Pattern[str]] = {
    name: _any_of("|".join(filter(None, patterns)))
    for name, *patterns in zip(_FIELDS, _FIELDS.values(), *_VENDOR_FIELDS.values(), strict=True)
}
# Vendors' codes for a field, such as YLD_YTM_MID.
_MNEMONIC = re.compile(r"(?:px|yld|tot return|cur mkt) |(?:mid|bid|ask) price$")


def is_date_word(title: str) -> bool:
    """Whether this is how a column of dates is headed."""
    return bool(DATE.match(fold(title)))


def naming_rank(title: str) -> int:
    """Lower for a title that is likelier to name series."""
    folded = fold(title)
    return NAMING.index(folded) if folded in NAMING else len(NAMING)


def known_field(header: str) -> str | None:
    """The usual name of a price field or of a vendor's field, if the header is one."""
    # Alpha Vantage numbers its fields: "1. open".
    folded = re.sub(r"^\d ", "", fold(header))
    for name, pattern in _FIELD_PATTERNS.items():
        if pattern.match(folded):
            return name
    return folded.replace(" ", "_") if _MNEMONIC.match(folded) else None


def field_name(header: str) -> str:
    if known := known_field(header):
        return known
    folded = fold(header)
    plain = folded in ("", "value", "values", "obs value")
    return "value" if plain else folded.replace("%", "percent").replace(" ", "_")
