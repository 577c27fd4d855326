"""A firm may change its ticker, and a ticker may pass to another firm. An id such as CRSP's PERMNO does neither."""

from dataclasses import replace

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.reading import words
from spillnet.panels.reading.layout.keys import Key
from spillnet.panels.reading.options import Findings
from spillnet.specs import listed
from spillnet.utils.arrays import Dates

# The best first. A CUSIP or an ISIN changes with a firm's name, and so is none.
PERMANENT_IDS = ("permno", "lpermno", "gvkey", "permid", "secid", "figi")


def by_permanent_id(dates: Dates, key: Key, ids: Key, findings: Findings) -> Key:
    """The key, or where it disagrees with the ids, one that gives each id its latest name."""
    pairs = Key.combined([ids, key])
    is_one_to_one = pairs.max() + 1 == len(ids.names) == len(key.names)
    if is_one_to_one or "" in ids.names or words.fold(key.title) in PERMANENT_IDS:
        return key
    date_codes = np.unique(dates, return_inverse=True)[1]
    if Key.combined([ids], date_codes).max() < Key.combined([key], date_codes).max():
        return key  # One id has several series at once, as a GVKEY has classes of shares.

    by_date = np.argsort(dates, kind="stable")
    last_rows = by_date[np.sort(len(dates) - 1 - np.unique(pairs[by_date][::-1], return_index=True)[1])]
    borne: dict[int, list[str]] = {}
    for row in last_rows.tolist():
        code = int(ids.codes[row])
        borne[code] = [*borne.pop(code, []), *filter(None, [key.name_in(row)])]
    names = list(ids.names)
    taken = set()
    for code, own in reversed(borne.items()):  # The latest bearer of a name keeps it.
        if own:
            names[code] = f"{own[-1]} ({ids.names[code]})" if own[-1] in taken else own[-1]
            taken.add(own[-1])
    changed = [
        f'"{names[code]}" is {ids.names[code]}, listed as {" and then ".join(own)}'
        for code, own in borne.items()
        if own and own != [names[code]]
    ]
    if changed:
        message = f"The series follow {ids.title}, and each has its latest {key.title}: {listed(changed)}."
        findings.warn("series_column_inferred", f"{message} Set series_column to follow one column alone.")
    return replace(key, names=names, codes=ids.codes)


def check_same_ids(old: Panel, new: Panel) -> None:
    """Refuse new rows in which a series' name has passed to another firm."""
    field = next((field for field in PERMANENT_IDS if field in old.fields and field in new.fields), None)
    if field is None:
        return
    known = dict(zip(old.names, old.fields[field].T, strict=True))
    for name, ids in zip(new.names, new.fields[field].T, strict=True):
        before, now = (own[~np.isnan(own)] for own in (known.get(name, ids), ids))
        if len(before) and len(now) and now[-1] not in before:
            message = (
                f'"{name}" has the {field} {before[-1]:.0f} in the panel, and {now[-1]:.0f} in the file, so it is '
                "another security. Give it another name in the file, or upload the whole history as a new panel."
            )
            raise InvalidInput("unknown_series", message, "file")
