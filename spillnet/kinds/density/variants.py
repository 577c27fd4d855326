"""A window length and a horizon at work: the job's own, or one that `sensitivity` tries."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Context, Piece, Span
from spillnet.errors import InvalidInput
from spillnet.kinds.density.spec import DensitySpec
from spillnet.measures import network
from spillnet.measures.densities import Kernel
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import date_array, number_array
from spillnet.toolkit.estimators.carrying import NOTES
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.networks.fitter import NetworkFitter, Networks
from spillnet.toolkit.networks.tables import off_diagonal
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array, Dates

FEWEST_NODES = 3
GRID_MARGIN = 1.05
SHORTEST_GRID = 0.001
WINDOWS_AT_A_TIME = 64


@dataclass(frozen=True)
class Spillovers:
    """Of a batch's windows that are shown."""

    dates: Dates
    scale: float
    """Eq. 8: it puts windows with fewer nodes on the scale of the largest."""
    shares: Array
    """(window, target, source), unscaled."""
    samples: Array
    """(window, pair), scaled. NaN with too few nodes."""


@dataclass(frozen=True)
class Variant:
    number: int
    """0 for the job's own."""
    networks: NetworkFitter
    kernels: list[Kernel]

    @property
    def windows(self) -> Windows:
        return self.networks.windows

    @property
    def outline_table(self) -> str:
        """Scratch: each window's total, and its largest spillover."""
        return f"outline/{self.number}"

    @property
    def spillovers_table(self) -> str:
        """Scratch: all of each window's spillovers."""
        return f"spillovers/{self.number}"

    @property
    def measures_table(self) -> str:
        """Scratch: each window's divergences, under every kernel."""
        return f"measures/{self.number}"

    @property
    def network_tables(self) -> list[str]:
        """The first stage's scratch."""
        return [self.outline_table, self.spillovers_table, self.networks.notes]

    @property
    def density_tables(self) -> list[str]:
        """All that the second stage writes."""
        return [self.measures_table, *([] if self.number else ["divergence", "density", "histogram"])]

    def spillovers(self, networks: Networks) -> Spillovers:
        batch = networks.batch
        scale = batch.n_nodes / self.windows.most_nodes
        shares = networks.shares[networks.shown]
        enough = batch.n_nodes >= FEWEST_NODES
        samples = off_diagonal(shares * scale) if enough else np.full((len(shares), 2), np.nan)
        return Spillovers(batch.dates[networks.shown], scale, shares, samples)

    def scratch(self, spillovers: Spillovers) -> Iterator[Piece]:
        dates = date_array(spillovers.dates)
        total = number_array(network.directional(spillovers.shares).total)
        largest = number_array(spillovers.samples.max(axis=1))
        yield self.outline_table, pa.table({"date": dates, "total": total, "largest": largest})
        contents = pa.array([sample.tobytes() for sample in spillovers.samples], pa.binary())
        yield self.spillovers_table, pa.table({"date": dates, "values": contents})

    def read_samples(self, span: Span, context: Context) -> Iterator[tuple[Dates, Array]]:
        """Short runs of windows with the same number of spillovers, as dates and (window, pair)."""
        for part in context.read(self.spillovers_table, span):
            for first in range(0, len(part), WINDOWS_AT_A_TIME):
                rows = part.slice(first, WINDOWS_AT_A_TIME)
                dates = rows["date"].to_numpy().astype(self.windows.dates.dtype)
                samples = [np.frombuffer(content) for content in rows["values"].to_pylist()]
                done = 0
                for _, alike in groupby(samples, key=len):
                    run = np.array(list(alike))
                    yield dates[done : done + len(run)], run
                    done += len(run)

    def grid_and_benchmark(self, spec: DensitySpec, context: Context) -> tuple[float, str]:
        """The grid's end and the benchmark's date, once the first stage is done."""
        windows = self.windows
        parts = list(context.read(self.outline_table))
        usable = pa.concat_tables(parts).drop_null() if parts else None
        if not usable:
            raise InvalidInput("no_window_fitted", f"No window of {windows.length:,} rows gives a density.")
        dates = usable["date"].to_numpy().astype(windows.dates.dtype)
        benchmark = windows.dates[windows.at_or_after(spec.benchmark)] if spec.benchmark else dates[0]
        if benchmark not in dates:
            message = f"The benchmark's window, which ends on {benchmark}, gives no density. Choose another date."
            raise InvalidInput("no_benchmark", message)
        grid_max = spec.grid_max or max(SHORTEST_GRID, GRID_MARGIN * pc.max(usable["largest"]).as_py())
        return grid_max, str(benchmark)


def list_variants(spec: DensitySpec, data: Prepared) -> list[Variant]:
    """The job's own first, with every kernel. The others use the first kernel alone."""
    settings = [(spec.window, spec.horizon)]
    all_kernels = list(spec.kernels)
    if spec.sensitivity and spec.keeps("sensitivity"):
        settings += product(spec.sensitivity.windows or (), spec.sensitivity.horizons or ())
    if spec.sensitivity:  # The warnings cover these kernels too.
        all_kernels += [name for name in spec.sensitivity.kernels if name not in spec.kernels]
    variants = []
    for number, (window, horizon) in enumerate(dict.fromkeys(settings)):
        # So that all variants' windows end on the same dates.
        skipped = ((spec.window or 0) - (window or 0)) % spec.step
        own_data = data.on(slice(skipped, None))
        estimator = LeastSquares(own_data, replace(spec.fit_options, window=window))
        networks = NetworkFitter(estimator, spec.decomposition, horizon, spec.unstable, f"{NOTES}/{number}")
        variants.append(Variant(number, networks, spec.kernels[:1] if number else all_kernels))
    return variants
