"""Whether a slow, positive series is a rate or a price. Its own values cannot tell, but its name and company can."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import compress, pairwise

import numpy as np

from spillnet.panels.reading.words import fold
from spillnet.utils.arrays import Array
from spillnet.utils.statistics import variance

HIGHEST_USUAL_RATE = 40
HIGHEST_MEDIAN_RATE = 20
# Two rates move together: their changes are so correlated, and their spread varies by this share of either.
LEAST_CORRELATION = 0.5
MOST_SPREAD = 0.7
# The same for variances, with room for rounding.
SURELY_APART = 1.01 * MOST_SPREAD**2
FEWEST_SHARED_ROWS = 24
MOST_ROWS_COMPARED = 1000
MOST_RATES_COMPARED = 20
TERMS_IN_YEARS = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50}


def _words(pattern: str) -> re.Pattern[str]:
    """For folded text. A digit may touch the word, as in YLD5."""
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


# These name a rate or a spread in any unit, also in basis points.
_RATE = _words(
    r"yields?|ylds?|ytm|spreads?|sprd|oas|cds|libor|euribor|sofr|ois|interest|t?bills?|dgs|bps"
    r"|(?<!\d)\d{1,2} ?y(?:rs?|ears?)?"  # A term, such as 10Y.
)
# These may also be a ticker, a future or a firm, so the values must be those of a rate in percent.
_RATE_IN_PERCENT = _words(
    r"rates?|%|percent|pct|swaps?|swp|irs|repo|mortgage\d+us|treasuries|fed(?:eral)? funds?"
    # Beside a longer word, these are likelier to name a firm.
    r"|^(?:\w{1,4} )?(?:policy|overnight|deposit|discount|prime|mortgage|coupon|treasury)(?: \w{1,3}| notes?| bonds?)?$"
    r"|tsy|ust|cmt|gilts?|bunds?|jgb|btp|oat|govt?"
    r"|e?ffr|fedfunds|dff|fdtr|[a-z]{1,3}ibor|sonia|eonia|estr|saron|tonar?|corra|bbsw|cdor|selic|cdi|tiie"
    r"|(?:gs|tb|dtb|wgs|dfii|dswp|mswp|sveny|cp)\d+(?:ms?|yr)?|t\d+y(?:\d+[ym]|ie|ff)|d?baa|daaa|unrate|tedrate"
    r"|baml[a-z\d]+|ir(?:ltlt|3tib|stci)01[a-z\d]+|tnx|tyx|fvx|irx"  # FRED's and Yahoo's.
    r"|(?:usgg|gdbr|gukg|gjgb|gfrn|gbtpgr|gspg|ussw|usosfr|eusa|bpsw|jysw)\d+[a-z]{0,2}|(?:us|eur|bp)00\d+[mw]"
    r"|[a-z]*zins(?:en|satz)?|[a-z]*rendite|taux|rendement|tasas?|taxas?|juros|tass[oi]|rendim[ei]e?nto|rente|ranta"
    r"|faiz|ставка|доходность"
    r"|(?<!\d)(?!^3m$)\d{1,2} ?(?:m|mo|mth|months?|wk?|weeks?)"  # A short term. 3M alone is a firm.
)
_RATE_IN_ASIA = re.compile("利率|收益率|殖利率|利差|金利|利回り|금리|수익률")
# These stay rates at levels that inflation brings.
_KIND_OF_RATE = _words(
    r"(?:policy|overnight|deposit|discount|prime|lending|repo|bank|key|inflation|unemployment) rates?"
)
_PLAIN_RATE = _words(r"rates?")
_PRICE = _words(r"etf|(?<!fed )(?<!federal )fund|futures?|prices?|inc|ltd|plc")
_PRICE_UNLESS_RATE = _words(r"index|returns?")
_TICKER = re.compile(r"[A-Za-z]{1,4}(?:[. ][A-Z]{1,2})?(?: Equity)?")
_ALSO_IN_FIRMS_NAMES = _words(r"yield|bill|interest")
_CURRENCY = "(?:usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|sek|nok|dkk|hkd|mxn|brl|zar|try|pln)"
_ONE_CURRENCY = _words(_CURRENCY)
_EXCHANGE_RATE = _words(rf"exchange|fx|cambio|de change|{_CURRENCY} ?{_CURRENCY}")
# Bloomberg files its rates under "Index".
_BLOOMBERG_TICKER = re.compile(r"([A-Z\d]+) Index")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_NUMBERED = re.compile(r"(?P<stem>\D*)(?P<number>\d{1,2})")


def is_named_as_rate(name: str, level: float) -> bool:
    """level: the series' median."""
    is_in_percent = level < HIGHEST_MEDIAN_RATE and any(map(_RATE_IN_PERCENT.search, _spellings(name)))
    return is_rate_in_any_unit(name) or (is_in_percent and not _is_named_as_price(name))


