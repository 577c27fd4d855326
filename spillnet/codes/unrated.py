"""The severity of warnings that an earlier release stored or served without one.

Most take their record's. Where it depends on the case, the job's summary has the numbers.
"""

from collections.abc import Mapping
from typing import Any

from spillnet.codes.thresholds import chains_disagree, failed_windows_reason, is_mostly_noise, is_much_filled

# The client loads no kind, and so lacks these records. A code that came after severities needs no entry.
GRAVE_IN_KINDS = {
    "autocorrelated_factors",
    "explosive_quantile",
    "mixed_returns",
    "order_matters",
    "singular_covariance",
    "thin_benchmark",
    "unlike_parts",
    "weights_look_ahead",
}


def with_rated_warnings(job: Any) -> Any:
    """job: the fields of a job or of its result, before they are validated."""
    if not isinstance(job, Mapping) or not job.get("summary") or not job.get("warnings"):
        return job
    analysis = job.get("request", {}).get("analysis", {})
    warnings = [
        {**warning, **_rating(warning["code"], job["summary"], analysis)} if is_unrated(warning) else warning
        for warning in job["warnings"]
    ]
    return {**job, "warnings": warnings}


def is_unrated(warning: object) -> bool:
    return isinstance(warning, Mapping) and "code" in warning and "severity" not in warning


def _rating(code: str, summary: Mapping[str, Any], analysis: Mapping[str, Any]) -> dict[str, Any]:
    reason = None
    match code:
        case "unstable_windows" | "singular_windows" | "too_few_series_windows" if "stable_windows" in summary:
            model = analysis.get("model")
            by_quantile = isinstance(model, Mapping) and model.get("type") == "quantile"
            reason = failed_windows_reason(summary, by_quantile, around_events=analysis.get("scope") == "events")
            is_grave = reason is not None
        case "high_noise_floor":
            is_grave = is_mostly_noise(summary.get("noise_floor"), summary.get("total", {}))
        case "values_filled" | "weekends_filled" if "data" in summary:
            is_grave = is_much_filled(summary["data"].get(code, {}), summary["data"]["rows"])
        case "poor_convergence":
            is_grave = chains_disagree(summary.get("diagnostics", {}).get("r_hat"))
        case _:
            is_grave = False
    return {"severity": "grave", "reason": reason} if is_grave else {}
