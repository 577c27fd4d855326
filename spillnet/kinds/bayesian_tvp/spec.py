"""The request."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spillnet.engine.randomness import Level
from spillnet.markers import FieldName, Label, Role, SeriesName
from spillnet.models.tvp.chain import link_positions
from spillnet.models.tvp.model import Model
from spillnet.models.tvp.volatility import Prior
from spillnet.panels.preparing.amounts import amount_series
from spillnet.specs import Count, Distinct, Name, Spec, check_distinct, quoted
from spillnet.toolkit.estimators.mcmc import SamplerSpec
from spillnet.toolkit.links.evidence import LinkRule, LinkSpec
from spillnet.toolkit.windows.periods import Period
from spillnet.utils.arrays import Array

Size = Annotated[float, Field(ge=1e-5, le=100)]
Spread = Annotated[float, Field(ge=1e-3, le=5)]
Step = Annotated[float, Field(ge=1e-5, le=1)]
FirmMeasure = FieldName | Annotated[dict[SeriesName, SeriesName], Field(min_length=1)]
FirmMeasures = Annotated[dict[Name, FirmMeasure], Field(max_length=20), Role("amount", transformed=False)]
WHOLE_SPAN = "all"


class Priors(Spec):
    """What the model assumes before it sees the data, on standardised series. A step is a standard deviation from one
    date to the next."""

    coefficient_deviation: Size | None = None
    """The standard deviation of the first date's coefficients. A wider prior raises every Bayes factor, and so draws
    fewer links. By default 3 (36 / rows)^(1/3), or 1.1 if larger: it gives independent noise links on under 10% of
    pair-dates."""
    drift: Step = 0.02
    """How fast the coefficients move: the median of their first step."""
    drift_spread: Spread = 0.6
    """How unsure `drift` is: the standard deviation of that step's logarithm."""
    drift_volatility: Step = 0.08
    """How fast the pace of the drift changes: the median step of the log of its variance."""
    volatility_step: Step = 0.2
    """How fast volatility changes: the median step of the errors' log variances."""
    step_spread: Spread = 0.5
    """How unsure `drift_volatility` and `volatility_step` are: the standard deviation of their logarithms."""
    leverage_shape: Annotated[float, Field(ge=1, le=1000)] = 3
    """How firmly the leverage correlation, rho, is held near zero: (1 + rho) / 2 is beta with both shapes this."""
    term_deviation: Size = 2
    """The standard deviation of the first date's contemporaneous terms, which tie the series' errors together."""
    term_step: Step = 0.03
    """How fast the contemporaneous terms move: their typical step."""
    term_weight: Annotated[float, Field(ge=1, le=10_000)] = 10
    """How firmly `term_step` is held: its inverse Wishart prior counts as so many dates."""
    tail_mean: Annotated[float, Field(ge=1, le=1000)] = 15
    """How thin the errors' tails are: the degrees of freedom, less 2, are gamma of shape 2 with this mean."""


