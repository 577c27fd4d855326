"""The example panel: simulated daily returns of twelve invented banks, with a planted crisis."""

import numpy as np
import pandas as pd

BANKS = (
    "Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel",
    "Larch", "Maple", "Oak", "Pine", "Rowan", "Willow",
)  # fmt: skip
EPICENTRE = "Cedar"
CRISIS = (pd.Timestamp("2021-09-01"), pd.Timestamp("2022-06-30"))


def simulated_banks(seed: int = 7) -> pd.DataFrame:
    """1,500 weekdays of returns in percent.

    The banks always share a mild market factor. During `CRISIS` the `EPICENTRE` turns volatile,
    and its shocks reach every other bank on the same day and on the next.
    """
    random = np.random.default_rng(seed)
    dates = pd.bdate_range("2019-01-02", periods=1500, name="date")
    crisis = (dates >= CRISIS[0]) & (dates <= CRISIS[1])
    source = BANKS.index(EPICENTRE)
    market = random.standard_normal((len(dates), 1)) * random.uniform(0.3, 0.6, len(BANKS))
    returns = market + random.standard_t(8, (len(dates), len(BANKS)))
    returns[crisis, source] *= 3
    exposure = random.uniform(0.25, 0.45, len(BANKS))
    exposure[source] = 0
    shocks = np.where(crisis, returns[:, source], 0)
    returns += np.outer(0.5 * shocks + np.append(0, shocks[:-1]), exposure)
    return pd.DataFrame(returns.round(4), dates, list(BANKS))
