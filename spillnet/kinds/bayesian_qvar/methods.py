"""The methods paragraph of kind `bayesian_qvar`."""

from collections.abc import Iterator
from typing import Any

from spillnet.reports.citations import cite
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run

MOST_TOLD = 10


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield (
        f"A Bayesian quantile VAR with {models.lags_in_words(run)} and up to "
        f"{counted(asked['max_factors'], 'common factor')} {cite('ando2024')} is "
        f"estimated{models.windows_in_words(run)}. The sampler is spillnet's own."
    )
    if (asked["factors"] or "free") == "shared":
        yield "Each equation sees the factors through the other series alone."
    yield from models.sampler_sentences(run)
    if (longest := asked["max_lengthening"] or 1) > 1:
        yield f"Chains that have not converged run on, up to {longest} times as long."
    grid = asked["grid"]
    quantiles = f"{grid} even quantiles" if isinstance(grid, int) else f"the quantiles {listed(grid, 20)}"
    over = quantiles if asked["covariance"] == "grid" else "each scenario's own quantiles"
    yield (
        f"The forecast error variance {run.rows(asked['horizon'])} ahead is split by source, for idiosyncratic, "
        f"common and combined shocks, whose covariances are averaged over {over}."
    )
    if fixed := asked["quantiles"]:
        yield f"All series are held at the quantile {listed(fixed, 20, 'or')}."
    if scenarios := asked["scenarios"]:
        yield (
            "The scenarios are: "
            f"{'; '.join(map(_scenario, scenarios[:MOST_TOLD]))}{'; and others' if scenarios[MOST_TOLD:] else ''}."
        )
    if periods := asked["periods"]:
        yield f"The periods {models.periods_in_words(periods)} are each fitted whole, and compared."


def _scenario(scenario: dict[str, Any]) -> str:
    name, quantile = scenario["name"], scenario["quantile"]
    if scenario["replay"]:
        return f"{name}, which replays the quantiles that followed {scenario['replay']}"
    if isinstance(quantile, dict):
        own = listed(f"{series} at {level:g}" for series, level in quantile.items())
        return f"{name}, with {own} and any other series at {scenario['others']:g}"
    return f"{name}, with a quantile for each step" if quantile is None else f"{name}, with all series at {quantile:g}"
