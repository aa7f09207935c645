"""Least squares with nonnegative weights, from the normal equations."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from pfl.arrays import Floats

_MOST_PIVOTS = 40


def nonnegative(gram: Floats, moments: Floats, guess: Floats | None = None) -> Floats:
    """The w ≥ 0 with the least w·gram·w - 2 moments·w, for a positive definite `gram`.

    Block pivoting swaps all wrong signs at once, and starts from the nonzero weights of a `guess`.
    That is many times faster than SciPy's method, which takes over if the swaps go in circles.
    """
    free = np.zeros(len(moments), bool) if guess is None else guess > 0
    tiny = 1e-10 * np.abs(moments).max()
    for _ in range(_MOST_PIVOTS):
        weights = np.zeros(len(moments))
        if free.any():
            factor = cho_factor(gram[np.ix_(free, free)], check_finite=False)
            weights[free] = cho_solve(factor, moments[free], check_finite=False)
        wrong = np.where(free, weights < 0, gram @ weights - moments < -tiny)
        if not wrong.any():
            return weights
        free ^= wrong
    root = cholesky(gram)
    return np.asarray(nnls(root, solve_triangular(root, moments, trans="T"), maxiter=10**5)[0])
