"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from spillnet.dates import Moment
from spillnet.engine.seam import AnalysisSpec
from spillnet.errors import InvalidInput
from spillnet.specs import Count, Distinct, Name, Spec, quoted
from spillnet.toolkit.mcmc import SamplerSpec
from spillnet.toolkit.pairwise import PairwiseSpec
from spillnet.toolkit.quantiles import Quantile

Step = Quantile | dict[Name, Quantile]
Quantiles = Annotated[list[Quantile], Field(max_length=199), Distinct]
# What a job on a stored posterior may change. All else shaped the posterior.
PRICING_FIELDS = {"posterior", "quantiles", "scenarios", "horizon", "level", "covariance"}
# What it never takes from its source.
OWN_FIELDS = {"quantiles", "scenarios", "tables", "pairwise_strongest", "pairwise_every"}
USUAL_LENGTHENING = 8


def quantile_name(quantile: float) -> str:
    """Of the scenario that stays at it."""
    return f"q{quantile:.12g}"


class Scenario(Spec):
    """Exactly one of `quantile`, `path` and `replay`."""

    name: Name
    quantile: Step | None = None
    """For the whole horizon: one for all series, or one for each by name."""
    path: list[Step] | None = None
    """The same for each step, 1 to `horizon`."""
    replay: Moment | None = None
    """Fit on the rows before this date, and follow the percentiles that came after it."""
    others: Quantile = 0.5
    """For the series that a step does not name."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for form in (self.quantile, self.path, self.replay)) != 1:
            raise ValueError("give exactly one of quantile, path and replay")
        return self

    def steps(self, horizon: int) -> list[Step]:
        """Empty for a replay."""
        if self.quantile is not None:
            return [self.quantile] * horizon
        return self.path or []


class QvarSpec(SamplerSpec, PairwiseSpec):
    """A Bayesian quantile VAR with common factors, and connectedness under scenarios."""

    kind: Literal["bayesian_qvar"]
    horizon: Annotated[Count, Field(le=100)] = 10
    quantiles: Quantiles | None = None
    """Each is fitted, and is a scenario named like `q0.05`. Without scenarios: 0.05, 0.5 and 0.95."""
    grid: Annotated[Count, Field(le=199)] | Annotated[Quantiles, Field(min_length=1)] = 19
    """The quantiles over which covariances are averaged: a list, or a count of even points."""
    covariance: Literal["grid", "own"] = "grid"
    """`own` averages over the scenario's quantiles instead."""
    scenarios: list[Scenario] = Field(default_factory=list, max_length=500)
    max_factors: Count = 5
    """A criterion chooses how many of them are used. Under `free` all are, up to one fewer than the series."""
    posterior: Name | None = None
    """The id of a finished job: price scenarios on its draws, with no new sampling."""
    factors: Literal["shared", "free"] = "shared"
    """`shared` lets an equation see the factors through the other series alone. Under `free`, a factor can take up
    one series' own tail."""
    max_lengthening: Annotated[Count, Field(le=64)] | None = None
    """Chains that have not converged run on, twice as thin each time, up to so many times `thin`. By default 8, or 1
    if the request sets `draws`, `burn_in` or `thin`."""
    store_draws: StrictBool | Annotated[list[Moment], Field(max_length=1000)] | None = None
    """For later jobs to price scenarios on: true, false, or the dates of the windows. By default all, unless a rolling
    job's would pass 4 GB."""

    @model_validator(mode="after")
    def _free_factors_take_no_newer_option(self) -> Self:
        if self.factors == "free" and ((self.max_lengthening or 1) > 1 or self.store_draws not in (None, True)):
            raise ValueError("max_lengthening and store_draws apply only when factors is shared")
        return self

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        names = [scenario.name for scenario in self.all_scenarios]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"several scenarios are named {quoted(sorted(repeated))}")
        if not names:
            raise ValueError("give quantiles or scenarios")
        return self

    @property
    def fixed_quantiles(self) -> list[float]:
        if self.quantiles is not None:
            return self.quantiles
        return [] if self.scenarios else [0.05, 0.5, 0.95]

    @property
    def all_scenarios(self) -> list[Scenario]:
        return [Scenario(name=quantile_name(q), quantile=q) for q in self.fixed_quantiles] + self.scenarios

    @property
    def grid_points(self) -> list[float]:
        if isinstance(self.grid, list):
            return self.grid
        return [round(point / (self.grid + 1), 10) for point in range(1, self.grid + 1)]

    @property
    def fitted_quantiles(self) -> list[float]:
        return sorted({*self.grid_points, *self.fixed_quantiles})

    @property
    def source_job(self) -> str | None:
        return self.posterior

    def resolved(self) -> Self:
        as_asked = self.factors == "free" or self.model_fields_set & {"draws", "burn_in", "thin"}
        lengthening = self.max_lengthening or (1 if as_asked else USUAL_LENGTHENING)
        return super().resolved().model_copy(update={"quantiles": self.fixed_quantiles, "max_lengthening": lengthening})

    def as_planned(self) -> Self:
        if "factors" in self.model_fields_set:
            return self
        return self.model_copy(update={"factors": "free", "max_lengthening": 1})

    def inheriting(self, source: AnalysisSpec) -> Self:
        if source.source_job:
            message = f"Job {self.posterior} holds no draws of its own. Use {source.source_job}."
            raise InvalidInput("invalid_request", message, "analysis.posterior")
        for name in sorted(self.model_fields_set - PRICING_FIELDS - OWN_FIELDS):
            if getattr(self, name) != getattr(source, name):
                message = f"The stored posterior has {name} {getattr(source, name)}. Leave {name} out."
                raise InvalidInput("invalid_request", message, f"analysis.{name}")
        if self.pairwise_every > 1 and isinstance(source, QvarSpec) and not source.moves:
            message = "pairwise_every applies only to rolling windows, and the stored posterior has none."
            raise InvalidInput("invalid_request", message, "analysis.pairwise_every")
        taken = set(type(self).model_fields) - self.model_fields_set - OWN_FIELDS
        return self.model_copy(update={name: getattr(source, name) for name in taken})
