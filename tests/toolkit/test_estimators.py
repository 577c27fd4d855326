"""What every estimator owes the kinds that hold it."""

from itertools import product
from typing import get_args

import numpy as np
import pytest
from pydantic import TypeAdapter

import spillnet
from spillnet.errors import InvalidInput
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.choices import AnyModel
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.estimators.least_squares import OlsModel, fit_least_squares
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Windows
from tests.support import twins
from tests.support.work import work_of

MODELS = [get_args(model.model_fields["type"].annotation)[0] for model in get_args(get_args(AnyModel)[0])]


def fit_all(name, values, window=60):
    model = TypeAdapter(AnyModel).validate_python({"type": name})
    data = work_of(twins.as_frame(values), {}).inputs.data
    estimator = model.estimator(data, FitOptions(lags=2, window=None if model.follows_dates else window))
    estimator.check()
    (batch,) = estimator.windows.batches(0, len(estimator.windows), 10_000)
    return estimator, estimator.fit(batch)


@pytest.mark.parametrize("name", MODELS)
def test_it_is_causal_exactly_if_it_says_so(name):
    values = twins.simulate_var(0, 100, 3)
    estimator, before = fit_all(name, values[:80])
    _, after = fit_all(name, values)
    assert (estimator.name, len(before)) == (name, estimator.axes.size)
    pairs = zip(before, after, strict=True)
    unchanged = all(
        np.array_equal(b.arrays[part], a.arrays[part][: len(b.roots)]) for b, a in pairs for part in b.arrays
    )
    assert unchanged == estimator.causal


@pytest.mark.parametrize(
    ("name", "resampling"), [*product(["ols", "elastic_net"], ["iid", "gaussian", "wild"]), ("ols", "block")]
)
def test_simulated_samples_follow_the_fit(name, resampling):
    estimator, (fits,) = fit_all(name, twins.simulate_var(1, 1000, 3), window=None)
    window = Fitted(fits, 0)
    samples = estimator.simulator(window, resampling, 2, np.random.default_rng(0)).samples(100)
    slopes, covariances = zip(*(twins.fit_var(sample, 2) for sample in samples), strict=True)
    # A slope's deviation is about 0.03, and so its mean's 0.003.
    np.testing.assert_allclose(np.mean(slopes, axis=0), window.slopes, atol=0.025)
    np.testing.assert_allclose(np.diag(np.mean(covariances, axis=0)), np.diag(window.covariance), rtol=0.03)


def test_a_quantiles_samples_follow_its_slopes():
    estimator, variants = fit_all("quantile", twins.simulate_var(1, 1000, 3), window=None)
    window = Fitted(variants[0], 0)
    samples = estimator.simulator(window, "iid", 2, np.random.default_rng(0)).samples(100)
    np.testing.assert_allclose(
        np.mean([twins.fit_var(one, 2)[0] for one in samples], axis=0), window.slopes, atol=0.025
    )


@pytest.mark.parametrize("name", ["ols", "quantile", "elastic_net"])
def test_a_refit_of_the_windows_own_rows_is_its_fit(name):
    estimator, variants = fit_all(name, twins.simulate_var(1, 100, 3), window=None)
    batch = variants[0].batch
    (again,) = estimator.refit(batch.simulated(batch.values[None]), 2, slice(-1, None))
    np.testing.assert_allclose(again.estimates.slopes, variants[-1].estimates.slopes, atol=1e-9)


class CoreOnly(Estimator):
    name = "core"
    causal = True

    def check(self):
        self.windows.check(self.options.lags)

    def window_seconds(self):
        return 1e-4

    def memory_bytes(self):
        return 10**5

    def fit(self, batch):
        return [fit_least_squares(batch, self.options)]


def test_an_estimator_needs_only_the_core_and_is_refused_what_it_cannot_do(monkeypatch, tmp_path):
    frame = twins.as_frame(twins.simulate_var(1, 100, 3))
    usual = spillnet.analyze(frame, window=60)
    monkeypatch.setattr(OlsModel, "estimator", lambda _, data, options: CoreOnly(Windows(data, 60, 1), options))
    core = spillnet.analyze(frame, window=60)
    assert core["total"].equals(usual["total"])
    assert core.summary["noise_floor"] is None
    assert "<html" in core.report(tmp_path / "report.html").read_text()
    with pytest.raises(InvalidInput, match="core cannot be bootstrapped"):
        spillnet.analyze(frame, kind="bootstrap", window=60)
    with pytest.raises(InvalidInput, match="core cannot take exogenous"):
        spillnet.analyze(frame, window=60, exogenous=[frame.columns[0]])
