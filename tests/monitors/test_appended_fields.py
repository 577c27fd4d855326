"""An append is checked in the fields that its monitors use. The prices are simulated."""

import numpy as np
import pandas as pd
import pytest

from spillnet.panels.appending import Consent, append_rows
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.spec import DataSpec
from spillnet.profiling.new_rows import review_append
from spillnet.runtime.settings import Limits
from tests.support.monitoring import ALWAYS, codes, extend, watch
from tests.support.vendors import news_on_append

NAMES = ("Alder", "Birch", "Cedar", "Elm")
DATES = pd.bdate_range("2019-01-01", periods=130, name="date")
SHOCKS = 0.01 * np.random.default_rng(0).normal(size=(130, 5))
RETURNS = SHOCKS[:, :1] + SHOCKS[:, 1:]
PRICES = np.cumprod(1 + RETURNS, axis=0) * [60, 25, 110, 40]
BY_RETURNS = DataSpec(field="ret")
BY_PRICES = DataSpec(field="close", transform="log_return")
BY_FACTOR = DataSpec(field="close", divide_by="cfacpr", transform="log_return")
ANALYSIS = {"kind": "connectedness", "window": 100}


def export(split=1.0, on=122):
    """As the vendor gives it once Alder has split."""
    fields = {"close": PRICES.copy(), "ret": RETURNS.copy(), "cfacpr": np.ones_like(PRICES)}
    fields["close"][on:, 0] /= split
    fields["cfacpr"][:on, 0] = split
    return fields


def rows(fields, start, stop, without=None):
    kept = {name: values[start:stop] for name, values in fields.items() if name != without}
    return Panel(DATES[start:stop].to_numpy("datetime64[D]"), NAMES, kept)


def review(sent, *specs, old=None):
    old = old or rows(export(), 0, 120)
    return review_append(old, sent, append_rows(old, sent, Consent(restate=True), Limits()).panel, specs)


def told(found):
    (warning,) = found.news
    assert warning.code == "suspect_jump"
    return warning.message


def test_a_split_is_a_fault_only_where_the_quoted_prices_are_used():
    sent = rows(export(2), 120, 124)
    assert review(sent).warnings == review(sent, BY_RETURNS).warnings == []
    assert "2-for-1 split" in told(review(sent, BY_RETURNS, BY_PRICES))


@pytest.mark.parametrize("specs", [[], [BY_RETURNS]])
@pytest.mark.parametrize("typo", [0.85, -0.3, -5])
def test_a_return_that_its_price_does_not_show_is_named(specs, typo):
    fields = export()
    fields["ret"][120, 1] = typo
    assert f'"Birch" has a "ret" of {typo:+.1%}' in told(review(rows(fields, 120, 121), *specs))
    assert review(rows(fields, 120, 121), BY_PRICES).warnings == []
    prices_first = append_rows(rows(fields, 0, 120), rows(fields, 120, 121, "ret"), Consent(), Limits()).panel
    assert "Birch" in told(review(rows(fields, 120, 121), *specs, old=prices_first))


@pytest.mark.parametrize(("earlier", "later", "unit"), [(1, 100, "percent"), (100, 1, "fractions")])
def test_returns_in_another_unit_are_not_called_a_split(earlier, later, unit):
    fields = export() | {"ret": RETURNS * np.where(np.arange(130) < 120, earlier, later)[:, None]}
    message = told(review(rows(fields, 120, 121), BY_RETURNS, old=rows(fields, 0, 120)))
    assert f"is in {unit}" in message
    assert "split" not in message


@pytest.mark.parametrize(("field", "user"), [("ret", BY_RETURNS), ("cfacpr", BY_FACTOR)])
def test_an_absent_field_is_named_where_it_is_used(field, user):
    sent = rows(export(), 120, 122, without=field)
    (warning,) = review(sent, user).warnings
    assert (warning.code, f'"{field}"' in warning.message) == ("series_absent", True)
    assert review(sent, BY_PRICES).warnings == []


@pytest.mark.parametrize("split", [1.25, 4 / 3, 2, 0.2])
@pytest.mark.parametrize("on", [120, 122])
def test_new_rows_on_another_basis_ask_for_the_whole_history_which_then_passes(split, on):
    assert "send the whole history" in told(review(rows(export(split, on), 120, 126), BY_FACTOR))
    assert review(rows(export(split, on), 0, 126), BY_FACTOR).warnings == []


def test_a_factor_that_steps_with_its_split_is_no_fault():
    fields = export(1.25, 120)
    fields["cfacpr"] /= fields["cfacpr"][0]
    assert review(rows(fields, 120, 126), BY_FACTOR).warnings == []


@pytest.mark.parametrize("order", [[3, 2, 1, 0], [0, 3, 2, 1], [1, 2, 3, 0]])
def test_swapped_columns_show_after_a_crash_and_coming_right_is_no_fault(order):
    shocks = RETURNS.copy()
    shocks[115:120] = np.array([-0.12, 0.09, -0.1, 0.08, -0.09])[:, None]
    prices = pd.DataFrame(np.cumprod(1 + shocks, axis=0) * [60, 25, 110, 40], DATES, NAMES)
    assert not [night for night in range(115, 123) if news_on_append(prices[:night])]
    prices.iloc[120] = prices.iloc[120].to_numpy()[order]
    assert news_on_append(prices[:121]) == ["suspect_jump"]
    assert news_on_append(prices[:122]) == []


def long_file(fields, start, stop):
    titles = {"PRC": "close", "RET": "ret", "CFACPR": "cfacpr"}
    index = pd.MultiIndex.from_product([DATES[start:stop], NAMES], names=["date", "TICKER"])
    return pd.DataFrame(
        {title: fields[field][start:stop].ravel() for title, field in titles.items()}, index
    ).reset_index()


def test_a_monitor_of_returns_takes_a_split_and_tells_of_absent_and_wrong_returns(client):
    fields = export(2, 120)
    fields["ret"][123, 1] = 0.85
    panel, monitor = watch(client, long_file(fields, 0, 120), ANALYSIS, {"field": "ret"}, ALWAYS)
    extend(client, panel, long_file(fields, 120, 122), on_suspect="refuse")
    extend(client, panel, long_file(fields, 122, 123).drop(columns="RET"))
    latest = client.latest(monitor)
    assert (latest.health, 'lack the field "ret"' in latest.health_reason) == ("behind", True)
    extend(client, panel, long_file(fields, 122, 124))
    latest = client.latest(monitor)
    assert (latest.health, "suspect_jump" in codes(latest)) == ("current", True)
    assert [codes(alert) for alert in client.alerts(monitor)][:2] == [["suspect_jump"], []]


def test_a_factor_on_another_basis_marks_alerts_until_the_history_comes(client):
    data = BY_FACTOR.model_dump(exclude_defaults=True)
    panel, monitor = watch(client, long_file(export(), 0, 120), ANALYSIS, data, ALWAYS)
    extend(client, panel, long_file(export(1.25), 120, 126))
    assert codes(next(iter(client.alerts(monitor)))) == ["suspect_jump"]
    extend(client, panel, long_file(export(1.25), 0, 126), restate=True, on_suspect="refuse")
    assert "suspect_jump" not in codes(client.latest(monitor))
    assert not [alert for alert in client.alerts(monitor) if alert.warnings]
