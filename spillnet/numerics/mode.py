"""Whether kernels use numba's internals, only its public API, or no compiler at all."""

import logging
import os

import numba

from spillnet.errors import InvalidInput

log = logging.getLogger(__name__)
# Any minor release may change the internals.
TESTED_NUMBA = "0.68"
# The spellings that the other settings take.
_ON = ("1", "true", "t", "yes", "y", "on")
_OFF = ("0", "false", "f", "no", "n", "off")


def _wants_stock() -> bool:
    setting = os.environ.get("SPILLNET_STOCK_NUMBA", "")
    if setting.lower() in _ON + _OFF:
        return setting.lower() in _ON
    if setting:
        raise InvalidInput("invalid_settings", f'SPILLNET_STOCK_NUMBA must be 1 or 0, and not "{setting}".')
    if numba.__version__.startswith(f"{TESTED_NUMBA}."):
        return False
    log.warning(
        "spillnet was not tested with numba %s, so it runs on stock numba, more slowly. For full speed, install %s.",
        numba.__version__,
        TESTED_NUMBA,
    )
    return True


INTERPRETED = bool(numba.config.DISABLE_JIT)
STOCK = INTERPRETED or _wants_stock()
