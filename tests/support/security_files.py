"""Adjusted prices as CRSP, Compustat and others export them: unadjusted, beside whatever undoes a split."""

import numpy as np
import pandas as pd

# A series' position, a row, and the shares that one becomes.
SPLITS = ((0, 20, 2), (1, 45, 1.5), (2, 33, 0.25))
DIVIDEND = 0.008


def security_columns(total, splits=SPLITS):
    """total: prices with the dividends reinvested, a column for each series. Each third row pays one."""
    shares = pd.DataFrame(1.0, total.index, total.columns)
    for position, row, ratio in splits:
        shares.iloc[row:, position] *= ratio
    reinvested = shares * 0 + ((1 + DIVIDEND) ** (np.arange(len(total)) // 3))[:, None]
    price = total / reinvested / shares
    columns = {
        "price": price,
        "total": total,
        "ret": total.pct_change(),
        "retx": (price * shares).pct_change(),
        "percent": 100 * total.pct_change(),
        "raw_change": 100 * price.pct_change(),
        "market": shares * 0 + total.pct_change().mean(axis=1).to_numpy()[:, None],
        "divisor": shares.iloc[-1] / shares,
        "multiplier": shares * reinvested,
        "reinvested": reinvested,
        "shares": 9000 * shares,
        "event": (shares / shares.shift()).fillna(1),
    }
    long = pd.concat({name: frame.T.stack() for name, frame in columns.items()}, axis=1)
    return long.rename_axis(["id", "date"]).reset_index()


def security_file(total, splits=SPLITS, **titles):
    """titles: for each of the file's columns, which of `security_columns` it holds."""
    columns = security_columns(total, splits)
    return pd.DataFrame({title: columns[source] for title, source in titles.items()}).to_csv(index=False).encode()
