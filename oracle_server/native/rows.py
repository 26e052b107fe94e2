"""Finds the best row of a large table within limits, without visiting most rows."""

import sys

import numpy as np
from numpy.typing import NDArray

_LEAF_ROWS = 256
# Weights above this are divided by it, so that no weighted sum overflows.
_LARGE_WEIGHT = 2.0**512


class RowIndex:
    """The leaves of a k-d tree. A leaf's ideal point bounds the scores of its rows."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        """Index a table. `values[j, row]` is the value of objective j."""
        leaves = _leaves(values)
        self._rows = np.array([np.resize(leaf, len(leaves[-1])) for leaf in leaves])
        self._values = values.take(self._rows, axis=1)
        self._ideal_points = self._values.min(axis=2)

    def best(
        self, limits: NDArray[np.float64], weights: NDArray[np.float64]
    ) -> tuple[int, float] | None:
        """Return a nondominated row within the limits with the least score, and that score."""
        divisor = _LARGE_WEIGHT if weights.max() > _LARGE_WEIGHT else 1.0
        weights = weights / divisor
        leaves = _within(self._ideal_points, limits).nonzero()[0]
        bounds = _scores(self._ideal_points[:, leaves], weights)
        order = bounds.argsort()
        leaves, bounds = leaves[order], bounds[order]
        best: tuple[float, ...] | None = None
        start, end = 0, len(leaves)
        while start < end:
            stop = min(4 * start + 4, end)
            found = self._best_in(leaves[start:stop], limits, weights)
            if found is not None and (best is None or found < best):
                best, end = found, int(bounds.searchsorted(found[0], "right"))
            start = stop
        if best is None:
            return None
        return int(best[-1]), max(-sys.float_info.max, min(best[0] * divisor, sys.float_info.max))

    def _best_in(
        self, leaves: NDArray[np.intp], limits: NDArray[np.float64], weights: NDArray[np.float64]
    ) -> tuple[float, ...] | None:
        """Return (score, *values, row) for the best row of `leaves` within `limits`, if any.

        Ties in the score are broken by the values, so that the row is not dominated.
        """
        values = self._values.take(leaves, axis=1).reshape(len(limits), -1)
        if not len(within := _within(values, limits).nonzero()[0]):
            return None
        scores = _scores(values.take(within, axis=1), weights)
        tied = within[scores == (least := scores.min())]
        keys = np.vstack([values[:, tied], self._rows[leaves].ravel()[tied]])
        first = np.lexsort(keys[::-1])[0] if len(tied) > 1 else 0
        return float(least), *keys[:, first].tolist()


def _within(values: NDArray[np.float64], limits: NDArray[np.float64]) -> NDArray[np.bool_]:
    within: NDArray[np.bool_] = values[0] <= limits[0]
    for j in range(1, len(limits)):
        within &= values[j] <= limits[j]
    return within


def _scores(values: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return weighted sums, added in one order so that rounding never reverses dominance."""
    scores: NDArray[np.float64] = weights[0] * values[0]
    for j in range(1, len(weights)):
        scores += weights[j] * values[j]
    return scores


def _leaves(values: NDArray[np.float64]) -> list[NDArray[np.intp]]:
    """Halve the rows by each objective in turn. The last leaf is as long as any."""
    leaves = [np.arange(values.shape[1])]
    depth = 0
    while len(leaves[-1]) > _LEAF_ROWS:
        line = values[depth % len(values)]
        halved = (rows[np.argpartition(line[rows], len(rows) // 2)] for rows in leaves)
        leaves = [half for rows in halved for half in np.split(rows, [len(rows) // 2])]
        depth += 1
    return leaves
