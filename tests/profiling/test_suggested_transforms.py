"""Rates, like series, a result's own values, and single series. All data is simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import spillnet
from spillnet.client import Client
from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.panels import inherited_looks
from spillnet.panels.reading.reader import read_frame
from spillnet.profiling.profile import Scope, profile_of
from spillnet.profiling.rates import is_named_as_rate
from spillnet.runtime.settings import Limits

RATES = (
    "FFR,FEDFUNDS,Fed Fund Rate,DFF,YLD5,yld_10,USD swap 5,SwapRate,USSW10 Curncy,USGG10YR Index,US0003M Index,GS10,"
    "TB3MS,DTB3,T10Y2Y,BAA,MORTGAGE30US,SONIA,STIBOR,6M,UK 3m,^TNX,Bund,Leitzins,Umlaufrendite,Taux directeur,"
    "Tasa de referencia,国债收益率,長期金利,Ставка,Italy (%),BAMLH0A0HYM2,IRLTLT01DEM156N"
)
PRICES = (
    "3M,Pirates,Swapan,Corporate,Ratel,FFRX,NG1,GS,Stock 10,EURUSD rate,Exchange rate,Taux de change,EURUSD 3M,"
    "Treasury ETF,Swap Index,Prime Inc,Bund future,S&P 500,Repsol"
)
BANKS = simulated_banks().iloc[:300, :3]


def dated(values, names=None):
    names = names or [f"s{chr(97 + column)}" for column in range(values.shape[1])]
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=len(values)), names)


def profile(frame):
    reading = read_frame(frame, Limits())
    return profile_of(reading.panel, Limits(), detected=reading.detected)


def transforms(frame):
    data = profile(frame).suggested.data
    return [data.get("transforms", {}).get(name, data["transform"]) for name in frame]


def test_names_of_rates_and_their_look_alikes():
    small = 3.5
    assert [name for name in RATES.split(",") if not is_named_as_rate(name, small)] == []
    assert [name for name in PRICES.split(",") if is_named_as_rate(name, small)] == []
    assert not any(is_named_as_rate(name, 30 * small) for name in ("Bund", "Copper 3M", "UST", "Oat"))
    assert is_named_as_rate("YLD5", 100 * small)


def test_a_curve_or_a_named_rate_tells_its_company_from_cheap_shares():
    walks = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=0)
    curve = 4 + np.arange(3) / 2 + 0.05 * walks[:, :1] + 0.01 * walks[:, 1:4]
    values = np.column_stack([curve, 5 * np.exp(0.01 * walks[:, 4])])
    for names in (["A2", "A5", "A10"], ["FFR", "short", "long"]):
        assert transforms(dated(values, [*names, "Alder"])) == ["diff"] * 3 + ["log_return"]
    assert transforms(dated(values, ["NG1", "NG2", "NG3", "Alder"])) == ["log_return"] * 4


NOISE = np.random.default_rng(3).normal(size=(300, 6))
WALKS = (NOISE[:, :1] + NOISE[:, 1:]).cumsum(axis=0)


def doubts(frame):
    return " ".join(reason.reason for reason in profile(frame).suggested.reasons if "in doubt" in reason.reason)


def test_tickers_that_look_like_rates_move_with_shares():
    names = ["OAS", "IRS", "BILL", "NRG Yield", "Alder"]
    assert transforms(dated([15, 9, 200, 60, 40] * np.exp(0.01 * WALKS), names)) == ["log_return"] * 5


def test_rates_beside_shares_stay_rates():
    shares = dated(50 * np.exp(0.01 * WALKS[:, :2]))
    like_shares = np.exp(0.01 * WALKS[:, 2:])
    named = {"FEDFUNDS": 8 * like_shares[:, 0], "DGS10": 7 * like_shares[:, 1], "CDS spread": 90 * like_shares[:, 2]}
    frame = shares.assign(**named, CDS=120 / like_shares[:, 2])
    assert (transforms(frame), doubts(frame)) == (["log_return"] * 2 + ["diff"] * 4, "")
    unrelated = np.exp(0.014 * np.random.default_rng(9).normal(size=300).cumsum())
    for name, level, transform in (("FFR", 6, "diff"), ("CDS", 90, "log_return")):
        frame = shares.assign(**{name: level * unrelated})
        assert transforms(frame)[-1] == transform
        assert name in doubts(frame)


def test_exchange_rates_and_interest_rates_each_get_one_transform():
    names = ["EUR rate", "GBP rate", "JPY rate", "CHF rate", "MXN rate"]
    exchange = dated([1.1, 1.3, 110, 0.95, 19] * np.exp(0.004 * WALKS), names)
    assert transforms(exchange) == ["log_return"] * 5
    assert transforms(exchange[names[:2]]) == ["log_return"] * 2
    long = exchange.rename(columns=lambda name: name[:3]).rename_axis(index="date", columns="currency").stack()
    long = long.rename("rate").reset_index().assign(trades=np.arange(1500) % 7 + 0.5)
    found = profile_of(read_frame(long, Limits()).panel, Limits(), Scope(field="rate"))
    assert {series.transform for series in found.series} == {"log_return"}
    for third in ("Turkey policy rate", "TRY rate"):
        names = ["Fed Funds Rate", "EUR rate", third, "CPI index rate", "Rate of return on deposits"]
        assert transforms(dated([4, 4, 35, 5, 5] + 0.025 * WALKS, names)) == ["diff"] * 5


@pytest.mark.parametrize(
    ("name", "tail", "nature", "is_real"),
    [
        ("a", [-0.2, -0.21, -0.19], None, True),
        ("2Y yield", [-0.2], None, True),
        ("a", [-0.2], "net", True),
        ("a", [-1, -1, -1], None, False),
        ("a", [-3.01, -3.02], None, False),
    ],
)
def test_real_negative_values_are_kept(name, tail, nature, is_real):
    frame = dated(3 + 0.002 * WALKS[:, :2], [name, "b"])
    frame.iloc[200 : 200 + len(tail), 0] = tail
    frame.attrs = inherited_looks.as_attrs("directional", nature, frame) if nature else {}
    assert ("holes" not in [ailment.code for ailment in profile(frame).series[0].ailments]) == is_real


LIKE_SERIES = {
    "short variances": (30, lambda noise: 0.001 * np.abs(noise)),
    "mild volatilities": (200, lambda noise: np.exp(lfilter([0.36], [1, -0.8], noise, axis=0))),
    "log volatilities": (200, lambda noise: 3 + lfilter([0.3], [1, -0.8], noise, axis=0)),
    "log volatilities around 0": (200, lambda noise: lfilter([0.3], [1, -0.8], noise, axis=0)),
    "lasting variances": (100, lambda noise: np.exp(lfilter([0.5], [1, -0.9], noise, axis=0))),
}


@pytest.mark.parametrize("name", LIKE_SERIES)
def test_like_series_get_one_transform(name):
    rows, make = LIKE_SERIES[name]
    for seed in range(3):
        assert len(set(transforms(dated(make(np.random.default_rng(seed).normal(size=(rows, 5))))))) == 1


def test_a_series_of_another_sort_is_not_outvoted():
    noise = np.random.default_rng(0).normal(size=(200, 7))
    others = [np.exp(noise[:, 4]), 0.01 * noise[:, 5], 50 + noise[:, 6]]
    values = np.column_stack([80 * np.exp(0.015 * noise[:, :4].cumsum(axis=0)), *others])
    assert transforms(dated(values)) == ["log_return"] * 4 + ["log", "none", "none"]


def smooth_volatilities():
    """As a filter's are, which no rule of thumb tells from prices."""
    frame = dated(0.2 * np.exp(0.02 * np.random.default_rng(1).normal(size=(300, 3)).cumsum(axis=0)))
    frame.attrs = inherited_looks.as_attrs("volatility", "value", frame)
    return frame


