"""A request for each user of staged execution, and the places at which copies of it are stopped.

A place is a list of patterns, each of which must match a line of `describe_checkpoints`, or a field of a
waiting task.
"""

from tests.promises.writer.cases import PER_WINDOW, THREE, TWO, case

QUANTILES = {"type": "quantile", "quantiles": [0.2, 0.5]}
KALMAN = {"type": "kalman", "training": 40}
TVP_VAR = {"type": "tvp_var", "prior": "flat"}
CARRYING = {"unstable": "carry_forward"}
FEW_TABLES = {"tables": ["windows", "total", "average"]}
# By its estimated cost, a batch then holds fewer windows than the sample has. That number is a stored format too.
COSTLY = {"horizon": 10_000, "decomposition": "joint"}
BOOTSTRAP = {"seed": 1, "replications": 24}
EVENTS = {"events": [{"name": "news", "date": "2019-06-19"}], "leads": [0, 1]}
RISK = {"market": "Alder", "states": ["Alder"], "measures": ["covar", "lrmes", "absorption"]}
# Too few sweeps for a processor's last bits to grow.
CHAINS = {"seed": 1, "burn_in": 2, "draws": 10, "thin": 1, "chains": 2}
QVAR = {"grid": 2, "quantiles": [], "horizon": 2, "scenarios": [{"name": "path", "path": [0.3, 0.7]}], **CHAINS}
TVP = {"mode": "pairwise", "min_observations": 12, "check_order": False, **CHAINS}

