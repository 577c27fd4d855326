"""The methods paragraph of kind `position_risk`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.specs import listed
from spillnet.toolkit.report_sections.methods.run import Run, percent


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    asked.pass_over("positions")
    yield (
        f"The positions' value at risk and expected shortfall, at {percent(asked['level'])} over "
        f"{run.rows(asked['horizon'])}, are forecast from earlier data alone by filtered historical simulation "
        f"{cite('baroneadesi1999')}. The filter is an exponentially weighted covariance with an asymmetric "
        f"multiplier, whose constants are fixed, and the quantile is that of up to {asked['history']:,} past "
        "standardised losses. Contributions follow Euler's rule."
    )
    if run.summary.get("backtest"):
        yield (
            f"The forecasts are backtested for the number of breaches {cite('kupiec1995')}, their independence "
            f"{cite('christoffersen1998')} and the size of the losses beyond them {cite('mcneil2000')}."
        )
    if scenarios := asked["scenarios"]:
        yield (
            f"In the scenarios {listed(one['name'] for one in scenarios)}, series with no given move follow by their "
            "conditional mean under the latest covariance."
        )
