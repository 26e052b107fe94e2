"""Convex oracles whose fronts are known."""

import zlib

import numpy as np
from scipy.optimize import linprog

from gap_oracle import (
    Answer,
    Description,
    FingerprintKind,
    Objective,
    Outcome,
    RestrictQuery,
    Sense,
    Solution,
)


class HullOracle:
    """Its solutions are the blends of `values`, and a detail holds the share of each row.

    A `loose` one returns the worst row and the loosest bound that a query's gap allows.
    `unknown` says which queries it gives up on.
    """

    def __init__(self, values, senses=None, loose=False, unknown=lambda query: False, **described):
        self.values = np.array(values, dtype=float)
        senses = senses or ["min"] * self.values.shape[1]
        self.signs = np.array([Sense(sense).sign for sense in senses])
        self.costs = self.values * self.signs
        self.loose, self.unknown, self.asked = loose, unknown, []
        rounding = 1e-8 * np.median(np.abs(self.values), axis=0)
        objectives = [Objective(f"f{j}", s, rounding=rounding[j]) for j, s in enumerate(senses)]
        described = {"convex": True, "supports_zero_slack": not loose} | described
        described.setdefault("fingerprint_kind", FingerprintKind.COMPLETE)
        fingerprint = f"{zlib.crc32(self.costs.tobytes()):x}"
        self.description = Description("hull", tuple(objectives), fingerprint, True, **described)

    def describe(self, parameters):
        return self.description

    def gap(self, queries, parameters, cancellation):
        for index, query in enumerate(queries):
            self.asked.append(query)
            yield Answer(index, Outcome.UNKNOWN) if self.unknown(query) else self._one(index, query)

    restrict = gap

    @property
    def capped(self):
        """The queries that set a limit."""
        return [query for query in self.asked if np.isfinite(_limits(query)).any()]

    def _one(self, index, query):
        weighted = isinstance(query, RestrictQuery)
        scores = self.costs @ (query.weights if weighted else np.zeros(len(self.signs)))
        limits = self.signs * _limits(query)
        if np.isfinite(limits).any():
            shares = self._best_blend(scores, limits)
            if shares is None:
                return Answer(index, Outcome.NONE)
            bound = scores @ shares
        else:
            gaps = np.zeros(len(scores))
            if self.loose and weighted:
                gaps = np.maximum(query.absolute_gap, query.relative_gap * np.abs(scores))
            # Of rows that tie, the last: tests put dominated ones there.
            row = np.flatnonzero(scores - gaps <= scores.min())[-1]
            shares, bound = np.arange(len(scores)) == row, scores[row] - gaps[row]
        detail = {"shares": {str(i): float(shares[i]) for i in np.flatnonzero(shares)}}
        solution = Solution(tuple((shares @ self.values).tolist()), detail)
        return Answer(index, Outcome.FOUND, solution, float(bound) if weighted else None)

    def _best_blend(self, scores, limits):
        finite, scale = np.isfinite(limits), np.abs(self.costs).max(axis=0).clip(1e-300)
        rows, caps = (self.costs / scale).T[finite], (limits / scale)[finite]
        costs, ones = scores / max(np.abs(scores).max(), 1e-300), np.ones((1, len(scores)))
        tight = dict.fromkeys(["primal_feasibility_tolerance", "dual_feasibility_tolerance"], 1e-10)
        solved = linprog(costs, rows, caps, ones, [1], options=tight)
        return solved.x.clip(0) if solved.success else None


def _limits(query):
    return np.array(query.limits if isinstance(query, RestrictQuery) else query.accept)


def ball(dimensions, count, centre=2.0, seed=0):
    """Points on the side of a unit ball that faces the origin, with the best of each objective."""
    normals = np.abs(np.random.default_rng(seed).normal(size=(count, dimensions)))
    normals = np.vstack([np.eye(dimensions), normals])
    return centre - normals / np.linalg.norm(normals, axis=1, keepdims=True)
