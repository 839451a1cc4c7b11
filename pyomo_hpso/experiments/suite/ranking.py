"""Rank methods over several problems, as Demšar sets out (JMLR 7, 2006): Friedman's test, then Nemenyi's."""

from dataclasses import dataclass

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.experiments.statistics import SIGNIFICANCE, net_wins


@dataclass(frozen=True, eq=False)
class Ranking:
    ranks: Floats
    """A row for each problem and a column for each method; 1 is best, and tied methods share their places."""
    friedman_p: float | None = None
    critical_difference: float | None = None
    """Mean ranks that are further apart than this differ at the 5 % level."""
    nemenyi_p: Floats | None = None
    """For each pair of methods. It allows for the number of pairs."""


def ranking(scores: Floats, tolerance: float = 0.0) -> Ranking:
    """A lower score is better, and those within `tolerance` tie. The tests need two problems and two methods."""
    from scipy import stats  # slow to import

    n, k = scores.shape
    net = np.array([net_wins(row, tolerance) for row in scores])
    ranks = (k + 1 - net) / 2
    if n < 2 or k < 2:
        return Ranking(ranks)
    if not np.ptp(ranks):
        overall = 1.0
    elif k == 2:  # Friedman's test is then the sign test
        overall = stats.binomtest(int((ranks[:, 0] == 1).sum()), int((ranks[:, 0] != 1.5).sum())).pvalue
    else:
        overall = stats.chi2.sf((k - 1) * (net.sum(axis=0) ** 2).sum() / (net**2).sum(), k - 1)
    mean, error = ranks.mean(axis=0), np.sqrt(k * (k + 1) / (12 * n))
    critical = stats.studentized_range.isf(SIGNIFICANCE, k, np.inf) * error
    pairs = stats.studentized_range.sf(np.abs(mean[:, None] - mean) / error, k, np.inf)
    return Ranking(ranks, float(overall), float(critical), pairs)
