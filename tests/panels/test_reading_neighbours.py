"""Forms that lie next to those which the reader mends: what it must keep apart, and what an append must inherit."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.panels.continuing import read_like
from spillnet.panels.reading.options import ReadOptions
from tests.support import bars, dated_forms
from tests.support.files import as_dict, codes, read, workbook

FRAME = bars.closes(120) * [1, 3, 9]


def appended(history, content, name=None, **options):
    old = read(history)

    def reader(options):
        return read(content, name, **options.model_dump(exclude_defaults=True))

    return read_like(old.panel, old.detected, reader, ReadOptions(**options), name)


def test_bars_beside_other_prices_leave_those_alone():
    table = pd.concat([FRAME[["Birch", "Cedar"]], bars.titled(FRAME["Alder"], "russian")], axis=1)
    assert read(table.to_csv()).panel.names == ("Birch", "Cedar", "Цена")


def test_a_bid_is_not_the_close():
    for seed in range(8):
        table = bars.titled(FRAME["Alder"], "russian", seed).assign(b=FRAME["Alder"] - 0.01, a=FRAME["Alder"] + 0.01)
        np.testing.assert_array_equal(read(table.to_csv()).panel.values[:, 0], FRAME["Alder"])


def test_a_new_listing_has_the_bars_of_the_other_files():
    files = bars.bars_by_file(FRAME, "russian") | {"Cedar.csv": bars.titled(FRAME["Cedar"], "russian")[-5:].to_csv()}
    assert read(files).panel.names == tuple(FRAME)


def test_instruments_with_no_shared_date_are_not_spliced_and_pieces_are_joined():
    spans = {name: FRAME[40 * at : 40 * at + 40] for at, name in enumerate(FRAME)}
    apart = {f"{name}.csv": bars.funds_by_file(rows)[f"{name}.csv"] for name, rows in spans.items()}
    assert read(apart).panel.names == tuple(FRAME)
    assert read({f"{name}.csv": rows.to_csv() for name, rows in spans.items()}).panel.values.shape == FRAME.shape


def test_two_downloads_of_two_series_are_not_turned():
    files = {"january.csv": FRAME.iloc[:80, :2].to_csv(), "june.csv": (1.02 * FRAME.iloc[20:, :2]).to_csv()}
    assert read(files, conflicts="last").panel.names == ("Alder", "Birch")


def test_an_adjusted_close_is_taken_under_any_title():
    def table(name):
        split = np.where(np.arange(len(FRAME)) < 60, 1.5, 1)
        return bars.titled(FRAME[name] * split, "russian").assign(Скорр=FRAME[name], Symbol=name)

    result = spillnet.analyze(pd.concat(map(table, FRAME)).to_csv().encode(), auto=True, window=None)
    assert result.request["data"]["field"] == "скорр"


@pytest.mark.parametrize("zone", ["Australia/Adelaide", "Australia/Darwin", "Asia/Yangon"])
def test_midnights_of_small_zones(zone):
    assert as_dict(read(dated_forms.timed_in_utc(FRAME, zone))) == as_dict(read(FRAME.to_csv()))


def test_ids_before_the_dates_need_no_title_and_stay_out_of_an_append():
    table = FRAME.reset_index()
    table.insert(0, "Laufnummer", 7001 + 8 * np.arange(len(table)))
    history = table[:-1].to_csv(index=False)
    assert read(history).panel.names == appended(history, table[-1:].to_csv(index=False)).panel.names == tuple(FRAME)


def test_a_log_of_changes_and_a_histogram_are_no_data():
    log = [["Date", "Version", "Change"], *([f"2020-01-0{day}", day, f"Mended item {day}"] for day in range(1, 6))]
    data = dated_forms.beside(FRAME, [["Bin", "Frequency"], [1, 20], [2, 70], [3, 30]])
    assert read(workbook(Log=log, Data=data)).panel.names == tuple(FRAME)


def test_a_live_quote_is_no_week_in_an_append():
    weekly = FRAME[FRAME.index.day_of_week == 4]
    history, tuesday = weekly[:-2].to_csv(), weekly[-1:].shift(-3, "D")
    reading = appended(history, pd.concat([weekly[-2:-1], tuesday]).to_csv())
    assert (len(reading.panel.dates), codes(reading)) == (1, ["live_quote"])
    with pytest.raises(spillnet.SpillnetError, match="live quote"):
        appended(weekly[:-1].to_csv(), tuesday.to_csv())
    assert len(appended(weekly[:-1].to_csv(), tuesday.to_csv(), last_row=2).panel.dates) == 1
    assert not appended(weekly[:-1].to_csv(), weekly[-1:].shift(-1, "D").to_csv()).warnings


def test_a_quarter_is_no_month_in_an_append():
    history = dated_forms.with_years_and_quarters(FRAME[:26].set_axis(pd.date_range("2019-01", periods=26, freq="MS")))
    header = "Title,Alder,Birch,Cedar\n"
    assert as_dict(appended(history, f"{header}2021 MAR,1.5,2,3\n2021 Q1,4.5,5,6"))["Alder"] == {"2021-03-01": 1.5}
    assert as_dict(appended(history, f"{header}2021-04-01,1.5,2,3"))["Alder"] == {"2021-04-01": 1.5}
    with pytest.raises(spillnet.SpillnetError, match="whole quarter"):
        appended(history, f"{header}2021 Q2,4.5,5,6")


def test_a_nightly_file_may_bear_its_date():
    history = bars.bars_by_file(FRAME[:-1], "russian")
    night = bars.titled(FRAME["Birch"], "russian")[-1:].to_csv()
    assert appended(history, night, "Birch_20190816.csv").panel.names == ("Birch",)


def test_rows_of_another_series_are_not_offered_as_revisions():
    rows = pd.concat([FRAME["Alder"], FRAME["Cedar"][:4]]).rename("Price").to_csv()
    with pytest.raises(spillnet.SpillnetError, match="too far apart"):
        read(rows)


def test_of_an_open_and_a_close_alone_the_close_is_the_default():
    files = {f"{name}.csv": bars.titled(FRAME[name], "russian")[["Откр.", "Цена"]].to_csv() for name in FRAME}
    assert as_dict(read(files)) == as_dict(read(FRAME.to_csv()))


@pytest.mark.parametrize("fault", ["2004-02-30", "0204-02-03"])
def test_a_bad_date_far_down_a_long_file_is_named(fault):
    days = pd.date_range("2000-01-01", periods=1500).strftime("%Y-%m-%d").tolist()
    days[1400] = fault
    with pytest.raises(spillnet.SpillnetError, match=fault):
        read(pd.DataFrame({"a": 1.5, "b": 2.5}, days).to_csv())


@pytest.mark.parametrize("rows", [1, 40])
@pytest.mark.parametrize("price_fields", [None, True])
def test_an_append_keeps_a_price_beside_bars_where_its_panel_has_it(rows, price_fields):
    table = bars.around(FRAME["Alder"])[[*bars.BAR, "volume"]].assign(Gold=FRAME["Cedar"])
    whole = read(table.to_csv(), "Alder.csv", price_fields=price_fields)

    def reader(options):
        return read(table[-rows:].to_csv(), "new.csv", **options.model_dump(exclude_defaults=True))

    new = read_like(whole.panel, whole.detected, reader, ReadOptions(), "new.csv").panel
    assert (new.names, new.fields.keys()) == (whole.panel.names, whole.panel.fields.keys())
    for field, values in new.fields.items():
        np.testing.assert_array_equal(values, whole.panel.fields[field][-rows:])


@pytest.mark.parametrize("kind", ["fixes and retail prices", "five close yields", "five noisy yields"])
def test_a_spread_is_no_range(kind):
    for seed in range(25):
        table = bars.look_alikes(250, seed)[kind]
        assert read(table.to_csv()).panel.names == tuple(table)
