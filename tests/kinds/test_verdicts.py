"""A bootstrap's verdicts on events and on series, and what its report makes of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import spillnet
from spillnet.kinds.bootstrap import ranking, verdicts
from spillnet.kinds.request import AnalysisRequest
from tests.reports.sources import noise, report_of, source_of
from tests.support import twins
from tests.support.designs import one_hub, symmetric
from tests.support.shared import dataset

DAY = "2020-06-01"
STUDY = {"kind": "bootstrap", "window": 100, "scope": "events", "events": {"e": DAY}, "leads": [0, 2]}
STUDY |= {"replications": 100, "adjust": False, "ranks": False}


def correlated(shock):
    frame = noise(120, 3)
    frame = frame.add(frame.mean(axis=1), axis=0)
    frame.loc[DAY] = shock
    return frame


def simulated(design, seed=0):
    return twins.as_frame(design.samples(np.random.default_rng(seed), 1, "steady")[0])


def test_limits_of_a_share_are_clopper_and_pearsons():
    hits = np.array([0, 7, 200])
    exact = [binomtest(one, 200).proportion_ci(0.99) for one in hits]
    np.testing.assert_allclose(np.transpose(verdicts.share_limits(hits, 200)), exact)


def test_a_verdict_needs_both_limits_on_one_side():
    limits = verdicts.Limits(np.array([1, 1, 9, 11, np.nan]), np.array([9, 9, 11, 20, np.nan]))
    found = limits.verdicts(np.array([1, -1, 1, 1, 1]), "rose", "fell")
    assert list(found) == ["rose", "fell", "too_close", "not_shown", None]


@pytest.mark.parametrize(
    ("shock", "expected"), [([9, 9, 9], ["rose", "not_shown", "rose"]), ([7, -7, 0], ["not_shown", "fell", "fell"])]
)
def test_each_direction_finds_its_own_change(shock, expected):
    options = STUDY | {"seed": 1, "max_settling": 0, "leads": [0], "replications": 200}
    found = [
        spillnet.analyze(correlated(shock), **options, direction=way)["events"] for way in ("rise", "fall", "both")
    ]
    assert [rows["verdict"].item() for rows in found] == expected
    rise, fall, both = (rows["p_value"].item() for rows in found)
    assert both == pytest.approx(2 * min(rise, fall))


def test_a_report_tells_of_a_fall():
    report = report_of(source_of(correlated([7, -7, 0]), **STUDY, seed=1, direction="fall"))
    assert "total connectedness fell by " in report.sentences[0]
    assert "by -" not in report.sentences[0]
    assert report.sections[0].title == "Did connectedness fall?"


def test_a_close_event_gets_one_verdict_from_seeds_that_would_disagree():
    frame = correlated([2.4, 2.4, 2.4])

    def first_leads(**options):
        return pd.concat(spillnet.analyze(frame, **STUDY, **options, seed=seed)["events"][:1] for seed in range(6))

    plain, settled = first_leads(max_settling=0), first_leads()
    assert set(plain["adjusted_p_value"] <= 10) == {True, False}
    assert set(plain["verdict"]) == {"too_close"}
    assert settled["verdict"].nunique() == settled["p_value"].nunique() == 1
    assert settled["paths"].min() > plain["paths"].max()


def test_a_clear_event_keeps_the_seeds_own_paths():
    frame = correlated([0, 0, 0])
    plain, usual = (spillnet.analyze(frame, **STUDY, seed=1, max_settling=most)["events"] for most in (0, 16))
    pd.testing.assert_frame_equal(plain, usual)
    assert set(usual["verdict"]) == {"not_shown"}


def test_lehman_is_too_close_to_call_and_the_report_gives_every_lead():
    data = {"transform": "log_return", "series": ["AIG", "BAC", "C", "GS", "JPM", "MS"]}
    data |= {"start": "2007-10-01", "end": "2008-10-31"}
    options = {"window": 200, "events": {"Lehman": "2008-09-15"}, "leads": [0, 1, 5, 22], "replications": 400}
    report = report_of(source_of(dataset("us_financials_prices.csv"), data=data, **STUDY | options, seed=20))
    assert "is too close to call" in report.sentences[0]
    assert report.sentences[1].endswith(
        "-2.69 at lead 0, -0.70 at lead 1, +0.90 at lead 5 (too close to call) and -2.95 at lead 22."
    )


def test_a_planted_hub_is_first_whatever_the_seed():
    frame = simulated(one_hub(4, 400))
    source, other = (source_of(frame, kind="bootstrap", replications=100, seed=seed) for seed in (1, 2))
    roles = source.frame("roles")
    pd.testing.assert_frame_equal(roles, other.frame("roles"))
    assert list(roles["verdict"]) == ["transmitter", *["receiver"] * 3]
    assert list(roles["leader"]) == ["first", *["not_shown"] * 3]
    ranks = source.frame("ranks")
    assert list(ranks["probability_first"]) == [100, 0, 0, 0]
    assert list(ranks["rank"]) == list(source.frame("directional")["net_adjusted"].rank(ascending=False))
    assert (list(ranks["rank_lower"]), list(ranks["rank_upper"])) == ([1, 2, 2, 2], [1, 4, 4, 4])
    assert "s0 ranks first by net, with a probability of 99% or more." in report_of(source).sentences


def test_no_report_names_a_leader_among_equals():
    frame = simulated(symmetric(4, 0.2, 0.2, 0.4))
    text = " ".join(report_of(source_of(frame, kind="bootstrap", replications=100, seed=1)).sentences)
    assert "No single series is shown to rank first" in text
    plain = " ".join(report_of(source_of(simulated(one_hub(4, 400)))).sentences)
    assert ") is a net transmitter." in plain
    assert "which series ranks first is not tested" in plain


def test_ranks_of_normal_errors_are_as_in_theory():
    draws = np.random.default_rng(0).normal(size=(40_000, 3))
    nets = np.array([np.sqrt(2), 0, -50])
    rank, lower, upper, first = ranking.ranked(nets, np.full(3, np.nan), draws, 0.9)
    assert (list(rank), list(lower), list(upper)) == ([1, 2, 3], [1, 1, 3], [2, 2, 3])
    assert first == pytest.approx([84.1, 15.9, 0], abs=0.6)
    assert ranking.ranked(nets, np.full(3, 2.0), draws, 0.9)[3] == pytest.approx([69.1, 30.9, 0], abs=0.6)


def test_without_a_stable_window_nothing_is_ranked():
    frame = noise(60, 3)
    frame["s0"] += 1.2 ** np.arange(60)
    result = spillnet.analyze(frame, kind="bootstrap", replications=20)
    assert result["ranks"][list(ranking.COLUMNS)].isna().all(axis=None)
    assert result["roles"].empty


def test_a_job_stored_before_there_were_verdicts_draws_nothing_more():
    spec = AnalysisRequest.of_stored({"data": {}, "analysis": {"kind": "bootstrap", "adjust": True}}).analysis
    assert (spec.adjust, spec.ranks, spec.max_settling) == (True, False, 0)
