"""Both parts' VARs, at one order in each window. More lags add noise to an index, which would pass for asymmetry."""

from collections.abc import Sequence

import numpy as np

from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.least_squares import least_squares_estimates
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Batch


def at_one_order(parts: Sequence[Batch], options: FitOptions) -> list[Fits]:
    """Under a criterion, that is the higher of the two that it chooses."""
    estimates = [least_squares_estimates(batch, options) for batch in parts]
    orders = np.maximum(*(own.lags for own in estimates))
    for batch, own in zip(parts, estimates, strict=True):
        is_lower = (own.lags > 0) & (own.lags < orders)
        for order in np.unique(orders[is_lower]).tolist():
            raised = is_lower & (orders == order)
            for name, values in vars(least_squares_estimates(batch, FitOptions(order))).items():
                # The slopes have room for the highest order.
                kept = getattr(own, name)
                (kept[..., : values.shape[-1]] if name == "slopes" else kept)[raised] = values[raised]
    return [Fits.of(batch, own) for batch, own in zip(parts, estimates, strict=True)]
