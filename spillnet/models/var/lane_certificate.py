"""A proof that a least-squares VAR is stable, which takes a few forecasts where its largest root takes matrix powers.

Let s_t hold the last p rows, C be the companion matrix, and E the residuals' cross-products. The fit regresses
s_1, ..., s_T on s_0, ..., s_(T-1). For a root λ with the left eigenvector w, whose entries for the newest row are a,

    (squares of w's_1, ..., w's_T) = |λ|² (squares of w's_0, ..., w's_(T-1)) + a'E a

each about its own mean. The two samples differ only at their ends. So |λ| ≥ 1 needs a last row that stands out:

    a'E a ≤ |w'v|² T / (T - 1),    v = s_T less the mean of s_1, ..., s_T

Any forecast C^h v may stand for v there, since w'C^h v = λ^h w'v. If its rows are f_0 (the newest) to f_(p-1),

    w'C^h v = sum_k λ^(-k) a'g_k,    g_0 = f_0,    g_k = A_(k+1) f_1 + ... + A_p f_(p-k)

So by Cauchy and Schwarz no such root exists once the lengths sqrt(g_k' E⁻¹ g_k) add up to less than sqrt(1 - 1 / T).
"""

import numpy as np

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.lanes import FULL, LANES, REPLACE, add_product, copy, scale_column, transposed
from spillnet.utils.arrays import Array, Integers, Mask

# Below sqrt(1 - 1 / T) for any window, with room for rounding.
SHORT_ENOUGH = 0.7
STEPS_BETWEEN_LOOKS = 4
MOST_STEPS = 48


@inner_kernel
def certify(
    slopes: Array, impact: Array, inverse_pivots: Array, path: Array, terms: Array, chosen: Integers, certified: Mask
) -> None:
    """Mark `certified[chosen[lane]]` where the proof succeeds.

    slopes: the oldest lag first. impact: E's Cholesky factor. inverse_pivots: 1 / its diagonal.
    path: one column, which starts with v and has room for `MOST_STEPS` rows more. terms: room for (series, k).
    """
    n = slopes.shape[0]
    size = slopes.shape[1]
    for step in range(1, MOST_STEPS + 1):
        state = path[step * n : step * n + size]
        add_product(state[size - n :], slopes, path[(step - 1) * n :], 1.0, REPLACE)
        if step % STEPS_BETWEEN_LOOKS == 0:
            _whitened_terms(slopes, impact, inverse_pivots, state, terms)
            if _mark_short(terms, chosen, certified):
                break


@inner_kernel
def _whitened_terms(slopes: Array, impact: Array, inverse_pivots: Array, state: Array, terms: Array) -> None:
    """terms = impact⁻¹ (g_0, ..., g_(p-1))."""
    n = slopes.shape[0]
    size = slopes.shape[1]
    copy(terms[:, :1], state[size - n :])
    for k in range(1, terms.shape[1]):
        add_product(terms[:, k : k + 1], slopes[:, : size - k * n], state[(k - 1) * n :], 1.0, REPLACE)
    for i in range(n):
        row = terms[i : i + 1]
        add_product(row, impact[i:, :i], terms, -1.0, FULL)
        scale_column(transposed(row), inverse_pivots[i:])


@inner_kernel
def _mark_short(terms: Array, chosen: Integers, certified: Mask) -> bool:
    """True once every lane that holds a window is certified."""
    complete = True
    for lane in range(LANES):
        if chosen[lane] < 0 or certified[chosen[lane]]:
            continue
        total = 0.0
        for k in range(terms.shape[1]):
            square = 0.0
            for i in range(terms.shape[0]):
                square += terms[i, k, lane] * terms[i, k, lane]
            total += np.sqrt(square)
        if total < SHORT_ENOUGH:
            certified[chosen[lane]] = True
        else:
            complete = False
    return complete
