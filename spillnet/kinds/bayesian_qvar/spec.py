"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from spillnet.engine.protocol import AnalysisSpec
from spillnet.errors import InvalidInput
from spillnet.markers import ImpliesKind, Label, SeriesName
from spillnet.specs import Count, Distinct, Name, Spec, quoted
from spillnet.toolkit.estimators.mcmc import SamplerSpec
from spillnet.toolkit.estimators.quantiles import Quantile
from spillnet.toolkit.networks.pairwise import PairwiseSpec
from spillnet.toolkit.windows.periods import Periods
from spillnet.utils.dates import Moment

Step = Quantile | dict[SeriesName, Quantile]
Quantiles = Annotated[list[Quantile], Field(max_length=199), Distinct]
# What a job on a stored posterior may change. All else shaped the posterior.
SCENARIO_FIELDS = {"posterior", "quantiles", "scenarios", "horizon", "level", "covariance"}
# What it never takes from its source.
OWN_FIELDS = {"quantiles", "scenarios", "tables", "pairwise_strongest", "pairwise_every"}
USUAL_LENGTHENING = 8


def quantile_name(quantile: float) -> str:
    """Of the scenario that stays at it."""
    return f"q{quantile:.12g}"


class Scenario(Spec):
    """The quantiles at which the series stand over the horizon. Give exactly one of `quantile`, `path` and `replay`."""

    name: Name
    """What the tables and the report call it. No two scenarios may share one."""
    quantile: Step | None = None
    """The quantile for the whole horizon, such as 0.05 for the lower tail: one for all series, or one for each by
    name."""
    path: list[Step] | None = None
    """The quantiles step by step, from 1 to `horizon`. Each step has one for all series, or one for each by name."""
    replay: Moment | None = None
    """Replay history: fit on the rows before this date, and follow the percentiles that came after it."""
    others: Annotated[Quantile, Label("Quantile of the other series")] = 0.5
    """The quantile of any series that a step does not name."""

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
    """`bayesian_qvar` asks what happens in the tails, or under a stress scenario."""
    horizon: Annotated[Count, Field(le=100)] = 10
    """How many rows ahead a shock is followed, and so the number of steps in a scenario."""
    quantiles: Quantiles | None = None
    """Quantiles to fit and to hold all series at. Each is a scenario named like `q0.05`. By default 0.05, 0.5 and 0.95,
    or none if there are `scenarios`."""
    grid: Annotated[Count, Field(le=199)] | Annotated[Quantiles, Field(min_length=1)] = 19
    """The quantiles over which covariances are averaged: a list, or a count of even points."""
    covariance: Literal["grid", "own"] = "grid"
    """Over which quantiles the shocks' covariances are averaged: those of the `grid`, or the scenario's `own`."""
    scenarios: Annotated[list[Scenario], ImpliesKind()] = Field(default_factory=list, max_length=500)
    """Stress scenarios of your own, for each of which connectedness is computed."""
    max_factors: Count = 5
    """The most common factors to allow. A criterion chooses how many are used. With `free` factors all are, up to one
    fewer than the series."""
    posterior: Annotated[Name | None, Label("Reuse the draws of job")] = None
    """The id of a finished job of this kind, on the same panel. New scenarios then use its draws, with no new
    sampling."""
    factors: Literal["shared", "free"] = "shared"
    """How the common factors are estimated. `shared` lets an equation see them through the other series alone. Under
    `free`, a factor can take up one series' own tail."""
    max_lengthening: Annotated[Count, Field(le=64)] | None = None
    """Chains that have not converged run on, twice as thin each time, up to so many times `thin`. By default 8, or 1
    if the request sets `draws`, `burn_in` or `thin`."""
    overrelax: Annotated[StrictBool | None, Label("Overrelax the sampler")] = None
    """Whether each sweep steps past the conditional mean, which draws from the same posterior several times as fast.
    By default it does, if `factors` is `shared`. Without it, a seed gives the draws that it gave before version 0.7."""
    store_draws: StrictBool | Annotated[list[Moment], Field(max_length=1000)] | None = None
    """Whether to keep the draws, so that later jobs can run scenarios on them: true, false, or the dates of the windows
    to keep. By default all, unless a rolling job's would pass 4 GB."""
    periods: Periods = Field(default_factory=list)
    """Two spans of dates to compare, the earlier first. Each is fitted by itself, and the change in connectedness
    gets a band."""

    @model_validator(mode="after")
    def _periods_can_be_compared(self) -> Self:
        if not self.periods:
            return self
        if self.window is not None:
            raise ValueError("each of the periods is fitted whole, so leave out window")
        if self.criterion:
            raise ValueError("with periods, give lags as a number: a criterion could choose another for each period")
        if self.factors == "free":
            raise ValueError("periods need factors to be shared: free ones leave in noise that would pass for a change")
        if isinstance(self.store_draws, list):
            raise ValueError("with periods, store_draws is true or false")
        return self

    @model_validator(mode="after")
    def _free_factors_take_no_newer_option(self) -> Self:
        if self.factors == "free" and ((self.max_lengthening or 1) > 1 or self.store_draws not in (None, True)):
            raise ValueError("max_lengthening and store_draws apply only when factors is shared")
        if self.factors == "free" and self.overrelax:
            raise ValueError("overrelax applies only when factors is shared")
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
    def is_overrelaxed(self) -> bool:
        return self.factors == "shared" and self.overrelax is not False

    @property
    def reports_latest(self) -> bool:
        return not self.periods

    @property
    def source_job(self) -> str | None:
        return self.posterior

    def resolved(self) -> Self:
        as_asked = self.factors == "free" or self.model_fields_set & {"draws", "burn_in", "thin"}
        lengthening = self.max_lengthening or (1 if as_asked else USUAL_LENGTHENING)
        chosen = {"quantiles": self.fixed_quantiles, "max_lengthening": lengthening, "overrelax": self.is_overrelaxed}
        return super().resolved().model_copy(update=chosen)

    def as_planned(self) -> Self:
        earlier: dict[str, object] = {} if "overrelax" in self.model_fields_set else {"overrelax": False}
        if "factors" not in self.model_fields_set:
            earlier |= {"factors": "free", "max_lengthening": 1}
        return self.model_copy(update=earlier)

    def inheriting(self, source: AnalysisSpec) -> Self:
        if source.source_job:
            message = f"Job {self.posterior} holds no draws of its own. Use {source.source_job}."
            raise InvalidInput("invalid_request", message, "analysis.posterior")
        if "periods" in self.model_fields_set and isinstance(source, QvarSpec) and self.periods != source.periods:
            fitted = quoted(period.name for period in source.periods)
            holding = f"its own periods, {fitted}" if fitted else "no periods"
            message = f"The stored posterior was fitted on {holding}. Leave out periods, or else posterior."
            raise InvalidInput("invalid_request", message, "analysis.periods")
        for name in sorted(self.model_fields_set - SCENARIO_FIELDS - OWN_FIELDS):
            if getattr(self, name) != getattr(source, name):
                message = f"The stored posterior has {name} {getattr(source, name)}. Leave {name} out."
                raise InvalidInput("invalid_request", message, f"analysis.{name}")
        if self.pairwise_every > 1 and isinstance(source, QvarSpec) and not source.moves:
            message = "pairwise_every applies only to rolling windows, and the stored posterior has none."
            raise InvalidInput("invalid_request", message, "analysis.pairwise_every")
        taken = set(type(self).model_fields) - self.model_fields_set - OWN_FIELDS
        return self.model_copy(update={name: getattr(source, name) for name in taken})
