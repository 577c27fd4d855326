"""Every kind gets the same checks of its data, and is warned only of what can harm it."""

import numpy as np
import pytest

from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.runtime.settings import Limits
from tests.support.work import plainest, work_of

RETURNS = simulated_banks().iloc[:400, :4]
FIRST, SECOND, THIRD, _ = RETURNS.columns
NEEDED = {"bayesian_tvp": {"mode": "pairwise"}, "systemic_risk": {"market": FIRST}}
CHECKS = {"frozen_series", "price_levels", "near_collinear", "dummy_as_control", "groups_ignored"}
TAKE_RETURNS = {"volatility", "portfolio", "systemic_risk", "asymmetry", "position_risk"}


def warnings_of(kind, frame, data=None, **options):
    plan = work_of(frame, {**plainest(kind, RETURNS), **NEEDED.get(kind, {}), **options}, data).plan(Limits())
    found = [warning for warning in plan.warnings if warning.code in CHECKS]
    assert len(found) == len({warning.code for warning in found})
    return {warning.code: warning.message for warning in found}


@pytest.mark.parametrize("kind", KINDS)
def test_clean_returns_pass(kind):
    assert not warnings_of(kind, RETURNS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_frozen_quote_is_named(kind):
    frame = RETURNS.copy()
    frame.iloc[100:130, 1] = 0
    expected = f'"{SECOND}" stands still for 30 rows from {frame.index[100].date()}'
    assert expected in warnings_of(kind, frame)["frozen_series"]


def test_a_frozen_level_is_named_and_a_stepping_control_is_not():
    frame = np.log(RETURNS.abs() + 0.01)
    frame.iloc[100:120, 1] = frame.iloc[100, 1]
    assert "stands still for 20 rows" in warnings_of("connectedness", frame)["frozen_series"]
    assert not warnings_of("connectedness", frame, {"controls": [SECOND]})
    assert not warnings_of("connectedness", frame.drop(frame.index[110]))


@pytest.mark.parametrize("kind", KINDS)
def test_prices_are_refused_where_returns_are_needed_and_else_warned_of(kind):
    prices = 100 * np.exp(RETURNS.cumsum() / RETURNS.std() / 100)
    if kind in TAKE_RETURNS:
        with pytest.raises(InvalidInput) as refusal:
            warnings_of(kind, prices)
        assert refusal.value.code == "not_returns"
    else:
        assert "look like price levels" in warnings_of(kind, prices)["price_levels"]


def test_a_model_of_returns_refuses_prices_under_any_kind():
    with pytest.raises(InvalidInput, match="takes returns"):
        warnings_of("connectedness", 100 + RETURNS.cumsum() / RETURNS.std(), model="dcc")


@pytest.mark.parametrize("kind", KINDS)
def test_a_near_copy_matters_only_where_series_share_a_model(kind):
    frame = RETURNS.assign(**{THIRD: RETURNS[SECOND] + RETURNS[THIRD] / 200})
    assert ("near_collinear" in warnings_of(kind, frame)) == (
        kind not in ("volatility", "systemic_risk", "position_risk")
    )


def test_a_state_may_be_a_level_or_a_dummy():
    frame = RETURNS.assign(level=100 + RETURNS[THIRD].cumsum(), dummy=np.arange(len(RETURNS)) // 200)
    assert not warnings_of("systemic_risk", frame, states=["level", "dummy"])


@pytest.mark.parametrize("kind", KINDS)
def test_groups_get_tables_or_a_warning(kind):
    data = {"groups": {"one": list(RETURNS.columns[:2]), "other": list(RETURNS.columns[2:])}}
    schemas = work_of(RETURNS, {**plainest(kind, RETURNS), **NEEDED.get(kind, {})}, data).schemas
    has_tables = any("group" in column.name for schema in schemas for column in schema.columns)
    has_tables |= kind == "attribution"  # Its option `of` names one.
    assert ("groups_ignored" in warnings_of(kind, RETURNS, data)) != has_tables


def test_a_series_that_either_part_lacks_leaves_both_parts_windows():
    frame = RETURNS.copy()
    frame.iloc[300:, 1] = frame.iloc[300:, 1].abs()  # Its negative part is constant from there.
    analysis = work_of(frame, {"kind": "asymmetry", "window": 60}, {"missing": "per_window"}).analysis
    assert analysis.windows.members[-1].tolist() == [True, False, True, True]
    assert analysis.windows.members[0].all()
