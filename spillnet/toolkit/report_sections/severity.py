"""Which warnings are grave: they put a report's findings in doubt, where the others only qualify them.

A rule gives the reason in a few words, or None if the fault is too small to matter in this result.
A warning with no rule is never grave: it tells how the data was read, or of a limit that the findings state.
"""

from collections.abc import Callable
from dataclasses import dataclass

from spillnet.reports.source import Source
from spillnet.specs import Notice, listed

Rule = Callable[[Source, Notice], str | None]

# Of the windows, or of a series' values.
GRAVE_SHARE = 0.25
GRAVE_NOISE_SHARE = 0.75
GRAVE_R_HAT = 1.2
WIDE_BAND_POINTS = 50
SIGNIFICANT_PERCENT = 10
# The reason of a grave warning that the findings themselves open with.
ALREADY_SAID = ""


@dataclass(frozen=True)
class Doubt:
    warning: Notice
    reason: str


def doubts_of(source: Source) -> list[Doubt]:
    doubts = []
    for warning in source.result.warnings:
        if warning.code in RULES and (reason := RULES[warning.code](source, warning)) is not None:
            doubts.append(Doubt(warning, reason))
    return doubts


def is_doubted(source: Source) -> bool:
    return bool(doubts_of(source))


def tempered(sentences: list[str], doubts: list[Doubt]) -> list[str]:
    """The findings, after a sentence that says why not to trust them."""
    reasons = dict.fromkeys(doubt.reason for doubt in doubts if doubt.reason != ALREADY_SAID)
    if not reasons or not sentences:
        return sentences
    first, *rest = sentences
    return [f"These findings are in doubt, since {listed(reasons)}.", f"Taken at face value: {first}", *rest]


def _always(reason: str) -> Rule:
    return lambda source, warning: reason


def _if_analysed(reason: str) -> Rule:
    """For a warning about a column of the file, which the request may have left out."""

    def rule(source: Source, warning: Notice) -> str | None:
        names = source.preparation.get("series") or []
        return reason if any(f'"{name}"' in warning.message for name in names) else None

    return rule


def _failed_windows(source: Source, warning: Notice) -> str | None:
    summary = source.result.summary
    if "stable_windows" not in summary:
        return None
    windows = summary["windows"]
    failed = windows - summary["stable_windows"]
    # Around events there are only a few windows, and each verdict uses the stable ones alone.
    grave_share = 1 if source.is_scattered else GRAVE_SHARE
    if failed < grave_share * windows:
        return None
    where = " at some quantile" if source.has_key("quantile") else ""
    if windows == 1:
        return f"the model has no stable fit{where}"
    return f"{failed:,} of the {windows:,} windows have no stable fit{where}"


def _mostly_noise(source: Source, warning: Notice) -> str | None:
    floors = source.result.summary.get("noise_floor")
    totals = source.result.summary.get("total", {})
    pairs = [(floors[name], totals.get(name)) for name in floors] if isinstance(floors, dict) else [(floors, totals)]
    is_noise = [floor >= GRAVE_NOISE_SHARE * total["mean"] for floor, total in pairs if floor and total]
    return "noise alone would give most of the index" if is_noise and all(is_noise) else None


def _much_filled(source: Source, warning: Notice) -> str | None:
    data = source.result.summary["data"]
    most = max(data.get(warning.code, {}).values(), default=0)
    return "much of a series was filled in" if most >= GRAVE_SHARE * data["rows"] else None


def _chains_disagree(source: Source, warning: Notice) -> str | None:
    r_hat = source.result.summary.get("diagnostics", {}).get("r_hat") or 0
    return "the sampler's chains disagree" if r_hat > GRAVE_R_HAT else None


def _bands_say_little(source: Source, warning: Notice) -> str | None:
    # Verdicts lead a report on events, and they test the raw index.
    if source.analysis["events"] or not source.keeps("total"):
        return None
    bands = source.frame("total", ["adjusted_lower", "adjusted_upper"])
    is_narrow = bands["adjusted_upper"] - bands["adjusted_lower"] <= WIDE_BAND_POINTS
    return "the adjusted index is often missing or too uncertain" if (~is_narrow).mean() >= GRAVE_SHARE else None


def _no_test_could_pass(source: Source, warning: Notice) -> str | None:
    if not source.has("events"):
        return None
    passed = source.frame("events", ["adjusted_p_value"])["adjusted_p_value"] <= SIGNIFICANT_PERCENT
    return None if passed.any() else "the replications are too few for so many tests"


RULES: dict[str, Rule] = {
    "dates_as_series": _if_analysed("a column of dates seems to have been analysed as a series"),
    "row_numbers_kept": _if_analysed("a column of row numbers was analysed as a series"),
    "levels_summed": _always("what look like prices were added up"),
    "returns_in_percent": _always("what look like percentages were compounded as fractions"),
    "returns_sampled": _always("most of each period's returns were dropped"),
    "values_filled": _much_filled,
    "weekends_filled": _much_filled,
    "price_levels": _always("what look like raw prices were analysed"),
    "near_collinear": _always("one series nearly repeats others"),
    "uncentred_residuals": _always("the residuals are not centred"),
    "unlike_parts": _always("the two parts are not measured alike"),
    "explosive_quantile": _always("the model is explosive at some quantile"),
    "high_noise_floor": _mostly_noise,
    "unstable_windows": _failed_windows,
    "singular_windows": _failed_windows,
    "too_few_series_windows": _failed_windows,
    "not_adjusted": _bands_say_little,
    "wide_band": _bands_say_little,
    "too_many_tests": _no_test_could_pass,
    "thin_benchmark": _always("the benchmark has far fewer series than most windows"),
    "autocorrelated_factors": _always("the bands are too narrow"),
    "poor_convergence": _chains_disagree,
    "order_matters": _always("many links depend on the order of the series"),
    "frozen_series": _always("a series stands still for long"),
    "mixed_returns": _always("the series are in different units"),
    "not_converged": _always("some fits did not converge"),
    "weights_look_ahead": _always("the weights have seen the returns that they earn"),
    "singular_covariance": _always("there are no more rows than series"),
    "links_like_noise": _always(ALREADY_SAID),
}
