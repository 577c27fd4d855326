"""Frequency bands in words: whether spillovers pass quickly or last."""

import numpy as np
import pandas as pd

from spillnet.measures.frequency import bands_of_bins
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import listed
from spillnet.utils.arrays import Array

NAMED_BANDS = 6
CLOSE_POINTS = 5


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


def band_sentences(source: Source, totals: pd.DataFrame, index: str, horizon: int | None = None) -> list[str]:
    """totals: the columns `date`, `band` and `total`, of one network's stable windows. index: what they add up to."""
    parts = totals.pivot(index="date", columns="band", values="total").dropna().rename(columns=band_names(source))
    if parts.empty or parts.mean().sum() <= 0:
        return []
    shares = 100 * parts.mean() / parts.mean().sum()
    split = listed((f"{share:.0f}% from cycles of {name}" for name, share in shares.items()), NAMED_BANDS)
    widths = white_noise_shares(source, horizon)
    benchmark = (
        "With no persistence at all, the bands' widths alone would give "
        f"{listed((f'{width:.0f}%' for width in widths), NAMED_BANDS)}"
    )
    if np.abs(shares.to_numpy() - widths).max() < CLOSE_POINTS:
        benchmark += ", so this split says little of how long spillovers last"
    if len(parts) == 1:
        return [f"By frequency, {index} comes {split}.", f"{benchmark}."]
    peak = parts.iloc[int(parts.sum(axis=1).argmax())]
    excess = 100 * peak / peak.sum() - widths
    return [
        f"On average, {index} comes {split}.",
        f"{benchmark}.",
        f"At its peak, {100 * peak[excess.idxmax()] / peak.sum():.0f}% came from cycles of {excess.idxmax()}, the "
        "band that was furthest above its width.",
    ]
