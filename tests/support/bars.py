"""Simulated price bars, series that only look like them, and the ways in which vendors write both."""

import json

import numpy as np
import pandas as pd

BAR = ["open", "high", "low", "close"]
# Each vendor's titles, in its order of columns.
TITLES = {
    "vietnamese": {"close": "Lần cuối", "open": "Mở", "high": "Cao", "low": "Thấp", "volume": "KL", "percent": "%"},
    "russian": {"open": "Откр.", "high": "Макс.", "low": "Мин.", "close": "Цена", "volume": "Объём"},
    "greek": {"high": "Υψηλό", "low": "Χαμηλό", "close": "Κλείσιμο", "open": "Άνοιγμα", "change": "Μεταβολή"},
    "shared word": {"volume": "KL", "open": "Giá mở", "close": "Giá đóng", "high": "Giá cao", "low": "Giá thấp"},
    "two scripts": {"open": "开盘Open", "high": "最高High", "low": "最低Low", "close": "收盘Close", "change": "涨跌"},
    "two languages": {"open": "Open / Ouverture", "high": "High / Haut", "low": "Low / Bas", "close": "Close / Fin"},
    "last too": {"prev": "Ed.", "open": "Avaus", "high": "Ylin", "low": "Alin", "last": "Viim.", "close": "Päätös"},
    "price limits": {"ceiling": "Trần", "floor": "Sàn", "open": "Mở", "high": "Cao", "low": "Thấp", "close": "Đóng"},
    "last before close": {"open": "Open", "high": "High", "low": "Low", "last": "Last", "close": "Close"},
    "price beside close": {"last": "Price", "close": "Close", "high": "High", "low": "Low", "open": "Open"},
}  # fmt: skip


def around(close, seed=0):
    """Bars that end at these closes, with the columns that vendors put beside them."""
    random = np.random.default_rng(seed)
    size = np.log(close).diff().std()
    prev = close.shift().fillna(close.iloc[0])
    open = prev * (close / prev) ** 0.15 * np.exp(0.3 * size * random.normal(size=len(close)))
    wicks = np.exp(0.5 * size * np.abs(random.normal(size=(2, len(close)))))
    high, low = np.maximum(open, close) * wicks[0], np.minimum(open, close) / wicks[1]
    columns = {"open": open, "high": high, "low": low, "close": close, "prev": prev, "change": close - prev}
    columns["last"] = (close * np.exp(0.1 * size * random.normal(size=len(close)))).clip(low, high)
    columns |= {"percent": 100 * (close / prev - 1), "ceiling": 1.07 * prev, "floor": 0.93 * prev}
    return pd.DataFrame(columns).round(4).assign(close=close, volume=random.integers(10_000, 90_000, len(close)))


def closes(rows=80, names=("Alder", "Birch", "Cedar"), seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.012, (rows, len(names)))
    dates = pd.bdate_range("2019-03-04", periods=rows, name="date")
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), dates, list(names)).round(2)


def titled(close, vendor, seed=0):
    return around(close, seed)[list(TITLES[vendor])].rename(columns=TITLES[vendor])


def bars_by_file(frame, vendor):
    return {f"{name}.csv": titled(frame[name], vendor).to_csv().encode() for name in frame}


def long_bars(frame, vendor):
    tables = [titled(frame[name], vendor).assign(Symbol=name) for name in frame]
    return pd.concat(tables).sort_index(kind="stable").to_csv().encode()


def wide_bars(frame, vendor):
    tables = [titled(frame[name], vendor).add_prefix(f"{name} ") for name in frame]
    return pd.concat(tables, axis=1).to_csv().encode()


