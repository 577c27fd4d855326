"""The methods paragraph of kind `bayesian_qvar`."""

from collections.abc import Iterator
from math import isclose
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
    if asked["overrelax"]:
        yield "The coefficients' Gibbs steps are overrelaxed."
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
        yield from _rounding(run)
    if periods := asked["periods"]:
        yield f"The periods {models.periods_in_words(periods)} are each fitted whole, and compared."


def _scenario(scenario: dict[str, Any]) -> str:
    name, quantile = scenario["name"], scenario["quantile"]
    if scenario["replay"]:
        return (
            f"{name}, which is fitted only on data before {scenario['replay']}, and replays the quantiles that followed"
        )
    if quantile is not None:
        return f"{name}, with {_step(quantile, scenario['others'])}"
    return f"{name}, with {', then '.join(_step(step, scenario['others']) for step in scenario['path'])}"


def _step(quantile: float | dict[str, float], others: float) -> str:
    if not isinstance(quantile, dict):
        return f"all series at {quantile:g}"
    return (
        f"{listed(f'{series} at {level:g}' for series, level in quantile.items())} and any other series at {others:g}"
    )


def _rounding(run: Run) -> Iterator[str]:
    sentence = "Each of their quantiles is replaced by the nearest fitted one"
    if not run.source.keeps("scenario_paths"):
        yield f"{sentence}."
        return
    stated = [one["name"] for one in run.analysis["scenarios"] if not one["replay"]]
    pairs = run.source.frame("scenario_paths", ["asked", "quantile"], scenario=stated).drop_duplicates()
    moved = [f"{asked:g} by {used:.3g}" for asked, used in pairs.to_numpy() if not isclose(asked, used)]
    if moved or len(stated) < len(run.analysis["scenarios"]):
        yield f"{sentence}: {listed(moved)}." if moved else f"{sentence}."
