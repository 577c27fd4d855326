"""GARCH against arch, and rolling ΔCoVaR against a QuantReg loop, on one core.

`wide` runs DCCs of 100 series, and `portfolio [ROWS]` times their portfolio against the release. `rankings` measures
how stable the rankings of systemic risk are.
"""

import logging
import sys
import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from statsmodels.regression.quantile_regression import QuantReg

import spillnet
from benchmarks.harness import one_core, peak_memory, race, report, timed, warm_stack
from benchmarks.release import Service, both, compare
from tests.support.shared import dataset

WINDOW = 250
# The loop is timed on one window in so many.
SAMPLED = 100


def financial_returns() -> pd.DataFrame:
    return 100 * np.log(dataset("us_financials_prices.csv").drop(columns="LEH")).diff().dropna()


def garch(margins: str) -> None:
    """Each side fits, and gives standard errors and volatilities."""
    returns = financial_returns()

    def with_arch() -> list[float]:
        fits = [arch_model(column, o=int(margins == "gjr")).fit(disp="off") for _, column in returns.items()]
        assert all(len(fit.std_err) and len(fit.conditional_volatility) for fit in fits)
        return [fit.loglikelihood if fit.convergence_flag == 0 else -np.inf for fit in fits]

    def ours() -> "pd.Series[float]":
        model = {"type": "univariate", "margins": margins, "start": "backcast"}
        return spillnet.analyze(returns, kind="volatility", model=model)["fits"]["log_likelihood"]

    assert (ours() >= np.array(with_arch()) - 0.01).all()
    theirs, own = race(with_arch, ours)
    report(f"{margins}, {returns.shape[1]} series: arch", theirs)
    report(f"{margins}, {returns.shape[1]} series", own, theirs, "1")


def covar() -> None:
    returns = financial_returns()
    market = returns["SP500"].to_numpy()
    firms = returns.drop(columns="SP500").to_numpy().T
    starts = range(len(returns) - WINDOW + 1)

    def loop() -> np.ndarray:
        found = []
        for start in starts[::SAMPLED]:
            for firm in firms[:, start : start + WINDOW]:
                fit = QuantReg(market[start : start + WINDOW], np.column_stack([np.ones(WINDOW), firm])).fit(0.05)
                found.append(fit.params[1] * (np.quantile(firm, 0.05) - np.median(firm)))
        return np.array(found)

    def ours() -> np.ndarray:
        result = spillnet.analyze(returns, market="SP500", measures="covar", window=WINDOW)
        return result["systemic"]["delta_covar"].to_numpy().reshape(len(starts), -1)[::SAMPLED].ravel()

    # QuantReg iterates towards the optimum, and now and then stops short of it.
    assert np.quantile(np.abs(ours() - loop()), 0.95) < 1e-3
    theirs, own = race(loop, ours)
    theirs *= len(starts) / len(starts[::SAMPLED])
    report(f"ΔCoVaR, {len(firms)} firms, {len(starts):,} windows: loop", theirs)
    report(f"ΔCoVaR, {len(firms)} firms, {len(starts):,} windows", own, theirs, "100")


def wide_changes(rows: int = 2500) -> pd.DataFrame:
    return dataset("global_banks_volatility.csv").diff().dropna().iloc[:rows, :100]


def portfolio(rows: int = 2500) -> None:
    """From submit to success. It then checks that both sides give the same numbers."""
    request = {"kind": "portfolio", "model": "dcc", "seed": 1}
    with both() as services:
        panels, jobs = {}, {}
        for service in services:
            service.api.run(service.api.upload(wide_changes(120).iloc[:, :30]), **request)
            panels[service] = service.api.upload(wide_changes(rows))

        def work(service: Service) -> None:
            jobs[service] = service.api.succeed(service.api.submit(panels[service], **request), 3600)

        compare(f"A DCC portfolio of 100 series and {rows:,} rows", services, work, target=3)
        last_day = {"start": str(wide_changes(rows).index[-1].date())}
        for name in ("weights", "performance", "effectiveness", "hedges", "pairs", "multiple_hedges", "hedge_ratios"):
            filters = last_day if name == "hedge_ratios" else {}
            old, new = (one.api.parquet(f"{jobs[one]['links']['result']}/tables/{name}", **filters) for one in services)
            gaps = new.select_dtypes("number") - old.select_dtypes("number")
            print(f"{name}: they differ by at most {gaps.abs().max().max():.1e}")
            pd.testing.assert_frame_equal(new, old, rtol=1e-9, atol=1e-9, obj=name)


def wide() -> None:
    """From submit to success. The peaks are the highest so far."""
    changes = wide_changes()
    with warm_stack() as api:
        api.run(api.upload(changes.iloc[:200, :30]), model="dcc")
        panel = api.upload(changes)
        requests = {
            "volatility": {"kind": "volatility", "model": "dcc"},
            "volatility, full likelihood": {"kind": "volatility", "model": {"type": "dcc", "likelihood": "full"}},
            "connectedness": {"model": "dcc"},
        }
        for name, request in requests.items():
            seconds = timed(lambda request=request: api.succeed(api.submit(panel, **request), 1800))
            report(f"DCC of 100 series, {name}", seconds, target="60 s")
            print(peak_memory(), flush=True)


def rankings() -> None:
    """The middle of Geraci and Gnabo's Table 2, beside their rolling benchmark: monthly rankings of 20 firms."""
    prices = dataset("us_financials_prices.csv")
    data = {"transform": "log_return", "missing": "per_window"}
    monthly = {"frequency": "monthly", "window": 36, **data}
    tables = {
        "granger, 36 months": spillnet.analyze(prices.drop(columns="SP500"), kind="granger", **monthly),
        "36 months": spillnet.analyze(prices, market="SP500", measures="beta", **monthly),
        "750 days": spillnet.analyze(
            prices, market="SP500", measures=["covar", "mes", "lrmes"], window=750, step=21, **data
        ),
    }
    stability = pd.concat({name: result["stability"].set_index("ranking") for name, result in tables.items()})
    print(stability.iloc[:, :5].round(2).to_string())


if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("ignore")
    with one_core():
        if sys.argv[1:2] == ["portfolio"]:
            portfolio(*map(int, sys.argv[2:]))
        elif sys.argv[1:] == ["wide"]:
            wide()
        elif sys.argv[1:] == ["rankings"]:
            rankings()
        else:
            garch("garch")
            garch("gjr")
            covar()
