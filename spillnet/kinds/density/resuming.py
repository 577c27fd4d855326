"""Which of a monitor's earlier densities still hold. They do while the grid and the benchmark stay as they were."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.density.variants import Variant
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.toolkit.windows.sample import Batch, WindowRun

# The new windows are fitted while the run is planned, to see whether they move the grid, if that takes no longer.
MOST_PREVIEW_SECONDS = 5.0
# Another processor fits them again, and may differ in the last bits.
SURELY_BELOW = 1 - 1e-9


def densities_hold(variant: Variant, spec: DensitySpec, reused: int, seconds: float, context: Context) -> bool:
    """For the variant's first `reused` windows, as the source job has them. seconds: the most to spend on telling."""
    windows = variant.windows
    if reused <= (windows.at_or_after(spec.benchmark) if spec.benchmark else 0):
        return False
    if next(context.read_source(variant.measures_table), None) is None:  # An earlier version did not keep it.
        return False
    kept = _largest(context.read_source(variant.outline_table, windows.span(0, reused)))
    if not np.isfinite(kept):  # The benchmark, which is by default the first window with a density, comes later.
        return False
    if spec.grid_max:
        return True
    if (len(windows) - reused) * variant.networks.fitter.window_seconds > seconds:
        return False
    if kept != _largest(context.read_source(variant.outline_table)):
        return False
    return _largest(_new_outline(variant, reused, context)) < SURELY_BELOW * kept


def windows_with_densities(variant: Variant, context: Context) -> int:
    """Before the second stage: how many of the first windows' densities a monitor's run has taken over."""
    dates = [part["date"].to_numpy()[-1] for part in context.read(variant.measures_table)]
    return int(np.searchsorted(variant.windows.dates, dates[-1], side="right")) if dates else 0


def _largest(outline: Iterable[pa.Table]) -> float:
    found = (pc.max(part.drop_null()["largest"]).as_py() for part in outline)
    return float(max((largest for largest in found if largest is not None), default=-np.inf))


def _new_outline(variant: Variant, first: int, context: Context) -> Iterator[pa.Table]:
    def scratch(batch: Batch, own: BatchContext) -> Iterator[Piece]:
        return variant.scratch(variant.spillovers(variant.networks.networks(batch, own)))

    if first < len(variant.windows):
        run = Run(variant.windows, WindowRun(first=first, stop=len(variant.windows)), context, Journal())
        pieces = run.pieces(variant.networks.fitter.batch_size, scratch)
        yield from (rows for name, rows in pieces if name == variant.outline_table)
