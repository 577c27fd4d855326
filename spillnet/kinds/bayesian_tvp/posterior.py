"""Running one model's chains, with summaries whose size does not grow with the draws."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.seam import Context, Piece
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit
from spillnet.models.tvp import chain as chains
from spillnet.models.tvp.chain import Draw
from spillnet.models.tvp.sampler import Model, State, sweep
from spillnet.tables import DATE, TableSchema, grid_table, key, number, table_of_rows
from spillnet.toolkit.bands import band
from spillnet.toolkit.mcmc import Segments, diagnose, diagnostics_schema, standardised
from spillnet.toolkit.network_tables import PAIR, between_different, off_diagonal

# Means use every draw. Bands and diagnostics use evenly thinned ones, at most so many a chain.
BAND_CELLS, FEWEST_BAND_DRAWS, MOST_BAND_DRAWS, TRACE_DRAWS = 2_000_000, 100, 500, 4000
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
_SUMS = ("means", "densities", "deviations", "correlations")


@dataclass(frozen=True)
class Posterior:
    unit: Unit
    spec: TvpSpec
    context: Context

    @cached_property
    def model(self) -> Model:
        return self.spec.sampler_model(standardised(self.unit.values), self.unit.n_nodes)

    def run_segment(self, segments: Segments, report: Callable[[float], None]) -> Iterator[Piece]:
        """Advance every chain. Earlier segments leave scratch, and the last one the model's tables."""
        segment, finished = self.context.stage, []
        for chain in range(self.spec.chains):
            name, purpose = f"{self.unit.columns}/{chain}", ("tvp", *self.unit.names, chain)
            if segment:
                (sums,) = unblob(self.context.read(f"state/{name}/{segment - 1}"))
                state = State(*(sums.pop(field) for field in State._fields))
            else:
                state, sums = chains.start(self.model, self.spec.stream(*purpose, "start")), {"count": np.array(0)}
            kept: dict[str, list[Any]] = defaultdict(list)
            for random, sweeps, keep, done in segments.steps(segment, *purpose):
                if keep:
                    self._record(chains.observe_sweep(self.model, state, sweeps, random), state, sums, kept)
                else:
                    sweep(self.model, state, sweeps, random)
                report((chain + done) / self.spec.chains)
            draws = {quantity: np.array(values, np.float32) for quantity, values in kept.items()}
            if segment < segments.count - 1:
                yield blob(f"state/{name}/{segment}", **sums, **state._asdict())
                yield blob(f"draws/{name}", **draws)
            else:
                parts = [*unblob(self.context.read(f"draws/{name}") if segment else ()), draws]
                quantities = dict.fromkeys(quantity for part in parts for quantity in part)
                finished.append(sums | {q: np.concatenate([p[q] for p in parts if q in p]) for q in quantities})
        if finished:
            yield from self._tables({name: np.array([one[name] for one in finished]) for name in finished[0]})

    def _record(self, draw: Draw, state: State, sums: Arrays, kept: dict[str, list[Any]]) -> None:
        nodes, spec, count = self.unit.n_nodes, self.spec, int(sums["count"])
        covariances = draw.covariances[:, :nodes, :nodes]
        deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        correlations = covariances / deviations[:, None] / deviations[..., None]
        for name, values in zip(_SUMS, (draw.link_means, draw.link_densities, deviations, correlations), strict=True):
            sums[name] = sums.get(name, 0) + values
        sums["count"] = np.array(count + 1)
        if count % ceil(spec.draws / band_draws(draw.links.size)) == 0:
            kept["bands"].append(draw.links)
        if count % ceil(spec.draws / TRACE_DRAWS) == 0:
            dates = slice(None, None, max(1, (len(deviations) - 1) // (WATCHED_DATES - 1)))
            kept["links"].append(draw.links[dates].copy())
            kept["volatility"].append(deviations[dates].copy())
            for name, values, active in (
                ("leverage", state.rhos, self.model.leverage_shape),
                ("volatility_step", state.sigmas, self.model.volatility.sigma_median),
                ("degrees_of_freedom", state.freedom, self.model.tail_mean),
            ):
                if active:
                    kept[name].append(values.copy())

    def _tables(self, found: Arrays) -> Iterator[Piece]:
        """Each array has a first axis of chains."""
        unit, spec, count = self.unit, self.spec, found.pop("count").sum()
        mean, density, deviations, correlations = (found.pop(name).sum(axis=0) / count for name in _SUMS)
        scale = unit.values.std(axis=0)[: unit.n_nodes]
        units = off_diagonal(scale[:, None] / scale)
        lower, upper = band(
            np.moveaxis(np.concatenate(found.pop("bands")), 0, -1).astype(np.float64, order="C"), spec.level
        )
        factor = density / chains.prior_density_at_zero(self.model, spec.stream("tvp prior"))[:, None]
        columns = {"coefficient": mean * units, "lower": lower * units, "upper": upper * units, "bayes_factor": factor}
        yield "links", between_different(unit.dates, unit.nodes, columns | {"linked": factor < spec.threshold})
        yield "correlation", between_different(unit.dates, unit.nodes, {"value": off_diagonal(correlations)})
        yield "deviations", grid_table({"date": unit.dates, "series": unit.nodes}, {"value": deviations * scale})
        model, rows = " ~ ".join(unit.nodes) if spec.mode == "pairwise" else "system", []
        yield "diagnostics", table_of_rows(DIAGNOSTICS, diagnose(found, model=model))
        for parameter in (name for name in found if name not in ("links", "volatility")):
            draws = np.concatenate(found[parameter]).T.astype(np.float64, order="C")
            names = unit.names if len(draws) > 1 else [None]
            for name, own, low, high in zip(names, draws.mean(axis=1), *band(draws, spec.level), strict=True):
                rows.append(
                    {"model": model, "parameter": parameter, "series": name, "mean": own, "lower": low, "upper": high}
                )
        yield "parameters", table_of_rows(PARAMETERS, rows)


def band_draws(cells: int) -> int:
    return int(np.clip(BAND_CELLS // cells, FEWEST_BAND_DRAWS, MOST_BAND_DRAWS))
