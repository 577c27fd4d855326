"""Frequency bands in words: whether spillovers pass quickly or last."""

import numpy as np
import pandas as pd

from spillnet.measures.frequency import bands_of_bins
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import listed
from spillnet.utils.arrays import Array

NAMED_BANDS = 6


def band_names(source: Source) -> dict[int, str]:
    """By each band's number, its periods, as in "2 to 5 trading days"."""
    unit = spacing_of(source).unit
    names = {}
    for number, band in enumerate(source.result.summary["bands"]):
        shortest, longest = band["periods"]
        names[number] = f"{shortest:g} to {longest:g} {unit}s" if longest else f"over {shortest:g} {unit}s"
    return names


def white_noise_shares(source: Source, horizon: int | None = None) -> Array:
    """By band, the percentage of any spillover that it would hold if all frequencies had the same power.

    It counts the horizon's Fourier frequencies, of which k and horizon - k fall in the same band.
    """
    horizon = horizon or source.analysis["horizon"]
    periods = [band["periods"][1] for band in source.result.summary["bands"][:-1]]
    every_bin = np.arange(horizon)
    bands = bands_of_bins(periods, horizon)[np.minimum(every_bin, horizon - every_bin)]
    return np.asarray(100 * np.bincount(bands, minlength=len(periods) + 1) / horizon)


def band_sentences(source: Source, totals: pd.DataFrame, index: str) -> list[str]:
    """totals: the columns `date`, `band` and `total`, of one network's stable windows. index: what they add up to."""
    parts = totals.pivot(index="date", columns="band", values="total").dropna().rename(columns=band_names(source))
    if parts.empty or parts.mean().sum() <= 0:
        return []
    shares = 100 * parts.mean() / parts.mean().sum()
    split = listed((f"{share:.0f}% from cycles of {name}" for name, share in shares.items()), NAMED_BANDS)
    if len(parts) == 1:
        return [f"By frequency, {index} comes {split}."]
    peak = parts.iloc[int(parts.sum(axis=1).argmax())]
    return [
        f"On average, {index} comes {split}.",
        f"At its peak the largest part, {100 * peak.max() / peak.sum():.0f}%, came from cycles of {peak.idxmax()}.",
    ]
