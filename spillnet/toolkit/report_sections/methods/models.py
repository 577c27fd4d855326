"""The sentences on a VAR or a GARCH, its decomposition, and a sampler."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from spillnet.reports.citations import authors, cite
from spillnet.reports.source import NotKept
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.methods.run import Run, percent
from spillnet.toolkit.report_sections.subject import type_of

Options = Mapping[str, Any]

DECOMPOSITIONS = {
    "generalized": f"generalized shocks, with each row scaled to 100% {cite('pesaran1998', 'diebold2012')}",
    "orthogonal": f"Cholesky's orthogonal shocks, in the order in which the series are listed {cite('diebold2009')}",
    "joint": f"the joint decomposition {cite('lastrapes2021')}",
    "extended_joint": f"the extended joint decomposition {cite('balcilar2021')}",
}
UNSTABLE = {
    "flag": "Unstable windows, {}, are marked and left out of averages.",
    "omit": "Unstable windows, {}, are left out.",
    "carry_forward": "Unstable windows, {}, repeat the last stable one.",
    "count": "Unstable windows, {}, count as the others do.",
}


def network_sentences(run: Run) -> Iterator[str]:
    """Of a kind with the options of a VAR, and a decomposition."""
    yield from model_sentences(run)
    yield from decomposition_sentences(run, [run.analysis["decomposition"] or "generalized"])


def model_sentences(run: Run, unstable: str | None = None) -> Iterator[str]:
    """unstable: what the kind does with such windows, if it has no option for that."""
    model = run.analysis["model"] or "ols"
    model = model if isinstance(model, dict) else {"type": model}
    if model["type"] == "dcc":
        run.analysis.pass_over("lags")
        yield from garch_sentences(run, model)
    elif run.analysis["lags"] == 0:
        yield f"The series' plain covariance is taken{windows_in_words(run)}, with no lags."
    else:
        yield f"A VAR with {lags_in_words(run)} {_estimated(model, run)}."
    if count := run.summary.get("unstable_windows"):
        if run.summary["windows"] == 1:
            yield "That VAR is unstable."
        else:
            yield UNSTABLE[unstable or run.analysis["unstable"] or "flag"].format(f"{count:,} of them")
    run.analysis.pass_over("unstable")
    if count := run.summary.get("unfitted_windows"):
        yield f"{counted(count, 'window')} could not be fitted."


def lags_in_words(run: Run) -> str:
    lags = run.analysis["lags"]
    if isinstance(lags, int):
        return counted(lags, "lag")
    if isinstance(lags, list):
        return listed(
            (counted(one, "lag") if isinstance(one, int) else f"lags by {one.upper()}" for one in lags), 20, "or"
        )
    words = f"lags chosen by {lags.upper()}, from 1 to {run.analysis['max_lags']}"
    with suppress(NotKept):
        chosen = run.source.frame("windows", ["lags"])["lags"].dropna().astype(int)
        if len(chosen):
            words += f" (it chose {' to '.join(dict.fromkeys(map(str, (chosen.min(), chosen.max()))))})"
    return f"{words},"


def windows_in_words(run: Run) -> str:
    """It starts with a space."""
    window, step = run.analysis["window"], run.analysis["step"] or 1
    if not window:
        return " on the whole sample"
    every = f", one every {run.rows(step)}" if step > 1 else ""
    if isinstance(window, list):
        return f" in rolling windows of {listed([*window[:-1], run.rows(window[-1])], 20, 'or')}{every}"
    count = run.summary.get("windows")
    windows = counted(count, "rolling window") if count else "rolling windows"
    return f" in {windows} of {run.rows(window)}{every}"


def _estimated(model: Options, run: Run) -> str:
    name = model["type"]
    if name in ("kalman", "tvp_var"):
        return _filtered(model, run)
    how = "least squares, with an intercept,"
    if name == "quantile":
        centred = "centred" if model["center_residuals"] else "uncentred"
        how = f"quantile regression at {listed((f'{q:g}' for q in model['quantiles']), 25)}, with {centred} residuals,"
    elif name == "elastic_net":
        how = (
            f"{'an adaptive' if model['adaptive'] else 'an'} elastic net {cite('demirer2018')}, with {_penalty(model)},"
        )
    return f"is estimated by {how}{windows_in_words(run)}"


def _penalty(model: Options) -> str:
    penalty = model["penalty"]
    share = f"a lasso share of {model['l1_ratio']:g}"
    if not isinstance(penalty, str):
        return f"{share} and a penalty of {penalty:g}"
    rule = f"{model['folds']}-fold cross-validation in time order" if penalty == "cv" else penalty.upper()
    return f"{share} and each equation's penalty chosen by {rule}"


def _filtered(model: Options, run: Run) -> str:
    words = (
        f"and drifting parameters is estimated by a Kalman filter {cite('antonakakis2020')}, with a forgetting factor "
        f"of {model['forgetting']:g} and a covariance decay of {model['decay']:g}"
    )
    variance = f" and a prior variance of {model['prior_variance']:g}" if model.get("prior_variance") else ""
    if model["type"] == "kalman":
        return f"{words}. It starts from the first {run.rows(model['training'])}{variance}, and uses no later data"
    rows = f" on {run.rows(model['prior_rows'])}" if model.get("prior_rows") else ""
    prior = {"ols": f"a least-squares prior{rows}", "minnesota": "a Minnesota prior", "flat": "a flat prior"}
    return (
        f"{words}. It starts from {prior[model['prior']]}{variance}. As in R's ConnectednessApproach, its means and "
        "its prior use later data"
    )


def decomposition_sentences(run: Run, decompositions: Sequence[Any], horizons: Sequence[int] = ()) -> Iterator[str]:
    horizon = run.analysis["horizon"]
    *shorter, longest = horizons or [horizon]
    ahead = listed([*shorter, run.rows(longest)], 20, "or")
    for one in decompositions:
        name = type_of(one)
        if name == "r2":
            works = ["cocca2024"] if type_of(run.analysis["model"] or "ols") == "dcc" else ["balli2023"]
            yield f"Each series' R² on the others is split by source {cite('genizi1993', *works)}."
            continue
        split = f"The forecast error variance {ahead} ahead is split by source, using"
        if name != "frequency":
            yield f"{split} {DECOMPOSITIONS[name]}."
            continue
        periods = listed(f"{band['periods'][1]:g}" for band in run.summary["bands"][:-1])
        yield (
            f"{split} {DECOMPOSITIONS['generalized']}, and by frequency, in bands that end at periods of {periods} "
            f"observations {cite('barunik2018')}."
        )
    if kind := run.analysis["responses"]:
        yield f"Impulse responses are to {kind} shocks of one standard deviation."


def floor_sentences(run: Run) -> Iterator[str]:
    if run.summary.get("noise_floor") is not None:
        yield "The noise floor is the mean index of simulated copies of the data in which every link is cut."


def garch_sentences(run: Run, model: Options) -> Iterator[str]:
    margins = (
        f"GJR-GARCH(1,1) {cite('glosten1993')}" if model["margins"] == "gjr" else f"GARCH(1,1) {cite('bollerslev1986')}"
    )
    errors = f"Student's t errors {cite('bollerslev1987')}" if model.get("distribution") == "t" else "normal errors"
    rows = f"the first {run.rows(model['training'])}" if model["training"] else "the whole sample"
    start = "a backcast" if model["start"] == "backcast" else "the sample variance"
    yield (
        f"Each series' variance follows a {margins} with a constant mean and {errors}, fitted by maximum likelihood "
        f"on {rows} and started from {start}."
    )
    if model["type"] == "dcc":
        is_composite = (run.summary.get("dcc") or model).get("likelihood") == "composite"
        likelihood = f"the composite normal likelihood {cite('pakel2021')}" if is_composite else "the normal likelihood"
        yield (
            f"The correlations follow the DCC model of {authors('engle2002')}, fitted in a second step by {likelihood}."
        )


def sampler_sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    thinning = f", one in every {asked['thin']} sweeps," if asked["thin"] > 1 else ""
    yield (
        f"The posterior is sampled by {counted(asked['chains'], 'Markov chain')} of "
        f"{counted(asked['draws'], 'draw')}{thinning} after a burn-in of {counted(asked['burn_in'], 'sweep')}, and "
        f"bands hold {percent(asked['level'])} of it."
    )
    worst = run.summary.get("diagnostics") or {}
    if worst.get("r_hat") is not None and worst.get("ess_bulk") is not None:
        yield (
            f"The largest R-hat is {worst['r_hat']:.2f}, and the smallest effective sample size "
            f"{worst['ess_bulk']:,.0f} {cite('vehtari2021')}."
        )


def periods_in_words(periods: Sequence[Options]) -> str:
    return listed(
        f"{one['name']} ({one.get('start') or 'the start'} to {one.get('end') or 'the end'})" for one in periods
    )
