"""Tests that are too long for every change: `make simulations`."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.models.tvp.volatility import Prior
from spillnet.numerics import lockstep
from tests.conftest import api, servers, service  # noqa: F401
from tests.kinds.test_links import tvp
from tests.models.test_tvp_sampler import geweke, small_model, sweep
from tests.monitors.conftest import hooked  # noqa: F401
from tests.monitors.test_years import feed_two_years
from tests.service.test_cases import check_case
from tests.support import planted_tails, tail_scores, twins
from tests.support.files import codes
from tests.support.shared import dataset, load_case, shared_path


@pytest.mark.parametrize("name", KINDS)
def test_each_kinds_example_runs_at_its_full_length(name):
    kind = KINDS[name]
    assert len(spillnet.analyze(simulated_banks(), {"kind": name, **kind.example}, kind.example_data)[kind.headline])


def test_the_papers_table_of_probabilities_with_every_verdict_settled(api):  # noqa: F811
    case = load_case("bootstrap-table-2")
    check_case(api, api.upload(shared_path(f"data/{case['dataset']}").read_bytes()), case)


def test_a_planted_tail_slope_is_recovered_among_twelve_series():
    mean, covered = tail_scores.tail_slope(12, True, range(4))
    assert mean == pytest.approx(planted_tails.TAIL_SLOPE, rel=0.15)
    assert covered >= 75


@pytest.mark.parametrize("persistence", [0, 0.6])
def test_with_factors_slopes_beat_plain_quantile_regression(persistence):
    found = tail_scores.factor_slopes(0.05, persistence, range(3))
    assert found["error"] < 0.8 * found["plain error"]
    assert found["covers"] >= 80
    assert found["factors"] == 2


def test_on_real_returns_the_chains_converge_and_the_quantile_holds():
    data = {"series": tail_scores.FIRMS, "transform": "log_return", "start": "2007-01-01", "end": "2009-12-31"}
    result = spillnet.analyze(dataset("us_financials_prices.csv"), data=data, kind="bayesian_qvar", seed=1)
    assert "poor_convergence" not in codes(result)
    below = result["series_fits"].query("quantile == 0.05")["below"]
    assert below.between(3.5, 6.5).all()
    assert result["fits"].query("quantile == 0.05")["below"].item() == pytest.approx(below.mean())


def test_bands_hold_zero_on_placebos_whose_volatility_clusters():
    found = pd.concat(tail_scores.placebo_scores(flip=True, seed=seed) for seed in range(5))
    assert (found.groupby("quantile")["slopes hold 0"].mean() >= 75).all()


def test_a_year_of_crisis_with_random_signs_shows_no_spillovers():
    found = pd.concat(tail_scores.placebo_scores(flip=True, seed=seed, one_year=True) for seed in range(100, 108))
    assert found["total above 0"].mean() <= 15


def test_the_band_of_a_known_total_holds_it():
    rows = pd.concat(tail_scores.known_totals(seed) for seed in range(3)).query("shock != 'common'")
    assert rows.eval("lower <= truth <= upper").mean() >= 0.8


@pytest.mark.parametrize("chains", [1, lockstep.WIDTH])
def test_the_time_varying_sampler_holds_over_interior_blocks(chains):
    """With 90 dates, some blocks of a log variance's path have a neighbour on each side."""
    steady = {"drift": Prior(-5.0, 0.7, 0.1, 0.4), "volatility": Prior(0.0, 0.7, 0.15, 0.4), "term_step": 0.05}
    assert geweke(small_model(90, **steady), sweep, 20_000, chains).max() < 3.7


def test_planted_leverage_fat_tails_and_volatility_are_recovered():
    random, dates, rho = np.random.default_rng(0), 1500, np.array([-0.7, 0.0])
    steps, others = random.normal(size=(2, dates, 2))
    deviations = np.exp(0.25 * steps.cumsum(axis=0) / 2 / 2)
    shocks = (rho * steps + np.sqrt(1 - rho**2) * others) * np.sqrt(5 / random.chisquare(5, (dates, 1)))
    result = tvp(
        twins.as_frame(deviations * shocks), draws=1500, burn_in=1000, chains=1, level=0.99, priors={"drift": 0.002}
    )
    found = result["parameters"].set_index("parameter")
    leverage, freedom = found.loc["leverage"], found.loc["degrees_of_freedom"]
    assert leverage["lower"].iloc[0] < -0.7 < leverage["upper"].iloc[0] < -0.3
    assert leverage["lower"].iloc[1] < 0 < leverage["upper"].iloc[1]
    assert freedom["lower"] < 5 < freedom["upper"] < 8
    estimate = result["volatility"].query("series == 's0'")["value"].to_numpy()
    assert np.median(estimate / deviations[1:, 0]) == pytest.approx(np.sqrt(5 / 3), rel=0.1)


def test_the_sectors_converge_at_default_options():
    sectors = dataset("us_financial_sectors_monthly.csv")["1993":"2014"]
    assert "poor_convergence" not in codes(spillnet.analyze(sectors, kind="bayesian_tvp", seed=1))
    assert "poor_convergence" in codes(tvp(sectors, draws=30, burn_in=10))


@pytest.mark.parametrize("with_factor", [False, True])
def test_a_planted_tail_slope_is_recovered(with_factor):
    mean, covered = tail_scores.tail_slope(3, with_factor, range(8))
    assert mean == pytest.approx(planted_tails.TAIL_SLOPE, rel=0.15)
    assert covered >= 75


def test_a_monitor_through_two_years_night_by_night(hooked):  # noqa: F811
    feed_two_years(hooked, every_night=True)
