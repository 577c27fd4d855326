"""The second stage: each window's density, and how far it lies from the benchmark's."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spillnet.engine.protocol import Context, Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.density.tables import divergence_columns, histogram_piece
from spillnet.kinds.density.tasks import DensityRun
from spillnet.kinds.density.variants import Variant
from spillnet.measures import densities
from spillnet.measures.densities import GRID_POINTS, Kernel
from spillnet.tables import grid_table
from spillnet.utils.arrays import Array, Dates

FLAGS = ("widened", "fell_back")


class Benchmark:
    def __init__(self, sample: Array, grid: Array, kernels: list[Kernel], floor: float) -> None:
        """sample: (1, pair)."""
        self._sample = sample[0]
        self._grid = grid
        self._floor = floor
        self._pdfs = {name: densities.estimate(sample, grid, name).pdf[0] for name in kernels}
        if np.isnan(list(self._pdfs.values())).any():
            raise InvalidInput("no_benchmark", "All the benchmark's spillovers lie beyond grid_max. Raise it.")

    def compare(self, samples: Array) -> tuple[Array, dict[str, Array]]:
        """The densities as (window, kernel, point), and the divergences, bandwidth and flags as (window, kernel)."""
        usable = np.isfinite(samples[:, 0])
        shape = (len(samples), len(self._pdfs))
        pdfs = np.full((*shape, GRID_POINTS), np.nan)
        columns: dict[str, Array] = defaultdict(lambda: np.full(shape, np.nan))
        columns["wasserstein"][usable] = densities.wasserstein(samples[usable], self._sample)[:, None]
        for k, (kernel, benchmark) in enumerate(self._pdfs.items()):
            found = densities.estimate(samples[usable], self._grid, kernel)
            pdfs[usable, k] = found.pdf
            columns["bandwidth"][usable, k] = found.bandwidth
            columns["widened"][usable, k] = found.widened
            columns["fell_back"][usable, k] = found.fell_back
            for name, values in densities.divergences(found.pdf, benchmark, self._grid, self._floor).items():
                columns[name][usable, k] = values
        return pdfs, columns

    def flags(self, samples: Array) -> dict[str, Array]:
        """`FLAGS` alone, which take no density but botev's."""
        usable = np.isfinite(samples[:, 0])
        columns = {name: np.full((len(samples), len(self._pdfs)), np.nan) for name in FLAGS}
        for k, kernel in enumerate(self._pdfs):
            if kernel == "botev":
                found = densities.estimate(samples[usable], self._grid, kernel)
                columns["widened"][usable, k] = found.widened
                columns["fell_back"][usable, k] = found.fell_back
            else:
                _, columns["widened"][usable, k] = densities.shown_bandwidth(samples[usable], self._grid, kernel)
                columns["fell_back"][usable, k] = False
        return columns


def density_pieces(variant: Variant, spec: DensitySpec, task: DensityRun, context: Context) -> Iterator[Piece]:
    grid = np.linspace(0, task.grid_max, GRID_POINTS)
    day = np.datetime64(task.benchmark)
    ((_, sample),) = variant.read_samples((day, day), context)
    benchmark = Benchmark(sample, grid, variant.kernels, spec.floor)
    done = 0
    for dates, samples in variant.read_samples(variant.windows.span(task.first, task.stop), context):
        if spec.needs_densities:
            yield from _compared(variant, spec, grid, dates, *benchmark.compare(samples))
        else:
            flags = benchmark.flags(samples)
            yield variant.measures_table, grid_table({"date": dates, "kernel": variant.kernels}, flags)
        if spec.has_histogram and not variant.number:
            yield histogram_piece(dates, samples, task.grid_max, spec.bins)
        done += len(dates)
        context.report(done / task.count)


def _compared(
    variant: Variant, spec: DensitySpec, grid: Array, dates: Dates, pdfs: Array, columns: dict[str, Array]
) -> Iterator[Piece]:
    shown = divergence_columns(spec)
    measures = {name: columns[name] for name in (*shown, *FLAGS)}
    yield variant.measures_table, grid_table({"date": dates, "kernel": variant.kernels}, measures)
    if variant.number:
        return
    asked = slice(len(spec.kernels))  # The kernels after these serve `sensitivity` alone.
    axes = {"date": dates, "kernel": spec.kernels}
    if spec.keeps("divergence"):
        yield "divergence", grid_table(axes, {name: columns[name][:, asked] for name in shown})
    if spec.keeps("density"):
        curves = {"pdf": pdfs[:, asked], "cdf": densities.cumulative(pdfs[:, asked], grid)}
        yield "density", grid_table({**axes, "spillover": grid}, curves)
