"""Numbers that must not depend on `numerics.mode`, and a way to get them from a process in another mode."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import spillnet
from spillnet.example import simulated_banks
from spillnet.requests.feedback import without_warnings

STOCK = {"SPILLNET_STOCK_NUMBA": "1"}
INTERPRETED = {"NUMBA_DISABLE_JIT": "1"}


def called_with(environment, function, *arguments):
    """The function's result in a new process, which takes a warning for an error and must load nothing tuned."""
    program = (
        "import pickle, sys; function, arguments = pickle.load(sys.stdin.buffer); found = function(*arguments);"
        "assert 'spillnet.numerics.tuned' not in sys.modules; file = open(sys.argv[1], 'wb');"
        "pickle.dump(found, file); file.close()"
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "result")
        done = subprocess.run(
            [sys.executable, "-W", "error", "-c", program, file],
            input=pickle.dumps((function, arguments)),
            env=os.environ | environment,
            cwd=Path(__file__).parents[2],
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode()
        return pickle.loads(file.read_bytes())


def requests(rows, series, draws):
    """By name: the simulated data, the analysis and the data's options. Together they call every kernel."""
    frame = simulated_banks().iloc[:rows, :series]
    pair = frame.iloc[: rows // 4, :2]
    singular = frame.copy()
    singular.iloc[rows // 4 :, 1] = singular.iloc[rows // 4 :, 0]
    rolling = {"window": 2 * rows // 3, "step": 10}
    sampling = {"draws": draws, "burn_in": 0, "chains": 1, "seed": 1}
    quantiles = {"kind": "bayesian_qvar", "grid": 3, "max_lengthening": 1, **sampling}
    drifting = {"kind": "bayesian_tvp", "min_observations": 12, **sampling}
    models = ("elastic_net", "quantile", "kalman", "tvp_var", "dcc")
    return {
        "rolling": (frame, {"window": 4 * rows // 5, "lags": 2}, {}),
        "singular": (singular, {**rolling, "lags": "bic", "max_lags": 2}, {}),
        "exogenous": (frame, {"lags": "bic", "max_lags": 2}, {"exogenous": [frame.columns[-1]]}),
        "frequency": (frame, {"decomposition": "frequency", "horizon": 50}, {}),
        **{model: (frame, {"model": model}, {}) for model in models},
        "asymmetry": (frame, {"kind": "asymmetry", "replications": 39, "seed": 1}, {}),
        "attribution": (frame, {"kind": "attribution", "model": "elastic_net", **rolling}, {}),
        "bayesian_qvar, shared": (frame, {**quantiles, "factors": "shared"}, {}),
        "bayesian_qvar, free": (frame, {**quantiles, "factors": "free", "max_factors": 1}, {}),
        "bayesian_tvp, system": (pair, {**drifting, "mode": "system"}, {}),
        "bayesian_tvp, pairwise": (pair, {**drifting, "mode": "pairwise"}, {}),
        "bootstrap": (frame, {"kind": "bootstrap", "replications": 2 * draws, "seed": 1}, {}),
        "breaks": (frame, {"kind": "breaks", "min_rows": 20}, {}),
        "density": (frame, {"kind": "density", **rolling, "kernels": ["gaussian", "epanechnikov"]}, {}),
        "describe": (frame, {"kind": "describe"}, {}),
        "granger": (frame, {"kind": "granger", **rolling}, {}),
        "orderings": (frame, {"kind": "orderings"}, {}),
        "portfolio": (frame, {"kind": "portfolio", **rolling, "seed": 1}, {}),
        "position_risk": (simulated_banks().iloc[:130, :2], {"kind": "position_risk", "positions": {"Alder": 1}}, {}),
        "sensitivity": (frame, {"kind": "sensitivity", "vary": {"lags": [1, 2]}}, {}),
        "systemic_risk": (frame, {"kind": "systemic_risk", "without_market": "mean"}, {}),
        "volatility": (frame, {"kind": "volatility", "model": {"type": "dcc", "likelihood": "composite"}}, {}),
    }


def numbers_of(request):
    """By table and column."""
    with without_warnings():
        result = spillnet.analyze(*request, progress=False)
    return {
        (table, column): values.to_numpy(float, na_value=np.nan)
        for table in result.tables
        for column, values in result[table].select_dtypes(["number", "bool"]).items()
    }


def numbers_of_each(named_requests):
    return {name: numbers_of(request) for name, request in named_requests.items()}


def timed_numbers(named_requests):
    """By name: the numbers, and the CPU seconds of a second run, for which the kernels are loaded."""
    found = {}
    for name, request in named_requests.items():
        numbers_of(request)
        began = time.process_time()
        found[name] = numbers_of(request), time.process_time() - began
    return found


def largest_difference(found, expected):
    """Relative to each column's largest value, or to 1 if that is less. Gaps and infinities must be the same."""
    assert found.keys() == expected.keys()
    largest = 0.0
    for key, wanted in expected.items():
        finite = np.isfinite(wanted)
        np.testing.assert_array_equal(found[key][~finite], wanted[~finite], err_msg=str(key))
        gaps = np.abs(found[key][finite] - wanted[finite])
        largest = np.maximum(largest, gaps.max(initial=0) / np.abs(wanted[finite]).max(initial=1))
    return float(largest)
