"""The type of the result's summary."""

from typing import Annotated

from typing_extensions import TypedDict

from spillnet.toolkit.summaries import Summary, told


class RiskBacktestSummary(TypedDict):
    """The forecasts against the profits that followed, on rows whose horizons do not overlap."""

    verdict: Annotated[str, told("`passes`, `fails`, `cautious` for too few breaches, or `too_short` to tell.")]
    rows: Annotated[int, told("How many forecasts were tested.")]
    breaches: Annotated[int, told("How many of their losses were beyond the value at risk.")]
    expected_breaches: Annotated[float, told("How many should be.")]
    traffic_light: Annotated[str | None, told("Basel's zone for the last 250 of them: `green`, `yellow` or `red`.")]
    loss_ratio: Annotated[float | None, told("The quantile loss over historical simulation's. Under 1 is better.")]
    faults: Annotated[list[str], told("Why it fails, in words.")]


class StressBacktestSummary(TypedDict):
    """The latest positions on each series' worst 1% of rows, forecast from that series' move alone."""

    bad_days: Annotated[int, told("How many there were, over all series.")]
    missed: Annotated[float, told("The percent whose profit fell outside the 90% band.")]
    error_removed: Annotated[float | None, told("The percent of squared error saved against assuming no spread.")]
    fails: Annotated[bool, told("Whether the band is shown to miss over 15%.")]


class PositionRiskSummary(Summary):
    """The main numbers of kind `position_risk`."""

    date: Annotated[str, told("The date that the next row is expected to have.")]
    value_at_risk: Annotated[float | None, told("For the next row. Null if no position has enough prices.")]
    expected_shortfall: Annotated[float | None, told("The mean loss beyond it.")]
    is_capped: Annotated[bool, told("Whether that was cut to all that a long book is worth.")]
    in_money: Annotated[list[str], told("The held series whose amounts are money that earns a return.")]
    per_unit: Annotated[list[str], told("The held series whose amounts count for each unit of change.")]
    backtest: Annotated[RiskBacktestSummary, told("Of the value at risk and the expected shortfall.")]
    stress_backtest: Annotated[StressBacktestSummary | None, told("Null for one position, or a short sample.")]
