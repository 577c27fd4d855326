import asyncio
import threading
import uuid

import httpx
import pytest

from spillnet.example import simulated_banks
from spillnet.runtime.settings import Settings
from spillnet.service.app import create_app
from spillnet.service.panels import routes
from spillnet.store import keys
from tests.support.api import Api, problem
from tests.support.shared import SHARED, shared_path

PANELS = sorted(path.name for path in SHARED.glob("data/*.csv")) or ["absent"]
PRICES = (1 + simulated_banks().iloc[:400, :4] / 100).cumprod() * 50


@pytest.mark.parametrize("name", PANELS)
def test_the_suggested_request_works_on_real_panels(api, name):
    panel = api.upload(shared_path(f"data/{name}").read_bytes())
    suggested = api.ok(f"/v1/panels/{panel['id']}/profile")["suggested"]
    if name.startswith("dy20"):
        assert suggested["analysis"]["adjust"]
    # It takes most of the time, so only one panel keeps it.
    job = api.run(panel, suggested["data"], **suggested["analysis"] | {"adjust": name == "dy2009_weekly_returns.csv"})
    result = api.result(job)
    assert result["summary"]["stable_windows"] >= 0.85 * result["summary"]["windows"] > 100
    assert "price_levels" not in [warning["code"] for warning in result["warnings"]]
    if name == "us_financials_prices.csv":
        assert result["summary"]["end"] == "2019-12-31"
        assert api.table(job, "directional", series="LEH")["date"].max() == "2008-09-15"


def test_some_series_alone_and_wrong_names(api):
    url = f"/v1/panels/{api.upload(PRICES)['id']}/profile"
    assert api.ok(url, series=["Elm", "Alder"])["suggested"]["data"]["series"] == ["Elm", "Alder"]
    assert 'Did you mean "Elm"?' in problem(api.get(url, params={"series": "Elmm"}), 422, "unknown_series")
    problem(api.get(url, params={"field": "close"}), 422, "unknown_field")
    problem(api.get("/v1/panels/nothing/profile"), 404, "panel_not_found")


def test_large_profiles_run_one_at_a_time_by_turns_and_hold_up_no_small_one(keyed_service, monkeypatch):
    """The API runs in this process, so that a large profile can be held for as long as the test needs."""
    requests = {}
    for name, rows in (("busy", 300), ("other", 400)):
        _, key = keyed_service.database.run(lambda c: keys.create(c, uuid.uuid4().hex, "", False))
        with Api(keyed_service.url, key) as api:
            requests[name] = f"/v1/panels/{api.upload(PRICES[:rows])['id']}/profile", {"X-API-Key": key}
    started, release, profile_of = [], threading.Event(), routes.profile_of

    def held_if_large(panel, *arguments):
        if len(panel.names) == 4:
            started.append(len(panel.dates))
            release.wait(30)
        return profile_of(panel, *arguments)

    monkeypatch.setattr(routes, "LARGE_PROFILE_CELLS", 1000)
    monkeypatch.setattr(routes, "profile_of", held_if_large)
    url = keyed_service.environment["SPILLNET_DATABASE_URL"]
    app = create_app(Settings(database_url=url, broker_url=keyed_service.environment["SPILLNET_BROKER_URL"]))

    async def ask():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as client:

            def profile(name, **query):
                path, headers = requests[name]
                return asyncio.create_task(client.get(path, headers=headers, params=query))

            large = [profile("busy") for _ in range(3)]
            await asyncio.wait(large, timeout=0.3)
            large.append(profile("other"))
            small = [profile(name, series=["Elm", "Alder"]) for name in requests]
            await asyncio.wait(small, timeout=20)
            await asyncio.wait(large, timeout=0.3)
            meanwhile = [task.done() for task in small], list(started)
            release.set()
            assert all(answer.is_success for answer in await asyncio.gather(*large, *small))
            return meanwhile

    try:
        assert asyncio.run(ask()) == ([True, True], [300])
    finally:
        app.state.resources.database.close()
    assert started == [300, 400, 300, 300]


@pytest.mark.parametrize(
    ("flags", "printed", "absent"),
    [
        ([], "Chose data.transform log_return: The series look like prices", "price levels"),
        (["--transform", "diff", "--window", "90"], "of 310 rows", "Chose data.transform"),
        (["--frequency", "weekly", "--start", "2019-06-01"], "a window takes two thirds", "daily"),
        (["--kind", "granger", "--controls", "Elm"], 'log_return for the control "Elm"', "Chose analysis.lags"),
    ],
)
def test_run_auto_prints_its_reasons_and_yields_to_flags(service, command, monkeypatch, flags, printed, absent):
    PRICES.to_csv("prices.csv")
    monkeypatch.setenv("SPILLNET_URL", service.url)
    done = command("run prices.csv --auto", *flags)
    assert done.code == 0, done.err
    assert printed in done.out + done.err
    assert absent not in done.err
