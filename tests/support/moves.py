"""Simulated panels in which one series' links change, or nothing does, for the test of whether a series stands out."""

import numpy as np

from spillnet.toolkit.attribution.change import Explainer
from spillnet.toolkit.attribution.spec import ChangeSpec
from spillnet.toolkit.attribution.tables import source_rows
from tests.support.twins import as_frame
from tests.support.vendors import prepared


def panel(random, n, window, shift, *, loading=None, slope=0.0, clustered=False, scaled=1.0):
    """One factor, with unequal loadings. In the last `shift` rows, the first series' loading or its lead changes."""
    rows = window + shift
    loadings = np.tile(np.linspace(0.5, 0.8, n), (rows, 1))
    loadings[:, 0] = 0.45
    loadings[window:, 0] = loading or 0.45
    draws = random.standard_t(5, (rows, 1 + n)) / np.sqrt(5 / 3) if clustered else random.normal(size=(rows, 1 + n))
    values = loadings * draws[:, :1] + np.sqrt(1 - loadings**2) * draws[:, 1:]
    variances = np.ones(n)
    for row in range(1, rows if clustered else 0):
        variances = 0.03 + 0.09 * values[row - 1] ** 2 + 0.88 * variances
        values[row] *= np.sqrt(variances)
    values[window:, 1:] += slope * values[window - 1 : -1, :1]
    values[window:] *= scaled
    return values


def standing_out(values, window):
    """The position of the series that is named between the first window and the last, or None."""
    explainer = Explainer(prepared(as_frame(values)), ChangeSpec(kind="attribution", window=window))
    rows = source_rows(explainer.change(0, len(values) - window))
    return next((at for at, row in enumerate(rows) if row.get("stands_out")), None)