def test_a_results_volatilities_become_logs():
    frame = smooth_volatilities()
    assert transforms(100 * frame) == ["log"] * 3
    assert transforms(frame.assign(index=500 * frame["sa"][::-1].to_numpy())) == ["log"] * 3 + ["log_return"]
    assert transforms(np.log(frame).diff()) == ["none"] * 3
    frame.attrs = inherited_looks.as_attrs("correlation", "value", frame)
    assert transforms(frame) == ["diff"] * 3
    frame.attrs = {inherited_looks.ATTRS_KEY: {"volatilities": 7}}
    assert transforms(frame) == ["log_return"] * 3


def test_the_nature_of_a_results_values_reaches_every_profile(service):
    with Client(service.url) as client:
        job = client.wait(client.submit(client.upload(BANKS), {"kind": "volatility"}))
        frame = client.fetch(job).as_panel("volatility")
        for found in (
            client.profile(client.panel_from(job, "volatility")),
            client.profile(client.upload(frame.to_parquet())),
            profile(frame),
        ):
            assert (found.suggested.data["transform"], found.suggested.data.get("transforms")) == ("log", None)
            assert any("a result's volatilities" in reason.reason for reason in found.suggested.reasons)
        one = client.analyze(np.exp(BANKS[["Alder"]].cumsum() / 100), kind="describe", auto=True)
        assert one.request["data"]["transform"] == "log_return"


PRICES_OF_TWO = 50 * np.exp(BANKS[["Alder", "Birch"]].cumsum() / 100)


@pytest.mark.parametrize(
    "options",
    [{"kind": "volatility"}, {"kind": "describe"}, {"positions": {"Alder": 1e6}}, {"market": "Birch"}],
    ids=lambda options: str(next(iter(options.values()))),
)
def test_auto_takes_one_series_where_the_kind_does(options):
    frame = PRICES_OF_TWO if "market" in options else PRICES_OF_TWO[["Alder"]]
    result = spillnet.analyze(frame, auto=True, **options)
    assert (result.request["data"]["transform"], result.summary["data"]["rows"]) == ("log_return", 299)


@pytest.mark.parametrize("kind", ["connectedness", "bootstrap", "granger"])
def test_a_network_still_needs_two(kind):
    with pytest.raises(InvalidInput, match="at least 2 series"):
        spillnet.analyze(PRICES_OF_TWO[["Alder"]], auto=True, kind=kind)
