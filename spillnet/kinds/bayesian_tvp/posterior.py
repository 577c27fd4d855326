"""One model's tables, from its chains' sums and kept draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Piece
from spillnet.kinds.bayesian_tvp.discoveries import MODEL_LINKS
from spillnet.kinds.bayesian_tvp.order import REVERSED_LINKS
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit
from spillnet.models.tvp.draws import Sums
from spillnet.models.tvp.model import Model, State
from spillnet.tables import DATE, TableSchema, grid_table, key, number, number_array, table_of_rows
from spillnet.toolkit.estimators.mcmc import diagnose, diagnostics_schema, standardised
from spillnet.toolkit.networks.bands import band
from spillnet.toolkit.networks.tables import PAIR, between_different, off_diagonal
from spillnet.utils.arrays import Array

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


@dataclass(frozen=True)
class Posterior:
    unit: Unit
    spec: TvpSpec

    @cached_property
    def model(self) -> Model:
        return self.spec.sampler_model(standardised(self.unit.values), self.unit.n_nodes)

    def parameters(self, state: State) -> Arrays:
        """Those that the model samples."""
        parameters = {}
        if self.model.leverage_shape:
            parameters["leverage"] = state.rhos
        if self.model.volatility.sigma_median:
            parameters["volatility_step"] = state.sigmas
        if self.model.tail_mean:
            parameters["degrees_of_freedom"] = state.freedom
        return parameters

    def tables(self, found: Arrays, prior_densities: Array) -> Iterator[Piece]:
        """found: each array has a first axis of chains. prior_densities: (date,), of a link at zero."""
        unit = self.unit
        keeps = self.spec.keeps
        count = found.pop("count").sum()
        means = Sums(*(found.pop(name).sum(axis=0) / count for name in Sums._fields))
        scale = unit.values.std(axis=0)[: unit.n_nodes]
        links = self._links(means, found.pop("bands", None), prior_densities, scale)
        if unit.is_reversed:
            yield REVERSED_LINKS, links
            return
        if self.spec.planned_earlier:
            yield "links", links
        else:
            sureness = 50 + np.abs(100 * means.positives - 50)
            yield MODEL_LINKS, links.append_column("sign_probability", number_array(sureness))
        if keeps("correlation"):
            yield "correlation", between_different(unit.dates, unit.nodes, {"value": off_diagonal(means.correlations)})
        if keeps("volatility"):
            deviations = {"value": means.deviations * scale}
            yield DEVIATIONS, grid_table({"date": unit.dates, "series": unit.nodes}, deviations)
        model = " ~ ".join(unit.nodes) if self.spec.mode == "pairwise" else "system"
        yield "diagnostics", table_of_rows(DIAGNOSTICS, diagnose(found, Journal(), model=model))
        if keeps("parameters"):
            rows = [
                {"model": model, "parameter": name, **row}
                for name, draws in found.items()
                if name not in ("links", "volatility")
                for row in self._parameter_rows(draws)
            ]
            yield "parameters", table_of_rows(PARAMETERS, rows)

    def _links(self, means: Sums, draws: Array | None, prior_densities: Array, scale: Array) -> pa.Table:
        """The Bayes factor for no link is Savage and Dickey's: the posterior's density at zero over the prior's.

        draws: (chain, draw, date, link), or None where nothing needs the bands.
        """
        spec = self.spec
        lower = upper = np.full(means.means.shape, np.nan)
        if draws is not None:
            pooled = draws.reshape(-1, *draws.shape[2:])
            lower, upper = band(np.moveaxis(pooled, 0, -1).astype(np.float64, order="C"), spec.level)
        bayes_factor = means.densities / prior_densities[:, None]
        units = off_diagonal(scale[:, None] / scale)
        columns = {
            "coefficient": means.means * units,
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
