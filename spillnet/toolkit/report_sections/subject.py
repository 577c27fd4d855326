"""The line under a report's title: the data, the span and the model."""

from typing import Any

from spillnet.reports.blocks import day
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted, listed

MODELS = {
    "ols": "least-squares VAR",
    "quantile": "quantile VAR",
    "elastic_net": "elastic-net VAR",
    "kalman": "time-varying VAR",
    "tvp_var": "time-varying VAR that looks ahead,",
    "dcc": "GARCH with dynamic correlations",
}
TRANSFORMS = {"none": "values", "log": "logarithms", "diff": "differences"}


def subject_of(source: Source, model: str) -> str:
    """model: what the kind calls its own, if its options do not tell."""
    parts = [source.data_name, _data(source), _model(source, model)]
    return " · ".join(part for part in parts if part)


def transformed(transform: str) -> str:
    """What a transform makes of a series, as in "log returns"."""
    words = transform.replace("_", " ")
    return TRANSFORMS.get(transform, f"{words}s" if words.endswith("return") else words)


def type_of(option: Any) -> str:
    """Of an option that is a name, or an object with the name as its type."""
    return str(option["type"] if isinstance(option, dict) else option)


def _data(source: Source) -> str:
    preparation = source.preparation
    usual = preparation.get("transform", "none")
    own = preparation.get("transforms") or {}
    used = [own.get(name, usual) for name in preparation.get("series") or []] or [usual]
    values = listed(map(transformed, dict.fromkeys(used)))
    words = f"{spacing_of(source).adjective} {values}".strip()
    if names := preparation.get("series"):
        words += f" of {len(names):,} series"
    if data := source.result.summary.get("data"):
        words += f", {day(data['start'])} to {day(data['end'])}"
    return words[0].upper() + words[1:]


def _model(source: Source, model: str) -> str:
    analysis = source.analysis
    if not model and "lags" in analysis:
        name = type_of(analysis.get("model", "ols"))
        model = "plain covariance" if (name, analysis["lags"]) == ("ols", 0) else MODELS.get(name, f"{name} model")
    if not model:
        return ""
    lags = analysis.get("lags")
    if lags and isinstance(lags, int):
        model += f" with {counted(lags, 'lag')}"
    elif lags:
        model += f" with lags chosen by {lags.upper()}"
    if exogenous := source.preparation.get("exogenous"):
        model += f" and {len(exogenous):,} exogenous series"
    if window := analysis.get("window"):
        model += f", in windows of {counted(window, spacing_of(source).unit)}"
    elif "window" in analysis and source.result.summary.get("windows", 1) == 1:
        model += ", on the whole sample"
    return model[0].upper() + model[1:]
