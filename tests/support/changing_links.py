"""Simulated series whose links switch on, switch off and drift, and how well an estimate finds them."""

import numpy as np

import spillnet
from tests.support import twins

DATES = 216


def simulate(seed):
    """The frame, and the slopes (date, target, source)."""
    random, time = np.random.default_rng(seed), np.linspace(0, 1, DATES)
    slopes = np.zeros((DATES, 4, 4))
    slopes[:, 1, 0], slopes[:, 2, 1], slopes[:, 3, 0] = 0.6 * (time > 0.5), 0.6 * (time < 0.5), 0.3 + 0.5 * time
    values = random.normal(size=(DATES, 4))
    for t in range(1, DATES):
        values[t] += slopes[t] @ values[t - 1]
    return twins.as_frame(values), slopes


def scores(seed, **tvp):
    """The coefficients' root mean squared error and the links' F1, by kind, on the dates that both cover."""
    frame, slopes = simulate(seed)
    found = {}
    for analysis in (
        {"kind": "bayesian_tvp", "seed": seed, **tvp},
        {"kind": "granger", "mode": tvp.get("mode", "system")},
    ):
        links = spillnet.analyze(frame, analysis)["links"].query("date >= @frame.index[35]")
        places = (frame.columns.get_indexer(links[end]) for end in ("target", "source"))
        truth = slopes[frame.index.get_indexer(links["date"]), *places]
        hits = (links["linked"] & (truth != 0)).sum()
        error = np.sqrt(((links["coefficient"] - truth) ** 2).mean())
        found[analysis["kind"]] = error, 2 * hits / (links["linked"].sum() + (truth != 0).sum())
    return found


def with_links(seed):
    """Four series with three constant links of 0.3."""
    values = np.random.default_rng(seed).normal(size=(DATES, 4))
    for t in range(1, DATES):
        values[t, 1:] += 0.3 * values[t - 1, [0, 1, 0]]
    return twins.as_frame(values)


def placebos(frame, count):
    """With a random sign on each date."""
    for seed in range(count):
        yield (frame - frame.mean()) * np.random.default_rng([1, seed]).choice([-1, 1], (len(frame), 1))


def share_like_noise(frames):
    results = (spillnet.analyze(frame, kind="granger", window=None) for frame in frames)
    return 100 * np.mean([any(warning.code == "links_like_noise" for warning in one.warnings) for one in results])
