"""Running one model's chains, with summaries whose size does not grow with the draws."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.arrays import Array
from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.seam import Context, Piece
from spillnet.kinds.bayesian_tvp.discoveries import MODEL_LINKS
from spillnet.kinds.bayesian_tvp.order import REVERSED_LINKS
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit
from spillnet.models.tvp import chain as chains
from spillnet.models.tvp.chain import Draw
from spillnet.models.tvp.sampler import Model, State, sweep
from spillnet.tables import DATE, TableSchema, grid_table, key, number, number_array, table_of_rows
from spillnet.toolkit.bands import band
from spillnet.toolkit.mcmc import Segments, diagnose, diagnostics_schema, standardised
from spillnet.toolkit.network_tables import PAIR, between_different, off_diagonal

# Means use every draw. Bands and diagnostics use evenly thinned ones, at most so many a chain.
FEWEST_BAND_DRAWS = 100
MOST_BAND_DRAWS = 500
BAND_CELLS = 2_000_000
TRACE_DRAWS = 4000
WATCHED_DATES = 5
DIAGNOSTICS = diagnostics_schema(key("model"))
PARAMETERS = TableSchema(
    name="parameters",
    description="Each model's leverage correlations, volatility steps and degrees of freedom.",
    columns=[key("model"), key("parameter"), key("series"), *number("mean", "lower", "upper")],
)
CORRELATION = TableSchema(
    name="correlation",
    description="The posterior mean of the errors' correlation.",
    columns=[DATE, *PAIR, *number("value", unit="-1 to 1")],
)
DEVIATIONS = "deviations"
"""Scratch: each model's own estimates of its series' volatility."""
_SUMS = ("means", "densities", "deviations", "correlations")


@dataclass(frozen=True)
class Posterior:
    unit: Unit
    spec: TvpSpec
    context: Context

    @cached_property
    def model(self) -> Model:
        return self.spec.sampler_model(standardised(self.unit.values), self.unit.n_nodes)

    @property
    def _chains(self) -> int:
        return 1 if self.unit.is_reversed else self.spec.chains

    def run_segment(self, segments: Segments, segment: int, report: Report, journal: Journal) -> Iterator[Piece]:
        """Advance every chain. Earlier segments leave scratch, and the last one the model's tables."""
        for chain, inner in journal.remaining(self._chains):
            name = f"{self.unit.columns}/{chain}"
            sums, state, draws = self._advance(chain, name, segments, segment, report, inner)
            if segments.is_last(segment):
                earlier = unblob(self.context.read(f"draws/{name}")) if segment else ()
                journal.add(**sums, **_end_to_end([*earlier, draws]))
            else:
                yield blob(f"state/{name}/{segment}", **sums, **state._asdict())
                yield blob(f"draws/{name}", **draws)
        if finished := list(journal.entries()):
            yield from self._tables({name: np.array([one[name] for one in finished]) for name in finished[0]})

    def _advance(
        self, chain: int, name: str, segments: Segments, segment: int, report: Report, journal: Journal
    ) -> tuple[Arrays, State, Arrays]:
        """The chain's sums and state after the segment, and the draws that it kept there."""
        purpose = ("tvp", *self.unit.names, chain)
        if segment:
            (first_sums,) = unblob(self.context.read(f"state/{name}/{segment - 1}"))
            first_state = State(*(first_sums.pop(field) for field in State._fields))
        else:
            first_sums = {"count": np.array(0)}
            first_state = chains.start(self.model, self.spec.stream(*purpose, "start"))
        sums = journal.part("sums").working(lambda: first_sums)
        state = State(**journal.part("state").working(first_state._asdict))
        for sweeps in segments.steps(segment, journal, *purpose):
            if sweeps.ends_in_draw:
                draw = chains.observe_sweep(self.model, state, sweeps.number, sweeps.random)
                journal.add(**self._record(draw, state, sums))
            else:
                sweep(self.model, state, sweeps.number, sweeps.random)
            report((chain + sweeps.progress) / self._chains)
        kept: dict[str, list[Array]] = defaultdict(list)
        for entry in journal.entries():
            for quantity, values in entry.items():
                kept[quantity].append(values)
        return sums, state, {quantity: np.array(values) for quantity, values in kept.items()}

    def _record(self, draw: Draw, state: State, sums: Arrays) -> Arrays:
        """Add the draw to the sums. Returns what the bands and the diagnostics keep of it, if it is its turn."""
        nodes = self.unit.n_nodes
        count = int(sums["count"])
        covariances = draw.covariances[:, :nodes, :nodes]
        deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        correlations = covariances / deviations[:, None] / deviations[..., None]
        for name, values in zip(_SUMS, (draw.link_means, draw.link_densities, deviations, correlations), strict=True):
            sums[name] = sums.get(name, 0) + values
        if not self.spec.planned_earlier:
            sums["positives"] = sums.get("positives", 0) + draw.link_positives
        sums["count"] = np.array(count + 1)
        kept = {}
        if count % ceil(self.spec.draws / band_draws(draw.links.size)) == 0:
            kept["bands"] = draw.links
        if count % ceil(self.spec.draws / TRACE_DRAWS) == 0:
            watched = slice(None, None, max(1, (len(deviations) - 1) // (WATCHED_DATES - 1)))
            kept |= {"links": draw.links[watched], "volatility": deviations[watched], **self._parameters(state)}
        return {quantity: values.astype(np.float32) for quantity, values in kept.items()}

    def _parameters(self, state: State) -> Arrays:
        """Those that the model samples."""
        parameters = {}
        if self.model.leverage_shape:
            parameters["leverage"] = state.rhos
        if self.model.volatility.sigma_median:
            parameters["volatility_step"] = state.sigmas
        if self.model.tail_mean:
            parameters["degrees_of_freedom"] = state.freedom
        return parameters

    def _tables(self, found: Arrays) -> Iterator[Piece]:
        """Each array has a first axis of chains."""
        unit = self.unit
        count = found.pop("count").sum()
        means, densities, deviations, correlations = (found.pop(name).sum(axis=0) / count for name in _SUMS)
        scale = unit.values.std(axis=0)[: unit.n_nodes]
        links = self._links(means, densities, found.pop("bands"), scale)
        if unit.is_reversed:
            yield REVERSED_LINKS, links
            return
        if self.spec.planned_earlier:
            yield "links", links
        else:
            sureness = 50 + np.abs(100 * found.pop("positives").sum(axis=0) / count - 50)
            yield MODEL_LINKS, links.append_column("sign_probability", number_array(sureness))
        yield "correlation", between_different(unit.dates, unit.nodes, {"value": off_diagonal(correlations)})
        yield DEVIATIONS, grid_table({"date": unit.dates, "series": unit.nodes}, {"value": deviations * scale})
        model = " ~ ".join(unit.nodes) if self.spec.mode == "pairwise" else "system"
        yield "diagnostics", table_of_rows(DIAGNOSTICS, diagnose(found, Journal(), model=model))
        rows = [
            {"model": model, "parameter": name, **row}
            for name, draws in found.items()
            if name not in ("links", "volatility")
            for row in self._parameter_rows(draws)
        ]
        yield "parameters", table_of_rows(PARAMETERS, rows)

    def _links(self, means: Array, densities: Array, draws: Array, scale: Array) -> pa.Table:
        """The Bayes factor for no link is Savage and Dickey's: the posterior's density at zero over the prior's."""
        spec = self.spec
        lower, upper = band(np.moveaxis(np.concatenate(draws), 0, -1).astype(np.float64, order="C"), spec.level)
        bayes_factor = densities / chains.prior_density_at_zero(self.model, spec.stream("tvp prior"))[:, None]
        units = off_diagonal(scale[:, None] / scale)
        columns = {
            "coefficient": means * units,
            "lower": lower * units,
            "upper": upper * units,
            "bayes_factor": bayes_factor,
            "linked": bayes_factor < spec.threshold,
        }
        return between_different(self.unit.dates, self.unit.nodes, columns)

    def _parameter_rows(self, by_chain: Array) -> Iterator[dict[str, Any]]:
        """by_chain: (chain, draw, series), or (chain, draw, 1) for a parameter of the whole model."""
        draws = np.concatenate(by_chain).T.astype(np.float64, order="C")
        means = draws.mean(axis=1)
        lower, upper = band(draws, self.spec.level)
        for i, series in enumerate(self.unit.names if len(draws) > 1 else [None]):
            yield {"series": series, "mean": means[i], "lower": lower[i], "upper": upper[i]}


def _end_to_end(segments: list[Arrays]) -> Arrays:
    """A segment may have kept no draw of a quantity."""
    quantities = dict.fromkeys(quantity for segment in segments for quantity in segment)
    return {q: np.concatenate([segment[q] for segment in segments if q in segment]) for q in quantities}


def band_draws(cells: int) -> int:
    return int(np.clip(BAND_CELLS // cells, FEWEST_BAND_DRAWS, MOST_BAND_DRAWS))