def funds_by_file(frame):
    tables = {name: pd.DataFrame({"NAV": frame[name], "Units": frame[name] * 977 // 1}) for name in frame}
    return {f"{name}.csv": table.to_csv().encode() for name, table in tables.items()}


def long_with_row_ids(frame):
    table = frame.reset_index().melt("date", var_name="Fond", value_name="value")
    return table.assign(id=[f"r{row:x}z" for row in table.index]).to_csv(index=False).encode()


def long_retyped(frame, retype=str.upper):
    """The first series is spelled otherwise on its last rows."""
    table = frame.reset_index().melt("date", var_name="ticker", value_name="value")
    table.loc[len(frame) - 3 : len(frame) - 1, "ticker"] = retype(frame.columns[0])
    return table.to_csv(index=False).encode()


def with_events(content, cells):
    """A CSV file in which the third row's date comes again, with these cells."""
    lines = content.decode().splitlines()
    padding = [""] * (lines[0].count(",") - len(cells))
    lines.insert(3, ",".join([lines[3].split(",")[0], *cells, *padding]))
    return "\n".join(lines).encode()


def with_unix_times(frame):
    seconds = frame.index.to_numpy("datetime64[s]").astype(np.int64)
    return frame.assign(unix=seconds * 1000 ** (3 * np.arange(len(frame)) // len(frame))).to_csv().encode()


ENVELOPES = {
    "quandl": lambda titles, rows: {"dataset": {"id": 7, "column_names": titles, "column_index": None, "data": rows}},
    "datatable": lambda titles, rows: {
        "datatable": {"data": rows, "columns": [{"name": title, "type": "double"} for title in titles]},
        "meta": {"next_cursor_id": None},
    },
    "moex": lambda titles, rows: {
        "history": {"metadata": {title: {"type": "double"} for title in titles}, "columns": titles, "data": rows},
        "history.cursor": {"columns": ["INDEX", "TOTAL", "PAGESIZE", "PAGE"], "data": [[0, len(rows), 100, 1]]},
    },
    "twse": lambda titles, rows: {"stat": "OK", "fields": titles, "data": rows, "notes": ["a", "b", "c", "d"]},
    "tushare": lambda titles, rows: {"code": 0, "data": {"fields": titles, "items": rows, "has_more": False}},
    "influx": lambda titles, rows: {"results": [{"statement_id": 0, "series": [{"columns": titles, "values": rows}]}]},
    "nested records": lambda titles, rows: {
        "data": {"table": {"rows": [dict(zip(titles, row, strict=True)) for row in rows]}},
        "status": {"code": 200},
    },
    "lists beside a status": lambda titles, rows: {
        "s": "ok",
        **dict(zip(titles, zip(*rows, strict=True), strict=True)),
    },
}


def in_envelope(frame, vendor):
    rows = [[str(date.date()), *values] for date, *values in frame.itertuples()]
    return json.dumps(ENVELOPES[vendor](["date", *frame.columns], rows)).encode()


def look_alikes(rows, seed):
    """Tables of like series that keep an order, or stay close together."""
    random = np.random.default_rng(seed)

    def noise(columns):
        return random.normal(size=(rows, columns))

    def walk(columns=1):
        return noise(columns).cumsum(axis=0)

    draws = 100 + walk() + 2 * noise(25)
    tables = {
        "yield curve": 3 + 0.05 * walk() + np.arange(6) * (0.08 + 0.004 * walk()) + 0.01 * noise(6),
        "two yields that cross": 3 + 0.05 * walk() + [0, 0.2, 0.2, 0.5] + 0.02 * noise(4),
        "quantiles": np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1).T,
        "min, mean, median, max": np.column_stack([f(draws, axis=1) for f in (np.min, np.mean, np.median, np.max)]),
        "bid, mid and ask": 100 + walk() + [-1, 0, 1] * (0.5 + 0.1 * np.abs(noise(1))),
        "temperatures": 60 + walk() + [-5, 0, 5] + noise(3) * [2, 1, 2],
        "indices at different levels": np.exp(0.01 * walk() + 0.003 * walk(5)) * [100, 103, 106, 110, 120],
        "indices rebased to 100": 100 + walk() + 0.5 * walk(10),
        "one asset on four exchanges": 100 + walk() + [-0.5, 0, 0, 0.5] + 0.1 * noise(4),
        "returns": 0.01 * (noise(1) + noise(10)),
    }  # fmt: skip
    morning, afternoon = (1800 + (noise(2) * [10, 6]).cumsum()).reshape(rows, 2).T
    retail = np.outer((morning + afternoon) / 2, [1.006, 0.994])
    tables["fixes and retail prices"] = np.column_stack([morning, afternoon, retail])
    level = 3 + 0.05 * walk(1)
    # One market closes earlier than the rest.
    late = np.column_stack([np.vstack([level[:1], (level[1:] + level[:-1]) / 2]), *[level] * 4])
    tables["five close yields"] = late + np.array([0, 0, 0.07, -0.07, 0.1]) + 0.012 * noise(5)
    tables["five noisy yields"] = (
        level + np.array([-0.08, 0, 0, 0.016, 0.08]) + noise(5) * [0.01, 0.03, 0.03, 0.03, 0.01]
    )
    dates = pd.bdate_range("2019-03-04", periods=rows, name="date")
    return {name: pd.DataFrame(values, dates).add_prefix("S").round(4) for name, values in tables.items()}
