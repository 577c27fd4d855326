"""The CPU time of a first analysis with an empty kernel cache, against that of importing statsmodels' VAR."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile

from benchmarks.harness import one_core

BASELINE = "import statsmodels.tsa.api"
ANALYSIS = "import spillnet; from spillnet.example import simulated_banks; spillnet.analyze(simulated_banks(){})"
CALLS = {
    "the README's rolling example": ", lags=2, window=200",
    "the full sample, at default options": "",
    "bootstrap": ", kind='bootstrap', replications=20",
    "bayesian_tvp": ".iloc[:100, :2], kind='bayesian_tvp', draws=10, burn_in=10",
    "bayesian_qvar": ".iloc[:100, :2], kind='bayesian_qvar', grid=3, draws=10, burn_in=10",
}


def cpu_seconds(*arguments: str) -> float:
    """Of a new Python and its children."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        # An installed package has its bytecode.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def compare(what: str, *arguments: str, rounds: int) -> None:
    pairs = [(cpu_seconds("-c", BASELINE), cpu_seconds(*arguments)) for _ in range(rounds)]
    baseline, own = (statistics.median(column) for column in zip(*pairs, strict=True))
    print(f"{what:<40}{own:6.1f} s: {own / baseline:.1f} times the import's {baseline:.2f} s", flush=True)


if __name__ == "__main__":
    with one_core():
        cpu_seconds("-c", f"{BASELINE}, spillnet.notebook")
        print("Target for the first two: 4 times.")
        for position, (what, options) in enumerate(CALLS.items()):
            compare(what, "-c", ANALYSIS.format(options), rounds=5 if position < 2 else 1)
        compare("spillnet warm", "-m", "spillnet", "warm", rounds=1)
