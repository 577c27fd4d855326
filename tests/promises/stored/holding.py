"""Whether an answer still holds all that the release's did. It may hold more."""

import re
from itertools import islice
from math import isclose

# Processors differ in the last bits.
TOLERANCE = 1e-7
# The samplers keep their draws in single precision, and a GARCH's optimiser stops anywhere near the maximum.
ITERATIVE_TOLERANCE = 1e-4
# With shared factors these count rows or rank draws, some of which tie but for the last bit.
COUNTED = ("below", "least_below", "most_below", "r_hat")
COUNTED_TOLERANCE = 0.05


def tolerance_of(request):
    analysis = request["analysis"]
    has_garch = (
        analysis["kind"] == "volatility"
        or analysis.get("model", {}).get("type") == "dcc"
        or "lrmes" in analysis.get("measures", ())
    )
    return ITERATIVE_TOLERANCE if has_garch or analysis["kind"].startswith("bayesian") else TOLERANCE


def assert_same_outcome(current, released):
    """Of two runs of one request, which may have been on different processors."""
    request = released["request"]
    current = _before_correction(current, released)
    if request["analysis"].get("factors") == "shared":
        assert_holds(current, released, COUNTED_TOLERANCE)
        released = _without_counted(released)
    assert_holds(current, released, tolerance_of(request))


def _before_correction(current, released):
    """Where the last window is unstable, an index's `last` was what is now its `last_stable`."""
    if not (isinstance(current, dict) and isinstance(released, dict)):
        return current
    if "last_stable" in current and "last_stable" not in released:
        return current | {"last": current["last_stable"], "last_date": current["last_stable_date"]}
    return {name: _before_correction(inner, released.get(name)) for name, inner in current.items()}


def _without_counted(value):
    if not isinstance(value, dict):
        return value
    return {name: _without_counted(inner) for name, inner in value.items() if name not in COUNTED}


def assert_holds(current, released, tolerance=0):
    """tolerance: for floats, both relative and absolute."""
    found = list(islice(_differences(released, current, tolerance, "answer"), 10))
    assert not found, "\n".join(found)


def _differences(old, new, tolerance, path):
    if isinstance(old, dict) and isinstance(new, dict):
        compare = _in_rows if path.endswith(" > rows") else _in_dicts
        yield from compare(old, new, tolerance, path)
    elif isinstance(old, list) and isinstance(new, list):
        yield from _in_lists(old, new, tolerance, path)
    elif not _same(old, new, tolerance):
        yield f"{path}: was {old!r:.200}, and is {new!r:.200}"


def _in_dicts(old, new, tolerance, path):
    for name, value in old.items():
        if name in new:
            yield from _differences(value, new[name], tolerance, f"{path} > {name}")
        else:
            yield f"{path} > {name}: is gone"


def _in_rows(old, new, tolerance, path):
    if tolerance:
        old = _with_rounded_keys(old)
        new = _with_rounded_keys(new)
    yield from _in_dicts(old, new, tolerance, path)
    if [key for key in new if key in old] != [key for key in old if key in new]:
        yield f"{path}: come in another order"


def _with_rounded_keys(rows):
    """A key can be computed too, as the points of a density's grid are."""
    return {re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.6g}", key): row for key, row in rows.items()}


def _in_lists(old, new, tolerance, path):
    if len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, tolerance, f"{path} > {position}")
        return
    remaining = iter(new)
    for position, value in enumerate(old):
        if all(any(_differences(value, candidate, tolerance, path)) for candidate in remaining):
            yield f"{path} > {position}: {value!r:.200} is gone"
            return


def _same(old, new, tolerance):
    if isinstance(old, float) and isinstance(new, float):
        return isclose(old, new, rel_tol=tolerance, abs_tol=tolerance)
    return old == new