def is_rate_in_any_unit(name: str) -> bool:
    is_named = any(words.search(spelling) for words in (_RATE, _KIND_OF_RATE) for spelling in _spellings(name))
    return (is_named or bool(_RATE_IN_ASIA.search(name))) and not _is_named_as_price(name)


def says_only_rate(name: str) -> bool:
    """As "EUR rate" does, which leaves open whether it is one of interest or of exchange."""
    rest, count = _PLAIN_RATE.subn("", _spellings(name)[1])
    return bool(count) and not (_is_named_as_price(name) or is_rate_in_any_unit(name) or is_named_as_rate(rest, 0))


def names_a_currency(name: str) -> bool:
    return bool(_ONE_CURRENCY.search(_spellings(name)[1]))


def may_name_a_share(name: str) -> bool:
    """A ticker such as OAS, or a firm such as NRG Yield."""
    rest, count = _ALSO_IN_FIRMS_NAMES.subn("", _spellings(name)[1])
    is_firm = count and any(map(str.isalpha, rest)) and not is_named_as_rate(rest, 0)
    return bool(_TICKER.fullmatch(name) or is_firm)


@lru_cache(maxsize=16)
def _spellings(name: str) -> tuple[str, str]:
    """As one word, and with SwapRate as two."""
    name = ticker[1] if (ticker := _BLOOMBERG_TICKER.fullmatch(name)) else name
    return fold(name), fold(_CAMEL_HUMP.sub(" ", name))


def _is_named_as_price(name: str) -> bool:
    whole, split = _spellings(name)
    is_exchange_rate = _EXCHANGE_RATE.search(split) and not _RATE.search(whole)
    is_index = _PRICE_UNLESS_RATE.search(whole) and not _PLAIN_RATE.search(whole)
    return bool(_PRICE.search(whole) or is_index or is_exchange_rate)


def rates_by_company(columns: Mapping[str, Array], prices: Collection[str], rates: Collection[str]) -> list[str]:
    """Those of the seeming prices that form a curve, or that move with a rate, point for point."""
    small = {name for name in (*prices, *rates) if np.fmax.reduce(columns[name]) < HIGHEST_USUAL_RATE}
    doubtful = [name for name in prices if name in small and not _is_named_as_price(name)]
    found = _curves(columns, doubtful)
    guides = [name for name in rates if name in small] + found
    while guides:
        compared = [columns[name] for name in guides[:MOST_RATES_COMPARED]]
        settled = set(found)
        guides = _following({name: columns[name] for name in doubtful if name not in settled}, compared)
        found += guides
    return found


def _following(columns: Mapping[str, Array], rates: Sequence[Array]) -> list[str]:
    """Those that move with one of the rates. One product rules out most pairs that have no late gap."""
    if not columns:
        return []
    own, theirs = (_centred_ends(list(arrays)) for arrays in (columns.values(), rates))
    own_squares, their_squares = (own**2).sum(axis=1)[:, None], (theirs**2).sum(axis=1)
    spreads = own_squares + their_squares - 2 * own @ theirs.T
    are_apart = spreads > SURELY_APART * np.minimum(own_squares, their_squares)
    return [
        name
        for (name, column), apart in zip(columns.items(), are_apart, strict=True)
        if any(_move_together(column, rate) for rate in compress(rates, ~apart))
    ]


def _centred_ends(columns: Sequence[Array]) -> Array:
    ends = np.array([column[-MOST_ROWS_COMPARED:] for column in columns])
    return np.asarray(ends - ends.mean(axis=1, keepdims=True))


def _curves(columns: Mapping[str, Array], names: Collection[str]) -> list[str]:
    """Series such as SW2, SW5 and SW10: numbered by terms, and not merely counted."""
    by_stem: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        if match := _NUMBERED.fullmatch(name):
            by_stem[match["stem"]][int(match["number"])] = name
    found: list[str] = []
    for by_term in by_stem.values():
        terms = sorted(by_term)
        are_terms = 10 in terms and set(terms) <= TERMS_IN_YEARS and len(terms) < terms[-1]
        if are_terms and any(_move_together(*pair) for pair in pairwise(columns[by_term[term]] for term in terms)):
            found += by_term.values()
    return found


def _move_together(one: Array, other: Array) -> bool:
    shared = np.flatnonzero(~np.isnan(one + other))[-MOST_ROWS_COMPARED:]
    if len(shared) < FEWEST_SHARED_ROWS:
        return False
    one, other = one[shared], other[shared]
    if np.sqrt(variance(one - other)) >= MOST_SPREAD * np.sqrt(min(variance(one), variance(other))):
        return False
    changes = np.diff([one, other])
    return bool(changes.std(axis=1).all() and np.corrcoef(changes)[0, 1] > LEAST_CORRELATION)
