"""Oracles over a list of solutions, each as unhelpful as the contract allows in its own way."""

import zlib

import numpy as np

from gap_oracle import Answer, Description, FingerprintKind, Objective, Outcome, Sense, Solution

TEMPERS = ("exact", "grudging", "erratic")


class ListOracle:
    """`exact` gives the best answer, and `grudging` says NONE whenever that is legal.

    `erratic` tosses a coin within the gap, so it is not monotone, answers out of order, and
    returns the worst legal solution with the loosest legal bound.
    """

    def __init__(
        self, values, senses=None, temper="exact", restrict=False, bounds="tight", **described
    ):
        self.values = np.array(values, dtype=float)
        count = self.values.shape[1]
        self.senses = senses or ["min"] * count
        self.signs = np.array([Sense(sense).sign for sense in self.senses])
        self.costs = np.ascontiguousarray((self.values * self.signs).T)
        self.temper = temper
        self.asked = []
        self.requests = 0
        integral = described.pop("integral", False)
        objectives = tuple(
            Objective(f"f{j}", sense, *_bounds(self.values[:, j], bounds), integral=integral)
            for j, sense in enumerate(self.senses)
        )
        described.setdefault("fingerprint", f"{zlib.crc32(self.costs.tobytes()):x}")
        described.setdefault("fingerprint_kind", FingerprintKind.COMPLETE)
        described.setdefault("supports_zero_slack", temper == "exact")
        self.description = Description("list", objectives, supports_restrict=restrict, **described)

    def describe(self, parameters):
        return self.description

    def gap(self, queries, parameters, cancellation):
        return self._each(self._gap, queries)

    def restrict(self, queries, parameters, cancellation):
        assert self.description.supports_restrict
        return self._each(self._restrict, queries)

    def _each(self, solve, queries):
        assert 0 < len(queries) <= self.description.max_batch
        self.requests += 1
        self.asked += queries
        order = range(len(queries))
        for index in reversed(order) if self.temper == "erratic" else order:
            row, bound = solve(queries[index])
            if row is None:
                yield Answer(index, Outcome.NONE)
            else:
                solution = Solution(tuple(self.values[row].tolist()), {"row": int(row)})
                yield Answer(index, Outcome.FOUND, solution, bound)

    def _within(self, limits):
        return np.flatnonzero((self.costs <= (self.signs * limits)[:, None]).all(axis=0))

    def _gap(self, query):
        assert (self.signs * query.refute <= self.signs * query.accept).all()
        assert self.description.supports_zero_slack or query.accept != query.refute
        rows = self._within(query.accept)
        coin = zlib.crc32(repr(query).encode()) % 2
        refuses = self.temper == "grudging" or (self.temper == "erratic" and coin)
        if not len(rows) or (refuses and not len(self._within(query.refute))):
            return None, None
        costs = self.costs[:, rows]
        badness = (costs / (np.abs(costs).max(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        if self.temper == "exact":
            return rows[badness.argmin()], None
        # The worst is the one that only just meets a limit.
        accept = (self.signs * query.accept)[:, None]
        room = (accept - costs) / (np.abs(costs) + 1e-9)
        return rows[np.lexsort((-badness, np.minimum(room, 1e9).min(axis=0)))[0]], None

    def _restrict(self, query):
        assert self.description.supports_zero_slack or query.absolute_gap or query.relative_gap
        rows = self._within(query.limits)
        if not len(rows):
            return None, None
        scores = np.array(query.weights) @ self.costs[:, rows]
        if self.temper == "exact":
            return rows[scores.argmin()], float(scores.min())
        gaps = np.maximum(query.absolute_gap, query.relative_gap * np.abs(scores))
        legal = scores - gaps <= scores.min()
        pick = np.where(legal, scores, -np.inf).argmax()
        pick = scores.argmin() if self.temper == "grudging" else pick
        return rows[pick], float(scores[pick] - gaps[pick])


def _bounds(column, kind):
    if kind == "none" or not len(column):
        return None, None
    low, high = float(column.min()), float(column.max())
    if kind == "tight":
        return low, high
    return min(0.0, 10 * low), max(0.0, 10 * high)