class TvpSpec(SamplerSpec, LinkSpec):
    """A one-lag VAR whose coefficients drift, and the network of its links on each date."""

    kind: Literal["bayesian_tvp"]
    """`bayesian_tvp` asks who leads whom at each date, and who is central."""
    mode: Literal["system", "pairwise"] = "system"
    """`system` fits one model of all series, and `pairwise` one for each pair."""
    group_averages: bool = True
    """In `system` mode with `data.groups`: model the groups' averages in place of the series."""
    threshold: Annotated[float, Field(gt=0)] = 4
    """Under the paper's rule, a link is drawn where the Bayes factor for no link is below this."""
    min_observations: Annotated[Count, Field(ge=12)] = 36
    """The fewest consecutive rows that a pair must have in common. A pair with fewer is left out."""
    thin: Annotated[Count, Field(le=1000)] = 2
    """Sweeps of the sampler for each draw that is kept. Raise it if the chains mix poorly."""
    drifting_terms: bool = True
    """Whether the contemporaneous terms, which tie the series' errors together, may change over time."""
    stochastic_volatility: bool = True
    """Whether the errors' variances may change over time."""
    leverage: bool = True
    """Whether shocks may be correlated with changes of volatility. It needs `stochastic_volatility`."""
    student_t: Annotated[bool, Label("Heavy-tailed errors")] = True
    """Whether the errors may have fat tails. Otherwise they are normal."""
    priors: Priors = Field(default_factory=Priors)
    """What the model assumes before it sees the data. Each prior has a default."""
    link_rule: LinkRule = "paper"
    """Where a link is drawn. `paper`: where the Bayes factor for no link is under `threshold`. `band`: where its band
    leaves out zero. `false_discovery`: where its q-value is under 1 - `level`."""
    check_order: bool = True
    """Whether to run one more chain with the series in reverse order, for up to ten models."""
    granger_windows: Annotated[list[Count], Field(max_length=5), Distinct, Label("Windows of Granger tests")] = Field(
        default_factory=list
    )
    """Window lengths, in rows, of rolling Granger tests to set beside the model. The paper has 36 and 24 months. They
    take the same `mode` and `link_rule`."""
    granger_significance: Annotated[Level, Label("Significance of those tests")] = 0.1
    """How strict each of those tests is, as a fraction: 0.1 is 10%."""
    firm_measures: Annotated[FirmMeasures, Label("Other measures of the firms")] = Field(default_factory=dict)
    """Your own measures, such as leverage or SRISK, by name: for each, a field that every firm has, or the series of
    each firm. They get means by group, and the stability of their rankings. They are not transformed, a value holds
    until the next, and the highest ranks first."""
    spans: Annotated[list[Period], Field(max_length=20), Label("Spans to compare on")] = Field(default_factory=list)
    """Named spans of dates, which may overlap, for which those comparisons are made too. The model is fitted once, on
    all rows."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        names = check_distinct([span.name for span in self.spans])
        if WHOLE_SPAN in names:
            raise ValueError(f"the span {quoted([WHOLE_SPAN])} is the whole sample: give yours another name")
        if self.spans and not self.compares:
            raise ValueError("spans apply only to comparisons: set granger_windows or firm_measures too")
        if self.granger_significance != 0.1 and not self.granger_windows:
            raise ValueError("granger_significance applies only to rolling tests: set granger_windows too")
        return self

    @property
    def compares(self) -> bool:
        return bool(self.granger_windows or self.firm_measures)

    @property
    def amount_series(self) -> list[str]:
        return amount_series(self.firm_measures.values())

    def as_planned(self) -> Self:
        planned = super().as_planned()
        return planned.model_copy(update={"check_order": False}) if planned.planned_earlier else planned

    def sampler_model(self, values: Array, nodes: int) -> Model:
        """values: (row, series), standardised."""
        priors = self.priors
        regressors = np.column_stack([np.ones(len(values) - 1), values[:-1]])
        targets = values[1:]
        residuals = targets - regressors @ np.linalg.lstsq(regressors, targets)[0]
        # Centred on the residuals, which are far smaller than the series where those are price levels.
        level = float(np.log(np.maximum(residuals.var(axis=0), 1e-10)).mean())
        drift = Prior(
            2 * float(np.log(priors.drift)), 2 * priors.drift_spread, priors.drift_volatility, priors.step_spread
        )
        # The sampler takes a 0 to mean that the part is switched off.
        volatility_step = priors.volatility_step if self.stochastic_volatility else 0.0
        leverage = self.leverage and self.stochastic_volatility
        return Model(
            regressors=regressors,
            targets=np.ascontiguousarray(targets),
            watched=link_positions(values.shape[1], nodes),
            coefficient_deviation=priors.coefficient_deviation or 3 * max(36 / len(values), 0.05) ** (1 / 3),
            drift=drift,
            volatility=Prior(level, 2.0, volatility_step, priors.step_spread),
            leverage_shape=float(priors.leverage_shape) if leverage else 0.0,
            term_deviation=float(priors.term_deviation),
            term_step=priors.term_step if self.drifting_terms else 0.0,
            term_weight=float(priors.term_weight),
            tail_mean=float(priors.tail_mean) if self.student_t else 0.0,
            joint_moves=not self.planned_earlier,
        )
