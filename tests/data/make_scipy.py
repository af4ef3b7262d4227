"""Gives the expected values of the statistics tests: python3 make_scipy.py > scipy.json"""

import json

import numpy as np
import scipy
from scipy import stats


def p_value(values):
    return stats.wilcoxon(values, method="exact").pvalue


def critical(alpha, n):
    """The largest sum of negative ranks that SciPy's exact test finds significant."""
    for total in range(n * (n + 1) // 4 + 1):
        ranks, left = [], total
        for rank in range(n, 0, -1):
            negative = rank <= left
            left -= rank * negative
            ranks.append(-rank if negative else rank)
        if p_value(ranks) > alpha:
            return total - 1


def rank_end(values, alpha, outside):
    """The shift at which the test starts to reject, by bisection."""
    inside = np.median(values) + 1e-7
    for _ in range(36):
        middle = (inside + outside) / 2
        if p_value(values - middle) > alpha:
            inside = middle
        else:
            outside = middle
    return inside


def intervals(n, alpha):
    values = np.random.default_rng(n).standard_t(3, n).round(5)
    mean = stats.t.interval(1 - alpha, n - 1, values.mean(), stats.sem(values))
    rank = [rank_end(values, alpha, outside) for outside in (-100, 100)]
    return {"values": list(values), "alpha": alpha, "mean": mean, "rank": rank}


ALPHAS = [0.05, 0.001, 0.00001]
print(json.dumps({
    "source": f"SciPy {scipy.__version__}",
    "student": [[a, df, stats.t.isf(a / 2, df)] for a in ALPHAS for df in (1, 2, 3, 4, 7, 15, 99)],
    "signedRank": [[a, n, critical(a, n)] for a in ALPHAS for n in (2, 5, 6, 11, 16)],
    "intervals": [intervals(8, 0.05), intervals(13, 0.01), intervals(16, 0.001)],
}))
