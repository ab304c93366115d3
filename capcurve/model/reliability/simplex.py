"""A small dense simplex, for the hours in which a group's limit binds. A call to HiGHS costs a thousand of these."""

from __future__ import annotations

import numpy as np

from capcurve.model.kernel import Floats, Ints
from capcurve.model.reliability.kernel import lean

_ZERO = 1e-9


@lean
def maximize(tableau: Floats, labels: Ints) -> float:
    """The most of c·x with A x ≤ b and x ≥ 0, where b ≥ 0. `tableau` is [[A, b], [−c, 0]], and is used up.

    Bland's rule picks the pivots, so it cannot cycle. `labels` has room for each row and column.
    """
    rows, columns = tableau.shape[0] - 1, tableau.shape[1] - 1
    for n in range(rows + columns):
        labels[n] = n
    while True:
        entering = -1
        for j in range(columns):
            if tableau[rows, j] < -_ZERO and (entering < 0 or labels[j] < labels[entering]):
                entering = j
        if entering < 0:
            return float(tableau[rows, columns])
        leaving, least = -1, np.inf
        for i in range(rows):
            if tableau[i, entering] > _ZERO:
                ratio = max(tableau[i, columns], 0.0) / tableau[i, entering]
                if ratio < least - _ZERO or (
                    ratio <= least + _ZERO and labels[columns + i] < labels[columns + leaving]
                ):
                    leaving, least = i, ratio
        if leaving < 0:
            return np.inf
        pivot = tableau[leaving, entering]
        tableau[leaving, entering] = 1.0
        for j in range(columns + 1):
            tableau[leaving, j] /= pivot
        for i in range(rows + 1):
            factor = tableau[i, entering]
            if i != leaving and factor != 0.0:
                tableau[i, entering] = 0.0
                for j in range(columns + 1):
                    tableau[i, j] -= factor * tableau[leaving, j]
        labels[entering], labels[columns + leaving] = labels[columns + leaving], labels[entering]
