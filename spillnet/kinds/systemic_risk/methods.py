"""The methods paragraph of kind `systemic_risk`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.specs import listed
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    asked.pass_over("without_market")
    market = asked["market"] or "the firms' mean"
    measures = {
        "covar": f"ΔCoVaR at the {percent(asked['quantile'])} quantile, by quantile regression {cite('adrian2016')}",
        "mes": (
            f"the marginal expected shortfall on the market's worst {percent(asked['quantile'])} of returns "
            f"{cite('acharya2017')}"
        ),
        "beta": "the least-squares beta",
        "lrmes": (
            f"the long-run marginal expected shortfall in a market fall of {percent(asked['decline'])}, from a DCC "
            f"with GJR margins {cite('engle2002', 'glosten1993')}"
        ),
        "srisk": f"SRISK at a capital ratio of {percent(asked['capital_ratio'])} {cite('brownlees2017')}",
        "absorption": (
            f"the absorption ratio of the largest {percent(asked['fraction'])} of the principal components "
            f"{cite('kritzman2011')}"
        ),
    }
    against = "" if asked["measures"] == ["absorption"] else f", with {market} as the market"
    yield (
        f"Systemic risk is measured{models.windows_in_words(run)}{against}, by: "
        f"{'; '.join(measures[name] for name in asked['measures'])}."
    )
    if states := asked["states"]:
        yield f"The quantile regressions also take the previous values of {listed(states, 25)}."
