"""The suggestion turns `adjust` on where it is affordable, and never stands in the way of the caller's options."""

import pytest

from spillnet.example import simulated_banks
from spillnet.notebook.analysis import _suggested
from spillnet.panels.reading.reader import read_frame
from spillnet.profiling import suggestion
from spillnet.requests.keywords import question_of
from spillnet.runtime.settings import Limits
from tests.support.work import work_of

READ = read_frame(simulated_banks().iloc[:300, :4], Limits())


def is_suggested(**options):
    request, reasons = _suggested(READ, question_of(None, None, options), Limits())
    is_explained = "analysis.adjust" in [reason.field for reason in reasons]
    assert request.analysis.kind != "connectedness" or request.analysis.adjust == is_explained
    return is_explained


@pytest.mark.parametrize(
    "options", [{}, {"model": "ols", "lags": "bic"}, {"decomposition": "orthogonal", "window": 80}]
)
def test_it_is_suggested(options):
    assert is_suggested(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"adjust": False},
        {"model": "kalman"},
        {"model": {"type": "quantile"}},
        {"decomposition": "frequency", "horizon": 100},
        {"lags": 0, "decomposition": "r2"},
        {"lags": 12},
        {"kind": "attribution"},
        {"kind": "bootstrap"},
        {"vary": {"lags": [1, 2]}},
    ],
)
def test_it_yields_to_the_callers_options(options):
    assert not is_suggested(**options)


def test_it_is_left_off_where_only_the_plain_index_is_quick(monkeypatch):
    plain = work_of(READ.panel, {"window": 200}).plan(Limits()).seconds
    monkeypatch.setattr(suggestion, "MOST_SECONDS", 1.01 * plain)
    request, _ = _suggested(READ, question_of(None, None, {}), Limits())
    assert (request.analysis.adjust, request.analysis.step) == (False, 1)