STAGED = {
    "ols": (
        case("connectedness", THREE | PER_WINDOW, "gapped", window=100, step=10),
        {"fitted": ["windows > round > fits/*: done 1, arrays"], "rows waiting": ["windows: waiting rows"]},
    ),
    "no lags": (
        case("connectedness", THREE | PER_WINDOW, "gapped", lags=0, window=100, step=20),
        {"noise floor": ["noise_floor > fits: done 2, random"]},
    ),
    "quantile": (
        case("connectedness", THREE, "bubble", model=QUANTILES, window=90, step=20, **CARRYING, **FEW_TABLES),
        {
            "equations": ["windows > carried > *weights: arrays", "windows > round > fits/*: done 1, arrays"],
            "shares": ["windows > round > shares: done 1, arrays"],
            "noise floor": ["noise_floor > fits > round > round: done 1, arrays", "noise_floor *weights: arrays"],
        },
    ),
    "kalman": (
        case("connectedness", THREE | PER_WINDOW, "gapped", model=KALMAN, step=5, **FEW_TABLES),
        {
            "filtered": ["windows > round > fits/*", "windows > state: origin, arrays"],
            "before a restart": ["windows: done 1", "windows > sums: *arrays"],
            "noise floor": ["noise_floor > fits: done 1, random", "noise_floor > fits > round: done 1*"],
        },
    ),
    "kalman in batches": (
        case("connectedness", TWO | {"end": "2019-06-28"}, "bubble", model=KALMAN, **COSTLY, **CARRYING, **FEW_TABLES),
        {"carrying": ["windows: done 1", "windows > carried: has_followed, arrays", "windows > state: *"]},
    ),
    "tvp_var": (
        case("connectedness", THREE, "longer", model=TVP_VAR, step=20),
        {"filtered": ["windows > state: origin, arrays"], "noise floor": ["noise_floor: arrays"]},
    ),
    "dcc": (
        case("connectedness", TWO, "longer", model="dcc", step=20),
        {
            "likelihood": ["windows > state > margins: *", "windows > state > dynamics > round: losses, done 5"],
            "noise floor": ["noise_floor: arrays", "noise_floor > fits > round > dynamics: done 1, arrays"],
        },
    ),
    "volatility": (
        case("volatility", TWO, "longer", model={"type": "dcc", "training": 100}, step=5),
        {
            "margins": ["windows > margins > round: done 1, arrays"],
            "fitted": ["windows > margins: *", "windows > dynamics: done 1, arrays"],
        },
    ),
    "portfolio": (
        case(
            "portfolio", THREE | PER_WINDOW, "gapped", seed=1, model=QUANTILES, window=100, step=15, rules=["variance"]
        ),
        {
            "equations": ["windows: waiting rows", "windows > round > fits/*weights: arrays"],
            "hedging": ["hedging: done 1", "hedging: waiting rows"],
        },
    ),
    "portfolio, tvp_var in batches": (
        case("portfolio", TWO, "longer", seed=1, model=TVP_VAR, rules=["connectedness"], tables=["weights"], **COSTLY),
        {"filtered": ["windows: done 1", "windows > state: origin, arrays"]},
    ),
    "systemic_risk": (
        case("systemic_risk", PER_WINDOW, "gapped", tables=["systemic", "shortfall", "absorption"], **RISK),
        {"firms": ["windows: done 2, arrays"]},
    ),
    "rolling systemic_risk": (
        case("systemic_risk", PER_WINDOW, "gapped", window=100, step=20, **RISK),
        {"firms": ["windows: waiting rows", "windows > round > round: done 2, arrays"]},
    ),
    "bootstrap": (
        case("bootstrap", THREE | PER_WINDOW, "gapped", window=100, step=10, **BOOTSTRAP, **EVENTS),
        {
            "drawing": ["* > second: tally, done 1*", "* > first: redrawn*", "* > drawn/* > rounds: done 1, arrays"],
            "adjusting": ["* > adjusted: done 1, arrays", "* > likeness: *", "* > placebo: *"],
            "matching": ["* > matched > * > first > round: tally, done 1*", "* > quiet/*", "windows: waiting rows"],
            "comparing": ["first_lead"],
        },
    ),
    "quantile bootstrap": (
        case("bootstrap", TWO, "longer", model=QUANTILES, seed=1, replications=4, adjust=False),
        {"refitting": ["* > first: redrawn*", "* > second > * > weights: arrays"]},
    ),
    "bands of responses": (
        case(
            "bootstrap",
            TWO | {"exogenous": ["event"]},
            "driven",
            responses="orthogonal",
            horizon=3,
            window=80,
            step=60,
            leads=[0],
            **BOOTSTRAP,
        ),
        {"drawing": ["* > responses/* > bias: *"], "limits": ["* > responses/* > limits: done 1, arrays"]},
    ),
    "asymmetry": (
        case("asymmetry", PER_WINDOW, "gapped", seed=1, lags=8, window=100, step=20),
        {"replicates": ["windows > round > round: done 1, arrays"]},
    ),
    "random orderings": (
        case("orderings", panel="wide", seed=1, method="random", orders=600),
        {"orders": ["windows > fits/*", "windows > orders: done 1, arrays"]},
    ),
    "exact orderings": (
        case("orderings", panel="pulses"),
        {"sets": ["windows > orders: done 1, arrays", "windows > orders > bounds/1: arrays"]},
    ),
    "bayesian_qvar": (
        case("bayesian_qvar", THREE, "longer", **QVAR),
        {
            "sweeps": ["sample > round > round: done 1, random", "sample > round > state: *"],
            "diagnostics": ["describe > * > diagnostics > intercepts: *"],
            "covariances": ["price > round > covariances > round: done 1"],
            "path": ["price > * > rivals: done 1", "price > * > steps: done 1"],
        },
    ),
    "lengthened bayesian_qvar": (
        case(
            "bayesian_qvar", THREE, "longer", **QVAR | {"draws": 50, "burn_in": 0, "grid": [0.02], "max_lengthening": 2}
        ),
        {"draws": ["describe > round: done 1", "describe > * > chain/0: done 5, random, arrays"]},
    ),
    "free bayesian_qvar": (
        case("bayesian_qvar", TWO, "longer", factors="free", covariance="own", max_factors=1, **QVAR),
        {
            "sweeps": ["sample > round > round: done 1, random", "sample > round > state: *"],
            "diagnostics": ["describe > round > slopes: done 1, arrays"],
        },
    ),
    "rolling bayesian_qvar": (
        case("bayesian_qvar", TWO, "longer", window=120, step=20, store_draws=False, **QVAR),
        {
            "chains": ["* > chains: done 1", "* > chains > round > state: *", "* > rows > kept *", "* > passing *"],
            "scenarios": ["whole > round > scenarios > round > steps: done 1"],
        },
    ),
    "bayesian_tvp": (
        case("bayesian_tvp", THREE | {"end": "2019-01-31"}, **TVP),
        {"sweeps": ["batches > * > state: arrays", "batches > *: done 8, random"]},
    ),
    "system bayesian_tvp": (
        case("bayesian_tvp", TWO | {"end": "2019-01-31"}, mode="system", min_observations=12, **CHAINS),
        {"second chain": ["batches > round: done 1, arrays", "batches > * > state: arrays"]},
    ),
}
